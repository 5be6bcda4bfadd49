"""What the routes that answer at once return. Amounts are in the premium's currency."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, model_validator

import engine
from app.schemas.base import IF_ANY, Answer, Audited
from engine.products.results import PARTS

_FromArray = BeforeValidator(lambda array: array if isinstance(array, list) else array.tolist())


class NetCostParts(Answer):
    """The present values of the insurer's cash flows."""

    withdrawal_claims: float
    """Paid to the holder beyond the account."""
    death_claims: float
    """Paid to the heirs beyond the account."""
    rider_fees: float
    """The fee for the guarantee."""
    account_fees: float
    """All other charges, with those of the funds, and dividends."""
    surrender_charges: float
    """Kept on a surrender or a lapse."""
    contract_fees: Annotated[float | None, IF_ANY] = None
    """The insurer's part of `account_fees`: `account_fee` and the policy fee."""


class Valued(Audited):
    """What every answer has."""

    value: float
    """The risk-neutral value of everything paid to the holder or the heirs."""
    net_cost: Annotated[float | None, IF_ANY] = None
    """Withdrawal and death claims less the rider's fees. A `gmwb`'s takes a further solve."""
    present_values: Annotated[NetCostParts | None, IF_ANY] = None
    """With `net_cost`. value = account + net_cost − account_fees − surrender_charges."""
    engine_version: str = engine.VERSION
    """The engine that computed it."""
    warnings: list[str]
    """Implausible inputs, and any reason why the answer may miss the accuracy asked for."""


class PriceAnswer(Valued):
    """A value and its error."""

    error_estimate: float
    """The estimated numerical error of the value, or under `worst_case` of the net cost."""
    method: engine.Method
    """The method used."""
    cached: bool
    """Whether the product's grids were in the cache. A policy that needs others adds them."""
    paths: Annotated[int | None, IF_ANY] = None
    """How many were drawn, if the method is `simulation`."""


class KeyRate(Answer):
    """The sensitivity to a triangle on the zero rates."""

    tenor: float
    """Where the triangle peaks, in years."""
    rho: float
    """The change per 1.0 at the peak."""


class FigureGreeks(Answer):
    """The sensitivities of one figure, each per 1.0 of its input."""

    delta: float
    """In the account, with the other amounts fixed."""
    gamma: float
    """The change in delta per unit of account."""
    vega: float
    """In the fund's volatility: under Heston in both √v₀ and √θ, and with regimes in all."""
    rate_vega: float
    """In the rate's volatility. It is 0 for regime rates."""
    rho: float
    """In a parallel shift of the continuous zero rates, or of the model's rates without a curve."""
    key_rate_rho: list[KeyRate]
    """Rho by tenor. It sums to `rho`, and is empty without a curve."""
    delta_by_index: Annotated[dict[str, float] | None, IF_ANY] = None
    """The change per 1.0 of relative move in each index. `cash` is there if it is held."""


class GreeksAnswer(FigureGreeks, PriceAnswer):
    """A valuation, and the sensitivities of its value."""

    net_cost_greeks: Annotated[FigureGreeks | None, IF_ANY] = None
    """Those of the net cost, if there is one."""


class _Map(Answer):
    variance: Annotated[float | None, IF_ANY] = None
    """Under Heston: the variance that the map shows."""
    regime: Annotated[int | None, IF_ANY] = None
    """With regimes: the one that the map shows."""


class RiderMap(_Map):
    """What a rider's living holder does on each anniversary, by the state just before it."""

    income_begun: bool
    """Whether the withdrawal rate has locked."""
    dates: list[int]
    """The anniversaries, as dates counted from issue."""
    ages: list[float]
    """The younger life's age on each."""
    short_rates: list[float]
    """The short rate on each."""
    locked_rates: list[float]
    """On each, the rate of an income that has begun: today's, or else that of the age."""
    account_ratios: Annotated[list[float], _FromArray]
    """The account over the benefit base. An extra amount is at today's ratio to the base."""
    action: list[list[Literal["wait", "withdraw", "surrender"]]]
    """A matrix [age][ratio]."""


class PolicyMap(_Map):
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
    """Today's value, and the holder's actions."""

    guaranteed_withdrawal: Annotated[float | None, IF_ANY] = None
    """Of a `gmwb`: G, the amount that may be withdrawn on a date without a penalty."""
    maps: list[PolicyMap] | list[RiderMap]
    """One for each short rate. A rider has two: before and after its income begins."""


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


class RiderComponents(Answer):
    """Parts that sum to a rider's net cost. Each adds a feature to those before it."""

    income: float
    """The net cost with no step-up, roll-up or death benefit. It includes the whole fee."""
    step_up: float
    """What the step-up adds."""
    roll_up: float
    """What the roll-up then adds."""
    death_benefit: float
    """What the death benefit then adds."""


class DecompositionAnswer(PriceAnswer):
    """A value and its parts."""

    components: Components | RiderComponents
    """What each feature adds: to the value of a `gmwb`, or to the net cost of a rider."""


class PresentValues(NetCostParts):
    """A `gmwb` also has these: value = account − fees − dividends + claims − penalties."""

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


def _named(levels: Any) -> Any:
    return (
        dict(zip(Percentiles.model_fields, levels, strict=True))
        if isinstance(levels, list)
        else levels
    )


ListedPercentiles = Annotated[Percentiles, BeforeValidator(_named)]
"""They may be given as a list."""


class _DateFlows(Answer):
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
    """Paid on surrender or lapse."""
    maturity: float
    """Paid to survivors on the last date."""
    account_percentiles: Percentiles
    """The account after the withdrawal; at maturity, before it is paid out."""


class DateFlows(_DateFlows):
    """One date's expected cash flows of a `gmwb`, risk-neutral and not discounted."""

    fees: float
    """Taken in the period that ends on the date, valued at its start."""
    claims: float
    """The part of the payments that the account does not cover."""
    penalties: float
    """Leaving the account, but not paid."""


class RiderDateFlows(NetCostParts, _DateFlows):
    """The same for a rider. Continuous fees are those of the period, valued at its start."""


class SimulationAnswer(Valued):
    """A value from forward paths, and the insurer's view of it."""

    standard_error: float
    """The sampling error of the value."""
    paths: int
    """The number of paths drawn."""
    present_values: PresentValues | NetCostParts
    """Fees against claims."""
    by_date: list[DateFlows] | list[RiderDateFlows]
    """One entry for each remaining date."""

    @model_validator(mode="before")
    @classmethod
    def _with_both_names(cls, found: Any) -> Any:
        if not isinstance(found, engine.Simulation) or found.net_cost_parts is None:
            return found
        both = {
            name: getattr(found.net_cost_parts, name) for name in PARTS
        } | found.present_values._asdict()
        return vars(found) | {"present_values": both}


class FairFeeAnswer(Valued):
    """The fee at which the value, or a rider's net cost, meets the target."""

    fair_fee: float
    """A yearly decimal: 0.01 is 100 basis points."""
    fee_error_estimate: float
    """Its estimated error. It is large where the value hardly depends on the fee."""
    iterations: int
    """The number of solves, on all grids."""


class SolutionAnswer(Valued):
    """The number at which the target is met, and the valuation there."""

    solution: float
    """In the unit of the field."""
    solution_error_estimate: float
    """Its estimated error. It is large where the figure hardly depends on the field."""
    iterations: int
    """The number of prices."""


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
