"""A book's policies, their outputs under each stress, and what valuing some of them returns."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from engine.analytics.book import check_outputs
from engine.analytics.stress import NO_STRESS, Stress
from engine.arrays import Floats
from engine.case import Case
from engine.errors import InputError
from engine.induction import is_simulated, needs_simulation, solver_for
from engine.market.model import Market
from engine.numerics import Method, Numerics
from engine.products.annuity import Annuity, PolicyAmounts
from engine.products.catalogue import resolve
from engine.products.gmwb.terms import Contract
from engine.products.holder import Policyholder
from engine.products.rider.terms import Rider
from engine.products.state import Amounts, State
from engine.simulation.quasi_random import STATIC_ONLY


class BookPolicy(NamedTuple):
    """One row. Its premium is that of `amounts`, so that many rows can share a contract."""

    contract: Contract | Rider
    holder: Policyholder
    amounts: Amounts
    years_elapsed: float = 0.0
    locked_rate: float | None = None
    weight: float = 1.0
    """How many policies it stands for in the totals."""

    def state(self) -> State:
        """Where it stands today."""
        _, account, base, *extras = self.amounts
        return State(
            years_elapsed=self.years_elapsed,
            account_value=account,
            benefit_base=base,
            locked_rate=self.locked_rate,
            **dict(zip(Amounts._fields[3:], extras, strict=False)),
        )

    def case(self, market: Market) -> Case:
        """The policy as a single quote."""
        contract = replace(self.contract, premium=cast(float, self.amounts.premium))
        return Case(contract=contract, policyholder=self.holder, market=market, state=self.state())


class Resolved(NamedTuple):
    """A policy under one stress, ready to be valued."""

    policy: BookPolicy
    product: Annuity
    unit: float
    in_units: PolicyAmounts
    log_bonds: Floats


def columns_of(outputs: Sequence[str], stresses: Sequence[str]) -> list[str]:
    """The names of a row's figures: the outputs, and then OUTPUT:NAME for each stress."""
    return [*outputs, *(f"{output}:{stress}" for stress in stresses for output in outputs)]


@dataclass
class ValuedPolicies:
    """Arrays are [policy, column], with the columns of `columns_of`."""

    figures: Floats
    in_totals: Floats
    """What a figure is multiplied by in the totals: the weight, and for a delta the account too."""
    errors: dict[int, str] = field(default_factory=dict)
    """Why some policies have no figures."""
    warnings: dict[int, Sequence[str]] = field(default_factory=dict)
    standard_errors: Floats | None = None
    total_variances: Floats | None = None
    """By column: the sampling variance of these policies' total."""
    cash_flows: Floats | None = None
    """[year, flow]: expected claims, fees, and policies in force after the year's last date."""


def prepare(
    policies: Sequence[BookPolicy],
    market: Market,
    outputs: Sequence[str],
    stresses: Sequence[Stress],
) -> tuple[ValuedPolicies, list[tuple[Market, dict[int, Resolved]]]]:
    """Empty results, and for the base and each stress its market and the valid policies."""
    every = [NO_STRESS, *stresses]
    shape = len(policies), len(every), len(outputs)
    weights = np.array([own.weight for own in policies])[:, None, None]
    accounts = np.outer(
        [own.amounts.account_value for own in policies], [1 + own.account for own in every]
    )
    deltas = np.array([name.endswith("delta") for name in outputs])
    in_totals = (weights * np.where(deltas, accounts[:, :, None], 1.0)).reshape(len(policies), -1)
    result = ValuedPolicies(np.zeros(shape).reshape(in_totals.shape), in_totals)

    products: dict[tuple[object, ...], Annuity] = {}
    cases = []
    for stress in every:
        stressed, resolved = stress.market(market), {}
        holders = {id(own.holder): own.holder for own in policies}
        holders = {key: stress.holder(own) for key, own in holders.items()}
        bonds: dict[int, Floats] = {}
        for index, own in enumerate(policies):
            # Rows that differ only in their amounts share their contract and holder objects.
            key = (id(own.contract), id(own.holder), *own[3:5], stress.mortality, stress.lapse)
            if stress is not NO_STRESS:
                own = own._replace(
                    holder=holders[id(own.holder)], amounts=stress.amounts(own.amounts)
                )
            try:
                if key not in products:
                    products[key] = resolve(
                        own.contract, own.holder, own.state(), market.fund.dividend_yield
                    )
                product = products[key]
                if id(product) not in bonds:
                    bonds[id(product)] = stressed.log_discount(product.timeline.times)
                resolved[index] = Resolved(
                    own, product, *product.policy(own.amounts), bonds[id(product)]
                )
            except InputError as error:
                where = f'Under the stress "{stress.name}": ' if stress.name else ""
                result.errors.setdefault(index, f"{where}{error}")
        cases.append((stressed, resolved))
    for _, resolved in cases:
        for index in result.errors:
            resolved.pop(index, None)
    return result, cases


def is_simulated_policy(policies: Sequence[BookPolicy], market: Market, numerics: Numerics) -> bool:
    """Whether simulation was asked for, or is the only way to value some of one product's rows."""
    if not numerics.may_simulate:
        return numerics.method is Method.SIMULATION
    # The newest policy has the most terms still to come.
    for own in sorted(policies, key=lambda own: own.years_elapsed):
        with suppress(InputError):
            product = resolve(own.contract, own.holder, own.state(), market.fund.dividend_yield)
            return needs_simulation(product, market, numerics)
    return False


def check_policy(
    policy: BookPolicy,
    market: Market,
    numerics: Numerics,
    outputs: Sequence[str],
    stresses: Sequence[Stress],
) -> str | None:
    """Why a policy would not be valued, as far as that shows before the work starts."""
    result, _ = prepare([policy], market, outputs, stresses)
    if result.errors:
        return result.errors[0]
    case = policy.case(market)
    check_outputs(case, numerics, outputs)
    if not is_simulated(case, numerics):
        solver_for(case.product, market, numerics)
    elif case.product.chooses:
        raise InputError("numerics.method", STATIC_ONLY)
    return None
