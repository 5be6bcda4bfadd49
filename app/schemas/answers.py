"""What the routes that answer at once return. Amounts are in the premium's currency."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict

import engine
from app.schemas.base import Answer

_FromArray = BeforeValidator(lambda array: array if isinstance(array, list) else array.tolist())


class Valued(Answer):
    """What every answer has."""

    value: float
    """The risk-neutral value of everything paid to the holder or the heirs."""
    engine_version: str = engine.VERSION
    """The engine that computed it."""
    warnings: list[str]
    """Implausible inputs, and any reason why the answer may miss the accuracy asked for."""


class PriceAnswer(Valued):
    """A value and its error."""

    error_estimate: float
    """The estimated numerical error of the value."""
    method: engine.Method
    """The method used."""
    cached: bool
    """Whether the product's grids were in the cache. A policy that needs a finer one adds it."""


class KeyRate(Answer):
    """The sensitivity to a triangle on the zero rates."""

    tenor: float
    """Where the triangle peaks, in years."""
    rho: float
    """The change in value per 1.0 at the peak."""


class GreeksAnswer(PriceAnswer):
    """A value and its sensitivities, each per 1.0 of its input."""

    delta: float
    """In the account, with the benefit base fixed."""
    gamma: float
    """The change in delta per unit of account."""
    vega: float
    """In the fund's volatility."""
    rate_vega: float
    """In the rate's volatility."""
    rho: float
    """In a parallel shift of the continuous zero rates; under CIR, in `initial_rate`."""
    key_rate_rho: list[KeyRate]
    """Rho by tenor. It sums to `rho`, and is empty under CIR."""


class PolicyMap(Answer):
    """Matrices [account][base] for a living holder, before the date's step-up and withdrawal."""

    short_rate: float
    """The short rate on the date."""
    account_values: Annotated[list[float], _FromArray]
    """The accounts of the rows."""
    benefit_bases: Annotated[list[float], _FromArray]
    """The benefit bases of the columns."""
    withdrawal: Annotated[list[list[float]], _FromArray]
    """The amount withdrawn, before the penalty. 0 where the holder surrenders."""
    surrender: Annotated[list[list[bool]], _FromArray]
    """Whether the holder surrenders."""
    value: Annotated[list[list[float]], _FromArray]
    """The contract's value on the date."""


class PolicyAnswer(PriceAnswer):
    """Today's value, and the holder's actions on one date."""

    guaranteed_withdrawal: float
    """G, the amount that may be withdrawn on a date without a penalty."""
    maps: list[PolicyMap]
    """One for each short rate."""


class Components(Answer):
    """Parts that sum to the value."""

    coupon_bond: float
    """G on each remaining date while the benefit base lasts, discounted, without mortality."""
    gmwb: float
    """What the contract without a step-up or a bonus adds to that bond."""
    step_up: float
    """What the step-up adds."""
    bonus: float
    """What the bonus then adds."""


class DecompositionAnswer(PriceAnswer):
    """A value and its parts."""

    components: Components
    """The bond, and what each feature adds to it."""


class PresentValues(Answer):
    """value = account − fees − dividends + claims − penalties."""

    fees: float
    """Taken from the account by the insurer."""
    dividends: float
    """Leaving the account as dividends."""
    claims: float
    """Paid beyond what leaves the account."""
    penalties: float
    """Leaving the account, but not paid."""


class Percentiles(Answer):
    """Percentiles of the account, over the paths on which the holder has not surrendered before."""

    p5: float
    """The 5th."""
    p25: float
    """The 25th."""
    p50: float
    """The median."""
    p75: float
    """The 75th."""
    p95: float
    """The 95th."""


class DateFlows(Answer):
    """One date's expected cash flows under the risk-neutral measure, not discounted."""

    date: int
    """Counted from issue."""
    time: float
    """The years from today."""
    in_force: float
    """The chance that the holder is alive on the date and has not surrendered before it."""
    withdrawals: float
    """Received as withdrawals, after penalties."""
    death_benefits: float
    """Paid to the heirs."""
    surrenders: float
    """Paid on surrender."""
    maturity: float
    """Paid to survivors on the last date."""
    fees: float
    """Taken in the period that ends on the date, valued at its start."""
    claims: float
    """The part of the payments that the account does not cover."""
    penalties: float
    """Leaving the account, but not paid."""
    account_percentiles: Percentiles
    """The account after the withdrawal; at maturity, before it is paid out."""


class SimulationAnswer(Valued):
    """A value from forward paths, and the insurer's view of it."""

    standard_error: float
    """The sampling error of the value."""
    paths: int
    """The number of paths drawn."""
    present_values: PresentValues
    """Fees against claims."""
    by_date: list[DateFlows]
    """One entry for each remaining date."""


class FairFeeAnswer(Valued):
    """The fee at which the value meets the target."""

    fair_fee: float
    """A yearly decimal: 0.01 is 100 basis points."""
    fee_error_estimate: float
    """Its estimated error. It is large where the value hardly depends on the fee."""
    iterations: int
    """The number of solves, on all grids."""


class FieldError(Answer):
    """What is wrong with one field."""

    field: str
    """Its dotted path."""
    message: str
    """The fault and its cure."""
    options: list[Any] | None = None
    """Where a file leaves a choice open: the options found."""


class ProblemDocument(Answer):
    """An error, as in RFC 9457."""

    model_config = ConfigDict(extra="allow")

    type: str
    """A URI whose last part names the kind of problem."""
    title: str
    """That kind, in words."""
    status: int
    """The HTTP status."""
    detail: str
    """What went wrong, and what to do."""
    errors: list[FieldError] | None = None
    """With a 422: the fields at fault."""


class Health(Answer):
    """The service's state."""

    status: str
    """`alive` or `ready`."""
