import pytest
from hypothesis import settings

from tests.support.processes import Service

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def tables_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@pytest.fixture(scope="session")
def service(tmp_path_factory, tables_dir):
    """One service for the tests that leave it as they found it."""
    with Service(tmp_path_factory.mktemp("service"), threads=3, tables_dir=tables_dir) as running:
        yield running
