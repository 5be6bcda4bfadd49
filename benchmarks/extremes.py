"""Extreme valid requests against a service's limits: `python -m benchmarks.extremes [--write]`."""

import random
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from benchmarks.draws import draw, draw_extended
from benchmarks.measure import publish
from benchmarks.rider_draws import draw_rider
from tests.support.cases import reference, request
from tests.support.processes import Service

SEEDS, SECONDS, MEGABYTES = range(60), 2, 1000
ROUTES = ("price", "price", "greeks", "policy", "decomposition", "simulate")


def extreme(product: str, seed: int) -> tuple[str, dict[str, Any]]:
    """A route, and a drawn request that is pushed toward the ends of several ranges."""
    pick = random.Random(seed).choice
    route, dates = pick(ROUTES), {"withdrawals_per_year": pick([1, 4, 12])}
    if product == "rider":
        body = request(draw_rider(seed), contract=dates)
    else:
        own = pick([draw(seed), draw_extended(seed, pick(["jumps", "CIR rates", "a threshold"]))])
        body = request(**own)
        body["contract"] |= {} if own["state"] else dates
    if body.get("state"):
        body["state"]["account_value"] = body["state"]["benefit_base"] * pick([0.001, 1, 9])
    heston = reference("Heston, rider")["request"]["market"]
    wild = {"fund": {"volatility": pick([0, 0.01, 1.5])}}
    tied = {"correlation": pick([-1, 1]), "rates": {"mean_reversion": 0.001}}
    body = pick([body | {"market": heston}, request(body, market=wild), request(body, market=tied)])
    extras: dict[str, Any] = {"simulate": {"simulation": {"paths": pick([1000, 2_000_000])}}}
    if product == "gmwb":
        elapsed = (body.get("state") or {}).get("years_elapsed", 0)
        date = int(elapsed * body["contract"]["withdrawals_per_year"] + 1e-6) + 1
        extras["policy"] = {"policy": {"date": date}}
    accuracy = {"accuracy": pick(["fast", "standard", "high"])}
    return route, request(body, numerics=accuracy, **extras.get(route, {}))


def measured(service: Service, route: str, body: dict[str, Any]) -> tuple[str, float, float]:
    """What the answer was, its seconds, and the most megabytes that a process held meanwhile."""
    peak, started = 0, time.perf_counter()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(service.http.post, f"/v1/{route}", json=body)
        while not running.done():
            for process in (psutil.Process(service.process.pid), *service.family()):
                with suppress(psutil.NoSuchProcess):
                    peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    response = running.result()
    assert response.status_code in (200, 422), (route, body, response.text)
    heavy = any(word in response.text for word in ("over the limit", "time limit", "ran out"))
    outcome = "answered" if response.is_success else "too heavy" if heavy else "refused"
    return outcome, time.perf_counter() - started, peak / 1e6


def rows(service: Service) -> Iterator[list[object]]:
    """For each product."""
    for product in ("gmwb", "rider"):
        found = [measured(service, *extreme(product, seed)) for seed in SEEDS]
        outcomes, times, peaks = zip(*found, strict=True)
        counts = map(Counter(outcomes).__getitem__, ("answered", "too heavy", "refused"))
        yield [
            f"`{product}`",
            *counts,
            f"{max(times) / SECONDS:.2f}",
            f"{max(peaks) / MEGABYTES:.2f}",
        ]


def main() -> None:
    """Print the table."""
    header = ["product", "answered", "too heavy", "otherwise refused"]
    header += ["longest / time limit", "largest process / memory limit"]
    limits = {"quote_seconds": SECONDS, "quote_megabytes": MEGABYTES}
    with (
        tempfile.TemporaryDirectory() as name,
        Service(Path(name), threads=3, workers=0, **limits) as service,
    ):
        caption = f"The limits were {SECONDS} seconds and {MEGABYTES:,} MB."
        publish("performance.md", "extremes", header, list(rows(service)), caption)


if __name__ == "__main__":
    main()
