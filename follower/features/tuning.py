"""Finds where the grid of semitones lies, from the frequencies of the bands that hold a steady partial.

Each such band votes for an angle, with a semitone as the full circle. That leaves the semitone itself open: A = 415 Hz
looks like A = 440 Hz. The score settles that, in the tracker.
"""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Singles
from follower.compiled import Record, Records, kernel, record
from follower.config.listening import Features
from follower.features.filterbank import Bank

SEMITONE_CENTS = 100.0
LOWEST_CENTS, HIGHEST_CENTS = (
    -58.0,
    62.0,
)  # from the configured tuning; over a semitone apart, so that it cannot flutter
VOTING_PITCHES = (52, 104)  # lower bands are slow, and higher strings are tuned far sharp
LEAST_SHARE = 0.02  # of the spectrum, for a band to vote
PROMINENCE = 4.0  # over a band a tone away; the peaks of noise have less, and abstain
MEMORY_SECONDS = 6.0  # of unanimous votes, for the tuning
TONALITY_SECONDS = 0.5
TINY = 1e-9  # keeps running sums from going subnormal
LEAST_VOTES_SECONDS = 0.01  # of unanimous votes, before the bands move
LEAST_COHERENCE = 0.3
DEAD_BAND_CENTS = 2.0
STEP_CENTS = 8.0  # in one frame, so that the filters' state stays valid

_STATE = np.dtype(
    [(name, np.complex128) for name in ("votes", "recent_votes")]
    + [(name, np.float64) for name in ("weight", "recent_weight")]
)


class Tuner(NamedTuple):
    """The running sums of the votes."""

    state: Records
    settings: Features
    origin_cents: float  # the configured tuning
    moves_bands: bool


def make_tuner(settings: Features, bank: Bank, *, moves_bands: bool) -> Tuner:
    """Return a tuner that starts from the bank's tuning."""
    return Tuner(record(_STATE), settings, float(bank.state[0].cents), moves_bands)


@kernel
def listen(
    tuner: Tuner, bank: Bank, maxima: Singles, offsets: Doubles, flux: Singles, spectrum: Singles, summary: Record
) -> None:
    """Count a frame's votes, note them in its summary, and move the bands toward the result."""
    state, frame_rate_hz = tuner.state[0], tuner.settings.frame_rate_hz
    votes, weight = _votes(tuner, summary.cents, maxima, offsets, flux, spectrum)
    kept = 1 - 1 / (TONALITY_SECONDS * frame_rate_hz)
    state.recent_votes = kept * state.recent_votes + votes + TINY
    state.recent_weight = kept * state.recent_weight + weight + TINY
    summary.peaks, summary.tonal_peaks = state.recent_weight, abs(state.recent_votes)
    tonality = abs(state.recent_votes) / (state.recent_weight + LEAST_VOTES_SECONDS * frame_rate_hz)
    trust = tonality**2  # speech and noise must not outvote the first notes after them
    kept = 1 - trust * abs(votes) / (MEMORY_SECONDS * frame_rate_hz)
    state.votes, state.weight = kept * state.votes + trust * votes, kept * state.weight + trust * abs(votes)
    decided = abs(state.votes) > max(LEAST_VOTES_SECONDS * frame_rate_hz, LEAST_COHERENCE * state.weight)
    if tuner.moves_bands and decided:
        _move_bands(tuner, bank.state[0], math.atan2(state.votes.imag, state.votes.real) * SEMITONE_CENTS / math.tau)


@kernel
def _votes(
    tuner: Tuner, cents: float, maxima: Singles, offsets: Doubles, flux: Singles, spectrum: Singles
) -> tuple[complex, float]:
    votes, weight = 0j, 0.0
    lowest, highest = tuner.settings.lowest_pitch, tuner.settings.highest_pitch
    for band in range(max(VOTING_PITCHES[0] - lowest, 2), min(VOTING_PITCHES[1], highest - 2) - lowest + 1):
        share = spectrum[band]
        if share > LEAST_SHARE and flux[band] == 0 and share >= spectrum[band - 1] and share > spectrum[band + 1]:
            weight += share
            if maxima[band] > PROMINENCE * min(maxima[band - 2], maxima[band + 2]):
                turns = (cents + offsets[band]) / SEMITONE_CENTS
                votes += share * complex(math.cos(math.tau * turns), math.sin(math.tau * turns))
    return votes, weight


@kernel
def _move_bands(tuner: Tuner, bank_state: Record, voted_cents: float) -> None:
    error = (voted_cents - bank_state.cents + SEMITONE_CENTS / 2) % SEMITONE_CENTS - SEMITONE_CENTS / 2
    if abs(error) > DEAD_BAND_CENTS:
        bank_state.cents += min(max(error, -STEP_CENTS), STEP_CENTS)
        if bank_state.cents - tuner.origin_cents < LOWEST_CENTS:
            bank_state.cents += SEMITONE_CENTS
        elif bank_state.cents - tuner.origin_cents > HIGHEST_CENTS:
            bank_state.cents -= SEMITONE_CENTS
