"""Quotes over HTTP: `python -m benchmarks.service [--write]`."""

import asyncio
import itertools
import json
import socket
import statistics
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

import engine
from benchmarks.measure import best_seconds, duration, publish, seconds
from tests.support.cases import case, reference, request, state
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


def in_the_library(count: int) -> list[float]:
    """The times of the work of `Caller.uncached`, without the service."""
    cases = [case(request(OPTIMAL, contract={"fee": next(FEES)})) for _ in range(count)]
    return [seconds(partial(engine.price, own)) for own in cases]


def with_peak(service: Service, work: Callable[[], object]) -> tuple[float, float, float]:
    """The seconds of some work, and the most megabytes that any process, and any worker, held."""
    peak = of_workers = 0
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(seconds, work)
        while not running.done():
            for process in (psutil.Process(service.process.pid), *service.family()):
                with suppress(psutil.NoSuchProcess):
                    held = process.memory_info().rss
                    peak = max(peak, held)
                    of_workers = max(of_workers, held * ("worker" in process.cmdline()))
            time.sleep(0.25)
    return running.result(), peak / 1e6, of_workers / 1e6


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
    turns = [(caller.uncached(20), in_the_library(20)) for _ in range(9)]
    served, direct = (statistics.median(itertools.chain(*own)) for own in zip(*turns, strict=True))
    yield timed("an uncached quote, median", served)
    yield ["the same, against the library", f"{served / direct:.2f} times as long"]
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


def main() -> None:
    """Print the table."""
    unit = best_seconds({})["Y"]
    caption = f"In this run Y = {duration(unit)}."
    with (
        tempfile.TemporaryDirectory() as name,
        Service(Path(name), threads=3, workers=0) as service,
    ):
        publish("performance.md", "quotes", ["measure", "result"], quotes(service, unit), caption)


if __name__ == "__main__":
    main()
