"""A test that skips is a failure in CI, and only there."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(("ci", "summary"), [("true", "1 failed, 1 error"), ("", "2 skipped")])
def test_skips_fail_in_ci(tmp_path, ci, summary):
    shutil.copy(Path(__file__).parents[1] / "conftest.py", tmp_path)
    (tmp_path / "test_one.py").write_text("import pytest\ndef test_one(): pytest.skip('no program')")
    (tmp_path / "test_all.py").write_text("import pytest\npytest.importorskip('no_such_module')")
    words = [sys.executable, "-m", "pytest", "--continue-on-collection-errors"]
    result = subprocess.run(words, cwd=tmp_path, env={**os.environ, "CI": ci}, capture_output=True, text=True)
    assert summary in result.stdout
    assert bool(result.returncode) == bool(ci)
