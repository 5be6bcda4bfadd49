"""The named amounts of one policy on a tile of scenarios, as the projection's loops hold them.

A tile is an array [row, scenario] with a row for each field of some named tuples. `read` and
`write` move a whole named tuple. Its rows lie at offsets that the compiler knows, so it can see
that they do not overlap, and use vector instructions.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from engine.named_tuples import intrinsic, types
from engine.products.flows import Action, Charged, Exposure, Payments

TILE = 208
"""The scenarios in a tile: a whole number of vectors, and few enough to stay in the cache."""

_Named = TypeVar("_Named")

ROWS: dict[type, slice] = {}
"""The rows of each named tuple."""


class MarketMove(NamedTuple):
    """The market over the period that ends on a date."""

    growth: float
    """The fund's, before any charge."""
    discount: float
    """From the date to today, by cash."""


class ChargeShares(NamedTuple):
    """The `ContinuousCharges` of the period's tier."""

    rider_fees: float
    account_fees: float
    contract_fees: float


class FundValues(NamedTuple):
    """The account's funds per unit of today's account, had nothing been taken from them."""

    before: float
    """On the date before."""
    gross: float
    """On the date, without the period's fees of the funds."""
    net: float


class Account(NamedTuple):
    """The first two amounts of every product's holding."""

    account: float
    base: float


def lay_out_rows(*named: Any, first: int) -> int:
    """Give some named tuples rows of their own, and return the next free row."""
    for fields in named:
        ROWS[fields] = slice(first, first + len(fields._fields))
        first = ROWS[fields].stop
    return first


HOLDING_ROW = lay_out_rows(
    MarketMove, FundValues, ChargeShares, Charged, Action, Payments, Exposure, first=0
)
"""Where a product's own rows begin. Its holding comes first."""
lay_out_rows(Account, first=HOLDING_ROW)


def settle_tile(tables: Any, point: int, date: int, tile: Any) -> None:
    """Carry out a date's events on a tile. Each product `implements` this for its own tables.

    It reads the holding and the `Action`. It writes the holding, the `Payments`, and the share of
    the `Exposure` that is leaving.
    """


def _cells(context: Any, builder: Any, tile: Any, arguments: Any, named: type) -> list[Any]:
    data, scenario = context.make_array(tile)(context, builder, arguments[0]).data, arguments[1]
    column = builder.gep(data, [scenario], inbounds=True)
    rows = range(ROWS[named].start, ROWS[named].stop)
    return [builder.gep(column, [scenario.type(row * TILE)], inbounds=True) for row in rows]


def _read(_: Any, tile: Any, scenario: Any, named: Any) -> Any:
    fields = named.instance_class
    result = types.NamedUniTuple(tile.dtype, len(fields._fields), fields)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        cells = _cells(context, builder, tile, arguments, fields)
        return context.make_tuple(builder, result, list(map(builder.load, cells)))

    return result(tile, types.intp, named), generate


def _write(_: Any, tile: Any, scenario: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        cells = _cells(context, builder, tile, arguments, values.instance_class)
        for place, (cell, kind) in enumerate(zip(cells, values, strict=True)):
            value = builder.extract_value(arguments[2], place)
            builder.store(context.cast(builder, value, kind, tile.dtype), cell)

    return types.void(tile, types.intp, values), generate


read: Callable[[Any, int, type[_Named]], _Named] = intrinsic(_read)
"""In a kernel, `read(tile, scenario, Named)` gives that named tuple."""

write: Callable[[Any, int, tuple[Any, ...]], None] = intrinsic(_write)
"""In a kernel, `write(tile, scenario, named)` stores one, in the tile's precision."""
