"""Many policies on one product, read off shared grids."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine import limits
from engine.analytics.greeks import Sensitivities
from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError
from engine.induction.grids import Extent
from engine.induction.ladder import Ladder
from engine.numerics import Numerics, Resources
from engine.threads import one_thread

BOOK_OUTPUTS = ("value", "delta", "vega", "rho")

# With a known base each base needs its own solve. From this many, one grid for all is quicker.
_BASES_FOR_A_GRID = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class BookValuation:
    """One entry for each policy, in the order given."""

    outputs: dict[str, Floats]
    warnings: list[tuple[str, ...]]


@one_thread
def value_book(
    case: Case,
    numerics: Numerics = Numerics(),
    resources: Resources = Resources(),
    *,
    premiums: Sequence[float] | Floats,
    account_values: Sequence[float] | Floats,
    benefit_bases: Sequence[float] | Floats,
    outputs: Collection[str] = ("value",),
) -> BookValuation:
    """Value policies that differ from a case only in their premiums and accounts."""
    if unknown := set(outputs) - set(BOOK_OUTPUTS):
        raise InputError("outputs", f"{unknown.pop()} is not one of: {', '.join(BOOK_OUTPUTS)}.")
    scale = np.asarray(premiums, dtype=np.float64)
    if not np.all((scale > limits.PREMIUM.low) & (scale <= limits.PREMIUM.high)):
        raise InputError("contract.premium", limits.PREMIUM.complaint(0.0) or "")
    accounts = _per_premium("account_value", account_values, scale)
    bases = _per_premium("benefit_base", benefit_bases, scale)

    results = {name: np.zeros(scale.size) for name in outputs}
    shared = tuple(case.input_warnings())
    warnings = [shared] * scale.size
    one_column = case.schedule.base_is_known and np.unique(bases).size < _BASES_FOR_A_GRID
    groups: dict[tuple[Extent, float], list[int]] = {}
    for policy, (account, base) in enumerate(zip(accounts.tolist(), bases.tolist(), strict=True)):
        if account or base:
            extent = Extent.covering(account, base, case.schedule.steps_up)
            groups.setdefault((extent, base if one_column else extent.base), []).append(policy)

    for members in groups.values():
        account, base = float(accounts[members[0]]), float(bases[members[0]])
        schedule = replace(case.schedule, account=account, base=base, base_is_known=one_column)
        ladder = Ladder(case.market, schedule, numerics, resources)
        if set(outputs) <= {"value"}:
            reading = ladder.climb(accounts[members], bases[members])
        else:
            moves = Sensitivities(ladder, accounts[members], bases[members])
            reading = moves.reading
            if "delta" in results:
                results["delta"][members] = moves.delta_and_gamma()[0]
            for name, measure in (("vega", moves.vega), ("rho", moves.rho)):
                if name in results:
                    results[name][members] = scale[members] * measure()
        if "value" in results:
            results["value"][members] = scale[members] * reading.values
        for policy, error in zip(members, reading.errors.tolist(), strict=True):
            warnings[policy] = (*shared, *ladder.warnings(error))
    return BookValuation(outputs=results, warnings=warnings)


def _per_premium(name: str, amounts: Sequence[float] | Floats, premiums: Floats) -> Floats:
    ratios = np.asarray(amounts, dtype=np.float64) / premiums
    for extreme in (ratios.min(initial=0.0), ratios.max(initial=0.0)):
        limits.check_per_premium(f"state.{name}", float(extreme))
    return ratios
