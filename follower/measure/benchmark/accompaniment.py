"""How near the accompanist's lower staff comes to the pianist's own, on a corpus that `solo` has derived."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median

import numpy as np

from follower.config import Config
from follower.engine import Follower
from follower.inputs.audio_file import AudioFile
from follower.measure.benchmark.solo import ACCOMPANIED_PART, accompaniment_path
from follower.measure.benchmark.trial import LIVE_BLOCK_SECONDS
from follower.measure.corpus import Case
from follower.measure.evaluation import MISS_SECONDS, Track, error_figures, onset_errors_seconds, read_truth, track_of
from follower.measure.tables import Figures
from follower.score import load_score
from follower.stage.events import NoteEvent
from follower.stage.stage import Stage

TITLE = "accompaniment"
TOLERANCES_MS = (50, 100)


def measure(case: Case, recording: Path, config: Config) -> Figures:
    """Return the figures of one performance. An onset that is not played counts as missed, in an introduction too."""
    score, truth = load_score(case.score), read_truth(accompaniment_path(case))
    stage = Stage(score, config=config, accompany=ACCOMPANIED_PART)
    with AudioFile(recording) as audio:
        errors = onset_errors_seconds(_accompany(audio, stage), truth)
    figures = error_figures(errors, TOLERANCES_MS)
    del figures["mean_ms"]
    return figures | {"played_%": 100 * float(np.mean(errors < MISS_SECONDS))}


def summarise(cases: Sequence[Figures]) -> Figures:
    """Return the figures of the median performance, and the worst median."""
    medians = {name: median(case[name] for case in cases) for name in cases[0]}
    return {"cases": len(cases), **medians, "worst_median_ms": max(case["median_ms"] for case in cases)}


def _accompany(audio: AudioFile, stage: Stage) -> Track:
    """Return when each accompanying note would sound."""
    follower = Follower(stage.score, audio.sample_rate, config=stage.config, parts=stage.parts)
    gate, starts = stage.gate(audio.sample_rate), []
    assert gate
    for block in audio.blocks(round(LIVE_BLOCK_SECONDS * audio.sample_rate)):
        for position in follower.process(gate.filter(block)):
            starts += [event for event in stage.process(position) if isinstance(event, NoteEvent) and event.velocity]
    return track_of([(event.time + stage.config.output.latency_seconds, event.quarter) for event in starts])
