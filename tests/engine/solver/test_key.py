"""Two requests share cached grids only if nothing but their amounts differs."""

from dataclasses import dataclass, fields, is_dataclass, replace
from enum import Enum

import pytest

import engine
from engine.solver.key import grid_key
from tests.support.cases import CIR, MAKEHAM, MERTON, case, reference, request, state

RICH = {
    "contract": {
        "fee_tiers": [{"from_ratio": 1.2, "fee": 0.005}],
        "withdrawal_rate": 0.08,
        "withdrawals_per_year": 2,
        "step_up": "before_withdrawal",
        "bonus_rate": 0.02,
        "surrender": "penalised",
    },
    "policyholder": {
        "behaviour": "threshold",
        "minimum_gain": 0.01,
        "issue_age": 60,
        "mortality": MAKEHAM,
    },
    "state": state(1.25, 90, 80),
}
CASES = {
    "jumps": case(**RICH, market={"fund": MERTON}),
    "CIR": case(**RICH, market={"curve": None, "rates": CIR}),
    "Heston": case(
        **RICH, market={"fund": reference("Heston, static")["request"]["market"]["fund"]}
    ),
    "regimes and mortality risk": case(
        request(**RICH),
        policyholder={"mortality_risk": {"volatility": 0.1}},
        market=reference("regimes and Hull-White, rider")["request"]["market"],
    ),
    "rider": case(
        reference("joint life")["request"],
        contract={
            "withdrawal_rate": [{"from_age": 63.0, "rate": 0.04}],
            "protected_rate": 0.03,
            "step_up_until_age": 80.0,
            "roll_up": "simple",
            "roll_up_resumes": True,
            "term_years": 40,
        },
        policyholder={"utilisation": 0.9, "income_start_age": 68.0},
    ),
}
AMOUNTS = {".contract.premium", ".state.account_value", ".state.benefit_base"}
# These accounts are in one fund, which rebalancing leaves as it is.
UNREAD = {*AMOUNTS, ".contract.rebalanced"}


def key(priced, numerics=None):
    return grid_key(priced.product, priced.market, numerics or engine.Numerics())


def variants(value):
    """Each input within a value, by its path, with ways to build the value with it changed."""
    if is_dataclass(value):
        for name in (own.name for own in fields(value) if own.compare):
            for path, ways in variants(getattr(value, name)):
                yield (
                    f".{name}{path}",
                    [lambda way=way, name=name: replace(value, **{name: way()}) for way in ways],
                )
    elif isinstance(value, tuple) and value:
        for path, ways in variants(value[0]):
            yield path, [lambda way=way: (way(), *value[1:]) for way in ways]
    elif isinstance(value, Enum):
        yield "", [lambda own=own: own for own in type(value) if own is not value]
    elif isinstance(value, bool):
        yield "", [lambda: not value]
    elif isinstance(value, int):
        yield "", [lambda: value + 2]
    elif isinstance(value, float):
        yield "", [lambda: value + (1.0 if value > 20 else 1e-9)]


@pytest.mark.parametrize("name", CASES)
def test_changing_any_input_but_an_amount_changes_the_key(name):
    priced, tried = CASES[name], 0
    for path, ways in variants(priced):
        for way in ways:
            try:
                other = way()
            except engine.InputError:
                continue
            assert (key(other) == key(priced)) == (path in UNREAD), path
            tried += 1
    assert tried > 25


def test_changing_the_numerics_changes_the_key():
    tree = engine.Numerics(method="tree", steps_per_period=3, initial_rate=0.02)
    others = [way() for path, ways in variants(tree) if path != ".method" for way in ways]
    every = [engine.Numerics(), engine.Numerics(method="tree"), tree, *others]
    assert len({key(case(), numerics) for numerics in every}) == len(every)


def test_a_new_field_of_the_market_is_in_the_key():
    @dataclass(frozen=True, kw_only=True)
    class Wider(engine.Market):
        spread: float

    plain = case()
    one, other = (replace(plain, market=Wider(**vars(plain.market), spread=own)) for own in (0, 1))
    assert key(one) != key(other)


def test_a_curve_without_fields_is_known_by_its_discounts():
    class Own:
        def __init__(self, rate):
            self.log_discount = lambda times: -rate * times

    plain = case()
    keys = [
        key(replace(plain, market=replace(plain.market, curve=Own(own)))) for own in (0, 0, 0.1)
    ]
    assert keys[0] == keys[1] != keys[2]
