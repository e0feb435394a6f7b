"""A MIDI output, for accompanying notes and for page turns."""

import threading
import time

from follower.errors import FollowerError
from follower.ports.midi import Port

DRAIN_SECONDS = 0.1  # Some systems drop what they have not yet passed on when a port is closed.
PRESSED = 127


class MidiOut:
    """An open port. Channels count from 1."""

    def __init__(self, wanted: str) -> None:
        import mido

        self._port, self._message = Port("output"), mido.Message
        self._port.open(wanted)
        self._sending = threading.Lock()  # notes and turns come from two threads

    def note(self, pitch: int, velocity: int, channel: int) -> None:
        """Start a note, or with velocity 0 end it."""
        self._send("note_on" if velocity else "note_off", channel, note=pitch, velocity=velocity)

    def tap(self, message: str, channel: int) -> None:
        """Send "program N", or "control N" or "note N" as a pedal or key that is pressed and let go."""
        kind, number = message.split()
        if kind == "program":
            self._send("program_change", channel, program=int(number))
            return
        for value in (PRESSED, 0):
            if kind == "note":
                self.note(int(number), value, channel)
            else:
                self._send("control_change", channel, control=int(number), value=value)

    def close(self) -> None:
        """Close the port."""
        time.sleep(DRAIN_SECONDS)
        self._port.close()

    def _send(self, kind: str, channel: int, **fields: int) -> None:
        data = self._message(kind, channel=channel - 1, **fields).bytes()
        try:
            with self._sending:
                self._port.client.send_message(data)
        except Exception as error:
            raise FollowerError(f"MIDI output {self._port.name!r}: failed: {error}.") from error
