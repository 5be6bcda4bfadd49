"""A table's result, from the summaries of its parts.

How a job is cut into parts depends on the workers' timing. So a part keeps each sum as two doubles,
the rounded sum and what the rounding lost, and the job's sums are the same however it was cut.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

import engine
from app.books.movement import STEPS, steps_of
from app.books.reserving import reserve_result
from app.jobs.plan import Json
from app.outcome import Outcome
from engine.arrays import Floats
from engine.measures.book_results import YEARLY_FLOWS
from engine.measures.outputs import RATIO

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
        **({"inputs_hash": columns["inputs_hash"]} if "inputs_hash" in columns else {}),
        "warnings": [*columns.get("warnings", ()), *warnings],
    }
    if "summary" not in columns:
        return result

    sums, missing = _sums(summaries), "and are missing from the totals."
    if "movement" in columns:
        totals, missing = _movement(sums), "and are left out of every step."
    elif "reserve" in columns:
        missing = "so the reserve leaves them out, and is wrong. Mend them: their rows say why."
        totals = reserve_result(columns["reserve"], arrays) if result["succeeded"] else {}
        totals |= _totals(columns, sums) if totals else {}
        totals.pop("total_standard_errors", None)
    else:
        totals = _totals(columns, sums) | _cash_flows(sums.get("flows", []), arrays)
    if result["failed"] and "extras" in columns:
        result["warnings"].insert(0, f"{result['failed']:,} of the rows failed, {missing}")
    return result | totals | dict(columns["summary"])


def _sums(summaries: Sequence[Json]) -> dict[str, list[float]]:
    terms: defaultdict[str, list[Sequence[float]]] = defaultdict(list)
    for summary in summaries:
        # A part of format 1 has only its rounded totals.
        for name, rows in summary.get("sums", {"totals": [summary.get("totals")]}).items():
            terms[name] += rows
    return {name: _column_sums(rows) for name, rows in sorted(terms.items())}


def _prefixed(prefix: str, named: Mapping[str, Any], form: Callable[[Any], Any]) -> Json:
    found = (name for name in sorted(named) if name.startswith(prefix))
    return {name.removeprefix(prefix): form(named[name]) for name in found}


def _movement(sums: Mapping[str, Sequence[float]]) -> Json:
    return {
        "steps": steps_of(sums.get("totals", [0.0] * len(STEPS))),
        "steps_by_product": _prefixed("product:", sums, steps_of),
    }


def _totals(columns: Json, sums: Mapping[str, Sequence[float]]) -> Json:
    names = [*columns["outputs"], *columns.get("stressed", ())]

    def by_name(values: Iterable[float]) -> dict[str, float]:
        pairs = zip(names, list(values) or [0.0] * len(names), strict=True)
        return {name: total for name, total in pairs if name.partition(":")[0] != RATIO}

    # Parts of a book that share their paths are taken to err together, which is cautious.
    # Format 2 kept the variances of parts that shared none.
    errors = (values for name, values in sums.items() if name.startswith("errors:"))
    variances = [sums.get("variances", []), *([error**2 for error in row] for row in errors)]
    return {
        "totals": by_name(sums.get("totals", ())),
        "total_standard_errors": by_name(map(math.sqrt, _column_sums(variances))),
        "totals_by_product": _prefixed("product:", sums, by_name),
    }


def _cash_flows(earlier: Sequence[float], arrays: Mapping[str, Floats]) -> Json:
    """`earlier` are the claims, fees and policies by year of any parts of format 2."""
    whole = _by_year(arrays.get("flows", np.zeros(0)))
    if earlier:
        later = [year[name] for year in whole for name in _FLOWS]
        flows = np.reshape(_column_sums([earlier, later]), (-1, len(_FLOWS))).tolist()
        rows = (dict(zip(_FLOWS, row, strict=True)) for row in flows)
        return {"cash_flows": [{"year": year, **row} for year, row in enumerate(rows, 1)]}
    return {
        "cash_flows": whole,
        "cash_flows_by_product": _prefixed("flows:product:", arrays, _by_year),
        "cash_flows_by_stress": _prefixed("flows:stress:", arrays, _by_year),
    }


def _by_year(flows: Floats) -> list[Json]:
    rows = flows.reshape(-1, len(YEARLY_FLOWS)).tolist()
    return [
        {
            "year": year,
            "claims": withdrawals + deaths,
            "withdrawal_claims": withdrawals,
            "death_claims": deaths,
            "fees": fees,
            "in_force": in_force,
        }
        for year, (withdrawals, deaths, fees, in_force) in enumerate(rows, 1)
    ]


def _column_sums(rows: Iterable[Sequence[float]]) -> list[float]:
    return [math.fsum(column) for column in zip_longest(*rows, fillvalue=0.0)]
