"""A digital piano or a MIDI file as a source of key events."""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from follower.errors import InputError
from follower.inputs.midi_file import KeyEvent, key_event
from follower.inputs.source import Say
from follower.ports.midi import Port

CLOSING_SECONDS = 2.0  # The follower has this long after a file's last event to find that the piece is over.
WATCH_SECONDS = 0.5  # The port is looked for this often.


class Keys(NamedTuple):
    """The key events up to a time."""

    events: list[KeyEvent]
    until_seconds: float
    late_seconds: float = 0.0


class KeySource:
    """Hands events over at the end of each frame, by the clock unless it is `fast`. It ends if it has a length."""

    sample_rate = None

    def __init__(self, events: list[KeyEvent], frame_rate_hz: float, *, fast: bool = False) -> None:
        self._events = deque(events)
        self._length_seconds = events[-1][0] + CLOSING_SECONDS if events else math.inf
        self._frame_rate_hz, self._fast = frame_rate_hz, fast
        self._origin = time.monotonic()

    def blocks(self) -> Iterator[Keys]:
        """Yield once for each frame."""
        self._origin, frame = time.monotonic(), 0
        while (seconds := (frame := frame + 1) / self._frame_rate_hz) <= self._length_seconds:
            if not self._fast:
                time.sleep(max(0.0, seconds - self._clock_seconds()))
            self._gather()
            events = []
            while self._events and self._events[0][0] < seconds:
                events.append(self._events.popleft())
            yield Keys(events, seconds, 0.0 if self._fast else self._clock_seconds() - seconds)

    def _gather(self) -> None:
        """Add the events that have come. A file's are all there."""

    def _clock_seconds(self) -> float:
        return time.monotonic() - self._origin


class Keyboard(KeySource):
    """A MIDI input. It is opened again when it comes back after an unplugging."""

    def __init__(self, wanted: str, frame_rate_hz: float, say: Say) -> None:
        import mido

        super().__init__([], frame_rate_hz)
        self._port, self._say, self._parse = Port("input"), say, mido.Message.from_bytes
        self._port.open(wanted)
        self._polled_seconds = self._message_seconds = self._watched_seconds = 0.0
        self._away = self._returning = False

    def close(self) -> None:
        """Close the port."""
        self._port.close()

    def blocks(self) -> Iterator[Keys]:
        """Yield for ever. What was played before is dropped."""
        while self._port.client.get_message():
            pass
        return super().blocks()

    def _gather(self) -> None:
        now = self._clock_seconds()
        while received := self._port.client.get_message():
            data, since_seconds = received  # since the previous message, which dates those of a freeze
            self._message_seconds = min(max(self._message_seconds + since_seconds, self._polled_seconds), now)
            with suppress(ValueError):
                if event := key_event(self._parse(data), self._message_seconds):
                    self._events.append(event)
        self._polled_seconds = now
        if now - self._watched_seconds > WATCH_SECONDS:
            self._watched_seconds = now
            with suppress(InputError):
                self._watch()

    def _watch(self) -> None:
        names = [name for name in self._port.names() if _device(name) == _device(self._port.name)]
        if not self._away and self._port.name not in names:
            self._away = True
            self._say(f"MIDI input {self._port.name!r}: has gone away. Keeping the place until it is back.")
        elif self._returning and names:  # seen twice, since a port is listed before it works
            self._port.open(names[0])
            self._away = False
            self._say(f"MIDI input {self._port.name!r}: is back.")
        self._returning = self._away and bool(names)


def _device(name: str) -> str:
    """Return a port's name without the numbers that the system gives it anew on each plugging in."""
    return name.rstrip("0123456789: ")
