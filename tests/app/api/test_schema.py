"""schemathesis against the running service: no 500, and no answer outside the schema."""

import subprocess
import sys

import pytest

from tests.support.processes import Service, environment

CHECKS = (
    "not_a_server_error,status_code_conformance,"
    "content_type_conformance,response_schema_conformance"
)


@pytest.fixture(scope="module")
def idle_service(tmp_path_factory):
    """Without workers, the fuzzed jobs cost no time."""
    with Service(tmp_path_factory.mktemp("fuzzed"), workers=0) as service:
        yield service


@pytest.mark.slow
def test_no_request_gets_a_500_or_an_answer_outside_the_schema(idle_service, tmp_path):
    command = [
        *(sys.executable, "-m", "schemathesis.cli", "run", f"{idle_service.url}/openapi.json"),
        *("--checks", CHECKS, "--phases", "fuzzing", "--max-examples", "15", "--seed", "1"),
        *("--suppress-health-check", "all", "--request-timeout", "120", "--no-color"),
    ]
    run = subprocess.run(
        command, cwd=tmp_path, env=environment(), capture_output=True, text=True, timeout=400
    )
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr[-2000:]
    assert idle_service.log.read_text().count('"route": "/v1/price"') >= 15
