"""Keeps a device's count of samples true to the clock, by finding out how many were lost and where.

Drivers report some losses, never their length. Samples that come late may have been buffered, and then the rest follow
in a burst; or some are missing, and then all that follow stay late. So late samples are held until it is clear which.
"""

import math
from typing import NamedTuple

from follower.arrays import Singles

SUSPECT_SECONDS = 0.08  # Samples later than this may come after a loss.
SETTLE_SECONDS = 0.12  # A delay that has not shrunk for this long is a loss.
JITTER_SECONDS = 0.01
DRIFT = 1e-3  # A device's clock may run slower than the computer's by this share.


class Delivery(NamedTuple):
    """What one call of the device's callback brought."""

    samples: Singles
    at: float  # seconds on the clock
    overflowed: bool = False


class Timeline:
    """Turns deliveries into a sequence of samples and of counts of lost samples. It reads no clock itself."""

    def __init__(self, sample_rate: int) -> None:
        self._sample_rate = sample_rate
        self.origin = math.inf  # when the first sample sounded
        self._count = 0  # held and lost samples included
        self._held: list[Delivery] = []
        self._least_delay = self._shrunk_delay = self._shrunk_at = math.inf

    def add(self, delivery: Delivery) -> list[Singles | int]:
        """Return what can now be passed on, in order."""
        self._count += len(delivery.samples)
        origin = delivery.at - self._count / self._sample_rate
        self.origin = min(origin, self.origin + DRIFT * len(delivery.samples) / self._sample_rate)
        delay = origin - self.origin
        if not self._held and not delivery.overflowed and delay < SUSPECT_SECONDS:
            return [delivery.samples]
        self._held.append(delivery)
        self._least_delay = min(self._least_delay, delay)
        if delay < self._shrunk_delay - JITTER_SECONDS:
            self._shrunk_delay, self._shrunk_at = delay, delivery.at
        if delay < JITTER_SECONDS:
            return self._release(0)
        if delivery.at - self._shrunk_at >= SETTLE_SECONDS:
            return self._release(round(self._least_delay * self._sample_rate))
        return []

    def fill_until(self, now: float) -> list[Singles | int]:
        """Count everything up to now as lost, for a device that delivers nothing."""
        self.origin = min(self.origin, now)
        released = self._release(0)
        lost = max(0, round((now - SUSPECT_SECONDS - self.origin) * self._sample_rate) - self._count)
        self._count += lost
        return [*released, lost] if lost else released

    def _release(self, lost: int) -> list[Singles | int]:
        pieces: list[Singles | int] = [delivery.samples for delivery in self._held]
        if lost:
            pieces.insert(next((index for index, held in enumerate(self._held) if held.overflowed), 0), lost)
        self._count += lost
        self._held = []
        self._least_delay = self._shrunk_delay = self._shrunk_at = math.inf
        return pieces
