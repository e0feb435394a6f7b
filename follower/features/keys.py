"""Activations from a keyboard's key presses: each key lights its own band alone."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from follower.config.listening import Features
from follower.features.frames import BATCH_FRAMES, make_frames

KeyEvent = tuple[float, int, int]  # seconds, pitch, velocity; a velocity of 0 is a release

KEY_FLUX = 1.1
MOST_FLUX = 3.5  # One frame has at most this flux.
HELD_SECONDS = 0.6  # A held key fades by a factor of e in this time.
HELD_LEAST = 0.15
RELEASED_SECONDS = 0.08
SOFTNESS = 3.0  # A spectrum that adds up to this counts half.
SILENT = 1e-3
FULL_VELOCITY = 127


class KeyFeatures:
    """Turns key events into batches of frames."""

    def __init__(self, settings: Features) -> None:
        self.frames = make_frames(settings)
        self.frames.summary["peaks"] = self.frames.summary["tonal_peaks"] = settings.frame_rate_hz
        self._settings = settings
        self._waiting: deque[KeyEvent] = deque()
        self._frame = 0
        self._level = np.zeros_like(self.frames.flux[0])
        self._rest = np.zeros_like(self._level)  # the level that each key fades toward
        self._kept = np.zeros_like(self._level)  # the share of the way there that is left after a frame

    def feed(self, events: Iterable[KeyEvent], until_seconds: float) -> Iterator[int]:
        """Fill `frames` up to a time, and yield the count of frames each time. Late events count in the next frame."""
        self._waiting.extend(events)
        due = math.floor(until_seconds * self._settings.frame_rate_hz + 1e-6)
        while self._frame < due:
            count = min(due - self._frame, BATCH_FRAMES)
            for row in range(count):
                self._fill(row)
            yield count

    def _fill(self, row: int) -> None:
        settings, flux, level = self._settings, self.frames.flux[row], self._level
        self._frame += 1
        flux[:] = 0
        level[:] = self._rest + self._kept * (level - self._rest)
        level[level < SILENT] = 0
        loudest = 0
        while self._waiting and self._waiting[0][0] < self._frame / settings.frame_rate_hz:
            _, pitch, velocity = self._waiting.popleft()
            loudest = max(loudest, velocity)
            if settings.lowest_pitch <= pitch <= settings.highest_pitch:
                band = pitch - settings.lowest_pitch
                self._rest[band] = HELD_LEAST if velocity else 0.0
                self._kept[band] = math.exp(
                    -1 / ((HELD_SECONDS if velocity else RELEASED_SECONDS) * settings.frame_rate_hz)
                )
                if velocity:
                    flux[band], level[band] = KEY_FLUX, 1.0
        if loudest:
            flux /= max(1.0, flux.sum() / MOST_FLUX)
        self.frames.spectrum[row] = level / (SOFTNESS + level.sum())
        self.frames.summary["peak"][row] = loudest / FULL_VELOCITY
