"""Every measured figure in the docs, in about 90 minutes: `python -m benchmarks [--write]`."""

import subprocess
import sys

NAMES = (
    *(
        "everyday",
        "speed",
        "rider_speed",
        "calibration",
        "service",
        "books",
        "scenarios",
        "hedge",
        "rate_card",
        "load",
    ),
    *("validation", "accuracy", "rider_validation", "rider_accuracy", "net_cost", "markets"),
    *("soa_tables", "extremes"),
)

# Each has a process of its own, so that none is timed in the memory that another left.
for name in NAMES:
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *sys.argv[1:]], check=True)
