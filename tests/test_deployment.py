import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import engine
from app.settings import cores
from tests.support.cases import ROOT
from tests.support.processes import gmwb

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


def test_every_service_has_a_memory_limit_and_both_stores_a_password():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert all("mem_limit" in own for own in services.values())
    assert all("--requirepass" in services[name]["command"] for name in ("jobs", "cache"))


@pytest.mark.parametrize(
    ("files", "limited"),
    [
        ({"cpu.max": "50000 100000"}, True),
        ({"cpu.max": "max 100000"}, False),
        ({"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"}, True),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, False),
    ],
)
def test_a_containers_quota_limits_the_cores(tmp_path, files, limited):
    unlimited = cores(tmp_path)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    assert cores(tmp_path) == (1 if limited else unlimited)


def test_the_command_gives_its_version():
    assert gmwb("--version").stdout == f"gmwb-pricer {engine.VERSION}\n"
