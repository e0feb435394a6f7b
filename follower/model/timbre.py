"""p(band | pitch) and p(age | band): where a note's energy falls, and how soon each band answers.

The first is the harmonic series with a power-law rolloff. The second is a gamma curve whose mean is the instrument's
attack plus the delay of a band-pass filter, which is inverse to its width.
"""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Singles
from follower.config.listening import Features, ListeningSettings
from follower.features.bands import QUARTER_TONE, centres_hz, padded_band_count

PITCHES = 128
PARTIALS = 12
ATTACK_SECONDS = 0.12  # an onset's own flux is over after this time
KEY_SPREAD_SECONDS = 0.02


class Timbre(NamedTuple):
    """A source of activations, as the templates need to know it."""

    flux: Singles  # (pitch, band): each pitch's share of flux
    spectrum: Singles  # (pitch, band)
    rise: Singles  # (age, band): the share of an onset's flux in each frame after it; none in the last


def sound_timbre(settings: ListeningSettings, lag_seconds: Doubles | float = 0.0) -> Timbre:
    """Return the timbre of an instrument heard through the filterbank, whose decimation adds a lag to each band."""
    features, instrument, constants = settings.features, settings.instrument, settings.model.partials
    rolloff, brightness, leak = instrument.partial_rolloff, instrument.brightness_pitch, instrument.neighbour_leak
    flux = _partials(
        settings,
        instrument.attack_rolloff,
        brightness + constants.flux_brightness,
        leak * constants.flux_leak,
        constants.bass_pitch + constants.flux_bass,
    )
    spectrum = _partials(settings, rolloff, brightness, leak, constants.bass_pitch)
    width_hz = centres_hz(features) * (QUARTER_TONE - 1 / QUARTER_TONE)
    delay_seconds = instrument.attack_seconds + constants.band_cycles / width_hz + lag_seconds
    seconds = (np.arange(age_count(features))[:, None] + 0.5) / features.frame_rate_hz
    rise = seconds ** (constants.rise_shape - 1) * np.exp(-constants.rise_shape * seconds / delay_seconds)
    rise /= rise.sum(axis=0)
    rise[-1] = 0
    return Timbre(flux, spectrum, _padded(rise, features))


def age_count(features: Features) -> int:
    """Return how many ages of an onset are told apart; the last stands for all later ones."""
    return math.ceil(ATTACK_SECONDS * features.frame_rate_hz - 1e-6) + 1


def _partials(
    settings: ListeningSettings, rolloff: float, brightness: float, leak: float, bass_pitch: float
) -> Singles:
    features, instrument, constants = settings.features, settings.instrument, settings.model.partials
    number = np.arange(1, PARTIALS + 1)
    place = np.arange(PITCHES)[:, None] + 12 * np.log2(number)  # (pitch, partial)
    weight = number**-rolloff * np.where(number % 2, 1.0, instrument.even_partials)
    weight = weight * np.clip(1 + (place - bass_pitch) / constants.bass_semitones, constants.bass_least, 1)
    weight[:, 1:] *= np.minimum(1, 2 ** ((brightness - place[:, 1:]) / constants.treble_semitones))
    distance = np.abs(place[:, :, None] - np.arange(features.lowest_pitch, features.highest_pitch + 1))
    share = (weight[:, :, None] * np.interp(distance, [0, 1, 2], [1, leak, 0])).sum(axis=1)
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
