"""The baseline: Peter, Hu and Widmer, "Precise and Simple Audio-to-Score Alignment" (arXiv 2605.20014), Algorithm 1.

It expects the whole score with every repeat, and nothing else. The paper leaves the constants, the shape of the stretch
cost and the update of the beat period open; those here are ours.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Integers, Singles
from follower.compiled import bind, kernel
from follower.config import Config
from follower.config.listening import check_transpose
from follower.errors import InputError
from follower.features import Filterbank
from follower.score import Score
from follower.score.graph import onset_graph
from follower.score.lookup import find_parts, find_place
from offline.matching.match import Match

ONSET_WEIGHT = 1.0
SPECTRAL_WEIGHT = 0.5
STRETCH_WEIGHT = 0.5
SPECTRAL_SECONDS = 0.08  # A note's band has to stay up this long.
STRETCH_LIMIT = 4.0  # A step may be this many times shorter or longer than the beat period predicts.
SLACK_FRAMES = 2.0  # This is added to both sides of that ratio, since a step of few frames cannot be measured finely.
PERIOD_UPDATE_SHARE = 0.3
RESET_COST = 200.0  # Cells this far above the best of their onset are dropped.
FILTER_LAG_SECONDS = 0.03  # A causal band of the middle range has its strongest flux this long after a note.
AUDIBLE_SHARE = 0.05  # Without a window, the music spans the frames with this much of the strongest onset activation.
_UNHEARD_COST = ONSET_WEIGHT + SPECTRAL_WEIGHT


class _Cells(NamedTuple):
    """One onset's row of the paper's tables D, BP and B, with an entry for each frame."""

    total: Doubles
    period: Doubles
    source: Integers


class PaperMatcher:
    """Collects the frames of a recording, and then aligns them. `window_seconds` times the first and last note."""

    def __init__(
        self,
        score: Score,
        sample_rate: int,
        config: Config,
        parts: Iterable[str | int] | None,
        start: str | int | None,
        tuning_hz: float | None,
        window_seconds: tuple[float, float] | None,
        transpose: int | None,
    ) -> None:
        check_transpose(transpose)
        self._transposition = int(transpose or 0)
        self._graph = onset_graph(score, None if parts is None else find_parts(score, parts))
        self._onsets = [0 if start is None else self._graph.first_onset_from(find_place(score, start))]
        while (following := int(self._graph.successors[self._onsets[-1], 0])) < len(self._graph):
            self._onsets.append(following)
        self._features, self._window_seconds = config.features, window_seconds
        self._tuning_hz = tuning_hz or config.features.tuning_hz
        self._filterbank = Filterbank(sample_rate, config.features, tuning_hz=self._tuning_hz)
        self._frames: list[Singles] = []

    def process(self, block: Singles) -> None:
        """Take mono samples."""
        self._frames.append(self._filterbank.process(block))

    def activations(self) -> tuple[Singles, Singles]:
        """Return superflux and spectrum as (frames, bands), each band scaled to a maximum of one."""
        spectrum = np.concatenate(self._frames)
        before = np.pad(spectrum, ((1, 0), (1, 1)))[:-1]
        flux = np.maximum(spectrum - np.maximum(np.maximum(before[:, :-2], before[:, 2:]), before[:, 1:-1]), 0)
        for feature in (flux, spectrum):
            feature /= np.maximum(feature.max(axis=0, initial=0), np.finfo(np.float32).tiny)
        return flux, spectrum

    def finish(self) -> Match:
        """Return a row for each onset, or none if the recording is too short to hold them."""
        rate = self._features.frame_rate_hz
        flux, spectrum = self.activations()
        first, last = self._window(flux)
        costs = _pitch_costs(flux, spectrum, round(SPECTRAL_SECONDS * rate))[:, first : last + 1]
        bands = [self._bands(onset, len(costs)) for onset in self._onsets]
        frames, periods = _best_path(costs, bands, self._graph.gap_quarters[self._onsets[:-1], 0])
        onsets = np.array(self._onsets[: len(frames)], np.int64)
        seconds = np.maximum((first + frames) / rate - FILTER_LAG_SECONDS, 0.0)
        heard = [costs[each, frame].min(initial=_UNHEARD_COST) for each, frame in zip(bands, frames, strict=False)]
        return Match(
            graph=self._graph,
            onset=onsets,
            seconds=seconds,
            pass_=_passes(self._graph.chord[onsets]),
            tempo=60 * rate / periods,
            confidence=1 - np.array(heard, np.float64) / _UNHEARD_COST,
            jumped=np.arange(len(onsets)) == 0,
            note_seconds=tuple((t,) * len(self._graph.notes_at(o)) for o, t in zip(onsets, seconds, strict=True)),
            duration_seconds=len(flux) / rate,
            tuning_hz=self._tuning_hz,
            explained_share=1.0,
            transposition=self._transposition,
        )

    def _bands(self, onset: int, count: int) -> Integers:
        bands = np.array(
            [note.pitch + self._transposition - self._features.lowest_pitch for note in self._graph.notes_at(onset)]
        )
        return np.asarray(bands[(bands >= 0) & (bands < count)], np.int64)

    def _window(self, flux: Singles) -> tuple[int, int]:
        if self._window_seconds is None:
            strength = flux.sum(axis=1)
            audible = np.flatnonzero(strength >= AUDIBLE_SHARE * strength.max(initial=0))
            return (int(audible[0]), int(audible[-1])) if len(audible) else (0, -1)
        (first, last), rate = self._window_seconds, self._features.frame_rate_hz
        if not 0 <= first < min(last, len(flux) / rate):
            raise InputError(f"--window needs two rising times within the recording's {len(flux) / rate:.1f} s.")
        return int((first + FILTER_LAG_SECONDS) * rate), int(min((last + FILTER_LAG_SECONDS) * rate, len(flux) - 1))


def _pitch_costs(flux: Singles, spectrum: Singles, held_frames: int) -> Singles:
    """Return, as (bands, frames), the onset and spectral terms of a note that starts there."""
    held = np.ones_like(spectrum)
    for ahead in range(1, held_frames + 1):
        np.minimum(held[:-ahead], spectrum[ahead:], out=held[:-ahead])
    held[-held_frames:] = 0
    return np.ascontiguousarray((ONSET_WEIGHT * (1 - flux) + SPECTRAL_WEIGHT * (1 - held)).T, np.float32)


def _best_path(costs: Singles, bands: list[Integers], gap_quarters: Doubles) -> tuple[Integers, Doubles]:
    """Return each onset's frame, and the beat period there in frames a quarter."""
    frames = costs.shape[1]
    if frames < len(bands):
        return np.zeros(0, np.int64), np.zeros(0)
    now, then = (_Cells(np.full(frames, np.inf), np.zeros(frames), np.zeros(frames, np.int64)) for _ in range(2))
    now.total[0], now.period[0] = 0.0, frames / max(gap_quarters.sum(), 1.0)
    stretches = np.log(np.arange(frames) + SLACK_FRAMES) / np.log(STRETCH_LIMIT)
    advance = bind(_advance, now, then, gap_quarters, stretches)
    periods, history = [now.period[0]], []
    for onset in range(1, len(bands)):
        then.total[:] = np.inf
        advance(onset - 1)
        now.total[:] = then.total + costs[bands[onset]].min(axis=0, initial=_UNHEARD_COST)
        now.total[now.total > now.total.min() + RESET_COST] = np.inf
        now.period[:] = then.period
        first, last = np.flatnonzero(np.isfinite(now.total))[[0, -1]]
        history.append((first, then.source[first : last + 1].astype(np.min_scalar_type(frames))))
    path = [int(np.flatnonzero(np.isfinite(now.total))[-1])]  # the cell nearest to the end
    for first, sources in reversed(history):
        path.append(int(sources[path[-1] - first]))
    for step, gap in zip(np.diff(path[::-1]).tolist(), gap_quarters, strict=True):
        periods.append(_updated_period(periods[-1], step, gap))
    return np.array(path[::-1], np.int64), np.array(periods)


def _updated_period(period: float, step_frames: int, gap_quarters: float) -> float:
    ratio = (step_frames + SLACK_FRAMES) / (period * gap_quarters + SLACK_FRAMES)
    return float(period * ratio**PERIOD_UPDATE_SHARE)


_update_in_kernel = kernel(_updated_period)


@kernel
def _advance(onset: int, now: _Cells, then: _Cells, gap_quarters: Doubles, stretches: Doubles) -> int:
    """Step from each cell of an onset into its window of the next onset's cells, and pay the stretch term."""
    gap = gap_quarters[onset]
    latest = len(now.total) - len(gap_quarters) + onset  # each later onset needs a frame of its own
    for frame in range(latest):
        if now.total[frame] < np.inf:
            expected = now.period[frame] * gap + SLACK_FRAMES
            longest = min(int(expected * STRETCH_LIMIT - SLACK_FRAMES), latest - frame)
            shortest = min(max(int(expected / STRETCH_LIMIT - SLACK_FRAMES) + 1, 1), longest)
            centre = np.log(expected) / np.log(STRETCH_LIMIT)
            for step in range(shortest, longest + 1):
                total = now.total[frame] + STRETCH_WEIGHT * min(abs(stretches[step] - centre), 1.0)
                if total < then.total[frame + step]:
                    then.total[frame + step], then.source[frame + step] = total, frame
    for frame in range(latest + 1):
        if then.total[frame] < np.inf:
            source = then.source[frame]
            then.period[frame] = _update_in_kernel(now.period[source], frame - source, gap)
    return 0


def _passes(chords: Integers) -> Integers:
    """Return, for each chord, how often it has been played so far."""
    counts, passes = np.zeros(chords.max(initial=0) + 1, np.int64), np.zeros_like(chords)
    for row, chord in enumerate(chords):
        counts[chord] += 1
        passes[row] = counts[chord]
    return passes
