"""A request, valued at every combination of up to three axes."""

import copy
import itertools
import math
from collections.abc import Iterator, Mapping

from pydantic import ValidationError

from app.documents import set_field
from app.jobs.plan import PIECES_PER_CHUNK, Json, Plan, chunked, names_in, paged
from app.outcome import Outcome
from app.pricing.service import PricingService
from app.problems import REFUSALS, field_errors, invalid, invalid_fields, problem_of, shown
from app.schemas.jobs import MOST_CELLS, SweepRequest
from app.schemas.requests import FairFeeRequest, PriceRequest
from app.schemas.solve import SolveRequest

# Every row repeats its inputs, so an axis of large objects is bounded by this and not by cells.
_MOST_LABEL_CHARACTERS = 50_000_000
# Each search of a piece starts from the answer before it. The pieces are fixed, so the answers do
# not depend on the workers.
_SEARCHES_PER_PIECE = 6
_MOST_FIELDS = 50
_REQUESTS: dict[str, type[PriceRequest]] = {"fair_fee": FairFeeRequest, "solution": SolveRequest}


def plan(sweep: SweepRequest) -> Plan:
    """Refuse what would fail every cell, and plan its pieces."""
    shared = sweep.model_dump(exclude={"tables"})
    axes = list(map(_cases, shared["axes"]))
    cells = math.prod(map(len, axes))
    if cells > MOST_CELLS:
        raise invalid(
            "axes", f"They make {cells:,} cells. Use at most {MOST_CELLS:,}, or split the sweep."
        )
    if sum(len(str(axis)) * cells // len(axis) for axis in axes) > _MOST_LABEL_CHARACTERS:
        raise invalid("axes", "Their values are too long to repeat in every row. Use named tables.")
    if (sweep.output == "solution") != bool(sweep.solve):
        raise invalid("solve", 'Give it with the output "solution", and only then.')
    fields = {field: index for index, axis in enumerate(axes) for case in axis for field in case}
    if len(fields) > _MOST_FIELDS:
        raise invalid("axes", f"They vary {len(fields):,} fields. Use at most {_MOST_FIELDS}.")
    sought = sweep.solve.field if sweep.solve else "contract.fee" * (sweep.output == "fair_fee")
    for index, axis in enumerate(axes):
        earlier = {field for before in axes[:index] for case in before for field in case}
        for field in {field for case in axis for field in case}:
            if any(_covers(field, other) or _covers(other, field) for other in earlier):
                raise invalid(
                    _place(shared, index), "An earlier axis varies the same field. Remove one."
                )
            if field == sought:
                raise invalid(
                    _place(shared, index), f"Each cell finds {sought}. Vary another field."
                )
    _check_first_cell(shared, fields)

    values = (value for axis in axes for case in axis for value in case.values())
    names = {name for value in values for name in names_in({"name": value})}
    size = _SEARCHES_PER_PIECE if sweep.solve else 1
    pieces = ({"rows": list(range(cells)[first : first + size])} for first in range(0, cells, size))
    return Plan(
        "sweep",
        shared,
        frozenset({*names, *names_in(sweep.request)}),
        chunks=list(chunked(pieces, size if sweep.solve else PIECES_PER_CHUNK)),
        rows=cells,
        columns={"labels": list(fields), "outputs": [sweep.output]},
        labels=list(
            paged(
                [cell[index].get(field) for field, index in fields.items()]
                for cell in itertools.product(*axes)
            )
        ),
    )


def run(shared: Json, piece: Json, service: PricingService) -> Iterator[Outcome]:
    """Value a piece's cells."""
    guess = None
    for row in piece["rows"]:
        try:
            request = _request(shared, row)
            if isinstance(request, SolveRequest):
                solved = service.solve(request, guess)
                figure, warnings = solved.solution, solved.warnings
                guess = figure
            elif isinstance(request, FairFeeRequest):
                fair = service.fair_fee(request)
                figure, warnings = fair.fair_fee, fair.warnings
            else:
                figure, warnings = service.figure(request, shared["output"])
            yield Outcome(row, [figure], warnings=warnings)
        except REFUSALS as error:
            yield Outcome(row, error=problem_of(error).detail)


def _cases(axis: Json) -> list[Json]:
    return axis.get("cases") or [{axis["field"]: value} for value in axis["values"]]


def _place(shared: Json, index: int) -> str:
    return f"axes.{index}.{'cases' if 'cases' in shared['axes'][index] else 'field'}"


def _covers(field: str, other: str) -> bool:
    return f"{other}.".startswith(f"{field}.")


def _request(shared: Json, row: int) -> PriceRequest:
    document = copy.deepcopy(shared["request"])
    for index, cases in reversed(list(enumerate(map(_cases, shared["axes"])))):
        row, place = divmod(row, len(cases))
        for field, value in cases[place].items():
            if not set_field(document, field, copy.deepcopy(value)):
                raise invalid(
                    _place(shared, index), f"The request has no place for {shown(field)}."
                )
    schema: type[PriceRequest] = _REQUESTS.get(shared["output"], PriceRequest)
    return schema.model_validate(document | shared.get("solve", {}))


def _check_first_cell(shared: Json, fields: Mapping[str, int]) -> None:
    """A bad value on an axis fails only its own cells. A fault elsewhere would fail all."""
    try:
        _request(shared, 0)
    except ValidationError as failure:
        errors = []
        for raw, error in zip(failure.errors(), field_errors(failure.errors()), strict=True):
            unknown = [field for field in fields if _covers(error["field"], field)]
            if unknown and raw["type"] == "extra_forbidden":
                message = f"{shown(unknown[0])} is not a field of this request. Check its spelling."
                errors.append({"field": _place(shared, fields[unknown[0]]), "message": message})
            elif not any(_covers(field, error["field"]) for field in fields):
                errors.append(error | {"field": f"request.{error['field']}"})
        if errors:
            raise invalid_fields(errors) from None
