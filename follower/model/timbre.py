"""p(band | pitch) and p(age | band): where a note's energy falls, and how soon each band answers.

The first is the harmonic series with a power-law rolloff. The second is a gamma curve of shape 2. Its mean is the
instrument's attack plus the delay of a band-pass filter, which is inverse to its width.
"""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Singles
from follower.config.listening import Features, ListeningSettings
from follower.features.bands import QUARTER_TONE, centres_hz, padded_band_count

PITCHES = 128
PARTIALS = 12
ATTACK_SECONDS = 0.12  # An onset's own flux is over after this time.
KEY_SPREAD_SECONDS = 0.02


class Timbre(NamedTuple):
    """A source of activations, as the templates need to know it."""

    flux: Singles  # (pitch, band): each pitch's share of flux
    spectrum: Singles  # (pitch, band)
    rise: Singles  # (age, band): the share of an onset's flux in each frame after it; none in the last


def sound_timbre(settings: ListeningSettings, lag_seconds: Doubles | float = 0.0) -> Timbre:
    """Return the timbre of an instrument heard through the filterbank, whose decimation adds a lag to each band."""
    features, instrument, constants = settings.features, settings.instrument, settings.model.partials
    flux, spectrum = _partials(settings, instrument.attack_rolloff), _partials(settings, instrument.partial_rolloff)
    width_hz = centres_hz(features) * (QUARTER_TONE - 1 / QUARTER_TONE)
    delay_seconds = instrument.attack_seconds + constants.band_cycles / width_hz + lag_seconds
    seconds = (np.arange(age_count(features))[:, None] + 0.5) / features.frame_rate_hz
    rise = seconds * np.exp(-2 * seconds / delay_seconds)
    rise /= rise.sum(axis=0)
    rise[-1] = 0
    return Timbre(flux, spectrum, _padded(rise, features))


def age_count(features: Features) -> int:
    """Return how many ages of an onset are told apart; the last stands for all later ones."""
    return math.ceil(ATTACK_SECONDS * features.frame_rate_hz - 1e-6) + 1


def _partials(settings: ListeningSettings, rolloff: float) -> Singles:
    features, instrument, constants = settings.features, settings.instrument, settings.model.partials
    number = np.arange(1, PARTIALS + 1)
    place = np.arange(PITCHES)[:, None] + 12 * np.log2(number)  # (pitch, partial)
    weight = number**-rolloff * np.where(number % 2, 1.0, instrument.even_partials)
    weight = weight * np.exp(np.minimum(place - constants.bass_pitch, 0) / constants.bass_semitones)
    weight[:, 1:] *= np.minimum(1, np.exp2((instrument.brightness_pitch - place[:, 1:]) / 12))
    share, rows = np.zeros((PITCHES, 2 * PITCHES)), np.arange(PITCHES)[:, None]
    for offset in range(-1, 3):  # A partial reaches the bands within two semitones.
        band = np.floor(place).astype(np.int64) + offset
        np.add.at(
            share, (rows, band), weight * np.interp(np.abs(place - band), [0, 1, 2], [1, instrument.neighbour_leak, 0])
        )
    share = share[:, features.lowest_pitch : features.highest_pitch + 1]
    share[12:] += instrument.octave_below * share[:-12]
    return _padded(share / (share.sum(axis=1, keepdims=True) + 1e-9), features)


def _padded(rows: np.ndarray, features: Features) -> Singles:
    padded = np.zeros((len(rows), padded_band_count(features)), np.float32)
    padded[:, : rows.shape[1]] = rows
    return padded


def key_timbre(features: Features) -> Timbre:
    """Return the timbre of key presses: no partials and no delay, but the notes of a chord are spread in time."""
    bands = np.arange(features.lowest_pitch, features.highest_pitch + 1)
    own = _padded((np.arange(PITCHES)[:, None] == bands) * 1.0, features)
    rise = np.exp(-np.arange(age_count(features)) / (KEY_SPREAD_SECONDS * features.frame_rate_hz))
    rise[-1] = 0
    return Timbre(own, own, _padded(np.outer(rise / rise.sum(), np.ones(len(bands))), features))
