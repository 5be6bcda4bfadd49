"""An optimal holder with an empty account at a flat rate, valued by trying every withdrawal.

Amounts are whole tenths, on a premium of 100. The value is convex between tenths, so this is exact.
"""

import math

import numpy as np

from tests.support.cases import case, state


def exhausted(*, term, guaranteed, base, rate, penalty, bonus=0, per_year=1, years=0):
    """The case after some whole years, and its value. `guaranteed` and `bonus` are per date."""
    contract = {
        "term_years": term,
        "withdrawals_per_year": per_year,
        "withdrawal_rate": guaranteed * per_year / 100,
        "bonus_rate": bonus * per_year / 100,
        "penalty": penalty,
    }
    market = {"curve": {"rate": rate}, "rates": {"volatility": 0}}
    dates = range(years * per_year, term * per_year)
    penalties = [penalty[min(date // per_year, len(penalty) - 1)] for date in dates]
    tenths = (round(10 * amount) for amount in (base, guaranteed, bonus))
    worth = _searched(*tenths, penalties, math.exp(-rate / per_year)) / 10
    return case(contract=contract, market=market, state=state(years, 0, base)), worth


def _searched(base, guaranteed, bonus, penalties, discount):
    amounts = np.arange(base + bonus * len(penalties) + 1)

    def cash(penalty):
        return amounts - penalty * np.maximum(amounts - guaranteed, 0)

    later = discount * cash(penalties[-1])
    for penalty in penalties[-2::-1]:
        best = np.append(later[bonus:], np.full(bonus, -math.inf))
        for withdrawal, paid in enumerate(cash(penalty)[1:], 1):
            np.maximum(best[withdrawal:], paid + later[:-withdrawal], out=best[withdrawal:])
        later = discount * np.maximum(best, later)
    return later[base]
