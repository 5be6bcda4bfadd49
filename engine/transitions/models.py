"""Which module serves each pairing of a rate model and a fund. Any other pairing is refused."""

from collections.abc import Callable
from typing import NamedTuple

from engine.errors import InputError
from engine.market.cir import Cir
from engine.market.funds import BlackScholes, Merton
from engine.market.hull_white import HullWhite
from engine.market.model import Market
from engine.numerics import Method, Numerics
from engine.timeline import Timeline
from engine.transitions.cir import CirPaths, cir_transition
from engine.transitions.hull_white import GaussianPaths, GaussianTransition
from engine.transitions.interface import Paths, Transition
from engine.transitions.tree import Tree


class _Model(NamedTuple):
    transition: Callable[[Market, Timeline], Transition]
    paths: Callable[[Market, Timeline], Paths]


_GAUSSIAN, _CIR = _Model(GaussianTransition, GaussianPaths), _Model(cir_transition, CirPaths)

# By exact type: a subclass may add a parameter that its parent's module would never read.
_MODELS: dict[tuple[type, type], _Model] = {
    (HullWhite, BlackScholes): _GAUSSIAN,
    (HullWhite, Merton): _GAUSSIAN,
    (Cir, BlackScholes): _CIR,
    (Cir, Merton): _CIR,
}


def transition_for(market: Market, timeline: Timeline, numerics: Numerics) -> Transition:
    """The market's expectations over some dates."""
    model = _model(market)
    if numerics.method is Method.TREE:
        return Tree(market, timeline, numerics.tree_steps, numerics.initial_rate)
    return model.transition(market, timeline)


def paths_for(market: Market, timeline: Timeline) -> Paths:
    """The market's paths over some dates."""
    return _model(market).paths(market, timeline)


def _model(market: Market) -> _Model:
    rates, fund = type(market.rates), type(market.fund)
    if (rates, fund) in _MODELS:
        return _MODELS[rates, fund]
    if funds := [known.__name__ for own, known in _MODELS if own is rates]:
        raise InputError(
            "market.fund.model",
            f"No model pairs a {fund.__name__} fund with {rates.__name__} rates. "
            f"With these rates, use one of: {', '.join(funds)}.",
        )
    known = dict.fromkeys(own.__name__ for own, _ in _MODELS)
    raise InputError(
        "market.rates.model",
        f"No model has {rates.__name__} rates. Use one of: {', '.join(known)}.",
    )
