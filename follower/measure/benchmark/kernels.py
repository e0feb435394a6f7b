"""What `follower.compiled` gains over numba's own dispatcher and cache, on a kernel that does nothing."""

import os
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path
from typing import Any

import numba

from follower.compiled import bind, kernel
from follower.compiled.binding import as_tuples
from follower.demo import SCORE_PATH
from follower.engine.listening import Listening
from follower.measure.tables import Figures
from follower.score import load_score

CALLS = 1000
STARTS = 3  # The quickest of so many starts with a warm cache counts.

_PROGRAM = """
import time
import numba, numpy
from follower.compiled import bind, kernel

def nothing(count, values):
    return count

started = time.process_time()
{call}
print(time.process_time() - started)
"""
_CALLS = {
    "follower.compiled": "bind(kernel(nothing), numpy.zeros(1))(0)",
    "numba": "numba.njit(cache=True)(nothing)(0, numpy.zeros(1))",
}


def _nothing(count: int, engine: Any) -> int:
    return count


def run_kernels() -> dict[str, Figures]:
    """Return the time of a call that takes the tracker's arguments, and of loading a cached kernel in a new process."""
    engine = Listening(load_score(SCORE_PATH), None, None, None, None, None, offline=False).tracker.engine
    bound, dispatched, plain = bind(kernel(_nothing), engine), numba.njit(_nothing), as_tuples(engine)
    calls = dict(zip(_CALLS, (lambda: bound(0), lambda: dispatched(0, plain)), strict=True))
    return {
        name: {"call_us": 1e6 * min(timeit.repeat(call, number=CALLS)) / CALLS, "load_ms": 1000 * _load_seconds(name)}
        for name, call in calls.items()
    }


def _load_seconds(name: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "program.py"
        program.write_text(_PROGRAM.format(call=_CALLS[name]))
        environment = os.environ | {"FOLLOWER_CACHE": folder, "NUMBA_CACHE_DIR": folder}
        return min(
            float(subprocess.check_output([sys.executable, program], env=environment)) for _ in range(STARTS + 1)
        )
