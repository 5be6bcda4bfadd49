"""`--scenarios`: files to import for one run of a command, and what they leave open."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from app.cli.common import fail

if TYPE_CHECKING:
    from app.store.packed_sets import FolderSets

ScenarioWords = Annotated[
    list[str] | None,
    typer.Option(
        "--scenarios",
        metavar="FILE... [NAME=VALUE]...",
        help="Files of scenarios and what they leave open, as values=levels. Or one JSON file "
        "that holds a set. It takes every word up to the next option.",
    ),
]


class SpreadingCommand(TyperCommand):
    """A command whose `--scenarios` takes many words, such as those of a shell's `*.csv`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Repeat the option before each further word."""
        spread, option = list[str](), ""
        for word in args:
            if word.startswith("-"):
                option = word
            elif option.endswith("-scenarios") and spread[-1] != option:
                spread.append(option)
            spread.append(word)
        return super().parse_args(ctx, spread)


def files_among(words: list[str] | None) -> list[Path]:
    """The words that are no choices."""
    return [Path(word) for word in words or () if "=" not in word or Path(word).exists()]


@contextmanager
def imported(*sets: list[str] | None) -> Iterator[tuple[list[dict[str, Any]], "FolderSets"]]:
    """For the words of each set, a part of a request. And where those sets are, for the run."""
    from app.store.packed_sets import FolderSets

    with tempfile.TemporaryDirectory(prefix="gmwb-") as name:
        folder = Path(name)
        parts = [
            _part(words, folder / f"files-{at}") if words else {}
            for at, words in enumerate(sets, 1)
        ]
        yield parts, FolderSets(folder)


def _part(words: list[str], folder: Path) -> dict[str, Any]:
    from app.documents import read_json
    from app.importers.books.importer import holds_json
    from app.importers.scenarios import import_scenarios
    from app.schemas.scenarios import ScenarioChoices
    from app.store.packed_sets import FolderSets

    files = files_among(words)
    choices = dict(word.split("=", 1) for word in words if Path(word) not in files)
    if not files or not all(file.is_file() for file in files):
        missing = next((f" {file} is none." for file in files if not file.is_file()), "")
        fail(f"--scenarios: Give at least one file.{missing}")
    if holds_json(files[0]):
        if files[1:]:
            fail("--scenarios: A JSON file holds a whole set. Give it alone.")
        given = read_json(files[0].read_bytes(), files[0].name)
        return {"scenarios": given.get("scenarios", given) | choices}
    after_end = choices.pop("after_end", None)
    named = [(file.name, file) for file in files]
    import_scenarios(named, ScenarioChoices.model_validate(choices), folder)
    found = FolderSets(folder.parent)(folder.name).description
    print(
        f"{found['count']:,} scenarios of {found['steps']:,} steps, {found['steps_per_year']} a "
        f"year. Indices: {', '.join(map(ascii, found['indices']))}.",
        *(f"Warning: {warning}" for warning in found["warnings"]),
        sep="\n",
        file=sys.stderr,
    )
    return {"scenarios": {"type": "stored", "id": folder.name, "after_end": after_end}}
