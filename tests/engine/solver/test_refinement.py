"""The estimate, on errors of known orders, and the refinement of one axis at a time."""

import pickle
from functools import partial

import numpy as np
import pytest

import engine
from engine.induction import solver_of_case
from engine.solver.estimate import estimate
from engine.solver.levels import ACCOUNTS, FACTORS, SLICES, Around, Level
from tests.support.cases import case, reference, state

AROUND = Around(Level(-1, 0, 0), Level(0, 0, 0), Level(1, 0, 0), Level(0, 2, 0), Level(1, 0, 2))


def estimated(error, **options):
    """The error left and its estimate by axis, where `error` takes the three spacings."""
    found = {level: np.array([[error(*(1.5**-steps for steps in level[:3]))]]) for level in AROUND}
    figures, by_axis = estimate(AROUND, found, **options)
    return figures.item(), by_axis.ravel()


def test_a_fourth_order_error_along_the_accounts_is_extrapolated_away():
    left, by_axis = estimated(lambda accounts, *_: accounts**4)
    assert left == pytest.approx(0, abs=1e-12)
    assert by_axis == pytest.approx([1.5**-4, 0, 0])


def test_fourth_order_is_not_believed_where_the_market_smooths_less_than_a_cell():
    _, by_axis = estimated(lambda accounts, *_: accounts**4, smoothed=False)
    # At first order, what is left is twice the last change.
    assert by_axis == pytest.approx([2 * (1 - 1.5**-4), 0, 0])


@pytest.mark.parametrize("order", [1, 1.5, 2, 3, 6])
@pytest.mark.parametrize("axis", [ACCOUNTS, FACTORS, SLICES])
def test_any_order_from_the_first_is_covered_on_its_own_axis(axis, order):
    left, by_axis = estimated(lambda *spacings: spacings[axis] ** order)
    assert abs(left) <= by_axis[axis] == by_axis.sum()


def test_the_errors_of_two_axes_do_not_cancel():
    _, by_axis = estimated(lambda _, factors, slices: factors - slices)
    assert by_axis == pytest.approx([0, 5 / 9, 10 / 9])


def test_a_change_along_the_slices_that_the_centre_s_accounts_hide_is_seen():
    _, by_axis = estimated(lambda accounts, _, slices: 1 if accounts == 1 else slices)
    assert by_axis[SLICES] == pytest.approx(10 / 9)


def test_the_answer_has_the_finer_mesh_s_error_along_every_axis_at_once():
    left, _ = estimated(lambda accounts, factors, slices: accounts**4 + factors**2 + 3 * slices)
    assert left == pytest.approx(2.25**-2 + 3 / 2.25)


@pytest.mark.parametrize(
    "values", [{-2: 1.5, -1: 1.1, 0: 1.1, 1: 1.1}, {-2: 0.9, -1: 0.97, 0: 0.97001, 1: 0.970012}]
)
def test_meshes_that_agree_by_accident_do_not_end_the_refining(values):
    class Accidental:
        """The true value is 1, but three levels of accounts in a row agree on another."""

        def __init__(self, level):
            self.value = values.get(level.accounts, 1.0)

        def figures(self, policies):
            return np.full((len(policies), 1), self.value)

    priced = case(policyholder={"behaviour": "static"})
    solver = solver_of_case(priced, engine.Numerics(), engine.Resources())
    solver.admit()
    reading = solver.read(Accidental, priced.policies, priced.product)
    assert reading.figures.item() == pytest.approx(1)


def test_a_change_that_vanishes_by_accident_does_not_end_the_refining():
    class Accidental:
        """Finer factor nodes add 0.05, but on one level of accounts they seem to add nothing."""

        def __init__(self, level):
            shown = level.factors >= 0 and level.accounts != 0
            self.value = 1 + 0.5 * (level.accounts < -1) + 0.05 * shown

        def figures(self, policies):
            return np.full((len(policies), 1), self.value)

    priced = case(policyholder={"behaviour": "static"})
    solver = solver_of_case(priced, engine.Numerics(), engine.Resources())
    solver.admit()
    reading = solver.read(Accidental, priced.policies, priced.product)
    assert reading.figures.item() == pytest.approx(1.05)


def test_a_certain_fund_is_refined_along_the_accounts_alone():
    market = {"curve": {"rate": 0}, "rates": {"volatility": 0}, "fund": {"volatility": 0}}
    priced = case(contract={"fee": 0, "term_years": 5}, market=market)
    solver = solver_of_case(priced, engine.Numerics(), engine.Resources())
    level, start = solver.value(priced.policies).level, solver.first.combined
    assert level.accounts > start.accounts
    assert (level.factors, level.slices) == (start.factors, start.slices)


def test_a_budget_short_of_the_usual_levels_starts_from_coarser_ones():
    row = reference("2022 step-up optimal")
    priced = case(row["request"])

    def solves(**budget):
        planned = []
        resources = engine.Resources(**budget, on_solve=lambda *need: planned.append(need))
        return engine.price(priced, resources=resources), np.array(planned[:5])

    _, usual = solves()
    found, coarser = solves(seconds=0.9 * usual[:, 0].sum())
    # Each of the first five solves takes less time and memory, and together they fit.
    assert (coarser < usual).all()
    assert coarser[:, 0].sum() <= 0.9 * usual[:, 0].sum()
    assert abs(found.value - row["value"]) <= found.error_estimate + row["uncertainty"]
    # Last of all, the mesh with the finer slices gives way.
    _, least = solves(seconds=0.99 * coarser[:, 0].sum())
    assert least[:4].tolist() == coarser[:4].tolist()
    assert (least[4] < coarser[4]).all()
    with pytest.raises(engine.TooHeavyError):
        solves(seconds=0.99 * least[:, 0].sum())


def test_a_base_that_stays_a_multiple_of_g_needs_no_bases_between():
    """A price refines one axis at a time. Its Greeks need the mesh that is fine along all."""

    def memories(measure, base):
        needs = []
        resources = engine.Resources(on_solve=lambda _, memory: needs.append(memory))
        return measure(case(state=state(0, 90, base)), resources=resources).value, needs

    def finest_memory(base):
        priced = case(state=state(0, 90, base))
        solver = solver_of_case(priced, engine.Numerics(), engine.Resources())
        return solver.mesh(solver.value(priced.policies).level).work.memory

    value = partial(engine.price, net_cost=False)
    (whole, fewer), (between, more) = (memories(value, base) for base in (80, 80 + 1e-6))
    assert whole == pytest.approx(between, abs=0.002)
    assert len(fewer) < len(more)
    assert max(fewer) < max(more)
    less, most = (finest_memory(base) for base in (80, 80 + 1e-6))
    assert less < 0.6 * most


def test_a_refusal_crosses_between_processes():
    with pytest.raises(engine.TooHeavyError) as refusal:
        engine.price(case(), resources=engine.Resources(seconds=1e-9))
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (type(copy), str(copy)) == (engine.TooHeavyError, str(refusal.value))
