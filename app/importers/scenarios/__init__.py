"""Scenario sets, from the files that a regulator or a vendor issues."""

from app.importers.scenarios.files import MOST_FILES
from app.importers.scenarios.importer import import_scenarios

__all__ = ["MOST_FILES", "import_scenarios"]
