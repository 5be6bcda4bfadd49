"""Fitting one model's parameters to quoted volatilities, from several starts."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy  # It loads scipy.optimize, which takes long, only when that is first used.

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.market.funds import BlackScholes, Merton
from engine.market.heston import Heston
from engine.market.hull_white import HullWhite


class Parameter(NamedTuple):
    """Where one parameter is looked for."""

    low: float
    high: float
    starts: tuple[float, float]
    """Tried besides the caller's own value. The larger is also the parameter's usual size."""


_VOLATILITY = Parameter(0.005, limits.FUND_VOLATILITY.high, (0.1, 0.25))
_VARIANCE = Parameter(1e-5, limits.VARIANCE.high, (0.02, 0.08))
PARAMETERS: dict[type, dict[str, Parameter]] = {
    HullWhite: {
        "mean_reversion": Parameter(0.0, 3.0, (0.01, 0.2)),
        "volatility": Parameter(1e-5, 0.1, (0.005, 0.015)),
    },
    BlackScholes: {"volatility": _VOLATILITY},
    Merton: {
        "volatility": _VOLATILITY,
        "jump_intensity": Parameter(0.0, limits.JUMP_INTENSITY.high, (0.1, 1.0)),
        "jump_mean": Parameter(-1.5, 0.5, (-0.4, -0.08)),
        "jump_volatility": Parameter(0.0, limits.JUMP_VOLATILITY.high, (0.25, 0.08)),
    },
    Heston: {
        "initial_variance": _VARIANCE,
        "long_run_variance": _VARIANCE,
        "mean_reversion": Parameter(0.0, limits.VARIANCE_REVERSION.high, (0.5, 4.0)),
        "variance_volatility": Parameter(0.0, limits.VARIANCE_VOLATILITY.high, (0.3, 1.2)),
        "variance_correlation": Parameter(-0.999, 0.999, (-0.7, -0.3)),
    },
}

# A fit is poor if it misses the quotes by this share of their size, in root mean square.
_POOR_FIT = 0.05
# Quotes are taken to be no more exact than this share of their size.
_QUOTE_NOISE = 0.002
# A parameter is loose if that noise, or the misfit, moves it by this share of its usual size.
_LOOSE = 0.5


def _free(part: str, model: Any, fixed: Collection[str]) -> dict[str, Parameter]:
    return {
        name: parameter
        for name, parameter in PARAMETERS[type(model)].items()
        if f"{part}.{name}" not in fixed
    }


def check_count(part: str, model: Any, fixed: Collection[str], field: str, quotes: int) -> None:
    """Refuse fewer quotes than the parameters of `market.part` that they are to fit."""
    if quotes < len(free := _free(part, model, fixed)):
        raise InputError(
            field,
            f"There are fewer different quotes ({quotes}) than parameters to fit ({len(free)}). "
            f'Add quotes, or hold some in fixed, as "{part}.{next(iter(free))}".',
        )


def fit(
    part: str,
    model: Any,
    volatilities: Callable[[Any], Floats],
    quoted: Floats,
    fixed: Collection[str],
    field: str,
    most_correlation: float,
) -> tuple[Any, list[str]]:
    """The fitted model at `market.part`, and warnings about it and the quotes in `field`."""
    free = _free(part, model, fixed)
    size, warnings = float(quoted.mean()), []
    if free:
        bounds = np.array([parameter[:2] for parameter in free.values()]).T
        correlations = [name == "variance_correlation" for name in free]
        bounds[:, correlations] *= most_correlation
        starts = np.array(
            [(getattr(model, name), *parameter.starts) for name, parameter in free.items()]
        ).T
        scales = np.abs(starts[1:]).max(axis=0)

        def at(numbers: Floats) -> Any:
            return replace(model, **dict(zip(free, numbers.tolist(), strict=True)))

        def misses(numbers: Floats) -> Floats:
            return (volatilities(at(numbers)) - quoted) / size

        fits = [
            scipy.optimize.least_squares(
                misses,
                np.clip(start, *bounds),
                bounds=(bounds[0], bounds[1]),
                x_scale=scales,
                max_nfev=150,
            )
            for start in starts
        ]
        best = min(fits, key=lambda result: result.cost)
        model = at(best.x)
        noise = max(float(np.sqrt(np.mean(best.fun**2))), _QUOTE_NOISE)
        slopes = np.asarray(best.jac) * scales
        spreads = noise * np.sqrt(
            np.diag(np.linalg.inv(slopes.T @ slopes + 1e-10 * np.eye(len(free))))
        )
        at_bounds = (np.abs(bounds - best.x) < 1e-3 * scales).any(axis=0)
        loose = spreads > _LOOSE * np.maximum(np.abs(best.x) / scales, 1.0)
        for name, value, at_bound, is_loose in zip(free, best.x, at_bounds, loose, strict=True):
            if at_bound:
                warnings.append(
                    f"{part}.{name} is at a bound of the search, {value:.3g}: the quotes ask "
                    "for more than the model allows."
                )
            elif is_loose:
                warnings.append(
                    f"The quotes do not pin down {part}.{name}. Add other expiries, or hold it "
                    "in fixed."
                )
    error = float(np.sqrt(np.mean((volatilities(model) - quoted) ** 2)))
    if error > _POOR_FIT * size:
        warnings.append(
            f"The fit to the {field} is poor: it misses them by {error / size:.0%} of their size. "
            "Look at fit, and keep the expiries that matter to the contract."
        )
    return model, warnings
