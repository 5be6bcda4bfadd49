"""The examples on an idle machine and on a busy one: `python -m benchmarks.load`."""

import json
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from app.settings import CORES
from benchmarks.measure import publish
from tests.support.cases import ROOT
from tests.support.processes import Service

BUSY = 3 * CORES


def answers() -> list[tuple[int, Any]]:
    """Each example's price and Greeks, and the check of the extract, from a fresh service."""
    with (
        tempfile.TemporaryDirectory() as name,
        Service(Path(name), threads=3, workers=0) as service,
    ):
        found = [
            service.http.post(f"/v1/{route}", json=json.loads(path.read_text()))
            for path in sorted(ROOT.glob("examples/price-*.json"))
            for route in ("price", "greeks")
        ]
        settings = json.loads((ROOT / "examples/extract-settings.json").read_text())
        header, rows = (ROOT / "examples/extract.csv").read_text().split("\n", 1)
        form = {name: json.dumps(part) for name, part in settings.items()}
        found.append(
            service.http.post(
                "/v1/portfolio/check", files={"file": f"{header}\n{rows * 100}"}, data=form
            )
        )
    return [(each.status_code, each.json() | {"cached": None}) for each in found]


def main() -> None:
    """Print the table."""
    idle = answers()
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(BUSY)]
    try:
        busy = answers()
    finally:
        for process in others:
            process.kill()
    counts = Counter(
        "same" if now == before else "later" if now[0] in (429, 503) else "other"
        for before, now in zip(idle, busy, strict=True)
    )
    header = ["requests", "the same answer", "503 or 429", "another answer"]
    rows = [[len(idle), *map(counts.__getitem__, ("same", "later", "other"))]]
    publish(
        "performance.md", "load", header, rows, f"{BUSY} other processes kept {CORES} cores busy."
    )


if __name__ == "__main__":
    main()
