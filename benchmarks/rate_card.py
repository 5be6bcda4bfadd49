"""The example rate card in one job, and as separate solves: `python -m benchmarks.rate_card`."""

import copy
import json
import tempfile
from pathlib import Path

from app.documents import set_field
from benchmarks.measure import duration, publish, seconds
from tests.support.cases import ROOT
from tests.support.processes import Service

CARD = json.loads((ROOT / "examples/sweep-rate-card.json").read_text())


def separately(service: Service) -> None:
    """All are submitted first, so that both workers are kept busy."""
    jobs = []
    for case in CARD["axes"][0]["cases"]:
        body = copy.deepcopy(CARD["request"])
        for field, value in case.items():
            set_field(body, field, value)
        jobs.append(service.submit("solve", body | CARD["solve"]))
    assert all(service.ended(job)["result"] for job in jobs)


def main() -> None:
    """The least of five runs of each."""
    with tempfile.TemporaryDirectory() as name, Service(Path(name), workers=2) as service:
        runs = [
            (seconds(lambda: service.run("sweep", CARD)), seconds(lambda: separately(service)))
            for _ in range(5)
        ]
    one, apart = map(min, zip(*runs, strict=True))
    row = [len(CARD["axes"][0]["cases"]), duration(one), duration(apart), f"{one / apart:.2f}"]
    publish("performance.md", "rate card", ["cells", "one job", "separate solves", "ratio"], [row])


if __name__ == "__main__":
    main()
