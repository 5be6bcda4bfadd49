"""What a market asks of its rate model, so that no other file has to know which one it is."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol, Self

from engine import limits
from engine.market.bumps import Bump
from engine.market.curves import Curve

if TYPE_CHECKING:
    from engine.market.hull_white import HullWhite
    from engine.market.regimes import Regimes

RATE_BUMP = 1e-3
"""The size of a bump to a rate, or to a rate's volatility."""

# A large volatility is bumped by this share of itself.
_VOLATILITY_BUMP_SHARE = 0.05


class Rates(Protocol):
    """A model of the short rate. `curve` is always the one from `discount_curve`."""

    @property
    def is_random(self) -> bool:
        """Whether the rate is a random factor of its own."""

    @property
    def regime_count(self) -> int | None:
        """How many regimes it follows, if any."""

    @property
    def accepted_rates(self) -> limits.Range:
        """The short rates that the model can start from."""

    def discount_curve(self, given: Curve | None, regimes: "Regimes | None") -> Curve:
        """Today's curve: the given one, or the model's own. Refuse the one that does not suit."""

    def as_gaussian(self, years: float) -> "HullWhite":
        """A Gaussian model that moves about as much over a horizon, for sizing grids."""

    def mean_rate(self, curve: Curve, time: float) -> float:
        """The mean of the short rate just after a time."""

    def factor_at(self, curve: Curve, time: float, short_rate: float) -> float:
        """The model's own factor, at which the short rate has some value at a time."""

    def given(
        self,
        curve: Curve,
        time: float,
        short_rate: float,
        lead: float,
        regimes: "tuple[Regimes, Regimes] | None",
    ) -> tuple[Curve | None, Self]:
        """The curve and the model `lead` years before a time at which the short rate is known.

        `regimes` start from today's regime and from that time's.
        """

    def volatility_bump(self) -> Bump[Self] | None:
        """What rate vega is in, if the model has a volatility."""

    def level_bump(self) -> Bump[Self] | None:
        """What rho is in for a market without a curve, if the model can do without one."""


def bump_of_volatility(rates: Any) -> Bump[Any]:
    """The bump of a rate model's field `volatility`."""
    size = max(RATE_BUMP, rates.volatility * _VOLATILITY_BUMP_SHARE)
    bump = Bump.of_field(rates, "volatility", size, limits.RATE_VOLATILITY)
    return replace(bump, makes_random=rates.volatility < size)
