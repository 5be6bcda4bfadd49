import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.cases import ROOT

HADOLINT = shutil.which("hadolint", path=Path(sys.executable).parent)


@pytest.mark.skipif(not HADOLINT, reason="hadolint is not installed")
def test_the_dockerfile_passes_hadolint():
    run = subprocess.run([HADOLINT, ROOT / "Dockerfile"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_only_the_api_is_published_and_only_on_loopback():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert {name: own["ports"] for name, own in services.items() if "ports" in own} == {
        "api": ["127.0.0.1:8000:8000"]
    }
