"""How near the accompanist's lower staff comes to the pianist's own, on a corpus that `solo` has derived."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median

import numpy as np

from follower.config import Config
from follower.inputs.audio_file import AudioFile
from follower.outputs.accompaniment.accompanist import Accompanist
from follower.outputs.accompaniment.gate import Gate
from follower.outputs.prediction import Predictor
from follower.outputs.ways import Ways
from follower.score import load_score
from follower.score.lookup import find_parts
from follower.tracking import Follower
from offline.benchmark.corpus import Case
from offline.benchmark.solo import ACCOMPANIED_PART, accompaniment_path
from offline.benchmark.trial import LIVE_BLOCK_SECONDS
from offline.evaluation import MISS_SECONDS, Track, error_figures, onset_errors_seconds, read_truth, track_of
from offline.report import Figures

TITLE = "accompaniment"
TOLERANCES_MS = (50, 100)


def measure(case: Case, recording: Path, config: Config) -> Figures:
    """Return the figures of one performance. An onset that is not played counts as missed, in an introduction too."""
    score, truth = load_score(case.score), read_truth(accompaniment_path(case))
    played = find_parts(score, [ACCOMPANIED_PART])
    followed = [part + 1 for part in range(len(score.parts)) if part not in played]
    with AudioFile(recording) as audio:
        follower = Follower(score, audio.sample_rate, config=config, parts=followed)
        errors = onset_errors_seconds(_accompany(audio, follower, played), truth)
    figures = error_figures(errors, TOLERANCES_MS)
    del figures["mean_ms"]
    return figures | {"played_%": 100 * float(np.mean(errors < MISS_SECONDS))}


def summarise(cases: Sequence[Figures]) -> Figures:
    """Return the figures of the median performance, and the worst median."""
    medians = {name: median(case[name] for case in cases) for name in cases[0]}
    return {"cases": len(cases), **medians, "worst_median_ms": max(case["median_ms"] for case in cases)}


def _accompany(audio: AudioFile, follower: Follower, played: frozenset[int]) -> Track:
    """Return when each accompanying note would sound."""
    predictor, config = Predictor(Ways(follower.graph)), follower.config
    accompanist = Accompanist(follower.graph, played, predictor, config)
    gate, starts = Gate(accompanist, audio.sample_rate), []
    for block in audio.blocks(round(LIVE_BLOCK_SECONDS * audio.sample_rate)):
        for position in follower.process(gate.filter(block)):
            predictor.send(position, False)
            starts += [event for event in accompanist.advance(position) if event.velocity]
    return track_of([(event.seconds + config.output.latency_seconds, event.quarter) for event in starts])
