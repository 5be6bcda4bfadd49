"""At-the-money swaptions under Hull-White, by Jamshidian's decomposition.

Under the measure of the bond to expiry T, the bond to each payment date is worth

    Fᵢ·exp(-sᵢ·z - sᵢ²/2)

at expiry, with Fᵢ its forward price, sᵢ its deviation and z one standard normal. So the fixed leg
is worth par at a single z, and the swaption is a sum of options on bonds that all pay beyond it.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import exprel, ndtr, ndtri

from engine.arrays import Floats
from engine.calibration.quotes import DayCount, Swaption, SwaptionQuote
from engine.errors import InputError
from engine.market.curves import Curve
from engine.market.hull_white import HullWhite

_NEWTON_STEPS = 30


class Swaptions:
    """Some swaptions on one curve. Arrays are [swaption] or [swaption, payment]."""

    def __init__(
        self,
        quotes: Sequence[Swaption],
        quote: SwaptionQuote,
        curve: Curve,
        frequency: int = 1,
        day_count: DayCount = DayCount.THIRTY_360,
    ) -> None:
        """The last two are those of the fixed leg."""
        self._quote = quote
        self._expiries = np.array([quote.expiry for quote in quotes], np.float64)
        tenors = np.array([quote.tenor for quote in quotes], np.float64)
        # Payments are counted back from the swap's end, so that a broken period comes first.
        before_end = np.arange(math.ceil(tenors.max() * frequency)) / frequency
        self._terms = np.maximum(tenors[:, None] - before_end, 0.0)
        accruals = np.minimum(self._terms, 1 / frequency) * day_count.per_year
        times = self._expiries[:, None] + self._terms
        self._bonds = np.exp(curve.log_discount(self._expiries))
        forwards = (
            np.exp(curve.log_discount(times.ravel())).reshape(times.shape) / self._bonds[:, None]
        )
        self._annuities = (accruals * forwards).sum(axis=1)
        self._rates = (1 - forwards[:, 0]) / self._annuities
        self._payments = self._rates[:, None] * accruals * forwards
        self._payments[:, 0] += forwards[:, 0]
        if quote is SwaptionQuote.LOGNORMAL and self._rates.min() <= 0:
            index = int(np.argmax(self._rates <= 0))
            raise InputError(
                f"swaptions.{index}",
                f"Its forward swap rate is {self._rates[index]:.3%}, and a lognormal quote needs "
                "a positive one. Give normal volatilities, or check the curve.",
            )

    def prices(self, rates: HullWhite) -> Floats:
        """Today's prices, for a notional of 1."""
        speed = rates.mean_reversion
        factor = np.sqrt(self._expiries * exprel(-2 * speed * self._expiries))
        durations = self._terms * exprel(-speed * self._terms)
        deviations = max(rates.volatility, 1e-9) * factor[:, None] * durations
        at_par = np.zeros((self._expiries.size, 1))
        for _ in range(_NEWTON_STEPS):
            values = self._payments * np.exp(-deviations * at_par - deviations**2 / 2)
            step = (values.sum(axis=1) - 1) / (deviations * values).sum(axis=1)
            at_par[:, 0] += np.clip(step, -1, 1)
            if np.abs(step).max() < 1e-7:
                break
        fixed_leg = (self._payments * ndtr(-at_par - deviations)).sum(axis=1)
        prices: Floats = self._bonds * (ndtr(-at_par[:, 0]) - fixed_leg)
        return prices

    def volatilities(self, rates: HullWhite) -> Floats:
        """The prices as they are quoted. At the money, both formulas invert in closed form."""
        per_annuity = self.prices(rates) / (self._bonds * self._annuities)
        deviations = per_annuity * math.sqrt(2 * math.pi)
        if self._quote is SwaptionQuote.LOGNORMAL:
            deviations = 2 * ndtri((1 + np.minimum(per_annuity / self._rates, 1 - 1e-12)) / 2)
        volatilities: Floats = deviations / np.sqrt(self._expiries)
        return volatilities
