"""Which of the tables' series are the indices, and which gives cash."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from app.importers.reader.cells import folded, number, words_of
from app.importers.reader.choosing import ask
from app.importers.reader.report import Report
from app.importers.reader.tenors import key_of
from app.importers.scenarios.layouts import Layout, column_called
from app.importers.scenarios.series import Source
from app.problems import invalid, shown
from app.schemas.scenarios import ScenarioChoices
from engine import limits
from engine.market.allocation import CASH

CASH_FIELDS = ("cash", "cash_rate", "cash_deflator", "cash_flat")

_NO_INDEX = re.compile(r"(?<!high )\byields?\b|(?<!floating )\brates?\b|deflat|discount")
_LONGEST_NAME = 80


class Selection(NamedTuple):
    """The series to read. The returns of an index's several series are added."""

    indices: dict[str, list[Source]]
    cash_field: str
    """One of the `CASH_FIELDS`."""
    cash: list[Source]
    """None with `cash_flat`."""


def select(layouts: Sequence[Layout], choices: ScenarioChoices, report: Report) -> Selection:
    """Without `columns`, every series is an index, unless it is plainly a rate."""
    sources = [
        Source(layout, column)
        for layout in layouts
        for column in (layout.values if layout.kind == "long" else [None] * bool(layout.values))
    ]
    # Files that each have one column, all with the same heading, go by their own names.
    counts = Counter(folded(source.heading) for source in sources)
    names = [
        source.layout.table.name
        if source.is_alone and counts[folded(source.heading)] > 1
        else source.heading
        for source in sources
    ]

    def named(field: str, chosen: str) -> Source:
        at = column_called(names, chosen) if not folded(chosen).startswith("column ") else None
        found = [
            each
            for each, name in zip(sources, names, strict=True)
            if at is not None and folded(name) == folded(names[at])
        ]
        found = found or [each for each in sources if folded(chosen) in _other_names(each)]
        if len(found) != 1:
            reason = "Several series are" if found else "No column, sheet or file is"
            raise ask(field, f"{reason} named {shown(chosen)}.", dict.fromkeys(names))
        return found[0]

    indices = {
        name: [
            named("columns", heading) for heading in ([given] if isinstance(given, str) else given)
        ]
        for name, given in (choices.columns or {}).items()
    }
    given = [field for field in CASH_FIELDS if getattr(choices, field) is not None]
    if len(given) > 1:
        raise invalid(given[1], f"Give only one of {', '.join(CASH_FIELDS)}.")
    if choices.compounding and given != ["cash_rate"]:
        raise invalid("compounding", "It is that of cash_rate. Leave it out, or add that.")
    if not (given or CASH in map(folded, [*indices, *names])):
        reason = "Nothing says what cash earns, and none of the other cash fields is set."
        raise ask("cash", reason, indices or dict.fromkeys(names))
    field, cash = (*given, "cash")[0], []
    if field != "cash_flat":
        chosen = getattr(choices, field) or CASH
        cash = (indices.get(chosen) if field == "cash" else None) or [named(field, chosen)]

    if not choices.columns:
        indices = _all_indices(dict(zip(sources, names, strict=True)), field, cash, choices, report)
    for name in [name for name in indices if folded(name) == CASH]:
        report.left_out("Series", [name] * (indices.pop(name) != cash), doubtful=True)
    if not 0 < len(indices) <= limits.MOST_INDICES:
        reason = f"There are {len(indices)} indices, and a set has 1 to {limits.MOST_INDICES}."
        raise invalid("columns", f"{reason} Name those that you need.", options=names[:500])
    return Selection(indices, field, cash)


def _other_names(source: Source) -> list[str]:
    """A series that is alone in its table also goes by the table's name, and by any heading."""
    layout, column = source
    heading = [] if column is None else [layout.names[column]]
    return list(map(folded, [*heading, *[layout.table.name] * source.is_alone]))


def _all_indices(
    names: dict[Source, str],
    field: str,
    cash: list[Source],
    choices: ScenarioChoices,
    report: Report,
) -> dict[str, list[Source]]:
    indices: dict[str, list[Source]] = {}
    rates = []
    for source, name in names.items():
        sheet = source.layout.table.sheet
        if source in cash and field != "cash":
            continue
        if (
            source not in cash
            and choices.sheet
            and sheet
            and folded(sheet) != folded(choices.sheet)
        ):
            continue
        if source not in cash and source.column is not None and _is_rate(name):
            rates.append(source)
        elif (name := name[:_LONGEST_NAME]) in indices:
            raise invalid(
                "file", f"{source} and {indices[name][0]} are both named {shown(name)}. Rename one."
            )
        else:
            indices[name] = [source]
    for layout in dict.fromkeys(source.layout for source in names if source.column is not None):
        empty = (layout.headings[at] for at in layout.labels if not layout.contents[at])
        report.left_out("Empty columns", empty, doubtful=True)
        report.left_out("Other columns", (layout.headings[at] for at in layout.labels))
    # The other maturities beside the short yield need no second look.
    expected = field != "cash" and all(
        source.layout in [each.layout for each in cash] for source in rates
    )
    report.left_out("Columns of rates", map(names.__getitem__, rates), doubtful=not expected)
    return indices


def _is_rate(heading: str) -> bool:
    key = key_of(heading)
    return bool(number(heading) or (key and not key.series) or _NO_INDEX.search(words_of(heading)))
