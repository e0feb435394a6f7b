"""The design of the bank: groups of semitone bands, each group at the lowest sample rate that serves it."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Singles
from follower.compiled import Record, Records, kernel, record
from follower.config.listening import Features

CONCERT_A_HZ = 440.0
CONCERT_A_PITCH = 69
LANES = 32  # A group has a constant number of bands, so that the loop over them becomes straight vector code.
QUARTER_TONE = 2 ** (1 / 24)
HIGHEST_EDGE = 0.47  # Bands above this share of the sample rate stay silent.
OVERSAMPLING = 2.7  # A group's rate is at least so many times its highest edge.
LOWEST_RATE_HZ = 2000.0  # Decimating further would save little and add delay.
TAPS_PER_FACTOR = 12
KAISER_BETA = 5.0  # This window damps aliases by about 55 dB.

_LANE_FIELDS = (
    "a1",
    "a2",
    "b1",
    "b2",
    "gain",
    "angle",
    "cosine",
    "sine",
    "u1",
    "u2",
    "v1",
    "v2",
    "peak",
    "power",
    "lagged",
)
GROUP = np.dtype(
    [
        # a and b: the two sections' poles. u and v: their past outputs. peak, power, lagged: sums over the frame.
        *((name, np.float32, (LANES,)) for name in _LANE_FIELDS),
        ("rate_hz", np.float64),
        ("first_band", np.int64),  # may be negative in the lowest group
        ("factor", np.int64),  # the previous group's rate over this one's
        ("tap_count", np.int64),
        ("phase", np.int64),  # input samples to pass over before the next output
    ],
    align=True,
)


class Design(NamedTuple):
    """The groups from the highest down, with the low-pass filter that leads into each."""

    groups: Records
    taps: Singles  # (group, tap)
    delay_seconds: Doubles  # for each band, what the low-pass filters add


def centres_hz(settings: Features) -> Doubles:
    """Return each band's centre at concert pitch."""
    pitches = np.arange(settings.lowest_pitch, settings.highest_pitch + 1)
    return np.asarray(CONCERT_A_HZ * 2 ** ((pitches - CONCERT_A_PITCH) / 12))


def padded_band_count(settings: Features) -> int:
    """Return the width of a frame in memory: the bands, then zeros."""
    return LANES * math.ceil(settings.band_count / LANES)


def design(sample_rate: float, settings: Features) -> Design:
    """Return the groups with their rates and low-pass filters; `tune_group` gives them their poles."""
    centres = centres_hz(settings) * settings.tuning_hz / CONCERT_A_HZ
    groups = record(GROUP, padded_band_count(settings) // LANES)
    filters, delay_seconds, rate_hz = [], np.zeros(len(centres)), float(sample_rate)
    for index, group in enumerate(groups):
        end = len(centres) - index * LANES
        factor = max(1, int(rate_hz / max(OVERSAMPLING * QUARTER_TONE * centres[end - 1], LOWEST_RATE_HZ)))
        filters.append(_low_pass(factor))
        delay_seconds[:end] += (len(filters[-1]) - 1) / 2 / rate_hz
        rate_hz /= factor
        group.rate_hz, group.first_band, group.factor, group.tap_count = rate_hz, end - LANES, factor, len(filters[-1])
    taps = np.zeros((len(groups), max(map(len, filters))), np.float32)
    for row, coefficients in zip(taps, filters, strict=True):
        row[: len(coefficients)] = coefficients
    return Design(groups, taps, delay_seconds)


def _low_pass(factor: int) -> Doubles:
    if factor == 1:
        return np.ones(1)
    count = TAPS_PER_FACTOR * factor
    taps = np.sinc((np.arange(count) - (count - 1) / 2) / factor) * np.kaiser(count, KAISER_BETA)
    return np.asarray(taps / taps.sum())


@kernel
def tune_group(group: Record, lowest_hz: float) -> None:
    """Set each band to a second-order Butterworth band-pass with quarter-tone edges, keeping its state."""
    for lane in range(LANES):
        centre = lowest_hz * 2.0 ** ((group.first_band + lane) / 12) / group.rate_hz
        audible = group.first_band + lane >= 0 and centre * QUARTER_TONE < HIGHEST_EDGE
        centre = min(centre, HIGHEST_EDGE / QUARTER_TONE) if group.first_band + lane >= 0 else 0.1
        low, high = math.tan(math.pi * centre / QUARTER_TONE), math.tan(math.pi * centre * QUARTER_TONE)
        shift = complex(-1.0, 1.0) * (high - low) / math.sqrt(8.0)
        root = cmath.sqrt(shift * shift - low * high)
        group.a1[lane], group.a2[lane], first_scale = _section(shift + root)
        group.b1[lane], group.b2[lane], second_scale = _section(shift - root)
        angle = math.tau * centre
        group.angle[lane], group.cosine[lane], group.sine[lane] = angle, math.cos(angle), math.sin(angle)
        group.gain[lane] = (high - low) ** 2 / (first_scale * second_scale) if audible else 0.0


@kernel
def _section(pole: complex) -> tuple[float, float, float]:
    """Map an analogue pole and its conjugate to a digital denominator, and return the scale taken out of it."""
    square = pole.real**2 + pole.imag**2
    scale = 1 - 2 * pole.real + square
    return 2 * (square - 1) / scale, (1 + 2 * pole.real + square) / scale, scale
