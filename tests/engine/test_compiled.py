"""Compiled code on disk is never used for source that has changed."""

import os
import subprocess
import sys

import pytest

from engine.compiled import source_digest


@pytest.mark.parametrize("change", ["a constant", "a move"])
def test_any_change_to_the_source_changes_the_digest(tmp_path, change):
    (tmp_path / "deep").mkdir()
    constants = tmp_path / "deep" / "constants.py"
    constants.write_text("TIE = 1e-5\n")
    before = source_digest(tmp_path)
    assert source_digest(tmp_path) == before
    if change == "a constant":
        constants.write_text("TIE = 2e-5\n")
    else:
        constants.rename(tmp_path / "constants.py")
    assert source_digest(tmp_path) != before


KERNEL = """
import logging
logging.basicConfig(level="INFO")
from engine.compiled import kernel
@kernel
def double(number):
    return 2 * number
print(double(21))
"""


def run(script, **variables):
    command = [sys.executable, script]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "42\n"), done.stderr
    return done.stderr


@pytest.mark.slow
def test_a_damaged_file_is_compiled_again_and_compiling_is_announced(tmp_path):
    script, folder = tmp_path / "script.py", {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    script.write_text(KERNEL)
    assert "Compiling" in run(script, **folder)
    for ending in ("nbi", "nbc"):
        next(tmp_path.rglob(f"*.{ending}")).write_bytes(b"")
        assert "damaged" in run(script, **folder)
    assert run(script, **folder) == ""


def test_an_install_with_nowhere_to_write_still_runs(tmp_path):
    script, blocked = tmp_path / "script.py", tmp_path / "__pycache__"
    script.write_text(KERNEL)
    # A file where a folder should be stops even root.
    blocked.touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert "Set NUMBA_CACHE_DIR" in run(script, **places)
