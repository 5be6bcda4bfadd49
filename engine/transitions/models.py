"""Which module serves each pairing of a rate model and a fund. Any other pairing is refused."""

from collections.abc import Callable
from typing import NamedTuple

from engine.errors import InputError
from engine.market.cir import Cir
from engine.market.funds import BlackScholes, Merton
from engine.market.heston import Heston
from engine.market.hull_white import HullWhite
from engine.market.indices import Indices
from engine.market.model import Market
from engine.market.regimes import RegimeFund, RegimeRates
from engine.numerics import Method, Numerics
from engine.timeline import Timeline
from engine.transitions.cir import CirModel, cir_transition
from engine.transitions.heston import HestonModel
from engine.transitions.hull_white import GaussianPaths, GaussianTransition
from engine.transitions.indices import IndexPaths
from engine.transitions.interface import Paths, Transition
from engine.transitions.regimes import RegimeModel
from engine.transitions.switching import Switching, SwitchingTransition, check_independence
from engine.transitions.tree import Tree


class _Model(NamedTuple):
    transition: Callable[[Market, Timeline], Transition]
    paths: Callable[[Market, Timeline], Paths]
    check: Callable[[Market], None] | None = None
    """Refuses a market that only the paths can serve."""


def _switching(model: type[Switching]) -> _Model:
    return _Model(lambda *given: SwitchingTransition(model(*given)), model, check_independence)


_GAUSSIAN, _CIR = _Model(GaussianTransition, GaussianPaths), _Model(cir_transition, CirModel)
_HESTON, _REGIMES = _switching(HestonModel), _switching(RegimeModel)

# By exact type: a subclass may add a parameter that its parent's module would never read.
_MODELS: dict[tuple[type, type], _Model] = {
    (HullWhite, BlackScholes): _GAUSSIAN,
    (HullWhite, Merton): _GAUSSIAN,
    # The induction gets such a market only as `Market.of_account`.
    (HullWhite, Indices): _Model(GaussianTransition, IndexPaths),
    (Cir, BlackScholes): _CIR,
    (Cir, Merton): _CIR,
    (HullWhite, Heston): _HESTON,
    (HullWhite, RegimeFund): _REGIMES,
    (RegimeRates, RegimeFund): _REGIMES,
    (RegimeRates, BlackScholes): _REGIMES,
    (RegimeRates, Merton): _REGIMES,
}


def transition_for(market: Market, timeline: Timeline, numerics: Numerics) -> Transition:
    """The market's expectations over some dates."""
    model = _model(market)
    if numerics.method is Method.TREE:
        return Tree(market, timeline, numerics.tree_steps, numerics.initial_rate)
    check_induction(market)
    return model.transition(market, timeline)


def check_induction(market: Market) -> None:
    """Raise an `InputError` that says why, if the induction cannot serve a market."""
    if check := _model(market).check:
        check(market)


def paths_for(market: Market, timeline: Timeline) -> Paths:
    """The market's paths over some dates."""
    return _model(market).paths(market, timeline)


def _model(market: Market) -> _Model:
    rates, fund = type(market.rates), type(market.fund)
    if (rates, fund) in _MODELS:
        return _MODELS[rates, fund]
    if funds := [known.__name__ for its_rates, known in _MODELS if its_rates is rates]:
        raise InputError(
            "market.fund.model",
            f"No model pairs a {fund.__name__} fund with {rates.__name__} rates. "
            f"With these rates, use one of: {', '.join(funds)}.",
        )
    known = dict.fromkeys(model.__name__ for model, _ in _MODELS)
    raise InputError(
        "market.rates.model",
        f"No model has {rates.__name__} rates. Use one of: {', '.join(known)}.",
    )
