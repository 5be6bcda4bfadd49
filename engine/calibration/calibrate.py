"""Fitting Hull-White to swaptions, and then the fund to options under those rates."""

import itertools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from engine import limits
from engine.arrays import Floats
from engine.calibration.least_squares import check_count, fit
from engine.calibration.options import LAWS, Options
from engine.calibration.quotes import (
    DayCount,
    Option,
    Swaption,
    SwaptionQuote,
    check_options,
    check_swaptions,
)
from engine.calibration.swaptions import Swaptions
from engine.case import Case
from engine.errors import InputError
from engine.market.curves import FlatCurve
from engine.market.heston import Heston
from engine.market.hull_white import HullWhite
from engine.market.model import Market
from engine.measures.price import price
from engine.numerics import Accuracy, Numerics, Resources
from engine.products.gmwb.terms import Contract
from engine.products.holder import Behaviour, Policyholder
from engine.threads import one_thread
from engine.transitions.models import check_induction

_TRIAL_SECONDS = 5.0


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A fitted market, and how well it fits."""

    market: Market
    swaption_volatilities: tuple[float, ...]
    """The model's, as the quotes are given."""
    option_volatilities: tuple[float, ...]
    rms_error: float
    """Of all the quotes, in volatility."""
    warnings: tuple[str, ...]


def check_calibration(
    market: Market,
    swaptions: Sequence[Swaption],
    options: Sequence[Option],
    fixed: Collection[str],
    swaption_quote: str | None = None,
    fixed_leg_frequency: int = 1,
    fixed_leg_day_count: str = DayCount.THIRTY_360,
    dividend_yield: float | None = None,
) -> tuple[Swaptions | None, Options | None]:
    """Refuse what cannot be fitted, and return the quotes laid out on the market's curve."""
    if not (swaptions or options):
        raise InputError("options", "There is nothing to fit to. Give swaptions, options or both.")
    if type(market.rates) is not HullWhite:
        raise InputError("market.rates.model", 'A calibration needs the rates "hull_white".')
    if options and type(market.fund) not in LAWS:
        raise InputError("market.fund.model", "Options fit one of: black_scholes, merton, heston.")
    known = [
        f"{part}.{parameter.name}"
        for part in ("rates", "fund")
        for parameter in fields(getattr(market, part))
    ]
    for index, path in enumerate(fixed):
        if path not in (*known, "correlation"):
            raise InputError(
                f"fixed.{index}", f"Is no parameter of this market. Use one of: {', '.join(known)}."
            )
    on_rates = on_fund = None
    if swaptions:
        quote = limits.choice("swaption_quote", SwaptionQuote, swaption_quote or "")
        check_swaptions(swaptions, quote)
        check_count(
            "rates",
            market.rates,
            fixed,
            "swaptions",
            len({(quote.expiry, quote.tenor) for quote in swaptions}),
        )
        if fixed_leg_frequency not in limits.COUPONS_PER_YEAR:
            raise InputError("fixed_leg_frequency", f"Must be one of {limits.COUPONS_PER_YEAR}.")
        day_count = limits.choice("fixed_leg_day_count", DayCount, fixed_leg_day_count)
        on_rates = Swaptions(
            swaptions, quote, market.discount_curve, fixed_leg_frequency, day_count
        )
    if options:
        check_options(options)
        check_count(
            "fund",
            market.fund,
            fixed,
            "options",
            len({(quote.expiry, quote.moneyness) for quote in options}),
        )
        if dividend_yield is not None:
            limits.DIVIDEND_YIELD.check("dividend_yield", dividend_yield)
            market = replace(market, fund=replace(market.fund, dividend_yield=dividend_yield))  # type: ignore[type-var]
        on_fund = Options(options, market)
    return on_rates, on_fund


@one_thread
def calibrate(
    market: Market,
    resources: Resources = Resources(),
    *,
    swaptions: Sequence[Swaption] = (),
    swaption_quote: str | None = None,
    options: Sequence[Option] = (),
    fixed: Collection[str] = (),
    fixed_leg_frequency: int = 1,
    fixed_leg_day_count: str = DayCount.THIRTY_360,
    dividend_yield: float | None = None,
) -> Calibration:
    """Minimise the squared differences in quoted volatility. The market gives one of the starts.

    `dividend_yield` is that of the options' index. By default it is the fund's.
    """
    conventions = swaption_quote, fixed_leg_frequency, fixed_leg_day_count, dividend_yield
    on_rates, on_fund = check_calibration(market, swaptions, options, fixed, *conventions)
    quoted = [np.array([quote.volatility for quote in quotes]) for quotes in (swaptions, options)]
    fitted, steps = [np.zeros(0), np.zeros(0)], itertools.count()
    warnings: list[str] = []

    def fit_part(part: str, index: int, volatilities: Callable[[Any], Floats]) -> Market:
        def watched(model: Any) -> Floats:
            if resources.on_progress:
                resources.on_progress(step := next(steps), step + 1)
            return volatilities(model)

        room = math.sqrt(1 - market.correlation**2)
        field = ("swaptions", "options")[index]
        with np.errstate(all="ignore"):
            model, remarks = fit(
                part, getattr(market, part), watched, quoted[index], fixed, field, room
            )
            fitted[index] = volatilities(model)
        warnings.extend(remarks)
        return replace(market, **{part: model})

    if on_rates:
        market = fit_part("rates", 0, on_rates.volatilities)
    if on_fund:
        market = fit_part("fund", 1, lambda fund: on_fund.volatilities(replace(market, fund=fund)))
        if isinstance(market.fund, Heston) and market.correlation and market.rates.is_random:
            warnings.append(
                "With Heston and a market.correlation, the model's option prices are approximate."
            )
        if market.fund.dividend_yield:
            warnings.append(
                "market.fund.dividend_yield drains the account in every price made with this "
                "market. If the fund reinvests its dividends, set it to 0, and give the index's "
                "yield as dividend_yield, beside the options."
            )
    errors = np.concatenate(fitted) - np.concatenate(quoted)
    return Calibration(
        market=market,
        swaption_volatilities=tuple(fitted[0].tolist()),
        option_volatilities=tuple(fitted[1].tolist()),
        rms_error=float(np.sqrt(np.mean(errors**2))),
        warnings=(*warnings, *_pricing_warnings(market)),
    )


def _pricing_warnings(market: Market) -> list[str]:
    """Those of a plain ten-year contract in the fitted market. The curve may be shorter."""
    contract = Contract(premium=1, term_years=10, fee=0.01, penalty=0.1)
    holder = Policyholder(behaviour=Behaviour.STATIC)
    market = replace(market, curve=FlatCurve(rate=0.03)).of_account(None)
    # Hull-White rates with a second factor promise only `fast`.
    accuracy = Accuracy.FAST if market.factor and market.rates.is_random else Accuracy.STANDARD
    try:
        check_induction(market)
        case = Case(contract=contract, policyholder=holder, market=market)
        texts = price(case, Numerics(accuracy=accuracy), Resources(seconds=_TRIAL_SECONDS)).warnings
    except InputError as error:
        texts = (str(error),)
    return [
        f"The induction may not price this market within its promise. On a trial contract: {text}"
        for text in texts
    ]
