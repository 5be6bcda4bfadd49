"""The parts from which every schema is made."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    WithJsonSchema,
)
from pydantic_core import PydanticCustomError

from engine.limits import Range

NUMBER_OR_LIST = Discriminator(lambda value: "list" if isinstance(value, list) else "number")

IF_ANY = Field(exclude_if=lambda value: value is None)
"""Marks a field that is written only if it has a value. An answer that has no use for it then reads
the same without it, and so does the request that an idempotency key stands for."""


def blank_in_forms(schema: dict[str, Any]) -> None:
    """Make Swagger UI leave a form's optional fields empty. Otherwise it sends samples in them."""
    for name, field in schema["properties"].items():
        if name not in schema.get("required", ()):
            field["examples"] = [""]


class Schema(BaseModel):
    """An input. Each field's docstring is its description in the OpenAPI schema."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    def fields(self, *left_out: str) -> dict[str, Any]:
        """The fields as keyword arguments, without the tag that picks a variant."""
        skipped = {"type", "model", *left_out}
        return {name: value for name, value in vars(self).items() if name not in skipped}

    def given(self, *left_out: str) -> dict[str, Any]:
        """The same, without those that are None, and so are left to the engine's defaults."""
        return {name: value for name, value in self.fields(*left_out).items() if value is not None}


class Answer(BaseModel):
    """An output, read off one of the engine's results."""

    model_config = ConfigDict(
        from_attributes=True, use_attribute_docstrings=True, allow_inf_nan=False
    )


class Audited(Answer):
    """An answer that can be proved afterwards."""

    inputs_hash: Annotated[str | None, IF_ANY] = None
    """A SHA-256 of the inputs, with defaults filled in and tables and files by their contents."""


def refusal(message: str) -> PydanticCustomError:
    """What a validator raises."""
    return PydanticCustomError("refused", "{message}", {"message": message})


GivenTables = Annotated[
    dict[Literal["curve", "mortality", "improvement"], dict[str, dict[str, Any]]] | None, IF_ANY
]
"""Names that a request defines for itself, as a resolved one may."""


def _iso_day(value: Any) -> Any:
    if isinstance(value, date) or (
        isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value)
    ):
        return value
    raise refusal("Must be a date, written as YYYY-MM-DD.")


Day = Annotated[date, BeforeValidator(_iso_day), PlainSerializer(date.isoformat, return_type=str)]
"""pydantic alone would also take a number, as seconds since 1970."""


class Within:
    """Marks a number as checked by one of the engine's ranges, which the schema then shows."""

    def __init__(self, accepted: Range) -> None:
        self._accepted = accepted

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return BeforeValidator(self._check).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        accepted = self._accepted
        lowest = "exclusiveMinimum" if accepted.excludes_low else "minimum"
        return handler(schema) | {lowest: accepted.low, "maximum": accepted.high}

    def _check(self, value: Any) -> float:
        if complaint := self._accepted.complaint(value):
            raise refusal(complaint)
        return int(value) if self._accepted.whole else float(value)


def one_of(options: Sequence[int]) -> Any:
    """Marks a whole number as one of a few. `true` is not 1."""

    def check(value: Any) -> int:
        if isinstance(value, bool) or value not in options:
            raise refusal(f"Must be one of: {', '.join(map(str, options))}.")
        return int(value)

    field = Field()
    field.metadata += [
        BeforeValidator(check),
        WithJsonSchema({"type": "integer", "enum": list(options)}),
    ]
    return field
