"""Which rows of a book are in force."""

import re
from collections import Counter
from collections.abc import Collection, Iterator

from app.importers.books.table import PolicyTable, Record
from app.importers.reader.cells import folded, is_missing, words_of
from app.importers.reader.report import listed
from app.problems import shown

_IN_FORCE = re.compile(r"active|in.?force|aktiv|live|current|open")
_ENDED = re.compile(
    r"(fully? )?(lapsed?|dead|death( claim)?|died|deceased|surrender(ed)?|terminated|matured|"
    r"expired|cancell?ed|closed|inactive|not in.?force|not taken( up)?|storniert|verstorben)"
)
_HEADING = re.compile(
    r"(?<!tax )(?<!marital )(?<!smoker )(?<!smoking )stat(us|\b)|\bin ?force( flag| ind\w*)?$|"
    r"\b(is )?active\b|terminat|deceased|\bdod\b|\b(date of|is) (death|lapse|surrender|exit)|"
    r"\b(death|lapsed?|surrender(ed)?|exit) (date|dt|flag|ind)|^(dead|lapsed|surrendered)$"
)
_MOST_COUNTED = 1000


class Statuses:
    """Leaves out the policies that have ended, and counts every status."""

    def __init__(self, in_force: Collection[str] | None) -> None:
        """Without the codes `in_force`, a policy has ended only if its status plainly says so."""
        self._in_force = in_force and set(map(folded, in_force))
        self.rows: Counter[str] = Counter()
        self.left_out: Counter[str] = Counter()

    def in_force(self, records: Iterator[Record]) -> Iterator[Record]:
        """The records to value. One without a status, where one is needed, gets an error."""
        for record in records:
            status = record.status
            if (
                self._in_force
                and is_missing(status or "")
                and folded(status or "") not in self._in_force
            ):
                yield record._replace(terms="status: Is missing, and in_force_statuses needs it.")
            elif status is None or self._counts_as_in_force(status):
                yield record

    def _counts_as_in_force(self, status: str) -> bool:
        name = status[:80] if len(self.rows) < _MOST_COUNTED or status in self.rows else "(others)"
        self.rows[name] += 1
        if self._in_force:
            kept = folded(status) in self._in_force
        else:
            kept = not _ENDED.fullmatch(words_of(status))
        if not kept:
            self.left_out[name] += 1
        return kept

    def warnings(self) -> list[str]:
        """Once all records are read: the rows left out, and those that perhaps should have been."""
        unknown = {
            status: rows
            for status, rows in self.rows.items()
            if not (
                self._in_force or status in self.left_out or _IN_FORCE.fullmatch(words_of(status))
            )
        }
        texts = {
            "Rows were left out for their status: {}.": self.left_out,
            "Rows were valued whose status may mean that they have ended: {}. List the codes that "
            "are in force in in_force_statuses.": unknown,
        }
        return [
            text.format(listed(f"{rows:,} with {shown(status)}" for status, rows in counts.items()))
            for text, counts in texts.items()
            if counts
        ]


def unread_status_warnings(table: PolicyTable) -> list[str]:
    """Name the ignored columns whose heading or first cells look like a status."""
    ignored = table.ignored_columns if "status" not in table.sources else []
    return [
        f"The column {shown(heading)} is ignored, but looks like a status, so policies that have "
        'ended may be valued with the rest. Map it in columns as "status", or remove them.'
        for column, heading in enumerate(table.headings)
        if heading in ignored
        and (
            _HEADING.search(words_of(heading))
            or any(
                _ENDED.fullmatch(words) or _IN_FORCE.fullmatch(words)
                for words in {words_of(row.at(column)) for row in table.sample}
            )
        )
    ]
