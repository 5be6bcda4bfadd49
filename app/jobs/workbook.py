"""A job's result and rows as one workbook. Text is written as text, and never as a formula."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import xlsxwriter

from app.jobs.plan import Json
from app.problems import invalid

MOST_ROWS = 2**20 - 1
"""Those of a sheet, under its header."""

_LONGEST_TEXT = 32_767
_Table = Iterable[Sequence[Any]]


def check_fits(rows: int) -> None:
    """Refuse more rows than a sheet holds."""
    if rows > MOST_ROWS:
        raise invalid(
            "format",
            f"There are {rows:,} rows, and a sheet holds {MOST_ROWS:,}. Ask for CSV or Parquet.",
        )


def write_workbook(path: Path, result: Json, rows: _Table) -> None:
    """Each table starts with its header. One that has nothing else gets no sheet."""
    tables = {
        "Totals": _totals(result),
        "Movement": _by_group(result, "steps", ["product"]),
        "Cash flows": chain(
            _by_group(result, "cash_flows", ["product", "stress"]),
            _by_group(result, "tail_cash_flows", []),
        ),
        "Scenarios": [["scenario", "reserve"], *enumerate(result.get("scenario_reserves", ()), 1)],
        "Rows": rows,
        "Assumptions": _assumptions(result),
    }
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True})
        amount = book.add_format({"num_format": "#,##0.00####"})
        for name, table in tables.items():
            lines = iter(table)
            header, first = next(lines, None), next(lines, None)
            if header is None or first is None:
                continue
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(header) - 1, 48 if name == "Assumptions" else 22)
            for line, cells in enumerate(chain([header, first], lines)):
                for column, cell in enumerate(cells):
                    if isinstance(cell, float | int) and not isinstance(cell, bool):
                        sheet.write_number(
                            line,
                            column,
                            cell,
                            amount if isinstance(cell, float) and name != "Assumptions" else None,
                        )
                    elif cell not in ("", None):
                        sheet.write_string(line, column, _text(cell), None if line else bold)


def _text(cell: Any) -> str:
    text = (cell if isinstance(cell, str) else json.dumps(cell)).encode(errors="replace").decode()
    # XlsxWriter would copy text of this form into the file as its own markup.
    return f" {text}" if text.startswith("<r>") and text.endswith("</r>") else text


def _totals(result: Json) -> Iterator[Sequence[Any]]:
    """Failed rows and warnings come first, so that no total is read without them."""
    by_product = result.get("totals_by_product", {})
    yield ["figure", "total", "standard error", *by_product]
    for name in ("succeeded", "failed"):
        yield [f"rows {name}", result.get(name)]
    yield from (["warning", warning] for warning in result.get("warnings", ()))
    for name, total in result.get("totals", {}).items():
        error = result.get("total_standard_errors", {}).get(name)
        yield [name, total, error, *(totals[name] for totals in by_product.values())]
    for level, total in result.get("cte", {}).items():
        yield [f"CTE {level}", total, result["cte_standard_errors"][level]]
    for name in (
        "account_value",
        "cash_surrender_value",
        "output",
        "engine_version",
        "inputs_hash",
    ):
        yield from [[name, result[name]]] if name in result else ()


def _by_group(result: Json, name: str, kinds: Sequence[str]) -> Iterator[Sequence[Any]]:
    """A list of the result, and then the same for each product or stress."""
    if not result.get(name):
        return
    fields = list(result[name][0])
    yield [*kinds, *fields]
    groups: list[tuple[Any, ...]] = [("", "", result[name])]
    groups += [
        (kind, *each) for kind in kinds for each in result.get(f"{name}_by_{kind}", {}).items()
    ]
    for its_kind, group, entries in groups:
        for entry in entries:
            yield [*(group * (kind == its_kind) for kind in kinds), *map(entry.get, fields)]


def _assumptions(result: Json) -> Iterator[Sequence[Any]]:
    yield ["setting", "value"]
    for name in ("assumptions", "opening_assumptions", "closing_assumptions"):
        yield from _leaves(name.removesuffix("assumptions").strip("_"), result.get(name))


def _leaves(path: str, part: Any) -> Iterator[Sequence[Any]]:
    if isinstance(part, dict):
        for name, child in part.items():
            yield from _leaves(f"{path}.{name}" if path else name, child)
    elif isinstance(part, list):
        text = json.dumps(part, ensure_ascii=False)
        yield [path, *(text[at : at + _LONGEST_TEXT] for at in range(0, len(text), _LONGEST_TEXT))]
    elif part is not None:
        yield [path, part]
