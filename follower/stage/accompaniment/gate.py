"""Keeps the accompanist's own sound from the follower while the soloist has a long rest.

An introduction often plays the very tune that the soloist is about to, so no listening could tell them apart.
"""

import math

import numpy as np

from follower.arrays import Singles
from follower.position import Position
from follower.stage.accompaniment.accompanist import Accompanist

FADE_SECONDS = 0.1  # A sudden change would sound like a note.
QUIET_DB, QUIET_SECONDS = -45.0, 1.5  # An input so quiet for so long does not hear the accompanist, and stays open.
SILENCE = 1e-6  # Any level below this share of full scale counts as this one.


class Gate:
    """Stands between the input and the follower. Its time is the count of samples."""

    def __init__(self, accompanist: Accompanist, sample_rate: int) -> None:
        self._accompanist, self._sample_rate = accompanist, sample_rate
        self._samples = 0
        self._sounded_seconds = 0.0
        self._open_in: tuple[float, float] | None = None  # the rest in which the input was found quiet
        self._level_db: float | None = None  # of the latest block, if it was held back

    def filter(self, samples: Singles) -> Singles:
        """Return what the follower may hear of the next samples."""
        first, self._samples, self._level_db = self._samples, self._samples + len(samples), None
        rest, now = self._accompanist.rest_seconds, self._samples / self._sample_rate
        if rest is None or rest == self._open_in or now < rest[0] or first / self._sample_rate > rest[1]:
            return samples
        self._level_db = 20 * math.log10(float(np.abs(samples).max(initial=0.0)) + SILENCE)
        self._sounded_seconds = now if self._level_db > QUIET_DB else max(self._sounded_seconds, rest[0])
        if now - self._sounded_seconds > QUIET_SECONDS:
            self._open_in = rest
        seconds = np.arange(first, self._samples) / self._sample_rate
        gain = 1 - np.minimum(seconds - rest[0], rest[1] - seconds) / FADE_SECONDS
        return np.asarray(samples * gain.clip(0.0, 1.0) ** 2, np.float32)

    def with_true_level(self, position: Position) -> Position:
        """Return a position of the latest samples with the input's level, not that of what was let through."""
        return position if self._level_db is None else position._replace(level_db=self._level_db)
