"""A request, valued at every combination of up to three inputs."""

import copy
import itertools
import math
from collections.abc import Iterator, Sequence

from pydantic import ValidationError

from app.documents import set_field
from app.jobs.plan import Json, Plan, chunked, names_in, paged
from app.outcome import Outcome
from app.pricing.service import PricingService
from app.problems import REFUSALS, field_errors, invalid, invalid_fields, problem_of, shown
from app.schemas.jobs import MOST_CELLS, SweepRequest
from app.schemas.requests import FairFeeRequest, PriceRequest
from engine.measures.price import require_net_cost

# Every row repeats its inputs, so an axis of large objects is bounded by this and not by cells.
_MOST_LABEL_CHARACTERS = 50_000_000


def plan(sweep: SweepRequest) -> Plan:
    """Refuse what would fail every cell, and plan a piece for each."""
    fields, values = [axis.field for axis in sweep.axes], [axis.values for axis in sweep.axes]
    cells = math.prod(map(len, values))
    if cells > MOST_CELLS:
        raise invalid(
            "axes", f"They make {cells:,} cells. Use at most {MOST_CELLS:,}, or split the sweep."
        )
    if sum(len(str(axis)) * cells // len(axis) for axis in values) > _MOST_LABEL_CHARACTERS:
        raise invalid("axes", "Their values are too long to repeat in every row. Use named tables.")
    for index, field in enumerate(fields):
        if any(_covers(field, other) or _covers(other, field) for other in fields[:index]):
            raise invalid(
                f"axes.{index}.field", "An earlier axis varies the same field. Remove one."
            )
        if field == "contract.fee" and sweep.output == "fair_fee":
            raise invalid(
                f"axes.{index}.field", "The fair fee ignores contract.fee. Vary another field."
            )
    shared = sweep.model_dump()
    _check_first_cell(shared, fields)

    names = {name for value in itertools.chain(*values) for name in names_in({"name": value})}
    return Plan(
        "sweep",
        shared,
        frozenset({*names, *names_in(sweep.request)}),
        chunks=list(chunked({"rows": [row]} for row in range(cells))),
        rows=cells,
        columns={"labels": fields, "outputs": [sweep.output]},
        labels=list(paged(itertools.product(*values))),
    )


def run(shared: Json, piece: Json, service: PricingService) -> Iterator[Outcome]:
    """Value one cell."""
    (row,) = piece["rows"]
    try:
        request = _request(shared, row)
        if isinstance(request, FairFeeRequest):
            fee = service.fair_fee(request)
            yield Outcome(row, [fee.fair_fee], warnings=fee.warnings)
        else:
            if shared["output"] == "net_cost":
                case = request.to_case(service.tables)
                require_net_cost(case, request.numerics.to_engine(), "output")
            priced = service.without_cache().price(request)
            yield Outcome(row, [getattr(priced, shared["output"])], warnings=priced.warnings)
    except REFUSALS as error:
        yield Outcome(row, error=problem_of(error).detail)


def _covers(field: str, other: str) -> bool:
    return f"{other}.".startswith(f"{field}.")


def _request(shared: Json, row: int) -> PriceRequest:
    document = copy.deepcopy(shared["request"])
    for index, axis in reversed(list(enumerate(shared["axes"]))):
        row, place = divmod(row, len(axis["values"]))
        if not set_field(document, axis["field"], axis["values"][place]):
            message = f"The request has no place for {shown(axis['field'])}."
            raise invalid(f"axes.{index}.field", message)
    return (FairFeeRequest if shared["output"] == "fair_fee" else PriceRequest).model_validate(
        document
    )


def _check_first_cell(shared: Json, fields: Sequence[str]) -> None:
    """A bad value on an axis fails only its own cells. A fault elsewhere would fail all."""
    try:
        _request(shared, 0)
    except ValidationError as failure:
        errors = []
        for raw, error in zip(failure.errors(), field_errors(failure.errors()), strict=True):
            unknown = [
                index for index, field in enumerate(fields) if _covers(error["field"], field)
            ]
            if unknown and raw["type"] == "extra_forbidden":
                message = (
                    f"{shown(fields[unknown[0]])} is not a field of this request. Check "
                    "its spelling."
                )
                errors.append({"field": f"axes.{unknown[0]}.field", "message": message})
            elif not any(_covers(field, error["field"]) for field in fields):
                errors.append(error | {"field": f"request.{error['field']}"})
        if errors:
            raise invalid_fields(errors) from None
