"""The meshes of the products last quoted. Laying one out again costs more than reading it."""

import threading
from collections import OrderedDict

from engine.induction.backward import Mesh

_MOST_PRODUCTS = 32
_LARGEST_BYTES = 16e6


class RecentMeshes:
    """A mesh follows from its grids' key alone, so keeping it changes no value."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._meshes: OrderedDict[str, dict[int, Mesh]] = OrderedDict()

    def get(self, key: str) -> dict[int, Mesh]:
        """The meshes kept under a key, by rung."""
        return self._meshes.get(key, {})

    def keep(self, key: str, meshes: dict[int, Mesh]) -> None:
        """Keep the small meshes, and forget those of the product unused for longest."""
        small = {rung: mesh for rung, mesh in meshes.items() if mesh.work.memory < _LARGEST_BYTES}
        with self._lock:
            self._meshes[key] = small
            self._meshes.move_to_end(key)
            if len(self._meshes) > _MOST_PRODUCTS:
                self._meshes.popitem(last=False)
