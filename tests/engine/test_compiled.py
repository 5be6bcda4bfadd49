"""Compiled code on disk is never used for source that has changed."""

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
