"""Why a book's figure moved between two dates."""

from typing import Literal

from app.schemas.base import Answer, Schema
from app.schemas.books import PortfolioRequest

MovementOutput = Literal["net_cost", "mrb"]


class MovementChoice(Schema):
    """What is explained."""

    output: MovementOutput = "net_cost"
    """The figure. The books' own `outputs` and `stresses` are not used."""


class MovementRequest(MovementChoice):
    """Two books, whose policies are matched by `id`."""

    opening: PortfolioRequest
    """The book at the period's start, with its date and its settings."""
    closing: PortfolioRequest
    """The book at its end."""


class MovementStep(Answer):
    """One line of the movement. A row's figures are for all of its `count`."""

    name: str
    """What changes."""
    change: float
    """By how much the figure moves. It is 0 for `opening` and `closing`."""
    total: float
    """The figure after the step."""
