"""Splits the pitch that is heard into a transposition and a tuning."""

import math

from follower.features.bands import CONCERT_A_HZ

FLATTEST_CENTS, SHARPEST_CENTS = -115.0, 43.0  # A tuning is from 415 to 450 Hz, with a margin for its measurement.
HOLD_CENTS = 15.0  # A transposition is kept this far beyond its limits, so that it cannot flutter.


class Pitch:
    """Whole semitones beyond the range of tunings are transposition. `given` and `tuning_hz` are those of the user."""

    def __init__(self, given: int | None, tuning_hz: float, *, fixed_tuning: bool) -> None:
        self._given, self._fixed_tuning = int(given or 0), fixed_tuning
        self._origin_cents = 1200 * math.log2(tuning_hz / CONCERT_A_HZ)
        self._beyond: int | None = None
        self._heard, self._split = (math.nan, math.nan), (tuning_hz, self._given)

    def split(self, band_cents: float, key: float) -> tuple[float, int]:
        """Return the A in hertz and the transposition, when bands at a tuning hear the music in a key."""
        if (band_cents, key) != self._heard:
            self._heard, self._split = (band_cents, key), self._split_anew(band_cents, key)
        return self._split

    def _split_anew(self, band_cents: float, key: float) -> tuple[float, int]:
        if self._fixed_tuning:
            return CONCERT_A_HZ * math.exp2(band_cents / 1200), round(key)
        cents = band_cents + 100 * (key - self._given) - self._origin_cents
        if self._beyond is None or self._beyond not in (_beyond(cents - HOLD_CENTS), _beyond(cents + HOLD_CENTS)):
            self._beyond = _beyond(cents)
        return CONCERT_A_HZ * math.exp2(
            (self._origin_cents + cents) / 1200 - self._beyond / 12
        ), self._given + self._beyond


def _beyond(cents: float) -> int:
    return 0 if FLATTEST_CENTS <= cents <= SHARPEST_CENTS else math.ceil((cents - SHARPEST_CENTS) / 100)
