"""From one date's numbers to a curve's fields: their quote, unit and compounding."""

import math
from collections.abc import Collection, Sequence
from typing import Any

from app.importers.curves.conventions import UNITS, Conventions
from app.importers.curves.series import Point
from app.importers.reader.cells import Number, is_missing, number
from app.importers.reader.choosing import settle
from app.importers.reader.report import Report, listed
from app.importers.reader.units import have_signs, unstated_unit
from app.problems import invalid, shown
from app.schemas.market import from_percent
from app.schemas.tables import CurveChoices
from engine import limits

PARAMETERS = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")
QUOTES = ("zero", "par", "discount")
_COMPOUNDINGS = ("continuous", "annual", "semiannual")
# Rates all below the first are more likely decimals, and one above the second basis points.
_SMALL_FOR_PERCENT, _LARGE_FOR_PERCENT = 0.15, 25
_LONGEST_TENOR = 200


def require_parameters(found: Collection[float | str]) -> None:
    """Refuse an incomplete set of Svensson parameters."""
    wanted = ("beta4", *PARAMETERS[1:]) if "beta4" in found and "beta0" not in found else PARAMETERS
    if missing := [name for name in wanted if name not in found]:
        raise invalid(
            "file",
            f"Holds only {', '.join(sorted(map(str, found)))} of the six Svensson parameters. Add "
            f"{', '.join(missing)} as further columns: some publishers issue a file for each.",
        )


def _values(points: Sequence[Point], report: Report) -> dict[Any, Number]:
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
    empty = (point.place for point in points if point.place not in values)
    report.left_out(
        "Points without a value",
        (label if isinstance(label, str) else f"{label:.4g}" for label in empty),
    )
    return values


def _far_from_neighbours(rates: Sequence[float]) -> list[int]:
    """The places of decimal rates that a slipped digit or unit would explain."""
    found = []
    for at, rate in enumerate(rates):
        around = [*rates[max(at - 1, 0) : at], *rates[at + 1 : at + 2]]
        if not around:
            break
        outside = max(min(around) - rate, rate - max(around))
        sizes = [abs(neighbour) for neighbour in around]
        other_scale = 20 * abs(rate) < min(sizes) or abs(rate) > 20 * max(sizes)
        # An end has one neighbour, and a steep curve may put it well away from that.
        if outside > (0.002 if other_scale else 0.01) * (3 - len(around)) ** 1.5:
            found.append(at)
    return found


class Reading:
    """Turns one date's numbers into a curve's fields."""

    def __init__(
        self,
        points: Sequence[Point],
        said: Conventions,
        choices: CurveChoices,
        report: Report,
        *,
        in_workbook: bool,
    ) -> None:
        self._values, self._said, self._choices = _values(points, report), said, choices
        self._report, self._notes, self._warnings = report, report.notes, report.warnings
        self._in_workbook = in_workbook

    def curve(self) -> dict[str, Any]:
        """The fields, or a `Problem` that names the choice to make."""
        if any(isinstance(place, str) for place in self._values):
            return self._svensson()
        tenors = sorted(self._values)
        if tenors[-1] > _LONGEST_TENOR:
            raise invalid(
                "file",
                f"A tenor of {tenors[-1]:g} is no number of years. Set tenor_unit to months or "
                "days.",
            )
        numbers = [self._values[tenor] for tenor in tenors]
        quote = self._settle("quote", QUOTES, "what its numbers are")
        self._notes.append(
            f"There are {len(tenors)} tenors, from {tenors[0]:g} to {tenors[-1]:g} years."
        )
        if quote == "discount":
            percent = self._choices.unit == "percent"
            factors = [
                from_percent(figure.value) if percent else figure.plain for figure in numbers
            ]
            self._check(
                {
                    t: -math.log(factor) / t
                    for t, factor in zip(tenors, factors, strict=True)
                    if t > 0 < factor
                }
            )
            return {"type": "discount", "tenors": tenors, "factors": factors}
        unit, rates = self._rates(numbers)
        self._check(
            {
                t: rate / (100 if unit == "percent" else 1)
                for t, rate in zip(tenors, rates, strict=True)
            }
        )
        fields = {"type": quote, "tenors": tenors, "rates": rates, "unit": unit}
        if quote == "zero":
            return fields | {
                "compounding": self._settle("compounding", _COMPOUNDINGS, "how its rates compound")
            }
        stated = self._said.compounding if self._said.publisher != "the Federal Reserve" else None
        coupons = {"annual": 1, "continuous": 12}.get(self._choices.compounding or stated or "", 2)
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
        require_parameters(values)
        unit, betas = self._rates([values[name] for name in PARAMETERS[:4]], parameters=True)
        return {
            "type": "svensson",
            **dict(
                zip(PARAMETERS, [*betas, values["tau1"].value, values["tau2"].value], strict=True)
            ),
            "unit": unit,
            "compounding": self._settle("compounding", _COMPOUNDINGS, "how its rates compound"),
        }

    def _check(self, rates: dict[float, float]) -> None:
        tenors, values = list(rates), list(rates.values())
        if far := listed(f"{tenors[at]:.4g}" for at in _far_from_neighbours(values)):
            self._warnings.append(
                f"The rate is far from its neighbours at these tenors: {far}. Check the digits "
                "and the unit there."
            )
        if (highest := max(values, default=0)) > 0.15:
            self._warnings.append(
                f"The rates reach {highest:.0%} a year. Check their unit, and that of the tenors."
            )

    def _rates(
        self, numbers: Sequence[Number], *, parameters: bool = False
    ) -> tuple[str, list[float]]:
        """A unit that a curve can have, and the numbers in it."""
        unit = self._unit(numbers, math.inf if parameters else _LARGE_FOR_PERCENT)
        if unit == "basis_points":
            return "percent", [from_percent(figure.value) for figure in numbers]
        if (
            unit == "percent"
            and not parameters
            and all(
                abs(figure.value) < _SMALL_FOR_PERCENT and not figure.sign for figure in numbers
            )
        ):
            self._warnings.append(
                f"Every rate is under {_SMALL_FOR_PERCENT}%. If they are decimals, set unit to "
                "decimal."
            )
        return unit, [figure.value for figure in numbers]

    def _unit(self, numbers: Sequence[Number], most_percent: float) -> str:
        if have_signs(numbers):
            if any(figure.sign == "‰" for figure in numbers):
                raise invalid("file", "Its rates are per mille. Give them in percent.")
            self._notes.append("unit: percent, as the % signs show.")
            return "percent"
        largest = max(abs(figure.value) for figure in numbers)
        if (
            not self._choices.unit
            and not self._said.unit
            and 2 * limits.ZERO_RATE.high < largest <= most_percent
        ):
            self._warnings.append(unstated_unit("rates", "percent"))
            return "percent"
        doubtful = self._in_workbook or self._said.publisher
        if self._said.unit == "percent" and largest < _SMALL_FOR_PERCENT and doubtful:
            self._said = self._said._replace(unit=None)
        return self._settle("unit", UNITS, "whether 3% is written 0.03, 3 or 300")

    def _settle(self, name: str, options: Sequence[str], question: str) -> str:
        chosen, said = getattr(self._choices, name), getattr(self._said, name)
        if not chosen and said not in (None, *options):
            raise invalid(
                "file",
                f"Its rates have {said} {name}. Convert them to one of: {', '.join(options)}.",
            )
        return settle(name, chosen, said, options, question, self._report)
