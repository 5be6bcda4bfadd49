"""The market risk benefit of US GAAP: the claims, less a share of the fees that was fixed at issue.

mrb = PV(withdrawal claims + death claims) - attributed_fee_ratio × PV(rider + contract fees)
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.case import BookPolicy
from engine.errors import InputError
from engine.numerics import Method, Numerics
from engine.products.results import PARTS
from engine.projection.points import ModelPoints
from engine.timeline import ON_DATE_YEARS

MRB_FIGURES = ("mrb", "mrb_own_credit", "attributed_fees", "attributed_fee_ratio")

NOT_RISK_NEUTRAL = (
    "The scenarios fail the martingale test, so they are not risk-neutral, and the market risk "
    "benefit on them is no fair value."
)

_CLAIMS = [PARTS.index("withdrawal_claims"), PARTS.index("death_claims")]
_FEES = [PARTS.index("rider_fees"), PARTS.index("contract_fees")]


class CreditOn(StrEnum):
    """The flows that the insurer's own credit spread discounts."""

    BOTH = "both"
    CLAIMS = "claims"


@dataclass(frozen=True, kw_only=True)
class OwnCredit:
    """A continuous spread for the risk that the insurer does not pay."""

    spread: float = 0.0
    applies_to: CreditOn = CreditOn.BOTH

    def __post_init__(self) -> None:
        limits.SPREAD.check("own_credit.spread", self.spread)
        chosen = limits.choice("own_credit.applies_to", CreditOn, self.applies_to)
        object.__setattr__(self, "applies_to", chosen)


def simulating_for_mrb(policy: BookPolicy, numerics: Numerics) -> Numerics:
    """Only a simulation has each date's flows, which a spread discounts."""
    if policy.holder.chooses:
        raise InputError(
            "policyholder.behaviour", 'The market risk benefit needs it to be "static". Set that.'
        )
    if not (numerics.may_simulate or numerics.method is Method.SIMULATION):
        raise InputError("numerics.method", "The market risk benefit is simulated. Leave this out.")
    return replace(numerics, method=Method.SIMULATION)


def check_ratio(policy: BookPolicy) -> None:
    """Refuse a policy whose ratio or spread at issue is missing or out of range."""
    if policy.issue_credit_spread is not None:
        limits.SPREAD.check("issue_credit_spread", policy.issue_credit_spread)
    if policy.attributed_fee_ratio is not None:
        limits.SHARE.check("attributed_fee_ratio", policy.attributed_fee_ratio)
    elif policy.years_elapsed > ON_DATE_YEARS:
        raise InputError(
            "attributed_fee_ratio",
            "A policy in force needs it. Add the ratio that was found when the policy was new.",
        )


def ratio_at_issue(claims: float, fees: float) -> float:
    """The share of the fees that pays for the claims, and at most all of them."""
    return min(claims / fees, 1.0) if fees > 0 else float(claims > 0)


def spreads_of(
    points: ModelPoints, policies: Sequence[BookPolicy], credit: OwnCredit
) -> list[Floats]:
    """[point]: today's spread, and then those at issue, unless they are the same."""
    today = np.full(len(points), float(credit.spread))
    given = (policies[row].issue_credit_spread for row in points.rows)
    at_issue = np.array([credit.spread if each is None else each for each in given], np.float64)
    return [today] if np.array_equal(today, at_issue) else [today, at_issue]


def mrb_figures(
    points: ModelPoints, policies: Sequence[BookPolicy], credit: OwnCredit, sums: Sequence[Floats]
) -> Floats:
    """[point, one of `MRB_FIGURES`, sample], in each point's unit.

    `sums` are present values [point, sum, sample]: without a spread, then at each of `spreads_of`.
    """
    plain, today, at_issue = sums[0], sums[1], sums[-1]
    ratios = np.array([[policies[row].attributed_fee_ratio] for row in points.rows], np.float64)

    def benefit_and_fees(discounted: Floats) -> tuple[Floats, Floats]:
        of_fees = discounted if credit.applies_to is CreditOn.BOTH else plain
        fees = ratios * of_fees[:, _FEES].sum(axis=1)
        return discounted[:, _CLAIMS].sum(axis=1) - fees, fees

    benefit, fees = benefit_and_fees(today)
    own_credit = benefit - benefit_and_fees(at_issue)[0]
    return np.stack([benefit, own_credit, fees, np.broadcast_to(ratios, fees.shape)], axis=1)
