"""Every failure as a problem document (RFC 9457), whoever reports it."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

from pydantic import ValidationError

from engine import InputError, NoFairFeeError, NoSolutionError

_MOST_ERRORS = 50
_LONGEST_NAME = 80
# pydantic puts the chosen variant's name after these fields in an error's path.
_VARIANTS = {
    "curve": {"flat", "svensson", "zero", "discount", "par", "named"},
    "mortality": {"table", "makeham", "named"},
    "male": {"table", "makeham", "named"},
    "female": {"table", "makeham", "named"},
    "rates": {"hull_white", "cir", "regime_switching"},
    "fund": {"black_scholes", "merton", "heston", "regime_switching"},
    "contract": {"gmwb", "rider"},
    "scenarios": {"given", "stored", "generated"},
}
# And it puts these after a field that is a number, or else a list or an object.
_SHAPES = dict.fromkeys(
    ("penalty", "withdrawal_rate", "rates", "account", "risk_premium"), ("number", "list", "object")
)
_COLUMN_FORMS = re.compile(r"headings|object|by-fund|constrained-str|list\[.*")
_MESSAGES = {
    "missing": "Is required. Add it.",
    "extra_forbidden": "Is not a known field here. Check its spelling and its place, or remove it.",
    "model_type": "Must be a JSON object.",
    "model_attributes_type": "Must be a JSON object.",
    "dict_type": "Must be a JSON object.",
    "list_type": "Must be a JSON list.",
}


class Problem(Exception):  # noqa: N818 (the standard's own word)
    """A failure that the caller can act on."""

    def __init__(
        self,
        status: int,
        detail: str,
        *,
        kind: str | None = None,
        headers: Mapping[str, str] | None = None,
        **extra: Any,
    ) -> None:
        super().__init__(status, detail)
        self.status, self.detail, self.headers, self.extra = status, detail, headers or {}, extra
        self.kind = kind or HTTPStatus(status).phrase.lower().replace(" ", "-")

    def __str__(self) -> str:
        return self.detail

    def document(self) -> dict[str, Any]:
        """The JSON form."""
        return {
            "type": f"urn:gmwb-pricer:problem:{self.kind}",
            "title": self.kind.replace("-", " ").capitalize(),
            "status": self.status,
            "detail": self.detail,
            **self.extra,
        }


REFUSALS = (Problem, InputError, NoFairFeeError, NoSolutionError, ValidationError)
"""The exceptions that `problem_of` explains."""


def invalid(field: str, message: str, **extra: Any) -> Problem:
    """A 422 about one field."""
    return invalid_fields([{"field": field, "message": message, **extra}])


def invalid_fields(errors: Sequence[Mapping[str, Any]]) -> Problem:
    """A 422 about several fields."""
    detail = " ".join(f"{error['field']}: {error['message']}" for error in errors[:3])
    if len(errors) > 3:
        detail += f" And {len(errors) - 3} more."
    return Problem(422, detail, kind="invalid-input", errors=list(errors[:_MOST_ERRORS]))


def problem_of(error: Exception) -> Problem:
    """Explain one of the `REFUSALS`."""
    if isinstance(error, InputError):
        return invalid(error.field, error.message)
    if isinstance(error, ValidationError):
        return invalid_fields(field_errors(error.errors()))
    if isinstance(error, NoFairFeeError):
        return Problem(422, f"No fair fee exists. {error}", kind="no-fair-fee", **vars(error))
    if isinstance(error, NoSolutionError):
        return Problem(422, f"No solution was found. {error}", kind="no-solution", **vars(error))
    assert isinstance(error, Problem)
    return error


@contextmanager
def within(part: str) -> Iterator[None]:
    """Put the name of a request's part before the fields that a refusal names."""
    try:
        yield
    except REFUSALS as error:
        if not (errors := problem_of(error).extra.get("errors")):
            raise
        raise invalid_fields(
            [each | {"field": f"{part}.{each['field']}"} for each in errors]
        ) from None


def field_errors(errors: Iterable[Mapping[str, Any]], prefix: str = "") -> list[dict[str, str]]:
    """Turn pydantic's errors into dotted fields and cures. The input is never echoed."""
    result = []
    for error in errors:
        place, kind, context = list(error["loc"]), error["type"], error.get("ctx", {})
        path = [
            str(part)[:_LONGEST_NAME]
            for before, part in zip(["", *place], place, strict=False)
            if part not in (*_VARIANTS.get(before, ()), *_SHAPES.get(before, ()))
        ]
        if "columns" in path[:2]:
            path = [part for part in path if not _COLUMN_FORMS.fullmatch(part)]
        message = (
            _MESSAGES.get(kind) or error["msg"].replace("Input should", "Must").rstrip(".") + "."
        )
        if kind.startswith("union_tag"):
            known = _VARIANTS.get(path[-1] if path else "", ())
            options = ", ".join(sorted(known)) or context.get("expected_tags", "those listed")
            path.append("model" if context["discriminator"] == "'model'" else "type")
            message = f"Must be one of: {options}."
        result.append(
            {"field": ".".join(filter(None, [prefix, *path])) or "body", "message": message}
        )
    return result


def shown(text: object) -> str:
    """A user's text in quotes, short enough for a message."""
    text = str(text)
    return f'"{text if len(text) <= _LONGEST_NAME else text[:_LONGEST_NAME] + "…"}"'
