"""A table's result, from the summaries of its parts.

How a job is cut into parts depends on the workers' timing. So a part keeps each sum as two doubles,
the rounded sum and what the rounding lost, and the job's sums are the same however it was cut.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest

import engine
from app.books.reserving import reserve_result
from app.jobs.plan import Json
from app.outcome import Outcome
from engine.arrays import Floats

_MOST_WARNINGS = 20
_FLOWS = ("claims", "fees", "in_force")


def summarise(outcomes: Sequence[Outcome]) -> Json:
    """What some rows add to their job's result."""
    failed = sum(outcome.error is not None for outcome in outcomes)
    warnings = Counter(warning for outcome in outcomes for warning in outcome.warnings)
    terms = defaultdict(list)
    for outcome in outcomes:
        for name, values in outcome.sums.items():
            terms[name].append(values)
    sums = {}
    for name, rows in terms.items():
        rounded = _column_sums(rows)
        sums[name] = rounded, _column_sums([*rows, [-total for total in rounded]])
    return {
        "succeeded": len(outcomes) - failed,
        "failed": failed,
        "sums": sums,
        "warnings": dict(warnings.most_common(_MOST_WARNINGS + 1)),
        "engine_version": engine.VERSION,
    }


def table_result(columns: Json, summaries: Sequence[Json], arrays: Mapping[str, Floats]) -> Json:
    """The result of a job whose `Plan` has some columns."""
    counts: Counter[str] = Counter()
    for summary in summaries:
        counts.update(summary["warnings"])
    commonest = sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:_MOST_WARNINGS]
    warnings = [f"On {rows:,} of the rows: {text}" for text, rows in commonest]
    if len(counts) > _MOST_WARNINGS:
        warnings.append("There are more warnings on the rows themselves.")
    versions = sorted({summary["engine_version"] for summary in summaries})
    if len(versions) > 1:
        warnings.insert(
            0,
            "The service was upgraded during this job, so its rows come from engines "
            f"{' and '.join(versions)}. Submit it again to have them all from one.",
        )
    result: Json = {
        "succeeded": sum(summary["succeeded"] for summary in summaries),
        "failed": sum(summary["failed"] for summary in summaries),
        "engine_version": ", ".join(versions),
        "warnings": [*columns.get("warnings", ()), *warnings],
    }
    if "summary" not in columns:
        return result
    totals, missing = _totals(columns, summaries), "and are missing from the totals."
    if "reserve" in columns:
        missing = "so the reserve leaves them out, and is wrong. Mend them: their rows say why."
        del totals["total_standard_errors"], totals["cash_flows"]
        totals = reserve_result(columns["reserve"], arrays) | totals if result["succeeded"] else {}
    if result["failed"] and "extras" in columns:
        result["warnings"].insert(0, f"{result['failed']:,} of the rows failed, {missing}")
    return result | totals | dict(columns["summary"])


def _totals(columns: Json, summaries: Sequence[Json]) -> Json:
    terms: defaultdict[str, list[Sequence[float]]] = defaultdict(list)
    for summary in summaries:
        # A part of format 1 has only its rounded totals.
        for name, rows in summary.get("sums", {"totals": [summary.get("totals")]}).items():
            terms[name] += rows
    sums = {name: _column_sums(rows) for name, rows in sorted(terms.items())}
    names = [*columns["outputs"], *columns.get("stressed", ())]

    def by_name(values: Iterable[float]) -> dict[str, float]:
        return dict(zip(names, list(values) or [0.0] * len(names), strict=True))

    # Parts of a book that share their paths are taken to err together, which is cautious.
    # Format 2 kept the variances of parts that shared none.
    errors = (values for name, values in sums.items() if name.startswith("errors:"))
    variances = [sums.get("variances", []), *([error**2 for error in row] for row in errors)]
    flows = sums.get("flows", [])
    return {
        "totals": by_name(sums.get("totals", ())),
        "total_standard_errors": by_name(map(math.sqrt, _column_sums(variances))),
        "totals_by_product": {
            name.removeprefix("product:"): by_name(values)
            for name, values in sums.items()
            if name.startswith("product:")
        },
        "cash_flows": [
            {"year": year, **dict(zip(_FLOWS, flows[start:], strict=False))}
            for year, start in enumerate(range(0, len(flows), len(_FLOWS)), 1)
        ],
    }


def _column_sums(rows: Iterable[Sequence[float]]) -> list[float]:
    return [math.fsum(column) for column in zip_longest(*rows, fillvalue=0.0)]
