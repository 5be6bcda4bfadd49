"""The key under which grids are cached. It is derived, so that a new input cannot be left out."""

import dataclasses
import hashlib
from collections.abc import Iterator
from numbers import Real

import numpy as np

from engine.market.model import Market
from engine.numerics import Numerics
from engine.products.interface import Product
from engine.version import VERSION


def grid_key(product: Product, market: Market, numerics: Numerics) -> str:
    """A hash of every field of the inputs, in depth. The product holds no premium and no state."""
    # A curve from outside the engine may have no fields, and is known by its discounts.
    discounts = market.log_discount(product.timeline.times)
    digest = hashlib.sha256()
    for part in _parts((VERSION, product, market, numerics, discounts)):
        digest.update(part)
    return digest.hexdigest()


def _parts(value: object) -> Iterator[bytes]:
    """Equal numbers give equal bytes, whatever their type. Each part says where it ends."""
    if value is None or isinstance(value, str):
        yield f"{value and str(value)!r};".encode()
    elif isinstance(value, np.ndarray) and value.dtype.names:
        yield from _parts([value[name] for name in value.dtype.names])
    elif isinstance(value, (float, int, Real, np.ndarray)) or _holds_only_numbers(value):
        # Adding 0 turns -0 into 0.
        numbers = np.asarray(value, dtype=np.float64) + 0.0
        yield f"{numbers.shape}".encode() + numbers.tobytes()
    elif isinstance(value, (tuple, list)):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _parts(item)
    else:
        yield f"<{type(value).__module__}.{type(value).__qualname__}>".encode()
        if dataclasses.is_dataclass(value):
            fields = dataclasses.fields(value)
            yield from _parts([getattr(value, field.name) for field in fields if field.compare])


def _holds_only_numbers(value: object) -> bool:
    return isinstance(value, tuple) and all(isinstance(item, (float, int)) for item in value)
