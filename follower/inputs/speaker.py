"""Makes a recording audible while it is followed."""

import time
from collections import deque
from typing import Any

from follower.arrays import Singles
from follower.errors import InputError
from follower.inputs.portaudio import close_stream, load_sounddevice
from follower.ports.quiet import quietly

LATENCY_SECONDS = 0.1
START_SECONDS = 0.3  # The first samples need this time to be fed and to pass the device's buffer.
SLIP_SECONDS = 0.15  # When the sound is this far from the clock, it skips or waits.


class Speaker:
    """The default output device. It keeps to the clock, so a device that fails cannot hold up following."""

    def __init__(self, sample_rate: int) -> None:
        self._sample_rate = sample_rate
        self._fed: deque[tuple[int, Singles]] = deque()  # each block with the count of samples before it
        self._fed_samples = 0
        self._origin = 0.0
        self._next_sample = -1
        sounddevice = load_sounddevice()
        try:
            with quietly():
                self._stream = sounddevice.OutputStream(
                    sample_rate, channels=1, dtype="float32", latency=LATENCY_SECONDS, callback=self._fill
                )
        except sounddevice.PortAudioError as error:
            raise InputError(
                f"no audio output can play at {sample_rate} Hz: {error.args[0]}. Connect one, or leave out --play."
            ) from error
        self._latency_seconds: float = self._stream.latency

    def start(self) -> float:
        """Start, and return the `time.monotonic()` at which the first sample will sound."""
        self._origin = time.monotonic() + START_SECONDS
        self._stream.start()
        return self._origin

    def feed(self, samples: Singles) -> None:
        """Queue the next samples."""
        if self._stream.active:
            self._fed.append((self._fed_samples, samples))
        self._fed_samples += len(samples)

    def close(self) -> None:
        """Stop at once."""
        close_stream(self._stream)

    def _fill(self, output: Singles, frames: int, _time: Any, _status: Any) -> None:
        by_clock = round((time.monotonic() + self._latency_seconds - self._origin) * self._sample_rate)
        first = self._next_sample
        # The first calls fill an empty buffer and sound at once, so the place is fixed only when the sound starts.
        if first < 0 or abs(first - by_clock) > SLIP_SECONDS * self._sample_rate:
            first = by_clock
        end = self._next_sample = first + frames
        output.fill(0.0)
        while self._fed and self._fed[0][0] < end:
            start, samples = self._fed[0]
            low, high = max(start, first), min(start + len(samples), end)
            if low < high:
                output[low - first : high - first, 0] = samples[low - start : high - start]
            if start + len(samples) > end:
                break
            self._fed.popleft()
