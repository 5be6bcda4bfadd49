"""Swaption and option quotes."""

from app.importers.volatilities.importer import import_volatilities

__all__ = ["import_volatilities"]
