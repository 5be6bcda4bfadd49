"""What every simulation checks: that it has the time, and that its paths can be trusted."""

import math

from engine import limits
from engine.errors import TooHeavyError
from engine.market.model import Market
from engine.numerics import Accuracy, Numerics, Resources

# Past this deviation of the log account or discount, rare paths carry the value.
_WILD_DEVIATION = 2.5


def admit_paths(
    field: str, resources: Resources, paths: int, per_path: float, fixed: float = 0.0
) -> None:
    """Refuse paths that would take too long, given the seconds of each and those of the rest."""
    seconds = fixed + paths * per_path
    if seconds > resources.seconds:
        affordable = max(int((resources.seconds - fixed) / per_path), limits.PATHS.low)
        raise TooHeavyError(
            f"This needs an estimated {math.ceil(seconds)} seconds, over the limit of "
            f"{resources.seconds:g}. Ask for at most {affordable:.0f} paths.",
            field=field,
            more_time_helps=True,
        )


def tail_warnings(market: Market, horizon: float) -> list[str]:
    """Say so if the standard error may be too small."""
    rates = market.rates.as_gaussian(horizon)
    variance = max(
        market.return_variance(horizon) + market.fund.jumps.variance * horizon,
        4 * rates.volatility**2 * rates.moments(horizon).integral_variance,
    )
    if variance < _WILD_DEVIATION**2:
        return []
    return [
        "At these volatilities rare paths carry much of the value. The simulation may miss them, "
        "and then its standard error is too small."
    ]


def accuracy_warnings(numerics: Numerics) -> list[str]:
    """Say so if more than the default accuracy was asked for, which no simulation aims at."""
    if numerics.accuracy is not Accuracy.HIGH:
        return []
    why = (
        "The induction cannot serve this policy, so it" if numerics.may_simulate else "This policy"
    )
    return [
        f'{why} was simulated, and numerics.accuracy "high" does not apply. Its error is the '
        "sampling error that is reported. Raise numerics.paths to lower it."
    ]
