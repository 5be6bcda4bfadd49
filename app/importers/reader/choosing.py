"""Settling what a file leaves open: by the user's choice, or by asking for one."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel

from app.importers.reader.cells import Row, Sheet, folded
from app.importers.reader.report import Report, listed
from app.problems import Problem, invalid, shown

_Found = TypeVar("_Found")
_Choices = TypeVar("_Choices", bound=BaseModel)

_MOST_OPTIONS = 500
_MOST_OPTIONS_TRIED, _MOST_TRIALS = 30, 100
_MOST_TABLE_ROWS, _MOST_TABLE_CELLS = 400_000, 6_000_000


def ask(field: str, reason: str, options: Iterable[str]) -> Problem:
    """A 422 that names a choice and lists the options found."""
    options = list(options)
    return invalid(
        field,
        f"{reason} Set {field} to one of: {listed(options)}.",
        options=options[:_MOST_OPTIONS],
    )


def settle(
    name: str,
    chosen: str | None,
    said: str | None,
    options: Iterable[str],
    question: str,
    report: Report,
) -> str:
    """The caller's choice, or else what the file says. If they differ, that is warned of."""
    if not (chosen or said):
        raise ask(name, f"The file does not say {question}.", dict.fromkeys(options))
    if chosen and said not in (None, chosen):
        report.warnings.append(f"{name}: {chosen}, as chosen, though the file suggests {said}.")
    else:
        report.notes.append(
            f"{name}: {chosen or said}, as {'chosen' if chosen else 'the file shows'}."
        )
    return str(chosen or said)


def _error(problem: Problem) -> dict[str, Any]:
    return dict(problem.extra.get("errors", [{}])[0])


def without_dead_ends(read: Callable[[_Choices], _Found], choices: _Choices) -> _Found:
    """Call `read`. If it asks a question, offer only the options that can lead to an answer."""
    trials = 0

    def refusals(question: Problem, chosen: _Choices) -> Iterable[tuple[str, Problem | None]]:
        field, options = _error(question)["field"], _error(question)["options"]
        for option in options:
            tried = len(options) <= _MOST_OPTIONS_TRIED
            yield (
                option,
                refusal(chosen.model_validate(vars(chosen) | {field: option})) if tried else None,
            )

    def refusal(chosen: _Choices) -> Problem | None:
        nonlocal trials
        trials += 1
        try:
            if trials <= _MOST_TRIALS:
                read(chosen)
        except Problem as problem:
            if not _error(problem).get("options"):
                return problem
            for _, later in refusals(problem, chosen):
                if later is None:
                    return None
            return later
        return None

    try:
        return read(choices)
    except Problem as question:
        error = _error(question)
        if not error.get("options"):
            raise
        dead = {option: why for option, why in refusals(question, choices) if why}
        if not dead:
            raise
    option, why = next(iter(dead.items()))
    if len(dead) == len(error["options"]):
        raise why
    reason = error["message"].rpartition(f" Set {error['field']} to")[0]
    if error["field"] in ("column", "sex", "year", "date"):
        reason += f" {shown(option)} cannot be read ({_error(why)['message']})"
    raise ask(error["field"], reason, (option for option in error["options"] if option not in dead))


def table_rows(sheet: Sheet) -> list[Row]:
    """All of a table's rows, within what one curve or table can need."""
    rows, cells = [], 0
    for row in sheet.rows():
        cells += len(row.cells)
        if row.line > _MOST_TABLE_ROWS or cells > _MOST_TABLE_CELLS:
            raise invalid(
                "file",
                "Has too many rows for a curve or a table. Keep only the dates or years "
                "that you need.",
            )
        if any(cell != "" for cell in row.cells):
            rows.append(row)
    return rows


def from_sheets(
    sheets: Sequence[Sheet], chosen: str | None, find: Callable[[Sheet], Sequence[_Found]]
) -> dict[str, Sequence[_Found]]:
    """What `find` finds on the chosen sheet, or on each sheet where it finds anything."""
    if chosen and sheets[0].name:
        named = [sheet for sheet in sheets if sheet.name == chosen]
        named = named or [sheet for sheet in sheets if folded(sheet.name) == folded(chosen)]
        if not named:
            raise ask(
                "sheet", f"There is no sheet {shown(chosen)}.", (sheet.name for sheet in sheets)
            )
        sheets = named
    found: dict[str, Sequence[_Found]] = {}
    refusals = {}
    for sheet in sheets:
        try:
            if held := find(sheet):
                found[sheet.name] = held
        except Problem as refusal:
            refusals[sheet.name] = refusal
    # A sheet that needs only an answer may be the one that the caller wants.
    open_sheets = [
        name for name, problem in refusals.items() if _error(problem).get("field") != "file"
    ]
    if open_sheets and len(open_sheets) + len(found) > 1:
        raise ask("sheet", "Several sheets may hold the data.", [*found, *open_sheets])
    if refusals and not found:
        raise refusals[(open_sheets or list(refusals))[0]]
    return found


def sheet_report(sheets: Sequence[Sheet], used: str) -> Report:
    """Which sheet of a workbook was read."""
    report = Report([f"The sheet {shown(used)} was read."] if used else [])
    report.left_out("Sheets", (sheet.name for sheet in sheets if sheet.name != used))
    return report
