"""The key model: p(key) before the first note, and p(shift of a note | key).

A note's shift is the whole semitones by which it sounds above the score. It is Laplace around the key, and the key is a
running mean of the shifts, so it can sink or rise. Each cell carries its own, as it does its beat period.
"""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles
from follower.compiled import kernel
from follower.config.listening import MOST_TRANSPOSITION, ListeningSettings

MOST_SHIFT = 32  # A key can drift this far, beyond the transpositions that are searched.
MOST_DEVIATION = 2  # A note further than so many semitones from its key is a wrong note.
USUAL_KEYS = (0, -1, -12, 12)  # These are the written key, baroque pitch and the octaves.


class KeyModel(NamedTuple):
    """The prior of the key, and how notes scatter around it."""

    expected: int  # the key to begin with
    costs: Doubles  # by key + MOST_SHIFT, of finding it in place of the one expected; infinite if it is not searched
    intonation: float  # the scale of the Laplace curve, in semitones
    drift_rate: float
    reach: int  # the deviations that the beam allows


def make_key_model(settings: ListeningSettings, transposition: int | None, beam: float) -> KeyModel:
    """Return the model for a transposition, or for any. A tuning that is to be found may be a semitone flat."""
    keys, constants, instrument = np.arange(-MOST_SHIFT, MOST_SHIFT + 1), settings.model.jumps, settings.instrument
    costs = np.where(np.isin(keys - (transposition or 0), USUAL_KEYS), constants.usual_key, constants.other_key)
    if transposition is None:
        searched = np.abs(keys) <= MOST_TRANSPOSITION
    else:
        searched = (keys == transposition) | ((keys == transposition - 1) & settings.features.find_tuning)
    reach = min(int(beam * instrument.intonation), MOST_DEVIATION)
    return KeyModel(
        int(transposition or 0), np.where(searched, costs, np.inf), instrument.intonation, instrument.key_drift, reach
    )


@kernel
def nearest_shift(key: float) -> int:
    """Return the shift of a note that is in tune with a key."""
    return min(max(math.floor(key + 0.5), MOST_DEVIATION - MOST_SHIFT), MOST_SHIFT - MOST_DEVIATION)


@kernel
def deviation_weight(keys: KeyModel, key: float, shift: int) -> float:
    """Return the chance of a shift, beside that of the nearest to the key."""
    return math.exp((abs(nearest_shift(key) - key) - abs(shift - key)) / keys.intonation)
