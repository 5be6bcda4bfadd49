import gc
import os

import pytest
from hypothesis import settings

from tests.support.processes import Service

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")

# The files that wait longest for their servers start first, so that none is left to run alone.
FIRST = (
    "test_crashes.py",
    "test_store_failures.py",
    "test_reserve.py",
    "test_extracts.py",
    "test_docs.py",
    "test_dashboard.py",
    "test_switching.py",
    "test_desk_views.py",
    "test_page_faults.py",
    "test_insurers_desk.py",
    "test_exhausted.py",
)


def pytest_collection_modifyitems(items):
    if not os.environ.get("GMWB_TEST_SLOW"):
        for item in items:
            if item.get_closest_marker("slow"):
                item.add_marker(pytest.mark.skip("Slow: set GMWB_TEST_SLOW=1."))
    items.sort(key=lambda item: item.path.name not in FIRST)
    # The modules and the tests last, and need not be walked by every collection.
    gc.freeze()


@pytest.fixture(scope="session")
def tables_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@pytest.fixture(scope="session")
def service(tmp_path_factory, tables_dir):
    """One service for the tests that leave it as they found it."""
    with Service(tmp_path_factory.mktemp("service"), threads=3, tables_dir=tables_dir) as running:
        yield running
