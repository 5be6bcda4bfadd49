"""The GMWB in the projection. See `ProjectionRules`."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats, Integers
from engine.compiled import implements
from engine.named_tuples import record_reader, record_type
from engine.products.dates import Dates
from engine.products.flows import Action, Exposure
from engine.products.gmwb.rules import Holding as Holding
from engine.products.gmwb.rules import Terms, events
from engine.products.gmwb.terms import Contract, Surrender
from engine.products.holder import Policyholder
from engine.products.state import Amounts, PolicyAmounts, Position
from engine.products.tiles import HOLDING_ROW, TILE, lay_out_rows, read, settle_tile, write
from engine.timeline import position as position_among

TILE_ROWS = lay_out_rows(Holding, first=HOLDING_ROW)

_terms_of = record_reader(Terms)


class Tables(NamedTuple):
    """What `settle_tile` knows of some points."""

    terms: Any
    """[point, date]: records of `Terms`."""


def opening(contract: Contract, amounts: PolicyAmounts, position: Position) -> Holding:
    """The account and the base."""
    return Holding(*amounts[:2])


def state_fields(contract: Contract, position: Position) -> list[str]:
    """It has no others."""
    return []


def surrender_charge_today(contract: Contract, amounts: Amounts, position: Position) -> float:
    """The penalty, unless the account can be had free of it."""
    if contract.surrender is Surrender.ACCOUNT_FREE:
        return 0.0
    passed = position_among(position.years_elapsed, contract.dates_per_year)[0]
    return contract.terms(passed + 1).penalty * amounts.account_value


def tables(
    shared: Sequence[tuple[Contract, Policyholder]], shared_of: Integers, dates: Dates, *_: Floats
) -> Tables:
    """The holder does not change the terms."""
    return Tables(dates.remaining([_from_issue(contract) for contract, _ in shared], shared_of))


@lru_cache(maxsize=1024)
def _from_issue(contract: Contract) -> Any:
    terms = [contract.terms(number) for number in range(1, contract.dates + 1)]
    return np.array(terms, record_type(Terms))


@implements(settle_tile, Tables)
def _settle_tile(tables: Any, point: int, date: int, tile: Any) -> None:
    terms = _terms_of(tables.terms[point, date], tile)
    for path in range(TILE):
        after, paid, leaves = events(terms, read(tile, path, Holding), read(tile, path, Action))
        write(tile, path, after)
        write(tile, path, paid)
        write(tile, path, read(tile, path, Exposure)._replace(leaving=leaves))
