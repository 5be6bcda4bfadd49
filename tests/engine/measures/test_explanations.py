import math

import numpy as np
import pytest

import engine
from tests.support.cases import CIR, case, reference, request, state, value


def test_the_components_are_differences_of_reference_values():
    plain, stepped, full = (
        reference(f"2021 {name}")
        for name in ("optimal", "step-up optimal", "step-up bonus optimal")
    )
    found = engine.decompose(case(full["request"]))
    expected = (
        101.99,
        plain["value"] - 101.99,
        stepped["value"] - plain["value"],
        full["value"] - stepped["value"],
    )
    assert found.components == pytest.approx(expected, abs=0.02)
    assert found.value == pytest.approx(full["value"], abs=0.01)


def test_the_coupons_stop_with_the_base():
    bond = engine.decompose(case(state=state(2.5, 50, 14))).components.coupon_bond
    assert bond == pytest.approx(10 * math.exp(-0.015) + 4 * math.exp(-0.045))


def at(drawn, matrix, account, base):
    return matrix[
        np.argmin(abs(drawn.account_values - account)), np.argmin(abs(drawn.benefit_bases - base))
    ]


def test_the_papers_finding_negative_rates_end_large_withdrawals():
    high, low = engine.policy_maps(
        case(reference("2021 optimal")["request"]), date=5, short_rates=[0.05, -0.03]
    ).maps
    assert at(high, high.withdrawal, 10, 90) > 10
    assert at(low, low.withdrawal, 10, 90) <= 10


@pytest.mark.parametrize("short_rate", [-0.2, 0.03, 0.3])
def test_a_map_prices_vasiceks_bond_at_any_short_rate(short_rate):
    # On a flat curve, Hull-White's bond one year from date 9 has a closed form.
    duration, variance = -math.expm1(-0.1) / 0.1, 0.015**2 * -math.expm1(-1.8) / 0.2
    bond = math.exp(-0.03 - duration * (short_rate - 0.03) - duration**2 * variance / 2)
    (drawn,) = engine.policy_maps(
        case(policyholder={"behaviour": "static"}), date=9, short_rates=[short_rate]
    ).maps
    assert at(drawn, drawn.value, 0, 20) == pytest.approx(10 + 10 * bond, abs=1e-3)


def test_ties_go_to_the_guaranteed_withdrawal():
    # With no interest, fee, penalty or risk, every action is worth the same.
    indifferent = case(
        contract={"fee": 0, "penalty": 0, "surrender": "account_free"},
        market={"curve": {"rate": 0}, "rates": {"volatility": 0}, "fund": {"volatility": 0}},
    )
    (drawn,) = engine.policy_maps(indifferent, date=5).maps
    clear = abs(drawn.account_values[:, None] - drawn.benefit_bases) > 8
    assert (drawn.withdrawal == np.minimum(drawn.benefit_bases, 10))[clear].all()
    assert not drawn.surrender[clear].any()


def test_a_rich_account_under_a_high_fee_is_surrendered():
    dear = case(
        contract={"fee": 0.05, "surrender": "account_free"}, market={"curve": None, "rates": CIR}
    )
    maps = engine.policy_maps(dear, date=8).maps
    assert len(maps) == 3
    for drawn in maps:
        assert (at(drawn, drawn.surrender, 180, 30), at(drawn, drawn.withdrawal, 180, 30)) == (
            True,
            0,
        )
        assert at(drawn, drawn.value, 180, 30) == pytest.approx(180)


@pytest.mark.parametrize("date", [3, 10])
def test_a_map_needs_a_date_with_a_choice_still_to_come(date):
    with pytest.raises(engine.InputError, match="from 4 to 9"):
        engine.policy_maps(case(state=state(3, 70, 70)), date=date)


@pytest.mark.parametrize("behaviour", ["optimal", "static"])
def test_a_book_gives_each_policy_its_own_price(behaviour):
    base = request(policyholder={"behaviour": behaviour}, state=state(2.4, 1, 1))
    random = np.random.default_rng(3)
    premiums = random.uniform(1e3, 1e6, 16)
    accounts, bases = premiums * random.uniform(0, 3, 16), premiums * random.uniform(0, 1.2, 16)
    accounts[0] = bases[0] = 0
    book = engine.value_book(
        case(base), premiums=premiums, account_values=accounts, benefit_bases=bases
    )
    for premium, account, own_base, found in zip(
        premiums, accounts, bases, book.outputs["value"], strict=True
    ):
        alone = value(
            base, "high", contract={"premium": premium}, state=state(2.4, account, own_base)
        )
        assert found == pytest.approx(alone, abs=1e-4 * premium)


def test_a_policys_value_does_not_depend_on_the_rest_of_its_book():
    product = case(state=state(0.7, 1, 1))
    random = np.random.default_rng(0)
    accounts, bases = random.uniform(20, 150, 30), random.uniform(50, 100, 30)

    def values(part):
        amounts = {"account_values": accounts[part], "benefit_bases": bases[part]}
        book = engine.value_book(product, premiums=np.full(30, 100)[part], **amounts)
        return book.outputs["value"]

    alone = np.concatenate([values([policy]) for policy in range(30)])
    assert values(slice(None)) == pytest.approx(alone, rel=1e-12)
