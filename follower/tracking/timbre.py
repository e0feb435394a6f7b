"""How a note appears in the bands: which ones it reaches, and how soon each answers."""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Singles
from follower.config.listening import Features, Instrument
from follower.features.bands import QUARTER_TONE, centres_hz, padded_band_count

PITCHES = 128
PARTIALS = 12
ATTACK_SECONDS = 0.12  # an onset's own flux is over after this time
KEY_SPREAD_SECONDS = 0.02


class Voicing(NamedTuple):
    """The fitted constants of the timbre, beside those in the config."""

    bass_pitch: float = 26.0  # below this, instruments and microphones weaken a partial
    bass_semitones: float = 22.0  # in which it would fade out
    bass_least: float = 0.34
    treble_semitones: float = 12.0  # in which overtones above the instrument's brightness halve
    flux_brightness: float = -19.0  # semitones that the flux reaches further up
    flux_leak: float = 1.2  # the flux's leak over the spectrum's
    flux_bass: float = 11.0  # semitones by which the flux's bass fades sooner
    band_cycles: float = 0.67  # a band's delay in periods of its width
    rise_shape: float = 2.1  # of the gamma curve that an onset's flux follows


VOICING = Voicing()


class Timbre(NamedTuple):
    """A source of activations, as the templates need to know it."""

    flux: Singles  # (pitch, band): each pitch's share of flux
    spectrum: Singles  # (pitch, band)
    rise: Singles  # (age, band): the share of an onset's flux in each frame after it; none in the last


def sound_timbre(features: Features, instrument: Instrument, lag_seconds: Doubles | float = 0.0) -> Timbre:
    """Return the timbre of an instrument heard through the filterbank, whose decimation adds a lag to each band."""
    voicing = VOICING
    rolloff, brightness, leak = instrument.partial_rolloff, instrument.brightness_pitch, instrument.neighbour_leak
    flux = _partials(
        features,
        instrument,
        instrument.attack_rolloff,
        brightness + voicing.flux_brightness,
        leak * voicing.flux_leak,
        voicing.bass_pitch + voicing.flux_bass,
    )
    spectrum = _partials(features, instrument, rolloff, brightness, leak, voicing.bass_pitch)
    width_hz = centres_hz(features) * (QUARTER_TONE - 1 / QUARTER_TONE)
    delay_seconds = instrument.attack_seconds + voicing.band_cycles / width_hz + lag_seconds
    seconds = (np.arange(age_count(features))[:, None] + 0.5) / features.frame_rate_hz
    rise = seconds ** (voicing.rise_shape - 1) * np.exp(-voicing.rise_shape * seconds / delay_seconds)
    rise /= rise.sum(axis=0)
    rise[-1] = 0
    return Timbre(flux, spectrum, _padded(rise, features))


def age_count(features: Features) -> int:
    """Return how many ages of an onset are told apart; the last stands for all later ones."""
    return math.ceil(ATTACK_SECONDS * features.frame_rate_hz - 1e-6) + 1


def _partials(
    features: Features, instrument: Instrument, rolloff: float, brightness: float, leak: float, bass_pitch: float
) -> Singles:
    voicing, number = VOICING, np.arange(1, PARTIALS + 1)
    place = np.arange(PITCHES)[:, None] + 12 * np.log2(number)  # (pitch, partial)
    weight = number**-rolloff * np.where(number % 2, 1.0, instrument.even_partials)
    weight = weight * np.clip(1 + (place - bass_pitch) / voicing.bass_semitones, voicing.bass_least, 1)
    weight[:, 1:] *= np.minimum(1, 2 ** ((brightness - place[:, 1:]) / voicing.treble_semitones))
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
