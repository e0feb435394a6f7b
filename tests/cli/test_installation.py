"""The project installs from a wheel and from a git URL, and runs away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.rig import need

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def wheel(folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def git_url(folder):
    """Commit the files as they are now, less the ignored ones, to a new repository."""
    need("git")
    folder.mkdir()
    for name in ("follower", "offline", "configs"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "Test"]):
        subprocess.run([*git, *words], check=True, capture_output=True)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_has_the_presets_and_runs_the_demo(tmp_path, receiver, package):
    target = tmp_path / "installed"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", target, package(tmp_path / "source")], check=True)

    def run(*words):
        return subprocess.check_output(words, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(target)}, text=True)

    program = "import follower.config as c, offline; print(offline.__file__, *c.presets().values(), sep='\\n')"
    offline, *presets = map(Path, run(sys.executable, "-c", program).splitlines())
    assert all(path.is_relative_to(target) for path in [offline, *presets])
    assert {path.name for path in presets} == {path.name for path in ROOT.glob("configs/*.toml")}
    verdict = run(shutil.which("follower", path=target / "bin"), "demo", "--fast", "--osc", receiver.address)
    assert verdict.startswith("Followed")
