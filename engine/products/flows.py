"""What a date pays, and its weighting by deaths and lapses, for every product and both directions.

Deaths and lapses are never drawn. A product's rules give a date's `Payments` to one holder, and
`expected_flows` weights them by the chances of dying, of staying and of leaving.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from engine.compiled import inlined

# A plain 0.0 would turn a book's single-precision amounts into doubles. These leave both alone.
ZERO, ONE = cast(float, np.float32(0)), cast(float, np.float32(1))

WITHDRAW, WAIT, SURRENDER, WITHDRAW_CHOSEN = range(4)
"""The kinds of `Action`. The first is what a static holder does. Ties go to the earliest."""


class Action(NamedTuple):
    """What a living holder does on a date."""

    kind: Any
    withdrawal: Any
    """The amount, with `WITHDRAW_CHOSEN`."""


class Payments(NamedTuple):
    """A date's amounts, each for one holder to whom it applies."""

    rider_fee: float
    """Taken on the date from all who were in force."""
    policy_fee: float
    """So is this."""
    death_benefit: float
    death_claim: float
    """The part of it beyond the account."""
    withdrawal: float
    maturity: float
    claim: float
    """The part of those two beyond the account."""
    penalty: float
    """What they take from the account and do not pay."""
    surrender: float
    """Paid to a holder who lapses or surrenders."""
    surrender_charge: float


class Charged(NamedTuple):
    """What the continuous charges took from the account since the last date."""

    rider_fee: float
    account_fees: float
    contract_fees: float
    account: float
    """As it had grown, before any charge of the contract."""


class Exposure(NamedTuple):
    """Who is there for a date's payments."""

    in_force: float
    """The chance of having been in force after the date before."""
    dying: float
    """The share of those who die before this date."""
    leaving: float
    """The share of the survivors who lapse, surrender or reach maturity on it."""


class Flows(NamedTuple):
    """A date's expected cash flows, not discounted. The first six are the `PARTS`."""

    withdrawal_claims: float
    death_claims: float
    rider_fees: float
    account_fees: float
    surrender_charges: float
    contract_fees: float
    withdrawals: float
    death_benefits: float
    surrenders: float
    maturity: float
    living: float
    """The chance of being alive and in force as the date's events begin."""
    staying: float
    """The chance of being in force after them."""


@inlined
def decrements(exposure: Exposure) -> tuple[float, float, float, float]:
    """The chances of dying before a date, of living to it, and then of leaving and of staying."""
    dead = exposure.in_force * exposure.dying
    living = exposure.in_force - dead
    leaving = living * exposure.leaving
    return dead, living, leaving, living - leaving


@inlined
def expected_flows(
    chances: tuple[float, float, float, float], paid: Payments, charged: Charged
) -> Flows:
    """Weight each payment by the one of the `decrements` that it applies to."""
    dead, living, leaving, staying = chances
    in_force = dead + living
    return Flows(
        withdrawal_claims=living * paid.claim,
        death_claims=dead * paid.death_claim,
        rider_fees=in_force * (paid.rider_fee + charged.rider_fee),
        account_fees=in_force * (paid.policy_fee + charged.account_fees),
        surrender_charges=living * paid.penalty + leaving * paid.surrender_charge,
        contract_fees=in_force * (paid.policy_fee + charged.contract_fees),
        withdrawals=living * paid.withdrawal,
        death_benefits=dead * paid.death_benefit,
        surrenders=leaving * paid.surrender,
        maturity=living * paid.maturity,
        living=living,
        staying=staying,
    )


@inlined
def received(flows: Flows) -> Any:
    """All that the holder and the heirs are paid."""
    return flows.withdrawals + flows.death_benefits + flows.surrenders + flows.maturity
