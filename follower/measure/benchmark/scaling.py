"""How time and memory grow with the score and the recording, measured on a generated piece."""

import socket
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from follower.arrays import Singles
from follower.config import Config, load_config
from follower.engine import Follower
from follower.inputs.audio_file import AudioFile
from follower.measure.benchmark import generated
from follower.measure.benchmark.generated import SAMPLE_RATE_HZ
from follower.measure.benchmark.processes import cost_of, live_growth
from follower.measure.benchmark.trial import LIVE_BLOCK_SECONDS
from follower.measure.tables import Figures
from follower.position import State
from follower.score import Score, load_score
from offline.aligner import Options, work_through

FULL_ONSETS = 20_000  # So many onsets last 45 minutes.
LENGTH_RATIO = 10
LONG_TIMES = 4  # The long run lasts three hours.
START_ONSETS = 8  # So many onsets last about a second.
NOISE_SECONDS, NOISE_LEVEL = 300.0, 0.05
PERCENTILES = (50, 99, 99.9)
BLOCK_SAMPLES = round(LIVE_BLOCK_SECONDS * SAMPLE_RATE_HZ)


class _Files(NamedTuple):
    score: Path
    second: Path
    tenth: Path
    whole: Path
    long: Path
    other: Path  # of another piece


def run_scaling(scale: float, layers: Sequence[str], say: Callable[[str], object]) -> dict[str, dict[str, Figures]]:
    """Return tables by title. `scale` shortens the score and every recording; `say` is told each step."""
    config = load_config(*layers)
    with tempfile.TemporaryDirectory(prefix="follower-scaling-") as name:
        say("Generating music")
        piece = generated.compose(round(FULL_ONSETS * scale))
        files = _write(piece, Path(name))
        score = load_score(files.score)
        say("Timing frames")
        title = f"frame time in ms, live, on a score of {len(piece.melody)} onsets"
        tables = {title: _frame_times(score, files, config, NOISE_SECONDS * scale)}
        say("Timing ten times the audio")
        tables["ten times the audio"] = _length_ratios(score, files, config)
        say("Running the commands")
        tables["whole commands"] = _commands(files, layers, Path(name) / "cache")
        say("Following for a long time")
        if growth := live_growth(files.score, files.long, config):
            tables["memory while following"] = {_minutes(files.long): growth}
    return tables


def _write(piece: generated.Piece, folder: Path) -> _Files:
    files = _Files(folder / "score.musicxml", *(folder / f"{name}.wav" for name in _Files._fields[1:]))
    tenth = len(piece.melody) // LENGTH_RATIO
    generated.write_score(piece, files.score)
    generated.write_recording(piece, files.second, onsets=START_ONSETS)
    generated.write_recording(piece, files.tenth, onsets=tenth)
    generated.write_recording(piece, files.whole)
    generated.write_recording(piece, files.long, times=LONG_TIMES)
    backwards = piece._replace(melody=piece.melody[::-1], bass=piece.bass[::-1])
    generated.write_recording(backwards, files.other, onsets=tenth)
    return files


def _minutes(recording: Path) -> str:
    return f"{soundfile.info(recording).duration / 60:.3g} minutes"


def _blocks(recording: Path) -> Iterator[Singles]:
    with AudioFile(recording) as audio:
        yield from audio.blocks(BLOCK_SAMPLES)


def _noise(seconds: float) -> Iterator[Singles]:
    random = np.random.default_rng(generated.SEED)
    for _ in range(max(round(seconds / LIVE_BLOCK_SECONDS), 1)):
        yield random.normal(0, NOISE_LEVEL, BLOCK_SAMPLES).astype(np.float32)


def _frame_times(score: Score, files: _Files, config: Config, noise_seconds: float) -> dict[str, Figures]:
    waiting, following, astray = (Follower(score, SAMPLE_RATE_HZ, config=config) for _ in range(3))
    _timed(astray, _blocks(files.tenth))
    return {
        "the piece": _timed(following, _blocks(files.whole)),
        "noise before it": _timed(waiting, _noise(noise_seconds)),
        "other music within it": _timed(astray, _blocks(files.other)),
        "noise within it": _timed(astray, _noise(noise_seconds)),
    }


def _timed(follower: Follower, blocks: Iterable[Singles]) -> Figures:
    """Return percentiles of the CPU time of a block, and the share of frames in each state."""
    milliseconds, states = [], []
    for block in blocks:
        started = time.thread_time()
        positions = follower.process(block)
        milliseconds.append(1000 * (time.thread_time() - started))
        states += [position.state for position in positions]
    figures = {f"{each:g}%": float(np.percentile(milliseconds, each)) for each in PERCENTILES}
    shares = {f"{state} %": 100 * states.count(state) / max(len(states), 1) for state in State}
    return {**figures, "longest": max(milliseconds), **shares}


def _length_ratios(score: Score, files: _Files, config: Config) -> dict[str, Figures]:
    def follow(recording: Path) -> None:
        follower = Follower(score, SAMPLE_RATE_HZ, config=config)
        for block in _blocks(recording):
            follower.process(block)

    def align(recording: Path) -> None:
        work_through(score, recording, Options(config))

    table = {}
    for mode, work in (("live", follow), ("offline", align)):
        work(files.second)  # compiles
        setup, short, long = (_cpu_seconds(work, each) for each in (files.second, files.tenth, files.whole))
        table[mode] = {"setup_cpu_s": setup, "tenth_cpu_s": short, "whole_cpu_s": long, "ratio": long / short}
        if short > setup:
            table[mode]["ratio_without_setup"] = (long - setup) / (short - setup)
    return table


def _cpu_seconds(work: Callable[[Path], None], recording: Path) -> float:
    started = time.process_time()
    work(recording)
    return time.process_time() - started


def _commands(files: _Files, layers: Sequence[str], cache: Path) -> dict[str, Figures]:
    options = [word for layer in layers for word in ("--config", layer)]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sink:  # so that no patch on the usual port is disturbed
        sink.bind(("127.0.0.1", 0))
        follow = (
            "follow",
            str(files.score),
            *options,
            "--fast",
            "--osc",
            f"127.0.0.1:{sink.getsockname()[1]}",
            "--audio",
        )
        align = ("align", str(files.score), *options)
        commands: dict[str, tuple[str | Path, ...]] = {
            "--help": ("--help",),
            "follow, first start": (*follow, files.second),
            "follow, second start": (*follow, files.second),
            "align, first start": (*align, files.second),
            "align, second start": (*align, files.second),
            f"follow, {_minutes(files.whole)}": (*follow, files.whole),
            f"align, {_minutes(files.whole)}": (*align, files.whole),
            f"align, {_minutes(files.long)}": (*align, files.long),
        }
        return {name: cost_of(*words, cache=cache) for name, words in commands.items()}
