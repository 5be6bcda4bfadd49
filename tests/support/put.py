"""A European put, as a product that the engine has never heard of."""

from dataclasses import dataclass

import numpy as np

import engine
from engine.grid.axes import axis, stretched_nodes
from engine.grid.kinks import account_weights
from engine.induction import solver_for
from engine.products.interface import Grid, Product
from engine.threads import one_thread
from engine.timeline import Timeline


@dataclass(frozen=True)
class Put(Product):
    strike: float
    years: int

    @property
    def timeline(self):
        return Timeline.until(self.years, dates_per_year=1)

    def grids(self, target):
        end = 3 + target.reach.growth + 5 * target.reach.deviation

        def grid(resolution, _):
            nodes = stretched_nodes(0.1, 0.03 / resolution, 3.5, end, 1.0, 0.3 / resolution)
            return Grid(axis(nodes), slices=[1] * self.years)

        return grid

    def step(self, grid, date, continuation, layout):
        if date < self.years - 1:
            return continuation
        accounts = grid.accounts.nodes
        payoff = np.maximum(self.strike - accounts, 0.0)
        # The slope jumps by 1 at the strike, between two nodes.
        cell = np.searchsorted(accounts, self.strike) - 1
        weights = np.array(account_weights(accounts, cell, self.strike))
        payoff[cell : cell + 2] += weights * (accounts[cell + 1] - accounts[cell])
        return continuation + payoff[:, None]


@one_thread
def price_put(market, strike, years, accuracy="high"):
    """The price for a spot of 1, and its estimated error."""
    solver = solver_for(Put(strike, years), market, engine.Numerics(accuracy=accuracy))
    reading = solver.value(np.array([[1.0]]))
    return reading.figures[0, 0], reading.errors[0, 0]
