"""Books whose policies all differ, over HTTP: `python -m benchmarks.books [simulated|induced]`."""

import json
import random
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measure import against, best_seconds, duration, publish, seconds
from benchmarks.service import OPTIMAL, Caller, with_peak
from tests.support.cases import MAKEHAM, filed, reference, request
from tests.support.processes import Service, until

TODAY = date(2025, 12, 31)
SLOWER_AT_MOST = 1.5
"""As a target, it is that many times the row above."""
FLAT = {"curve": {"type": "flat", "rate": 0.03}}
QUARTERLY = request(
    reference("as sold, assumed")["request"],
    contract={"withdrawals_per_year": 4},
    numerics={"method": "simulation"},
)
RISKY = request(QUARTERLY, policyholder={"mortality_risk": {"volatility": 0.06}})
# The induction cannot serve these terms, so they are simulated whether or not that is asked for.
TWO_AMOUNTS = request(
    QUARTERLY, contract={"death_benefit": "return_of_premium", "fee_on": "remaining_balance"}
) | {"state": {"death_benefit_base": 50_000, "remaining_balance": 50_000}}
UNASKED = TWO_AMOUNTS | {"numerics": {}}
SHORT = request(QUARTERLY, contract={"withdrawals_per_year": 1}, numerics={"paths": 200})
FUNDS = {
    "growth": {"weights": {"large": 0.7, "small": 0.3}, "fee": 0.009},
    "balanced": {"weights": {"large": 0.5, "bonds": 0.4, "cash": 0.1}, "fee": 0.006},
    "income": {"weights": {"bonds": 1}, "fee": 0.004},
    "index": {"weights": {"large": 1}, "fee": 0.002},
    "venture": {"weights": {"small": 1}, "fee": 0.012},
}
FILED = request(
    filed("as filed"),
    contract={"withdrawals_per_year": 4, "allocation": dict.fromkeys(FUNDS, 0.2)},
    state=dict.fromkeys(("roll_up_base", "death_benefit_base", "remaining_balance"), 50_000),
    funds=FUNDS,
) | {"market": filed("three indices")["market"]}
GMWB = request(OPTIMAL, market=FLAT, numerics={"accuracy": "fast"})
RIDER = request(reference("as sold, optimal")["request"], numerics={"accuracy": "fast"})


def extract(policies: int, ages: range = range(55, 76)) -> bytes:
    """Both sexes, on any day of issue in nine years, with any birthday and any amounts."""
    source = random.Random(0)
    lines = ["id,sex,issue_date,birth_date,premium,account_value,benefit_base"]
    for number in range(policies):
        issue = TODAY - timedelta(source.randint(1, 3285))
        birth = issue - timedelta(int(365.25 * source.choice(ages)) + source.randint(3, 362))
        premium = source.randrange(10_000, 500_000)
        amounts = f"{premium * source.uniform(0.4, 1.3):.2f},{premium * source.uniform(0.7, 1):.2f}"
        lines.append(f"{number:07},{source.choice('MF')},{issue},{birth},{premium},{amounts}")
    return "\n".join(lines).encode()


def submit(
    service: Service, content: bytes, defaults: dict[str, Any], kind: str = "portfolio"
) -> str:
    """Upload a book."""
    tables = {"male": MAKEHAM | {"multiplier": 1.4}, "female": MAKEHAM}
    form = {"defaults": json.dumps(defaults), "mortality_by_sex": json.dumps(tables)}
    form["valuation_date"] = TODAY.isoformat()
    answer = service.http.post(f"/v1/jobs/{kind}", files={"file": content}, data=form)
    assert answer.is_success, answer.text
    return str(answer.json()["id"])


def value(
    service: Service, content: bytes, defaults: dict[str, Any], kind: str = "portfolio"
) -> None:
    """From the upload to the job's end."""
    job = submit(service, content, defaults, kind)
    while not (ended := service.job(job, params={"wait": 20}))["finished_at"]:
        pass
    assert ended["result"]["failed"] == 0, service.rows(job)[:3]


def measured(
    service: Service, unit: float, name: str, work: Callable[[], object], target: float | None
) -> list[object]:
    """A row: the time of some work, its target, and the most that any process held."""
    time, peak, of_workers = with_peak(service, work)
    memory = f"{of_workers:.0f}", f"{peak:.0f}"
    return [name, duration(time), f"{time / unit:,.0f}", against(time / unit, target), *memory]


def timed(
    service: Service, unit: float, books: list[tuple[str, bytes, dict[str, Any], float | None]]
) -> Iterator[list[object]]:
    """Each book's time, its target, and the most that any process held."""
    # Afterwards every worker and the file reader have started.
    value(service, extract(6000), SHORT)
    before = 0.0
    for name, content, defaults, target in books:
        goal = round(SLOWER_AT_MOST * before) if target == SLOWER_AT_MOST else target
        row = measured(service, unit, name, partial(value, service, content, defaults), goal)
        before = float(str(row[2]).replace(",", ""))
        yield row


def simulated(service: Service, unit: float) -> Iterator[list[object]]:
    """Books of static holders."""
    large = extract(100_000)
    books = [
        ("100,000 quarterly riders, 1,000 paths", large, QUARTERLY, 350),
        ("The same with mortality risk", large, RISKY, SLOWER_AT_MOST),
        ("The same with two extra amounts, `method` given", large, TWO_AMOUNTS, None),
        ("That with `method` left out", large, UNASKED, SLOWER_AT_MOST),
        ("With the terms of a filed rider, and five funds", large, FILED, 700),
        ("100,000 yearly riders, 200 paths", large, SHORT, None),
        ("1,000,000 of those", extract(1_000_000), SHORT, None),
    ]
    return timed(service, unit, books)


def induced(service: Service, unit: float) -> Iterator[list[object]]:
    """Books of optimal holders, and what other callers wait meanwhile."""
    large, one_age = extract(100_000), extract(4762, range(65, 66))
    books: list[tuple[str, bytes, dict[str, Any], float | None]] = [
        ("100,000 of the paper's contract", large, GMWB, None),
        ("4,762 riders: one of the 21 issue ages", one_age, RIDER, None),
    ]
    yield from timed(service, unit, books)
    job = submit(service, large, GMWB)
    until(lambda: service.job(job)["progress"]["done"])
    waits = {
        "A fair fee during a book": seconds(lambda: service.run("fair-fee", OPTIMAL)),
        "An uncached quote during a book, median": statistics.median(Caller(service).uncached(20)),
    }
    for name, time in waits.items():
        yield [name, duration(time), f"{time / unit:.2g}", "–", "–", "–"]


def table(rows: Callable[[Service, float], Iterator[list[object]]]) -> None:
    """Print one table, from a service of its own."""
    unit = best_seconds({})["Y"]
    header = ["book", "time", "in Y", "target", "MB in a worker", "MB in any process"]
    with (
        tempfile.TemporaryDirectory() as name,
        Service(Path(name), threads=3, workers=2) as service,
    ):
        caption = f"In this run Y = {duration(unit)}."
        publish("performance.md", f"{rows.__name__} books", header, rows(service, unit), caption)


if __name__ == "__main__":
    for rows in (simulated, induced):
        if rows.__name__ in sys.argv or not {"simulated", "induced"} & set(sys.argv):
            table(rows)
