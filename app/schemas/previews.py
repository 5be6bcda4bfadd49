"""A look at any scenario set, before anything is valued on it."""

from typing import Annotated

from app.schemas.answers import ListedPercentiles
from app.schemas.base import IF_ANY, Answer, Schema
from app.schemas.market import Market
from app.schemas.scenarios import IndexStatistics, Scenarios


class PreviewRequest(Schema):
    """A set to look at."""

    scenarios: Scenarios
    """A given, stored or generated set."""
    market: Annotated[Market | None, IF_ANY] = None
    """For a generated set without one of its own."""


class IndexPreview(IndexStatistics):
    """One index. A stored set's statistics are those of all its scenarios."""

    fan: list[ListedPercentiles]
    """Its level over the scenarios, today and at each year's end. It starts from 1."""


class Preview(Answer):
    """A set's first scenarios. A generated set is shown for 30 years."""

    count: int
    """How many were looked at: at most 2,080."""
    indices: dict[str, IndexPreview]
    """By name."""
