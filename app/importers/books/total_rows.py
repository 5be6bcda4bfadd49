"""Telling a book's policies from its totals and footnotes."""

import math
import re
from collections.abc import Sequence

from app.importers.reader.cells import Row
from app.importers.reader.report import listed

_WORD = re.compile(
    r"(?i)(?<![a-z])((sub|grand|zwischen|gesamt)?(totals?|totale|summe?)|gesamt|"
    r"all policies)(?![a-z])"
)
# Fewer rows add up to a policy's amount too often by chance.
_ROWS_FOR_A_SUM = 3


class TotalRows:
    """A total is told by its words, by amounts that are the sum of those above, or by both."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._rows = self._rows_since = 0
        self._sum = self._sum_since = 0.0
        self._left_out: list[int] = []
        self._doubtful: list[int] = []
        self._last_is_sum = 0

    def is_policy(self, row: Row, name: str, amounts: Sequence[float]) -> bool:
        """Judge the next row."""
        amount = next((given for given in amounts if not math.isnan(given)), math.nan)
        is_sum = amount > 0 and any(
            abs(amount - total) <= min(0.5 * rows, 1e-3 * total)
            for total, rows in ((self._sum, self._rows), (self._sum_since, self._rows_since))
        )
        says_total = bool(_WORD.search(name or row.text))
        if says_total:
            left_out = is_sum or not name or not any(map(str.isdigit, name))
        else:
            left_out = (is_sum and not name) or self._is_footnote(row)
        if left_out:
            self._left_out.append(row.line)
            self._rows_since, self._sum_since = 0, 0.0
            return False
        if says_total or self._is_block_sum(is_sum, name):
            self._doubtful.append(row.line)
        self._last_is_sum = row.line if is_sum and self._rows > 1 else 0
        if amount > 0:
            self._rows, self._rows_since = self._rows + 1, self._rows_since + 1
            self._sum, self._sum_since = self._sum + amount, self._sum_since + amount
        return True

    def warnings(self) -> list[str]:
        """Name the rows left out, and those that may be totals too."""
        doubtful = sorted({*self._doubtful, self._last_is_sum} - {0})
        texts = {
            "These lines are notes or totals, and were left out": self._left_out,
            "These lines look like totals, but were valued as policies. Check them": doubtful,
        }
        return [f"{text}: {listed(map(str, lines))}." for text, lines in texts.items() if lines]

    def _is_block_sum(self, is_sum: bool, name: str) -> bool:
        return is_sum and self._rows_since >= _ROWS_FOR_A_SUM and not any(map(str.isdigit, name))

    def _is_footnote(self, row: Row) -> bool:
        first = row.cells[0]
        if self._width < 2 or not isinstance(first, str) or " " not in first:
            return False
        sentence = first.count(" ") > 1 or ": " in first or first.startswith(("# ", "* "))
        return sentence and row.cells.count("") == len(row.cells) - 1
