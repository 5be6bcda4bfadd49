"""The service over HTTP: `python -m benchmarks.service [--write] [--no-books]`."""

import asyncio
import itertools
import json
import random
import socket
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import psutil

from benchmarks.measure import best_seconds, duration, publish, seconds
from tests.support.cases import reference, request, state
from tests.support.processes import Service, until

ROW = reference("2022 optimal")
OPTIMAL = ROW["request"]
FEES = (0.005 + 1e-7 * step for step in itertools.count())


class Caller:
    """A bare HTTP client, so that the time measured is the service's."""

    def __init__(self, service: Service) -> None:
        self._socket = socket.create_connection(("127.0.0.1", service.http.base_url.port))
        self._reader = self._socket.makefile("rb")

    def quote(self, body: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        """The seconds until the answer, and the answer."""
        content = json.dumps(body).encode()
        head = b"POST /v1/price HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n"
        started = time.perf_counter()
        self._socket.sendall(head % len(content) + content)
        headers = dict(
            line.lower().partition(b":")[::2] for line in iter(self._reader.readline, b"\r\n")
        )
        answer = self._reader.read(int(headers[b"content-length"]))
        return time.perf_counter() - started, json.loads(answer)

    def uncached(self, count: int) -> list[float]:
        """The times of some quotes on products never seen."""
        with _NEXT_FEE:
            fees = [next(FEES) for _ in range(count)]
        return [self.quote(request(OPTIMAL, contract={"fee": fee}))[0] for fee in fees]


_NEXT_FEE = threading.Lock()


def with_peak(service: Service, work: Callable[[], object]) -> tuple[float, float]:
    """The seconds of some work, and the most megabytes that any of the service's processes held."""
    peak = 0
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(seconds, work)
        while not running.done():
            for process in (psutil.Process(service.process.pid), *service.family()):
                with suppress(psutil.NoSuchProcess):
                    peak = max(peak, process.memory_info().rss)
            time.sleep(0.25)
    return running.result(), peak / 1e6


async def crowd(service: Service, outcomes: list[bool | None]) -> None:
    """200 callers at once. An outcome is None for a 429, and else whether the answer is right."""
    async with httpx.AsyncClient(
        base_url=service.url, limits=httpx.Limits(max_connections=200), timeout=120, trust_env=False
    ) as http:

        async def call(number: int) -> None:
            # A fee this close is another product, with the same value.
            body = request(OPTIMAL, contract={"fee": OPTIMAL["contract"]["fee"] + 1e-12 * number})
            response = await http.post("/v1/price", json=body)
            right = response.is_success and abs(response.json()["value"] - ROW["value"]) < 0.01
            outcomes.append(None if response.status_code == 429 else right)

        await asyncio.gather(*map(call, range(1, 201)))


def scaling(service: Service) -> Iterator[list[object]]:
    """Uncached quotes from one caller and from four. In turns, both meet the same noise."""

    def rush(callers: int) -> tuple[float, float]:
        """The seconds of 40 quotes, and how many cores were busy."""
        psutil.cpu_percent(percpu=True)
        started = time.perf_counter()
        with ThreadPoolExecutor(callers) as threads:
            list(threads.map(lambda _: Caller(service).uncached(40 // callers), range(callers)))
        return time.perf_counter() - started, sum(psutil.cpu_percent(percpu=True)) / 100

    alone, few, together, many = zip(*((*rush(1), *rush(4)) for _ in range(21)), strict=True)
    ratios = [one / four for one, four in zip(alone, together, strict=True)]
    yield [
        "uncached quotes from four callers, against one",
        f"{statistics.median(ratios):.2f} times the rate in the median turn; "
        f"{min(ratios):.2f} to {max(ratios):.2f} in all {len(ratios)}",
    ]
    yield [
        "busy cores, with one caller and with four",
        f"{statistics.median(few):.2f} and {statistics.median(many):.2f}",
    ]


def quotes(service: Service, unit: float) -> Iterator[list[object]]:
    """Latency, throughput and the crowd."""

    def timed(name: str, time: float) -> list[object]:
        return [name, f"{duration(time)} ({time / unit:.3g} Y)"]

    until(lambda: "pricing process is ready" in service.log.read_text())
    caller = Caller(service)
    bodies = [request(OPTIMAL, state=state(0, 40 + step / 5, 100)) for step in range(400)]
    answers = [caller.quote(body) for body in bodies][1:]
    assert all(answer["cached"] for _, answer in answers)
    yield timed(
        "a cached quote with other accounts, median", statistics.median(own for own, _ in answers)
    )
    yield timed("an uncached quote, median", statistics.median(caller.uncached(20)))
    outcomes: list[bool | None] = []
    peak = with_peak(service, lambda: asyncio.run(crowd(service, outcomes)))[1]
    counts = (
        f"{outcomes.count(True)} right, {outcomes.count(False)} wrong, "
        f"{outcomes.count(None)} told 429"
    )
    yield ["200 callers at once", f"{counts}; {peak:.0f} MB at most"]
    # This fills the cache, which would count in the crowd's memory.
    yield from scaling(service)
    service.stop()
    service.start()
    yield timed("a restart, until ready", seconds(service.ready))


def submit_book(service: Service, policies: int) -> str:
    """Ten-year optimal policies in force, on 1,000 products, in no order."""
    source = random.Random(0)
    lines = ["id,premium,issue_age,years_elapsed,account_value,benefit_base"]
    for number in range(policies):
        premium, group = source.randrange(10_000, 500_000), number % 1000
        amounts = f"{premium * source.uniform(0.2, 1.5):.2f},{premium * source.uniform(0.5, 1):.2f}"
        lines.append(f"{number:07},{premium},{65 + group % 20},{group // 20 * 0.02:.2f},{amounts}")
    files, data = {"file": "\n".join(lines).encode()}, {"defaults": json.dumps(OPTIMAL)}
    return str(service.http.post("/v1/jobs/portfolio", files=files, data=data).json()["id"])


def value_book(service: Service, policies: int) -> tuple[float, float]:
    """The seconds from making the file to the job's end, and those of the workers alone."""
    started = time.perf_counter()
    job = submit_book(service, policies)
    accepted = time.perf_counter()
    while not (own := service.job(job, params={"wait": 20}))["finished_at"]:
        pass
    assert own["result"]["succeeded"] == policies
    return time.perf_counter() - started, time.perf_counter() - accepted


def books(two: Service, one: Service, unit: float) -> Iterator[list[object]]:
    """Portfolios on services with two workers and with one, and their toll on other work."""
    for service in (two, one):
        # Afterwards every worker and the file reader have started.
        value_book(service, 10_000)
    turns = [(*value_book(two, 100_000), *value_book(one, 100_000)) for _ in range(2)]
    small, by_two, alone, by_one = map(min, zip(*turns, strict=True))
    yield [
        "100,000 policies in 1,000 groups, two workers",
        f"{duration(small)} ({small / unit:.0f} Y)",
    ]
    yield [
        "two workers against one",
        f"{by_one / by_two:.2f} times the rate; {alone / small:.2f} with the upload",
    ]
    large, peak = with_peak(two, partial(value_book, two, 1_000_000))
    yield [
        "1,000,000 policies",
        f"{large / small:.1f} times as long; {peak:.0f} MB at most in a process",
    ]
    job = submit_book(two, 100_000)
    until(lambda: two.job(job)["progress"]["done"])
    yield ["a fair fee during a book", duration(seconds(lambda: two.run("fair-fee", OPTIMAL)))]
    yield [
        "an uncached quote during a book, median",
        duration(statistics.median(Caller(two).uncached(20))),
    ]


def main() -> None:
    """Print both tables."""
    unit = best_seconds({})["Y"]
    caption = f"In this run Y = {duration(unit)}."
    with tempfile.TemporaryDirectory() as name:
        with Service(Path(name) / "quotes", workers=0) as service:
            publish(
                "performance.md", "quotes", ["measure", "result"], quotes(service, unit), caption
            )
        if "--no-books" not in sys.argv:
            with Service(Path(name) / "two", workers=2) as two, Service(Path(name) / "one") as one:
                rows = books(two, one, unit)
                publish("performance.md", "books", ["measure", "result"], rows, caption)


if __name__ == "__main__":
    main()
