"""Every table in the `pymort` package, against pymort's table reading of it.

`python -m benchmarks.soa_tables [--write]`, after `scripts/environment tables`. Each question is
answered with each of its options, or for an issue age with the first, the middle and the last.
"""

import re
from collections import Counter
from collections.abc import Iterator
from importlib.resources import files
from itertools import pairwise
from typing import Any

from pymort import MortXML

from app.importers.mortality import import_mortality
from app.problems import Problem
from app.schemas.mortality import MortalityTable
from app.schemas.tables import MortalityChoices
from benchmarks.measure import publish

_REASONS = {
    "not death probabilities": "holds other rates than deaths",
    "rows are not ages|No life table": "is not by age",
    "no value for age": "has gaps between its ages",
    "no probability": "holds numbers that are no probabilities",
    "lower at age 90": "has rates that fall from age 65 to 90",
}

_Choices = dict[str, Any]


def readings(content: bytes, choices: _Choices) -> Iterator[tuple[_Choices, MortalityTable | str]]:
    """The table, or the refusal, at the end of each line of questions."""
    try:
        yield choices, import_mortality(content, MortalityChoices(**choices)).mortality
    except Problem as problem:
        error = problem.extra["errors"][0]
        field, options = error["field"], error.get("options")
        if not options or field in choices:
            yield choices, error["message"]
            return
        if field in ("issue_age", "year"):
            options = [options[0], options[len(options) // 2], options[-1]]
        # pymort gives the numbers as they stand, which is the first unit or quantity offered.
        for option in options[:1] if field in ("unit", "quantity") else options:
            yield from readings(content, choices | {field: option})


def from_survivors(lives: dict[int, float]) -> dict[int, float]:
    """Some of the files hold lx."""
    return {
        age: 1 - lives[age + 1] / alive
        for age, alive in lives.items()
        if alive and age + 1 in lives
    }


def agrees(ours: MortalityTable, choices: _Choices, tables: list[dict[Any, float]]) -> bool:
    """Whether every rate is that of one of pymort's tables, or a select one and its ultimate."""
    scale = {"percent": 100, "per_mille": 1000}.get(choices.get("unit", ""), 1)
    rates = {age: rate * scale for age, rate in enumerate(ours.qx, ours.first_age)}
    flat = [table for table in tables if not isinstance(next(iter(table)), tuple)]
    expected = [*flat, *map(from_survivors, flat)]
    if "issue_age" in choices:
        # A select period of one year may be a table by age alone, and so may its ultimate rates.
        issue = int(choices["issue_age"])
        by_age = [
            table if table in flat else {age: rate for (age, _), rate in table.items()}
            for table in tables
        ]
        expected += [later | {issue: first.get(issue, -1)} for first, later in pairwise(by_age)]
    for table in (table for table in tables if table not in flat):
        if "issue_age" not in choices:
            columns = {column for _, column in table}
            by_column = [{x: q for (x, c), q in table.items() if c == one} for one in columns]
            expected += [*by_column, *map(from_survivors, by_column)]
            continue
        issue, first = int(choices["issue_age"]), min(duration for _, duration in table)
        attained = choices.get("select_rows") == "attained_age"
        select = {
            issue + duration - first: rate
            for (age, duration), rate in table.items()
            if age - attained * (duration - first) == issue
        }
        last = max(duration for _, duration in table)
        longest = {age: rate for (age, duration), rate in table.items() if duration == last}
        expected += [ultimate | select for ultimate in (*flat, longest if attained else {})]
    return any(
        all(abs(table.get(age, -1) - rate) < 1e-9 for age, rate in rates.items())
        for table in expected
    )


def outcome(content: bytes) -> str:
    """What becomes of one file."""
    found = list(readings(content, {}))
    tables = [(choices, table) for choices, table in found if isinstance(table, MortalityTable)]
    if not tables:
        message = str(found[0][1])
        reasons = (reason for words, reason in _REASONS.items() if re.search(words, message))
        return f"refused: it {next(reasons, 'has another fault: ' + message)}"
    if len(tables) < len(found):
        return "an option that was offered is refused"
    theirs = MortXML(content.decode("utf-8-sig")).Tables
    values = [table.Values["vals"].to_dict() for table in theirs if len(table.Values)]
    if not all(agrees(table, choices, values) for choices, table in tables):
        return "misread"
    return "pymort's values, " + ("after questions" if tables[0][0] else "at once")


def main() -> None:
    """Print the counts."""
    paths = [path for path in files("pymort.table_xml").iterdir() if path.name.endswith(".xml")]
    counts = Counter({"misread": 0, "an option that was offered is refused": 0})
    counts.update(outcome(path.read_bytes()) for path in paths)
    rows = [[name, f"{count:,}"] for name, count in counts.most_common()]
    publish("files.md", "pymort", ["outcome", "files"], [*rows, ["all", f"{len(paths):,}"]])


if __name__ == "__main__":
    main()
