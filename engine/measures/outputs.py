"""What a book's rows can give, and how each output is read off a valuation's figures."""

from collections.abc import Collection, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.market.model import KEY_TENORS
from engine.measures.mrb import MRB_FIGURES
from engine.measures.sensitivities import Sensitivities, delta_warnings
from engine.measures.stress import Stress
from engine.products.catalogue import AnyContract
from engine.products.results import PARTS
from engine.scenarios.sets import Scenarios

BY_INDEX, BY_KEY_RATE = "net_cost_delta_by_index", "net_cost_key_rate_rho"
"""Each of these stands for several outputs, such as net_cost_delta:large and net_cost_rho:10y."""

RATIO = "attributed_fee_ratio"

_GREEKS = ("delta", "vega", "rho")
_TENORS = {f"{tenor:g}y": tenor for tenor in KEY_TENORS}


class Output(NamedTuple):
    """A figure, or one of its Greeks."""

    figure: str
    greek: str | None = None
    part: str | None = None
    """The index of a delta, or the key tenor of a rho."""

    @property
    def account_power(self) -> int:
        """How many times it is per unit of account. Any other output is in currency."""
        return 0 if self.part else {"delta": 1, "gamma": 2}.get(self.greek or "", 0)


BOOK_OUTPUTS = {
    "value": Output("value"),
    **{greek: Output("value", greek) for greek in _GREEKS},
    **{figure: Output(figure) for figure in ("net_cost", *PARTS, *MRB_FIGURES)},
    **{f"net_cost_{greek}": Output("net_cost", greek) for greek in (*_GREEKS, "gamma")},
}


def output_named(name: str) -> Output:
    """One of `BOOK_OUTPUTS`, or one that `spelled_out` gives."""
    whole, _, part = name.partition(":")
    if whole == "net_cost_delta" or (whole == "net_cost_rho" and part in _TENORS):
        return BOOK_OUTPUTS[whole]._replace(part=part or None)
    if name not in BOOK_OUTPUTS:
        raise InputError("outputs", f"{name} is not one of: {', '.join(BOOK_OUTPUTS)}.")
    return BOOK_OUTPUTS[name]


def spelled_out(outputs: Sequence[str], indices: Sequence[str]) -> list[str]:
    """Each output once, with `BY_INDEX` and `BY_KEY_RATE` replaced by those that they stand for."""
    several = {
        BY_INDEX: [f"net_cost_delta:{index}" for index in indices],
        BY_KEY_RATE: [f"net_cost_rho:{tenor}" for tenor in _TENORS],
    }
    return list(dict.fromkeys(each for name in outputs for each in several.get(name, [name])))


def columns_of(outputs: Sequence[str], stresses: Sequence[str]) -> list[str]:
    """The names of a row's figures: the outputs, and then OUTPUT:NAME for each stress."""
    parts = {name.partition(":")[2] for name in outputs}
    for stress in stresses:
        if stress.partition(":")[0] in parts - {""} or stress in parts:
            raise InputError("stresses", f'"{stress}" names an index or a key tenor. Rename it.')
    return [*outputs, *(f"{output}:{stress}" for stress in stresses for output in outputs)]


def wants_mrb(outputs: Collection[str]) -> bool:
    """Whether some outputs are of the market risk benefit, which only a simulation gives."""
    return any(name in MRB_FIGURES for name in outputs)


def outputs_of(
    figures: Floats,
    moves: Sensitivities | None,
    units: Floats | float,
    names: Sequence[str],
    outputs: Sequence[str],
) -> list[Floats]:
    """Each output, from figures [policy, figure] in some units, and their moves."""
    in_account = cache(lambda: moves.delta_and_gamma()) if moves else tuple
    key_rates = cache(lambda: moves.key_rates()) if moves else dict

    @cache
    def found(greek: str | None, part: str | None) -> Floats:
        if moves is None or greek is None:
            return units * figures
        if greek == "delta":
            return units * moves.delta_in(part) if part else in_account()[0]
        if greek == "gamma":
            return in_account()[1] / np.maximum(units, 1e-300)
        if part and not key_rates():
            raise InputError("outputs", f"{BY_KEY_RATE} needs market.curve. Ask for net_cost_rho.")
        return units * (key_rates()[_TENORS[part]] if part else getattr(moves, greek)())

    return [
        (figures if figure == RATIO else found(greek, part))[:, names.index(figure)]
        for figure, greek, part in map(output_named, outputs)
    ]


def output_warnings(contract: AnyContract, account: float, outputs: Collection[str]) -> list[str]:
    """The warnings that some outputs call for, for an account in the product's unit."""
    return delta_warnings(contract, account) if _moves_account(tuple(outputs)) else []


@cache
def _moves_account(outputs: tuple[str, ...]) -> bool:
    return any(output_named(name).greek in ("delta", "gamma") for name in outputs)


def check_scenarios(
    scenarios: Scenarios | None, outputs: Collection[str], stresses: Sequence[Stress]
) -> None:
    """Refuse to move the market, if there are scenarios that would not move with it."""
    if scenarios is None or scenarios.follows_market:
        return
    cure = "moves the market, and these scenarios do not follow it. Leave it out, or generate them."
    for name in outputs:
        if output_named(name).greek in ("vega", "rho"):
            raise InputError("outputs", f"{name} {cure}")
    for stress in stresses:
        if stress.rates or stress.volatility:
            raise InputError("stresses", f'"{stress.name}" {cure}')
