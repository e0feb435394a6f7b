"""Matches a whole performance to a score: the live engine with back pointers, then a pass that also looks ahead."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from follower.arrays import Integers, Singles
from follower.config import Config
from follower.engine.listening import Listening
from follower.features.bands import tuning_in_hz
from follower.features.keys import KeyEvent
from follower.features.sound import Bands
from follower.model.observation import make_observation_model
from follower.report.passes import Passes
from follower.score.lookup import PartNames
from follower.score.model import Score
from offline.matching.frame_fits import FrameFits, fits_of
from offline.matching.match import Match
from offline.matching.refine import Timed, refine
from offline.matching.runs import RunGraph, find_runs
from offline.matching.spread import chord_times, notes_from_keys, notes_from_sound
from offline.matching.store import FLUX_UNIT, SPECTRUM_UNIT, Store

LEAST_GAIN = 60.0  # nats over "not this music", for a run that is jumped to
EXPLAINED_FIT = 1.4  # times that of chance
LONGEST_NOTE_SECONDS = 4.0  # that counts as explained


class Matcher:
    """Takes a performance in blocks, as `Follower` does, and keeps what is needed to look back over it."""

    def __init__(
        self,
        score: Score,
        sample_rate: float | None,
        *,
        config: Config | None = None,
        parts: PartNames | None = None,
        start: int | str | None = None,
        tuning_hz: float | None = None,
    ) -> None:
        self._listening = Listening(score, sample_rate, config, parts, start, tuning_hz, offline=True)
        self._frame_rate_hz = self._listening.config.features.frame_rate_hz
        self._store = Store(self._listening.frames)
        self._keys: list[KeyEvent] | None = [] if sample_rate is None else None
        self._fits: list[Singles] = []
        self._tuning: tuple[float, int] = (0.0, 0)

    def process(self, block: ArrayLike | Bands) -> None:
        """Take the next samples."""
        self._track(self._listening.hear(block))

    def process_keys(self, events: Iterable[KeyEvent], until_seconds: float) -> None:
        """Take the key events up to a time."""
        events = list(events)
        self._track(self._listening.hear_keys(events, until_seconds))
        if self._keys is not None:
            self._keys += events

    def _track(self, batches: Iterator[int]) -> None:
        tracker, summary = self._listening.tracker, np.asarray(self._listening.frames.summary)
        for count in batches:
            tracker.track(count)
            self._store.append(count)
            self._fits.append(fits_of(tracker.statuses[:count]))
            status = tracker.statuses[count - 1]
            if status["confidence"] > 0.5 or not self._tuning[0]:
                self._tuning = (float(summary["cents"][count - 1]), int(status["flat_semitones"]))

    def activations(self) -> tuple[Singles, Singles]:
        """Return the onset and the spectral activations so far, each as (frames, bands)."""
        (flux, spectrum), bands = self._store.recording(), self._listening.config.features.band_count
        return flux[:, :bands] * FLUX_UNIT, spectrum[:, :bands] * SPECTRUM_UNIT

    def finish(self) -> Match:
        """Return the onsets that were played."""
        listening, tracker, recording = self._listening, self._listening.tracker, self._store.recording()
        graph, steps, rate = listening.graph, tracker.transitions.steps, self._frame_rate_hz
        heard = FrameFits(self._fits, listening.config)
        ways = RunGraph(graph, steps["marked_period"], heard, rate)
        runs, observation = (
            find_runs(tracker.backtrack(), ways),
            make_observation_model(tracker.templates, listening.config),
        )
        linked = [False, *(ways.follows(*pair) for pair in pairwise(runs)), False]
        timed = [
            refine(
                run,
                ways,
                steps,
                recording,
                observation,
                listening.config,
                resumes=linked[index],
                pauses=linked[index + 1],
            )
            for index, run in enumerate(runs)
        ]
        parts = _untangled(timed, ways, listening.first_onset)
        empty = Timed(np.zeros(0, np.int64), *np.zeros((4, 0)))
        rows = Timed(*map(np.concatenate, zip(empty, *parts, strict=True)))
        flat_semitones = np.repeat([run.flat_semitones for run in runs], [len(part.onsets) for part in parts]).astype(
            np.int64
        )
        onsets = rows.onsets.tolist()
        jumped = [True, *(after not in ways.successors[before] for before, after in pairwise(onsets))][: len(onsets)]
        passes = Passes(graph)
        seconds, note_seconds = chord_times(
            graph, rows.onsets, rows.frames / rate, self._note_seconds(rows, flat_semitones)
        )
        return Match(
            graph=graph,
            onset=rows.onsets,
            seconds=seconds,
            pass_=np.array(
                [passes.move_to(onset, jumped=leapt) for onset, leapt in zip(onsets, jumped, strict=True)], np.int64
            ),
            tempo=60 * rate / rows.periods,
            confidence=rows.confidence,
            jumped=np.array(jumped, bool),
            note_seconds=note_seconds,
            duration_seconds=self._store.count / rate,
            tuning_hz=tuning_in_hz(*self._tuning),
            explained_share=_explained_share(rows, heard, rate),
        )

    def _note_seconds(self, rows: Timed, flat_semitones: Integers) -> list[list[float | None]]:
        """Return the time of each note of each row, where it can be told."""
        graph, timbre, rate = self._listening.graph, self._listening.timbre, self._frame_rate_hz
        if self._keys is not None:
            return notes_from_keys(graph, rows.onsets, rows.frames / rate, self._keys)
        return notes_from_sound(graph, rows.onsets, rows.frames, flat_semitones, self._store.recording(), timbre, rate)


def _untangled(parts: list[Timed], ways: RunGraph, first_onset: int) -> list[Timed]:
    """Cut overlapping runs where the evidence passes from one to the other, and empty those that prove little."""
    result: list[Timed] = []
    latest = -1
    for part in parts:
        earlier = result[latest] if latest >= 0 else None
        if earlier is not None and len(part.onsets):
            earlier, part = _cut(earlier, part)
        expected = [first_onset] if earlier is None or not len(earlier.onsets) else ways.successors[earlier.onsets[-1]]
        if len(part.onsets) and part.gains.sum() > (0.0 if part.onsets[0] in expected else LEAST_GAIN):
            if earlier is not None:
                result[latest] = earlier
            latest = len(result)
            result.append(part)
        else:
            result.append(part.part(slice(0)))
    return result


def _cut(earlier: Timed, later: Timed) -> tuple[Timed, Timed]:
    if later.frames[0] > earlier.frames[-1]:
        return earlier, later
    cuts = np.append(later.frames, np.inf)  # the later run starts at one of its rows
    cuts = cuts[cuts > earlier.frames[0]]
    kept, dropped = np.searchsorted(earlier.frames, cuts - 2), np.searchsorted(later.frames, cuts)
    kept = np.maximum(kept, 1)
    totals = (
        np.concatenate([[0.0], np.cumsum(earlier.gains)])[kept]
        - np.concatenate([[0.0], np.cumsum(later.gains)])[dropped]
    )
    best = int(totals.argmax())
    return earlier.part(slice(kept[best])), later.part(slice(dropped[best], None))


def _explained_share(rows: Timed, heard: FrameFits, frame_rate_hz: float) -> float:
    playing, reach = np.flatnonzero(heard.playing), LONGEST_NOTE_SECONDS * frame_rate_hz
    if not len(playing):
        return float(len(rows.onsets) > 0)
    frames = np.concatenate([[-np.inf], rows.frames])
    covered = playing - frames[np.searchsorted(frames, playing, "right") - 1] < reach
    return float(np.mean(covered & (heard.fit(playing - reach, playing + reach) > EXPLAINED_FIT)))
