"""Riders as insurers file them, on several funds."""

import math
import random

import pytest

import engine
from tests.support.cases import case, filed, projection_rows, request, size_of

QUARTERLY, THREE_INDICES = filed("quarterly fees"), filed("three indices")
SIMULATION = engine.Numerics(method="simulation", paths=16_384)
# At 82 a rider has few dates left, and its account can still run out.
OLD = {"issue_age": 82, "income_start_age": 86}
FUNDS = {
    "contract": {"allocation": {"mixed": 0.7, "bonds": 0.3}, "rebalanced": True},
    "funds": THREE_INDICES["funds"]
    | {"mixed": {"weights": {"small": 0.8, "cash": 0.2}, "fee": 0.02}},
    "market": THREE_INDICES["market"] | {"fund": None, "correlation": 0},
}
DEATH = {"death_benefit": "roll_up", "death_roll_up_rate": 0.05, "death_benefit_until_age": 90}
NO_INCOME = {"withdrawal_rate": None, "roll_up_rate": 0}
TERMS = {
    "a death benefit alone": {"contract": NO_INCOME | DEATH},
    "a maturity guarantee": {"contract": NO_INCOME | {"lifetime": False, "term_years": 9}},
    "fees more often than the income": {"contract": {"fees_per_year": 4}},
    "fees less often": {"contract": {"withdrawals_per_year": 4, "fees_per_year": 1}},
    "a fund fee": {"contract": {"fund_fee": 0.02, "fee_on": "account"}},
    "a death benefit's fee": {"contract": DEATH | {"death_benefit_fee": 0.02}},
    "a free withdrawal": {"contract": {"free_withdrawal": 0.5, "penalty": 0.1}},
    "settling": {"contract": {"settles_when_empty": True, "fee": 0.04}},
    "settling with a death benefit": {"contract": DEATH | {"settles_when_empty": True}},
    "settling with a balance": {
        "contract": {"settles_when_empty": True, "lifetime": False, "term_years": 12}
    },
    "lapse by the income's value": {"policyholder": {"lapse": {"moneyness_interest": 0.0}}},
    "an income multiplier": {"policyholder": {"lapse": {"income_multiplier": 0.3}}},
    "rebalanced funds": FUNDS,
}


@pytest.mark.parametrize("row", projection_rows("terms"))
def test_the_reference_rows(row):
    found = engine.price(case(row["request"]))
    allowed = row["uncertainty"] + (0.01 if found.paths is None else 0.05)
    assert (found.net_cost, found.warnings) == (pytest.approx(row["net_cost"], abs=allowed), ())
    parts = {name: getattr(found.present_values, name) for name in row["present_values"]}
    assert parts == pytest.approx(row["present_values"], abs=allowed)


def drawn(name, in_force, behaviour):
    source = random.Random(f"{name} {in_force} {behaviour}")
    contract = {
        "fees_per_year": None,
        "withdrawal_rate": [{"from_age": 84, "rate": 0.07}, {"from_age": 87, "rate": 0.09}],
        "step_up_every_years": source.choice([0, 1]),
        "anniversary_events": source.choice(["before_withdrawal", "after_withdrawal"]),
    }
    holder = OLD | {"utilisation": source.choice([0.6, 1])}
    if behaviour != "static":
        holder |= {"behaviour": behaviour, "income_start_age": None, "utilisation": None}
    body = request(request(QUARTERLY, contract=contract, policyholder=holder), **TERMS[name])
    if in_force:
        body["state"] = {
            "years_elapsed": source.uniform(1, 6),
            "account_value": source.choice([3, 15, 60, 110]),
            "benefit_base": 100,
            "locked_rate": source.choice([None, body["contract"]["withdrawal_rate"] and 0.07]),
            "death_benefit_base": source.uniform(50, 120),
            "remaining_balance": source.uniform(50, 100),
        }
    return body


@pytest.mark.parametrize("in_force", [False, True])
@pytest.mark.parametrize("name", TERMS)
def test_the_induction_agrees_with_the_projection(name, in_force):
    body = drawn(name, in_force, "static")
    induced, simulated = engine.price(case(body)), engine.price(case(body), SIMULATION)
    assert (induced.method, induced.warnings) == ("quadrature", ())
    allowed = 1e-4 * size_of(body) + 1.5 * simulated.error_estimate
    for figures in (
        lambda found: [found.value, found.net_cost, found.present_values.contract_fees],
        lambda found: list(found.present_values),
    ):
        assert figures(induced) == pytest.approx(figures(simulated), abs=allowed)


@pytest.mark.parametrize("name", TERMS)
def test_a_holder_who_chooses_gets_what_following_the_choices_gives(name):
    priced = case(drawn(name, len(name) % 2, "optimal"))
    fast = engine.Numerics(accuracy="fast")
    followed = engine.simulate(priced, fast, paths=10_000)
    allowed = 4 * followed.standard_error + 5e-4 * priced.unit
    assert engine.price(priced, fast).value == pytest.approx(followed.value, abs=allowed)


def test_a_settled_account_pays_all_of_the_income_from_the_first_band():
    contract = {"settles_when_empty": True, "lifetime": False, "term_years": 4, "fees_per_year": 1}
    holder = {"issue_age": 57, "mortality": None, "utilisation": 0.7}
    amounts = {"account_value": 0, "benefit_base": 100, "remaining_balance": 8}
    empty = case(
        QUARTERLY, contract=contract, policyholder=holder, state={"years_elapsed": 1, **amounts}
    )
    expected = 4 * (math.exp(-0.07) + math.exp(-0.105))
    assert engine.price(empty).net_cost == pytest.approx(expected, abs=1e-3)
    assert abs(engine.greeks(empty).net_cost_greeks.delta) < 2


@pytest.mark.parametrize(
    ("state", "shares"),
    [
        (None, {83: 0.2, 86: 0.5, None: 0.3}),
        ({"years_elapsed": 1.5}, {86: 0.625, None: 0.375}),
        ({"years_elapsed": 1.5, "locked_rate": 0.05}, {0: 1}),
    ],
)
def test_cohorts_are_the_weighted_sum_of_their_own_prices(state, shares):
    state = state and state | {"account_value": 80, "benefit_base": 100}
    base = request(QUARTERLY, policyholder={"issue_age": 82, "income_start_age": None}, state=state)
    cohorts = [{"age": 83, "share": 0.2}, {"age": 86, "share": 0.5}]
    together = case(base, policyholder={"income_start": cohorts})
    holders = {
        age: {"utilisation": 0} if age is None else {"income_start_age": age} for age in shares
    }
    alone = {age: engine.price(case(base, policyholder=holders[age])) for age in shares}
    value = sum(share * alone[age].value for age, share in shares.items())
    assert engine.price(together).value == pytest.approx(value, abs=0.06)
    simulated = engine.simulate(together, paths=20_000)
    assert simulated.value == pytest.approx(value, abs=4 * simulated.standard_error + 0.01)
    numerics = engine.Numerics(paths=8000)
    book = engine.simulate_block(
        [together.row] * 2, together.market, numerics, engine.Resources(), outputs=["value"]
    )
    assert book.figures[:, 0] == pytest.approx([value] * 2, abs=4 * book.standard_errors.max())


def test_an_index_moves_only_the_funds_that_hold_it():
    """With no guarantee and no charge, the value is the funds, less their fees for a year."""
    contract = {"type": "rider", "fee": 0, "lifetime": False, "term_years": 1}
    values = {"mixed": 60, "bonds": 40}
    state = {"years_elapsed": 0, "benefit_base": 0, "remaining_balance": 0, "fund_values": values}
    body = FUNDS | {"contract": contract, "state": state, "policyholder": {"behaviour": "static"}}
    mixed, bonds = 60 * math.exp(-0.02), 40 * math.exp(-0.004)
    expected = {"large": 0, "small": 0.8 * mixed, "bonds": bonds, "cash": 0.2 * mixed}
    assert engine.greeks(case(body)).delta_by_index == pytest.approx(expected, abs=0.01)
    kept = math.exp(-0.6 * 0.02 - 0.4 * 0.004)
    expected = {"large": 0, "small": 48 * kept, "bonds": 40 * kept, "cash": 12 * kept}
    rebalanced = engine.greeks(case(body, contract={"rebalanced": True}))
    assert (rebalanced.method, rebalanced.delta_by_index) == (
        "quadrature",
        pytest.approx(expected, abs=0.01),
    )
    priced, stress = case(body), engine.Stress(name="fall", account={"small": -0.5})
    book = engine.simulate_block(
        [priced.row],
        priced.market,
        engine.Numerics(),
        engine.Resources(),
        outputs=["value"],
        stresses=[stress],
    )
    assert book.figures[0] == pytest.approx([mixed + bonds, 0.6 * mixed + bonds], abs=0.01)


def test_vega_of_a_mix_is_in_every_indexs_volatility():
    body = request(request(QUARTERLY, **FUNDS), policyholder=OLD, contract={"fees_per_year": 1})

    def net_cost(shift):
        indices = body["market"]["indices"].items()
        moved = {name: {"volatility": index["volatility"] + shift} for name, index in indices}
        return engine.price(case(body, market={"indices": moved})).net_cost

    expected = (net_cost(0.01) - net_cost(-0.01)) / 0.02
    assert engine.greeks(case(body)).net_cost_greeks.vega == pytest.approx(expected, rel=0.01)


def test_a_decomposition_sums_to_the_net_cost():
    body = request(
        filed("as filed"), contract={"step_up_rereads_band": True}, policyholder={"issue_age": 80}
    )
    found = engine.decompose(case(body), engine.Numerics(paths=1024))
    assert sum(found.components) == pytest.approx(found.net_cost)
    assert all(found.components)


CHOOSER = {"behaviour": "optimal", "income_start_age": None}
HESTON = {
    "model": "heston",
    **dict.fromkeys(("initial_variance", "long_run_variance", "variance_volatility"), 0.04),
    **dict.fromkeys(("mean_reversion", "variance_correlation"), 0.5),
}
IN_FORCE = {"years_elapsed": 1, "benefit_base": 100}
REFUSED = [
    (
        {"contract": {"allocation": {"large": 0.5, "small": 0.4}}},
        "contract.allocation",
        "sum to 0.9",
    ),
    ({"contract": {"allocation": {"tiny": 1}}}, "contract.allocation.tiny", "Use one of: large"),
    ({"contract": {"allocation": None}}, "contract.allocation", "several indices"),
    ({"funds": {"x": {"weights": {"gold": 1}}}}, "funds.x.weights.gold", "no known index"),
    ({"funds": {"x": {"weights": {"large": 0.5}}}}, "funds.x.weights", "sum to 0.5"),
    (
        {"market": {"index_correlations": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]}},
        "market.index_correlations",
        "least eigenvalue is -0.9",
    ),
    ({"market": {"correlation": 0.2}}, "market.correlation", "rate_correlation"),
    (
        {"state": IN_FORCE | {"account_value": 5, "fund_values": {"large": 6}}},
        "state.account_value",
        "sum to 6",
    ),
    ({"policyholder": CHOOSER}, "contract.rebalanced", "drift"),
    (
        {
            "policyholder": CHOOSER,
            "contract": {"rebalanced": True, "policy_fee": 1, "penalty_on": "premium"},
        },
        "contract",
        'policy_fee or penalty_on "premium"',
    ),
    (
        {"policyholder": {"income_start": [{"age": 70, "share": 1}]}},
        "policyholder.income_start",
        "only one",
    ),
    ({"contract": {"death_benefit_fee": 0.01}}, "contract.death_benefit_fee", "death_benefit"),
    (
        {"contract": {"roll_up": "simple_floor", "roll_up_restarts_until_age": 80}},
        "contract.roll_up_restarts_until_age",
        "simple_floor",
    ),
    (
        {
            "contract": {"premium": None, "penalty_on": "premium"},
            "state": IN_FORCE | {"account_value": 5},
        },
        "contract.premium",
        "penalty_on",
    ),
    (
        {
            "market": {"indices": None, "index_correlations": None, "fund": HESTON},
            "funds": None,
            "contract": {"allocation": {"fund": 0.5, "cash": 0.5}, "rebalanced": True},
        },
        "funds",
        "black_scholes",
    ),
]


@pytest.mark.parametrize(("changes", "field", "words"), REFUSED, ids=range(len(REFUSED)))
def test_what_cannot_apply_is_refused_with_the_field_and_the_cure(changes, field, words):
    with pytest.raises(engine.InputError, match=words) as refusal:
        engine.price(case(THREE_INDICES, **changes))
    assert refusal.value.field == field
