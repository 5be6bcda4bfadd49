"""The account that an importer gives of a file: what it used, what it left out, what it doubts."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from app.importers.reader.cells import Row, text_of
from app.problems import shown

_MOST_LISTED = 12


def listed(names: Iterable[str]) -> str:
    """The first few of some names, and a count of the rest."""
    names = list(names)
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f", and {more:,} more" if more > 0 else "")


@dataclass
class Report:
    """Notes say how a file was read. Warnings say what the caller should check."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __add__(self, other: "Report") -> "Report":
        return Report(self.notes + other.notes, self.warnings + other.warnings)

    def left_out(self, what: str, names: Iterable[str], *, doubtful: bool = False) -> None:
        """Name the sheets, columns or series that were not used, if there are any."""
        if text := listed(map(shown, dict.fromkeys(filter(None, names)))):
            (self.warnings if doubtful else self.notes).append(f"{what} left out: {text}.")

    def rows_left_out(self, rows: Iterable[Row], key_column: int, key: str) -> None:
        """Warn of rows that hold values, but whose tenor, date or age cannot be read."""
        lines = listed(f"{row.line} ({shown(text_of(row.at(key_column)))})" for row in rows)
        if lines:
            self.warnings.append(f"Lines left out, for want of a readable {key}: {lines}.")
