"""What every simulation checks: that it has the time, and that its paths can be trusted."""

import math

from engine import limits
from engine.errors import TooHeavyError
from engine.market.model import Market
from engine.numerics import Accuracy, Numerics, Resources
from engine.scenarios.sets import Scenarios

SECONDS_PER_STEP = 1e-7
"""Measured on one core of an ordinary server: to draw one step of one index on one path."""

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


def admit_scenarios(scenarios: Scenarios, resources: Resources, years: float) -> None:
    """Refuse a set that would take too long to draw or to read."""
    steps = years * max(scenarios.steps_per_year, 12)
    per_scenario = SECONDS_PER_STEP * steps * len(scenarios.index_names)
    admit_paths("scenarios", resources, len(scenarios), per_scenario)


def scenario_warnings(scenarios: Scenarios, numerics: Numerics) -> tuple[str, ...]:
    """Say which of the numerics a user's scenarios overrule, and if they give no error."""
    remarks = {
        "numerics.paths was not used: the figures are the means over all the scenarios.": (
            numerics.paths not in (None, len(scenarios))
        ),
        'numerics.accuracy "high" does not apply to scenarios. More of them lower the error.': (
            numerics.accuracy is Accuracy.HIGH
        ),
        "One scenario shows no sampling error, so that is given as 0.": len(scenarios) == 1,
    }
    return tuple(text for text, applies in remarks.items() if applies)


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
