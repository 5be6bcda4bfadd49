"""Curves of interest rates."""

from app.importers.curves.importer import import_curve, preview

__all__ = ["import_curve", "preview"]
