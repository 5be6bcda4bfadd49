"""What the commands share: settings, input files, and failing with a message."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import typer
from pydantic import ValidationError

from app.logs import configure_logs
from app.settings import Settings
from app.store.connections import StartError


def file_argument(description: str) -> Any:
    """An argument that names a file which exists."""
    return typer.Argument(exists=True, dir_okay=False, metavar="FILE", help=description)


def read_settings(*, json_logs: bool = False) -> Settings:
    """The settings from the environment. Logging is set up by them."""
    try:
        settings = Settings()
    except ValidationError as error:
        fail(
            "\n".join(
                f"GMWB_{str(entry['loc'][0]).upper()}: {entry['msg']}." for entry in error.errors()
            )
        )
    configure_logs(settings.log_level, plain=not json_logs)
    return settings


@contextmanager
def refusals() -> Iterator[None]:
    """Turn bad input, or a failure to start, into a message and an exit code of 1."""
    from app.problems import REFUSALS, problem_of
    from engine.errors import OutOfMemoryError

    try:
        yield
    except REFUSALS as error:
        problem = problem_of(error)
        lines = [
            f"{entry['field']}: {entry['message']}" for entry in problem.extra.get("errors", ())
        ]
        fail("\n".join(lines) or problem.detail)
    except MemoryError:
        fail(OutOfMemoryError().message)
    except (StartError, OSError) as error:
        fail(str(error))


def fail(message: str) -> NoReturn:
    """End the command."""
    print(message, file=sys.stderr)
    raise typer.Exit(1)


def check_writable(path: Path | None, taken: list[Path]) -> None:
    """Refuse an output that would overwrite another of the command's files."""
    if path and (
        not path.parent.is_dir()
        or any(
            path.resolve() == other.resolve()
            or (path.exists() and other.exists() and path.samefile(other))
            for other in taken
        )
    ):
        fail(f"Cannot write {path}. Choose a file other than the input, in a folder that exists.")
