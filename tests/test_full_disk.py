"""A small disk of its own, in a mount namespace, is filled for real."""

import subprocess
import sys

import httpx
import pytest

from tests.support.cases import request
from tests.support.processes import PATIENCE, environment, free_port, until

pytestmark = pytest.mark.slow


def on_small_disk(folder, command):
    script = f'mount -t tmpfs -o size=4m disk "{folder}" && exec "$@"'
    return ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", *command]


@pytest.fixture
def serving(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    try:
        subprocess.run(on_small_disk(disk, ["true"]), check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("This system lets no user mount a disk")
    started = []

    def serve(variables):
        port, log = free_port(), tmp_path / "log"
        command = [sys.executable, "-m", "app", "serve", "--port", str(port), "--workers", "0"]
        own = environment(data_dir=tmp_path / "data") | dict.fromkeys(variables, str(disk))
        with log.open("wb") as output:
            started.append(subprocess.Popen(on_small_disk(disk, command), env=own, stderr=output))
        http = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=PATIENCE, trust_env=False)
        until(lambda: http.get("/readyz").is_success)
        return started[0], http, log

    yield serve
    for process in started:
        process.terminate()
        process.wait()


def test_a_full_temporary_folder_is_named(serving):
    _, http, _ = serving(["TMPDIR"])
    for route in ("/v1/jobs/portfolio", "/v1/curves/import"):
        response = http.post(route, files={"file": b"1,2\n" * 2_000_000})
        assert (response.status_code, "TMPDIR" in response.text) == (507, True)


def test_a_full_data_disk_stops_the_service_with_the_cure(serving):
    process, http, log = serving(["GMWB_DATA_DIR"])
    policies = [{"id": str(n**9)} for n in range(30_000)]

    def stopped():
        if process.poll() is None:
            http.post("/v1/jobs/portfolio", json={"defaults": request(), "policies": policies})
        return process.poll()

    assert until(stopped) == 1
    assert "is full. Free some room" in log.read_text()
