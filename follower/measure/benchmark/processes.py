"""The CPU time and the memory of commands and of a long live run, each in a process of its own. Unix only."""

import json
import mmap
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from follower.config import Config
from follower.engine import Follower
from follower.errors import FollowerError
from follower.inputs.audio_file import AudioFile
from follower.measure.benchmark.trial import LIVE_BLOCK_SECONDS
from follower.measure.tables import Figures
from follower.score import load_score

MEBIBYTE = 2**20
PEAK_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024
MEMORY_FILE = Path("/proc/self/statm")
SETTLED_SHARE = 0.25  # Growth is counted from this share of a live run on.
# A child's peak starts at its parent's size, so a small process in between starts the command.
_LAUNCHER = """
import json, resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([used.ru_utime + used.ru_stime, used.ru_maxrss]))
sys.exit(status)
"""


def cost_of(*words: str | Path, cache: Path) -> Figures:
    """Run `follower` with a cache folder, and return its CPU time and its peak memory."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "follower", *map(str, words)]
    environment = {**os.environ, "FOLLOWER_CACHE": str(cache)}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    if done.returncode:
        raise FollowerError(f"'follower {words[0]}' failed: {done.stderr.strip().rpartition(chr(10))[2]}")
    cpu_seconds, peak = json.loads(done.stdout)
    return {"cpu_s": cpu_seconds, "peak_MiB": peak * PEAK_UNIT_BYTES / MEBIBYTE}


def live_growth(score: Path, recording: Path, config: Config) -> Figures:
    """Return the resident memory early and at the end of following a recording; nothing except on Linux."""
    if not MEMORY_FILE.exists():
        return {}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_live_growth, score, recording, config).result()


def _live_growth(score: Path, recording: Path, config: Config) -> Figures:
    settled = 0.0
    with AudioFile(recording) as audio:
        follower = Follower(load_score(score), audio.sample_rate, config=config)
        settled_block = round(SETTLED_SHARE * (audio.duration_seconds or 0) / LIVE_BLOCK_SECONDS)
        for index, block in enumerate(audio.blocks(round(LIVE_BLOCK_SECONDS * audio.sample_rate))):
            follower.process(block)
            if index == settled_block:
                settled = _resident_mebibytes()
        last = _resident_mebibytes()
    return {"after_a_quarter_MiB": settled, "at_the_end_MiB": last, "growth_MiB": last - settled}


def _resident_mebibytes() -> float:
    return int(MEMORY_FILE.read_text().split()[1]) * mmap.PAGESIZE / MEBIBYTE
