"""A small additive synthesiser that sounds somewhat like a piano."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from follower.arrays import Singles

PARTIALS = 14
PARTIAL_SLOPE = 1.2  # Partial n has 1 / n ** slope of the fundamental's amplitude.
STIFFNESS = 1e-4  # A stiff string's upper partials are sharp.
HIGHEST_SHARE_OF_RATE = 0.45
DECAY_SECONDS_AT_A4 = 0.9
ATTACK_SECONDS = 0.003
DAMPER_SECONDS = 0.025  # A note falls by a factor of e in this time once its key is let go.
RELEASE_SECONDS = 8 * DAMPER_SECONDS
TAIL_SECONDS = 0.5
LOUDEST_AMPLITUDE = 0.2  # A fundamental has this amplitude at velocity 127.
HIGHEST_PEAK = 0.95
_ROW_SAMPLES = 512


class Tone(NamedTuple):
    """A key held down."""

    seconds: float
    length_seconds: float
    pitch: float  # MIDI number; a fraction detunes it
    velocity: float = 64


def synthesise(tones: Iterable[Tone], sample_rate: int, *, seconds: float | None = None) -> Singles:
    """Return the tones as mono audio that never clips, `seconds` long or else until the last has died away."""
    by_pitch: defaultdict[float, list[Tone]] = defaultdict(list)
    for tone in tones:
        by_pitch[tone.pitch].append(tone)
    if seconds is None:
        ends = (tone.seconds + tone.length_seconds for same in by_pitch.values() for tone in same)
        seconds = max(ends, default=0.0) + TAIL_SECONDS
    audio = np.zeros(round(seconds * sample_rate), np.float32)
    damper = np.exp(-np.arange(round(RELEASE_SECONDS * sample_rate)) / (DAMPER_SECONDS * sample_rate))
    for pitch, same in by_pitch.items():
        held_samples = [max(0, round(tone.length_seconds * sample_rate)) for tone in same]
        string = _string(pitch, max(held_samples) + len(damper), sample_rate)
        for tone, held in zip(same, held_samples, strict=True):
            sound = string[: held + len(damper)] * np.float32(LOUDEST_AMPLITUDE * (tone.velocity / 127) ** 1.5)
            sound[held:] *= damper
            _add(audio, sound, round(tone.seconds * sample_rate))
    audio *= HIGHEST_PEAK / max(HIGHEST_PEAK, float(np.abs(audio).max(initial=0.0)))
    return audio


def _string(pitch: float, samples: int, sample_rate: int) -> Singles:
    """Return the sound of an undamped string: decaying partials, the higher the shorter."""
    number = np.arange(1, PARTIALS + 1)
    hertz = 440.0 * 2 ** ((pitch - 69) / 12) * number * np.sqrt(1 + STIFFNESS * (number**2 - 1))
    amplitude = np.where(hertz < HIGHEST_SHARE_OF_RATE * sample_rate, number**-PARTIAL_SLOPE, 0.0)
    exponent = (2j * np.pi * hertz - np.sqrt(hertz / 440.0) / DECAY_SECONDS_AT_A4) / sample_rate
    # exp(a + b) = exp(a) exp(b), so one matrix product sums all partials at all samples.
    rows = amplitude * np.exp(np.outer(np.arange(0, samples, _ROW_SAMPLES), exponent))
    columns = np.exp(np.outer(exponent, np.arange(_ROW_SAMPLES)))
    sound: Singles = (rows @ columns).imag.ravel()[:samples].astype(np.float32)
    attack = round(ATTACK_SECONDS * sample_rate)
    sound[:attack] *= np.linspace(0.0, 1.0, attack, endpoint=False)
    return sound


def _add(audio: Singles, sound: Singles, start: int) -> None:
    first, last = max(start, 0), min(start + len(sound), len(audio))
    if first < last:
        audio[first:last] += sound[first - start : last - start]
