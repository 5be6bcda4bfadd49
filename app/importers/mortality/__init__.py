"""Mortality tables and improvement scales, which share their layouts."""

from app.importers.mortality.improvement import import_improvement
from app.importers.mortality.tables import import_mortality

__all__ = ["import_improvement", "import_mortality"]
