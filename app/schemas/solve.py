"""A pricing request in which one number is to be found."""

import copy
import math
from typing import Annotated, Any

from pydantic import Field, ValidationError, model_validator

import engine
from app.documents import set_field
from app.problems import field_errors, invalid, invalid_fields, shown
from app.schemas.base import Schema, Within
from app.schemas.requests import PriceRequest, Tables
from engine import limits

_End = Annotated[float, Within(limits.TARGET_NET_COST)]
_PRICED = {"contract", "policyholder", "market", "funds", "state", "scenarios"}


class Search(Schema):
    """The number to find, and the target to meet."""

    field: Annotated[str, Field(min_length=1, max_length=100)]
    """The number's dotted path, such as `contract.withdrawal_rate`. It need not be given."""
    low: _End
    """The least that it may be."""
    high: _End
    """The most that it may be."""
    target_net_cost: _End | None = None
    """The net cost to reach. By default 0."""
    target_value: Annotated[float, Within(limits.TARGET_VALUE)] | None = None
    """The value to reach, in place of a net cost."""


class SolveRequest(Search, PriceRequest):
    """A pricing request, the number in it to find, and the target to meet."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_the_field(cls, document: Any) -> Any:
        """A required number need not be given if it is the one to find."""
        try:
            *path, name = document["field"].split(".")
            filled = parent = copy.deepcopy(document)
            for part in path:
                parent = parent[int(part) if isinstance(parent, list) else part]
            if path:
                parent.setdefault(name, document["low"])
        except (LookupError, TypeError, ValueError, AttributeError):
            return document
        return filled

    def case_at(self, number: float, tables: Tables) -> engine.Case:
        """The engine's case, with the number in its place."""
        document = self.model_dump(
            mode="json", exclude_unset=True, include={*_PRICED, "valuation_date", "age_basis"}
        )
        if self.field.split(".")[0] not in _PRICED or not set_field(document, self.field, number):
            raise invalid("field", f"The request has no place for {shown(self.field)}.")
        try:
            return PriceRequest.model_validate(document).to_case(tables)
        except ValidationError as failure:
            errors = field_errors(failure.errors())
            blamed = {self.low: "low", self.high: "high"}.get(number)
            if blamed is None or any(error["type"] != "refused" for error in failure.errors()):
                cure = "Name an input that can be any number within a range."
                raise invalid(
                    "field", f"{errors[0]['field']}: {errors[0]['message']} {cure}"
                ) from None
            message = f"As {errors[0]['field']}: {errors[0]['message']}"
            raise invalid_fields([{"field": blamed, "message": message}]) from None

    def check_field(self, tables: Tables) -> None:
        """Refuse ends that the field cannot take, or a field that takes only whole numbers."""
        for number in (self.low, self.high, self.low + (self.high - self.low) / math.pi):
            self.case_at(number, tables)
