"""The time of each reference calibration: `python -m benchmarks.calibration [--write]`."""

from collections.abc import Hashable

import engine
from app.importers.named import Catalogue
from app.pricing.service import PricingService
from app.schemas.calibration import CalibrationRequest
from benchmarks.measure import Work, best_seconds, duration, publish
from tests.support.cases import CALIBRATIONS


def main() -> None:
    """Print the table."""
    engine.warm_up()
    service = PricingService(Catalogue(None), 1800)
    works: dict[Hashable, Work] = {
        row["name"]: lambda _, row=row: service.calibration(
            CalibrationRequest.model_validate(row["request"])
        )
        for row in CALIBRATIONS
    }
    times = best_seconds(works)
    unit = times.pop("Y")
    rows = [
        [
            name,
            duration(time),
            f"{time / unit:.2g}",
        ]
        for name, time in times.items()
    ]
    publish(
        "performance.md",
        "calibration",
        ["quotes", "time", "in Y"],
        rows,
        f"In this run Y = {duration(unit)}.",
    )


if __name__ == "__main__":
    main()
