"""The loss of a config on one case: about the share of onsets that are off, plus the faults that a player would see."""

import functools
import warnings
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles
from follower.config import Config
from follower.engine import Follower
from follower.engine.listening import Listening
from follower.errors import FollowerWarning
from follower.features.sound import Bands
from follower.measure.benchmark import accuracy, mismatch, prediction
from follower.measure.corpus import Case
from follower.measure.evaluation import Track, onset_errors_seconds, read_truth
from follower.measure.fit.band_cache import bands_of
from follower.report.status import FOLLOWING
from follower.score import Score, load_score
from follower.search.frontier import NOWHERE
from offline.matching import Matcher

TOLERANCES_SECONDS = {0.025: 1.0, 0.05: 3.0, 0.1: 3.0, 0.3: 2.0}  # Each tolerance has its weight.
PREDICTION_SECONDS = {0.02: 1.0, 0.05: 1.0}
STRAY_LOSS = 0.1  # A wrong page is as bad as this share of all onsets being off.
FALSE_START_LOSS = 0.2
MOST_STRAYS = 5  # More strays than this add no loss, so that one bad case cannot outweigh the rest.
CREPT_QUARTERS = 40.0  # In sound that is not the piece, moving on by this much is as bad as always following.
CONFIDENCE_WEIGHT = 0.3  # The mean squared error of the confidence counts so much.


class Take(NamedTuple):
    """A case with its recording."""

    case: Case
    recording: Path


class _Heard(NamedTuple):
    case: Case
    score: Score
    parts: list[int] | None
    truth: Track
    bands: Bands
    sample_rate: int


def modes_for(names: Collection[str]) -> list[str]:
    """Return the ways of listening that some of these settings act on."""
    owners = {
        "prediction": ("model.prediction.",),
        "offline": ("model.smoothing.", "costs.offline_evidence", "search.offline_"),
        "live": ("model.decision.", "model.states.", "reporting.", "search.beam"),
    }
    modes = {next((mode for mode, own in owners.items() if name.startswith(own)), "both") for name in names}
    return [
        mode
        for mode in ("live", "offline", "prediction")
        if mode in modes or ("both" in modes and mode != "prediction")
    ]


def minutes_of(take: Take, start: Config) -> float:
    """Return a recording's length, having put its bands in the cache."""
    return len(_heard(take, start).bands.peak) / start.features.frame_rate_hz / 60


def loss(take: Take, start: Config, config: Config, modes: Collection[str]) -> float:
    """Return the mean loss over some modes. The bands are tuned as they were under `start`."""
    heard = _heard(take, start)
    return float(np.mean([_MODES[mode](heard, config) for mode in modes]))


_kept: dict[Take, tuple[Config, _Heard]] = {}


def _heard(take: Take, start: Config) -> _Heard:
    if take not in _kept or _kept[take][0] != start:
        case, score = take.case, _score(take.case.score)
        heard = _Heard(
            case,
            score,
            case.stage(score, start).parts,
            read_truth(case.truth, may_be_empty=True),
            *bands_of(take.recording, start),
        )
        _kept[take] = start, heard
    return _kept[take][1]


@functools.cache
def _score(path: Path) -> Score:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FollowerWarning)
        return load_score(path)


def _live(heard: _Heard, config: Config) -> float:
    """Judge the onsets reported. The glide between them moves no figure, and making positions would double the time."""
    listening = Listening(heard.score, heard.sample_rate, config, heard.parts, heard.case.start, None, offline=False)
    tracker, batches = listening.tracker, []
    for count in listening.hear(heard.bands):
        tracker.track(count)
        batches.append([tracker.statuses[name][:count].copy() for name in ("onset", "state", "confidence")])
    onset, state, confidence = map(np.concatenate, zip(*batches, strict=True))
    seconds, shown = np.arange(1, len(onset) + 1) / config.features.frame_rate_hz, onset != NOWHERE
    result = Track(seconds[shown], tracker.transitions.steps["quarter"][onset[shown]], live=True)
    if len(heard.truth.seconds):
        return _track_loss(result, confidence[shown], heard.truth)
    moved = mismatch.movement(result.quarter)
    wrong = np.mean(state == FOLLOWING) + CONFIDENCE_WEIGHT * np.mean(confidence**2)
    return float(wrong + STRAY_LOSS * min(moved["leaps"], MOST_STRAYS) + min(moved["crept"] / CREPT_QUARTERS, 1.0))


def _offline(heard: _Heard, config: Config) -> float:
    matcher = Matcher(heard.score, heard.sample_rate, config=config, parts=heard.parts, start=heard.case.start)
    matcher.process(heard.bands)
    match = matcher.finish()
    if not len(heard.truth.seconds):
        return match.explained_share + CONFIDENCE_WEIGHT * float(np.sum(match.confidence**2)) / max(len(match.onset), 1)
    return _track_loss(Track(match.seconds, match.graph.quarter[match.onset]), match.confidence, heard.truth)


def _prediction(heard: _Heard, config: Config) -> float:
    if not len(heard.truth.seconds):
        return 0.0
    follower = Follower(heard.score, heard.sample_rate, config=config, parts=heard.parts, start=heard.case.start)
    errors = prediction.errors_seconds(
        heard.case.stage(heard.score, config), follower.process(heard.bands), heard.truth
    )
    return _share_off(errors, PREDICTION_SECONDS)


_MODES: dict[str, Callable[[_Heard, Config], float]] = {"live": _live, "offline": _offline, "prediction": _prediction}


def _track_loss(result: Track, confidence: Doubles, truth: Track) -> float:
    faults = accuracy.faults(result, truth)
    right = accuracy.on_track(result.seconds, result.quarter, truth)
    return (
        _share_off(onset_errors_seconds(result, truth), TOLERANCES_SECONDS)
        + (1 - faults.get("tracked", 100) / 100)
        + STRAY_LOSS * min(faults["strays"], MOST_STRAYS)
        + FALSE_START_LOSS * faults.get("false_start", 0)
        + CONFIDENCE_WEIGHT * (float(np.mean((confidence - right) ** 2)) if len(right) else 0.0)
    )


def _share_off(errors_seconds: Doubles, tolerances_seconds: Mapping[float, float]) -> float:
    """Return the mean share of errors beyond the tolerances, with soft edges so that a small gain shows."""
    ratios = (errors_seconds / np.array(list(tolerances_seconds))[:, None]) ** 8
    return float(np.average(np.mean(ratios / (1 + ratios), axis=1), weights=list(tolerances_seconds.values())))
