"""Finds where the grid of semitones lies, from the frequencies of the bands that hold a steady partial.

Each such band votes for an angle, with a semitone as the full circle. That leaves the semitone itself open: A = 415 Hz
looks like A = 440 Hz. The score settles that, as it does the key.
"""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Singles
from follower.compiled import Record, Records, kernel, record
from follower.config.listening import Features, ListeningSettings
from follower.features.filterbank import Bank
from follower.features.steadiness import Partials, continue_partial, make_partials

SEMITONE_CENTS = 100.0
LOWEST_CENTS, HIGHEST_CENTS = -58.0, 62.0  # The ends are over a semitone apart, so that the tuning cannot flutter.
VOTING_PITCHES = (52, 104)  # Lower bands are slow, and higher strings are tuned far sharp.
LEAST_SHARE = 0.02  # A band votes if it holds this share of the spectrum.
PROMINENCE = 4.0  # A voting band is so many times one a tone away. The peaks of noise are less.
MEMORY_SECONDS = 6.0  # The tuning remembers this much time of unanimous votes.
TONALITY_SECONDS = 0.5
TINY = 1e-9  # This keeps running sums from going subnormal.
LEAST_VOTES_SECONDS = 0.01  # The bands move only after this much time of unanimous votes.
LEAST_COHERENCE = 0.3
DEAD_BAND_CENTS = 2.0
STEP_CENTS = 8.0  # The bands move by at most this in one frame, so that the filters' state stays valid.

_STATE = np.dtype(
    [(name, np.complex128) for name in ("votes", "recent_votes")]
    + [(name, np.float64) for name in ("weight", "recent_weight", "recent_peaks", "recent_steady", "unproven")]
    + [("frame", np.int64)]
)


class Tuner(NamedTuple):
    """The running sums of the votes."""

    state: Records
    settings: Features
    partials: Partials
    origin_cents: float  # the configured tuning


def make_tuner(settings: ListeningSettings, bank: Bank) -> Tuner:
    """Return a tuner that starts from the bank's tuning."""
    return Tuner(record(_STATE), settings.features, make_partials(settings), float(bank.state[0].cents))


@kernel
def listen(
    tuner: Tuner, bank: Bank, maxima: Singles, offsets: Doubles, flux: Singles, spectrum: Singles, summary: Record
) -> None:
    """Count a frame's votes, note in its summary how tuneful the sound is, and move the bands toward the result."""
    state, frame_rate_hz = tuner.state[0], tuner.settings.frame_rate_hz
    kept = 1 - 1 / (TONALITY_SECONDS * frame_rate_hz)
    state.recent_weight, state.recent_peaks = kept * state.recent_weight + TINY, kept * state.recent_peaks + TINY
    state.recent_steady, state.unproven, state.frame = kept * state.recent_steady + TINY, 0.0, state.frame + 1
    votes = _votes(tuner, summary.cents, maxima, offsets, flux, spectrum)
    state.recent_votes = kept * state.recent_votes + votes + TINY
    least = LEAST_VOTES_SECONDS * frame_rate_hz
    steadiness = min(state.recent_steady / (max(state.recent_peaks - state.unproven, 0.0) + least), 1.0)
    summary.peaks, summary.tonal_peaks = (
        state.recent_weight,
        max(abs(state.recent_votes), steadiness * state.recent_weight),
    )
    trust = (
        abs(state.recent_votes) / (state.recent_weight + least)
    ) ** 2  # Speech must not outvote the notes after it.
    kept = 1 - trust * abs(votes) / (MEMORY_SECONDS * frame_rate_hz)
    state.votes, state.weight = kept * state.votes + trust * votes, kept * state.weight + trust * abs(votes)
    if tuner.settings.find_tuning and abs(state.votes) > max(least, LEAST_COHERENCE * state.weight):
        _move_bands(tuner, bank.state[0], math.atan2(state.votes.imag, state.votes.real) * SEMITONE_CENTS / math.tau)


@kernel
def _votes(tuner: Tuner, cents: float, maxima: Singles, offsets: Doubles, flux: Singles, spectrum: Singles) -> complex:
    state, votes = tuner.state[0], 0j
    lowest, highest = tuner.settings.lowest_pitch, tuner.settings.highest_pitch
    for band in range(max(VOTING_PITCHES[0] - lowest, 2), min(VOTING_PITCHES[1], highest - 2) - lowest + 1):
        share = spectrum[band]
        if share > LEAST_SHARE and share >= spectrum[band - 1] and share > spectrum[band + 1]:
            state.recent_peaks += share
            state.recent_weight += share * (flux[band] == 0)
            if maxima[band] > PROMINENCE * min(maxima[band - 2], maxima[band + 2]):
                proven, unproven = continue_partial(
                    tuner.partials, state.frame, band, band + offsets[band] / SEMITONE_CENTS, share
                )
                state.recent_steady, state.unproven = state.recent_steady + proven, state.unproven + unproven
                if flux[band] == 0:
                    turns = (cents + offsets[band]) / SEMITONE_CENTS
                    votes += share * complex(math.cos(math.tau * turns), math.sin(math.tau * turns))
    return votes


@kernel
def _move_bands(tuner: Tuner, bank_state: Record, voted_cents: float) -> None:
    error = (voted_cents - bank_state.cents + SEMITONE_CENTS / 2) % SEMITONE_CENTS - SEMITONE_CENTS / 2
    if abs(error) > DEAD_BAND_CENTS:
        bank_state.cents += min(max(error, -STEP_CENTS), STEP_CENTS)
        if bank_state.cents - tuner.origin_cents < LOWEST_CENTS:
            bank_state.cents += SEMITONE_CENTS
        elif bank_state.cents - tuner.origin_cents > HIGHEST_CENTS:
            bank_state.cents -= SEMITONE_CENTS
