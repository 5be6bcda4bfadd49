"""One module for each kind of job. Each plans a submission, and runs its pieces."""

from app.jobs.kinds import fair_fee, portfolio, price, solve, sweep

SINGLE = {"price": price.run, "fair-fee": fair_fee.run, "solve": solve.run}
"""The kinds with one answer."""

TABULAR = {"sweep": sweep.run, "portfolio": portfolio.run}
"""The kinds with rows."""
