"""What `gmwb portfolio --check` prints: a summary for a terminal, and else the whole as JSON."""

import json
from collections import defaultdict

from app.importers.reader.report import listed
from app.schemas.books import PortfolioCheck

_MOST_SHOWN = 5


def as_text(check: PortfolioCheck) -> str:
    """Errors and warnings first. Rows that fail alike share a line."""
    places: defaultdict[str, list[str]] = defaultdict(list)
    for error in check.errors:
        place, _, cause = error.message.partition(": ")
        if error.field:
            places[f"{error.field}: {error.message}"] = []
        else:
            places[cause].append(place)
    errors = [f"{listed(where)}: {cause}" if where else cause for cause, where in places.items()]
    lines = []
    for kind, texts in (("Error", errors), ("Warning", check.warnings)):
        lines += [f"{kind}: {text}" for text in texts[:_MOST_SHOWN]]
        if texts[_MOST_SHOWN:]:
            lines.append(f"{kind}s not shown: {len(texts) - _MOST_SHOWN}.")
    read = (
        f"{column.heading} → {' and '.join(column.fields)}"
        + (f" × {column.factor:.6g}" if column.factor != 1 else "")
        for column in check.columns
        if column.fields
    )
    lists = {
        "Products": check.products,
        "Statuses": [
            f"{status or '(empty)'} ({rows:,})" for status, rows in check.statuses.items()
        ],
        "Columns": list(read),
        "From the defaults": [path.rpartition(".")[2] for path in check.from_defaults],
    }
    lines.append(f"{check.rows:,} policies, of which {check.rows_checked:,} were checked.")
    lines += [f"{name}: {', '.join(items)}." for name, items in lists.items() if items]
    # A cell of the file must not steer the terminal.
    return "\n".join("".join(filter(str.isprintable, line)) for line in lines)


def as_json(check: PortfolioCheck) -> str:
    """A line for each field."""
    fields = check.model_dump(mode="json", exclude_none=True).items()
    return "{" + ",\n ".join(f'"{name}": {json.dumps(value)}' for name, value in fields) + "}"
