"""One piece of a book in either pass of its reserve, and the reserve that the pieces add up to."""

from collections.abc import Iterator, Mapping

import numpy as np

from app.books.products import scenarios_of
from app.books.rows import Json
from app.books.valuing import groups_of_piece, outcomes_of
from app.outcome import Outcome
from app.pricing.service import PricingService
from app.schemas.reserve import basis_of
from engine.arrays import Floats
from engine.measures.reserve import OUTGO, TAIL_FLOWS, ReservePasses, Tail, cte, tail_of


def run(shared: Json, piece: Json, service: PricingService) -> Iterator[Outcome]:
    """In the second pass, `shared` holds the `arrays` of the first."""
    failed, groups = groups_of_piece(shared, piece, service.tables)
    yield from failed
    for _, members in groups:
        _, first, _ = members[0]
        scenarios = scenarios_of(shared, service.tables)
        assert scenarios
        passes = ReservePasses(
            [policy for _, _, policy in members],
            *(first.market, first.numerics, service.resources),
            scenarios=scenarios,
            basis=basis_of(shared),
        )
        arrays = {}
        if "arrays" not in shared:
            today = passes.valued.in_totals[:, 0] @ passes.today
            arrays = {"deficiencies": passes.deficiencies(), "today": today}
        elif len(passes.valued.errors) < len(members):
            arrays = {"tail": passes.tail_shares(_tail(shared, shared["arrays"]))}
        yield from outcomes_of(members, passes.valued, 0, arrays=arrays)


def _tail(settings: Json, arrays: Mapping[str, Floats]) -> Tail:
    by_year = arrays["deficiencies"].reshape(-1, settings["scenario_count"])
    return tail_of(by_year, float(arrays["today"][1]), basis_of(settings))


def reserve_result(settings: Json, arrays: Mapping[str, Floats]) -> Json:
    """The figures of a reserve whose passes are done."""
    reserves = _tail(settings, arrays).reserves
    found = {f"{level:g}": cte(reserves, level) for level in settings["levels"]}
    flows = arrays["tail"].reshape(-1, len(TAIL_FLOWS))
    outgo = flows[:, : len(OUTGO)] @ np.array(list(OUTGO.values()))
    return {
        "cte": {level: mean for level, (mean, _) in found.items()},
        "cte_standard_errors": {level: error for level, (_, error) in found.items()},
        "account_value": float(arrays["today"][0]),
        "cash_surrender_value": float(arrays["today"][1]),
        "scenario_reserves": reserves.tolist(),
        "tail_cash_flows": [
            {"year": year, **dict(zip(TAIL_FLOWS, row, strict=True)), "net_outgo": net}
            for year, (row, net) in enumerate(zip(flows.tolist(), outgo.tolist(), strict=True), 1)
        ],
    }
