"""From a file to one curve. Nothing is guessed in silence: it is noted, or asked."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from app.importers.cells import Cell, Number, Sheet, folded, is_missing, number, text_of
from app.importers.choosing import ask, from_sheets, one_column, table_rows
from app.importers.conventions import Conventions, conventions_of
from app.importers.curve_layouts import Point, Series, find_curves
from app.importers.dates import readings
from app.importers.sheets import TABLE_BYTES, read_sheets
from app.problems import invalid, problem_of, shown
from app.schemas.market import AnyCurve, Curve, from_percent
from app.schemas.tables import CurveChoices, ImportedCurve, PreviewPoint
from engine import InputError, limits

_PARAMETERS = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")
_QUOTES, _UNITS = ("zero", "par", "discount"), ("decimal", "percent")
_COMPOUNDINGS = ("continuous", "annual", "semiannual")
# Rates all below this are more likely decimals, whatever a publisher or a cell's format suggests.
_SMALL_FOR_PERCENT = 0.15
_LONGEST_TENOR = 200
_CURVE: TypeAdapter[AnyCurve] = TypeAdapter(Curve)


def import_curve(content: bytes, choices: CurveChoices) -> ImportedCurve:
    """Read a curve, or raise a `Problem` that names the cause or the choice to make."""
    sheets, notes = read_sheets(content, TABLE_BYTES)
    found = from_sheets(sheets, choices.sheet, _usable_series)
    if not found:
        raise invalid(
            "file",
            "No curve was found. Give a column of tenors (1, 6M or 10 Yr) beside one of rates, "
            "tenors across a header row, or the six Svensson parameters.",
        )
    if len(found) > 1:
        raise ask("sheet", "Several sheets hold curves.", found)
    ((sheet, candidates),) = found.items()
    series = _choose_series(candidates, choices)
    said = _conventions(series)
    notes += [f"The sheet {shown(sheet)} was read."] if sheet else []
    notes += [f"The series {shown(' '.join(series.heading))} was read."] if series.heading else []
    notes += (
        [f"The layout is that of {said.publisher}, whose conventions apply."]
        if said.publisher
        else []
    )
    if _is_svensson(series):
        _require_parameters({point.place for own in series.dates.values() for point in own})
    points = series.dates[_choose_date(series, said, choices.date, notes)]
    values = _values(points, notes)
    fields = _Reading(values, said, choices, notes, in_workbook=bool(sheet)).curve()
    try:
        curve = _CURVE.validate_python(fields)
        return ImportedCurve(curve=curve, preview=preview(curve), notes=[*series.notes, *notes])
    except (InputError, ValidationError) as error:
        raise invalid("file", f"It gives no valid curve. {problem_of(error).detail}") from None


def preview(curve: AnyCurve) -> list[PreviewPoint]:
    """The curve at each whole year that it covers."""
    last = max(getattr(curve, "tenors", [limits.TERM_YEARS.high]))
    years = np.arange(1.0, min(last + 1e-4, limits.TERM_YEARS.high + 0.5))
    logs = curve.to_engine().log_discount(np.append(years, min(last, 1.0)))
    return [
        PreviewPoint(tenor=int(year), zero_rate=-log / year, discount_factor=np.exp(log))
        for year, log in zip(years, logs, strict=False)
    ]


def _is_svensson(series: Series) -> bool:
    return bool(series.heading) and series.heading[-1].endswith("Svensson")


def _require_parameters(found: Collection[float | str]) -> None:
    wanted = (
        ("beta4", *_PARAMETERS[1:]) if "beta4" in found and "beta0" not in found else _PARAMETERS
    )
    if missing := [name for name in wanted if name not in found]:
        raise invalid(
            "file",
            f"Holds only {', '.join(sorted(map(str, found)))} of the six Svensson parameters. Add "
            f"{', '.join(missing)} as further columns: some publishers issue a file for each.",
        )


def _conventions(series: Series) -> Conventions:
    said = conventions_of(" ".join(series.heading), series.context)
    return said._replace(quote="zero") if _is_svensson(series) else said


def _usable_series(sheet: Sheet) -> list[Series]:
    found = find_curves(table_rows(sheet))
    for series in found:
        series.context = f"{sheet.name}\n{series.context}"
    usable = [series for series in found if _conventions(series).quote in (None, *_QUOTES)]
    if found and not usable:
        kind = _conventions(found[0]).quote
        raise invalid(
            "file", f"Holds {kind} rates. Give zero (spot) rates, par yields or discount factors."
        )
    return usable


def _choose_series(candidates: Sequence[Series], choices: CurveChoices) -> Series:
    if not choices.column and len(candidates) > 1:
        quoted = [
            series
            for series in candidates
            if _conventions(series).quote == choices.quote and choices.quote
        ]
        candidates = quoted or candidates
        # Parameters give every tenor, so they are preferred to the rates computed from them.
        complete = [
            series
            for series in filter(_is_svensson, candidates)
            if any(
                len({point.place for point in points}) >= len(_PARAMETERS)
                for points in series.dates.values()
            )
        ]
        candidates = complete or candidates
    unnamed = len(candidates) == 1 and not candidates[0].heading
    heading = one_column(
        (series.heading for series in candidates), None if unnamed else choices.column, "curves"
    )
    return next(series for series in candidates if series.heading == heading)


def _choose_date(series: Series, said: Conventions, chosen: str | None, notes: list[str]) -> Cell:
    """The cell of the chosen date, or of the only one."""
    cells = [cell for cell in series.dates if cell != ""]
    if not cells:
        notes += ["The curve has no date in the file, so `date` was not used."] if chosen else []
        return ""
    pairs = {cell: readings(cell, serials=True) for cell in cells}
    orders = [order for order in (0, 1) if all(pair[order] for pair in pairs.values() if any(pair))]
    if len(orders) == 2 and said.publisher == "the US Treasury":
        orders = [1]
    dates = {
        cell: {day for order in orders or (0, 1) if (day := pair[order])}
        for cell, pair in pairs.items()
    }

    def name(cell: Cell) -> str:
        return min(dates[cell]).isoformat() if len(dates[cell]) == 1 else text_of(cell)

    options = [
        name(cell)
        for cell in sorted(cells, key=lambda cell: min(dates[cell], default=date.min), reverse=True)
    ]
    if chosen:
        wanted = set(filter(None, readings(chosen)))
        cells = [cell for cell in cells if folded(cell) == folded(chosen)] or [
            cell for cell in cells if len(wanted) == 1 and dates[cell] & wanted
        ]
        if not cells:
            raise ask("date", f"The file has no curve on {shown(chosen)}.", options)
        if len(cells) > 1:
            raise ask(
                "date",
                "The file does not show whether the day or the month comes first.",
                map(text_of, cells),
            )
    elif len(cells) > 1:
        raise ask("date", f"The file holds curves for {len(cells):,} dates.", options)
    notes.append(f"The curve is that of {name(cells[0])}.")
    return cells[0]


def _values(points: Sequence[Point], notes: list[str]) -> dict[Any, Number]:
    values: dict[Any, Number] = {}
    for place, cell, line in points:
        if is_missing(cell):
            continue
        value = number(cell)
        if value is None:
            raise invalid(
                "file",
                f"Line {line}: {shown(cell)} is not a number. Mend it, or leave the cell empty.",
            )
        if values.setdefault(place, value) != value:
            what = place if isinstance(place, str) else f"the tenor {place:g}"
            raise invalid(
                "file",
                f"Line {line}: {what} is repeated with another value. Keep one curve "
                "for each date.",
            )
    if empty := len({point.place for point in points}) - len(values):
        notes.append(f"Points without a value were left out: {empty}.")
    return values


class _Reading:
    """Turns one date's numbers into a curve's fields."""

    def __init__(
        self,
        values: dict[Any, Number],
        said: Conventions,
        choices: CurveChoices,
        notes: list[str],
        *,
        in_workbook: bool,
    ) -> None:
        self._values, self._said, self._choices, self._notes = values, said, choices, notes
        self._in_workbook = in_workbook

    def curve(self) -> dict[str, Any]:
        if any(isinstance(place, str) for place in self._values):
            return self._svensson()
        tenors = sorted(self._values)
        if tenors[-1] > _LONGEST_TENOR:
            raise invalid(
                "file",
                f"A tenor of {tenors[-1]:g} is no number of years. Head that column "
                "'months' or 'days'.",
            )
        numbers = [self._values[tenor] for tenor in tenors]
        quote = self._settle("quote", _QUOTES, "what its numbers are")
        self._notes.append(
            f"There are {len(tenors)} tenors, from {tenors[0]:g} to {tenors[-1]:g} years."
        )
        if quote == "discount":
            percent = self._choices.unit == "percent"
            factors = [from_percent(own.value) if percent else own.plain for own in numbers]
            return {"type": "discount", "tenors": tenors, "factors": factors}
        fields = {
            "type": quote,
            "tenors": tenors,
            "rates": [own.value for own in numbers],
            "unit": self._unit(numbers),
        }
        if quote == "zero":
            return fields | {
                "compounding": self._settle("compounding", _COMPOUNDINGS, "how its rates compound")
            }
        own = self._said.compounding if self._said.publisher != "the Federal Reserve" else None
        coupons = {"annual": 1, "continuous": 12}.get(self._choices.compounding or own or "", 2)
        self._notes.append(
            f"The par bonds were taken to pay {coupons} coupons a year. `compounding` changes that."
        )
        return fields | {"coupons_per_year": coupons}

    def _svensson(self) -> dict[str, Any]:
        values = self._values
        if "beta4" in values and "beta0" not in values:
            values = values | {
                f"beta{index}": values[f"beta{index + 1}"]
                for index in range(4)
                if f"beta{index + 1}" in values
            }
            self._notes.append("The betas are numbered from 1, and were renumbered from 0.")
        # The Federal Reserve's early curves have no second hump, and a placeholder for its tau.
        if (
            values.get("beta3") == Number(0)
            and "tau1" in values
            and values.get("tau2", Number(0)).value <= 0
        ):
            values = values | {"tau2": values["tau1"]}
        _require_parameters(values)
        return {
            "type": "svensson",
            **{name: values[name].value for name in _PARAMETERS},
            "unit": self._unit([values[name] for name in _PARAMETERS[:4]]),
            "compounding": self._settle("compounding", _COMPOUNDINGS, "how its rates compound"),
        }

    def _unit(self, numbers: Sequence[Number]) -> str:
        signs = {own.sign for own in numbers if own.value}
        if signs - {""}:
            if signs != {"%"}:
                raise invalid(
                    "file", "Some rates have a % sign and some do not. Write them all alike."
                )
            self._notes.append("unit: percent, as the % signs show.")
            return "percent"
        largest = max(abs(own.value) for own in numbers)
        if not self._choices.unit and not self._said.unit and largest > 2 * limits.ZERO_RATE.high:
            self._notes.append(
                f"unit: percent, because {largest:g} is too large for a decimal rate."
            )
            return "percent"
        doubtful = self._in_workbook or self._said.publisher
        if self._said.unit == "percent" and largest < _SMALL_FOR_PERCENT and doubtful:
            self._said = self._said._replace(unit=None)
        return self._settle("unit", _UNITS, "whether 3% is written 0.03 or 3")

    def _settle(self, name: str, options: Sequence[str], question: str) -> str:
        chosen, said = getattr(self._choices, name), getattr(self._said, name)
        if not (chosen or said):
            raise ask(name, f"The file does not say {question}.", options)
        source = (
            "as the file shows"
            if not chosen
            else "as chosen"
            if said in (None, chosen)
            else f"as chosen, though the file suggests {said}"
        )
        self._notes.append(f"{name}: {chosen or said}, {source}.")
        return str(chosen or said)
