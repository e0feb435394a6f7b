"""The kernels' arithmetic, their cache and their bounds."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from follower.compiled import bind, kernel
from follower.compiled.arithmetic import fast_exp, fast_log

ROOT = Path(__file__).parents[2]
PROGRAM = """
import numpy as np
from follower.compiled import bind, kernel
from constants import FACTOR

@kernel
def scaled(count, values):
    return FACTOR * count + int(values[0])

print(bind(scaled, np.ones(1))(10), len(scaled.signatures))
"""


@kernel
def both(count, values, logarithms, powers):
    for index in range(count):
        logarithms[index] = fast_log(values[index])
        powers[index] = fast_exp(logarithms[index])
    return count


def test_fast_logarithm_and_exponential():
    values = np.geomspace(1e-30, 1e30, 5001).astype(np.float32)
    logarithms, powers = np.zeros((2, len(values)), np.float32)
    bind(both, values, logarithms, powers)(len(values))
    assert logarithms == pytest.approx(np.log(values), abs=2e-5)
    assert powers == pytest.approx(values, rel=5e-5, abs=0)


def python(*arguments, **environment):
    variables = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"} | environment
    done = subprocess.run([sys.executable, *arguments], env=variables, capture_output=True, text=True, check=True)
    assert done.stderr == ""
    return done.stdout.strip()


def test_the_cache_is_used_noticed_when_stale_and_survived_when_broken(tmp_path):
    def run(factor, cache=tmp_path / "cache"):
        (tmp_path / "constants.py").write_text(f"FACTOR = {factor}")
        result, compilations = python(tmp_path / "program.py", FOLLOWER_CACHE=str(cache)).split()
        return int(result), compilations != "0"

    (tmp_path / "program.py").write_text(PROGRAM)
    assert run(2) == (21, True)
    assert run(2) == (21, False)
    [entry] = (tmp_path / "cache" / "kernels").iterdir()
    with zipfile.ZipFile(entry) as archive:
        inside = archive.getinfo("object").header_offset + 200
    data = bytearray(entry.read_bytes())
    data[inside] ^= 0xFF
    entry.write_bytes(data)
    assert run(2) == (21, True)
    assert run(3) == (31, True)
    assert run(3, cache=tmp_path / "program.py" / "not a folder") == (31, True)


def test_no_kernel_reads_outside_its_arrays():
    """As plain Python, where NumPy checks each index, over the search, a repeat left out and the end."""
    program = """
from follower.score.model import Visit
from tests.engine import music
music.RATE = 4000
score = music.piece([1, 2], visits=(Visit(0, (1, 2)), Visit(0, (2,)), Visit(1, (3,))))
take = music.play(score, [1, 2], start=0.1, tempo=240)
print(len(music.match(score, take.audio(rate=4000, seconds=2.2)).onset) > 5)
"""
    assert python("-W", "ignore", "-c", program, NUMBA_DISABLE_JIT="1") == "True"
