"""Finds and opens MIDI ports through RtMidi. The variable RTMIDI_API=UNIX_JACK chooses JACK's instead of the system's.

No port gets a callback. RtMidi keeps Python's lock while it opens and closes ports, and a callback that waits for the
lock then holds up the whole MIDI system.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, Literal

from follower.errors import InputError, import_extra
from follower.ports.quiet import quietly

Direction = Literal["input", "output"]

CLIENT_NAME = "follower"
MOST_WAITING_MESSAGES = 50_000


class Port:
    """An input or an output, which is connected by `open`."""

    def __init__(self, direction: Direction) -> None:
        self._direction, self.name = direction, ""
        with _reported("MIDI ports cannot be reached", "Check that the system has a MIDI service."):
            tools = import_extra("rtmidi.midiutil", extra="midi", purpose="A MIDI port")
            api = tools.get_api_from_environment()
            self.client: Any = (
                tools.rtmidi.MidiIn(api, CLIENT_NAME, MOST_WAITING_MESSAGES)
                if direction == "input"
                else tools.rtmidi.MidiOut(api, CLIENT_NAME)
            )

    def names(self) -> list[str]:
        """Return the names of the ports that are there now."""
        with _reported("MIDI ports cannot be listed", "Check the system's MIDI service."):
            return list(self.client.get_ports())

    def open(self, wanted: str) -> None:
        """Connect to the port with this name, this number from 1, or this part of a name."""
        names, title = self.names(), f"MIDI {self._direction} {wanted!r}"
        found = (
            [name for name in names if name == wanted][:1]
            or [name for number, name in enumerate(names, 1) if str(number) == wanted]
            or [name for name in names if wanted.casefold() in name.casefold()]
        )
        if len(found) != 1:
            remedy = f"Choose from: {', '.join(map(repr, found or names))}." if names else "Connect the device."
            raise InputError(f"{title}: {'several ports match' if found else 'no port matches'}. {remedy}")
        with _reported(f"{title}: cannot be opened", "Close the program that uses it."):
            self.client.close_port()
            self.client.open_port(names.index(found[0]), self._direction)
        self.name = found[0]

    def close(self) -> None:
        """Disconnect for good."""
        with quietly():
            self.client.close_port()
            self.client.delete()


def port_names(direction: Direction) -> list[str]:
    """Return the names of the inputs or of the outputs."""
    with closing(Port(direction)) as port:
        return port.names()


@contextmanager
def _reported(fault: str, remedy: str) -> Iterator[None]:
    try:
        with quietly():
            yield
    except InputError:
        raise
    except Exception as error:  # RtMidi's have no common root that can be named without importing it
        raise InputError(f"{fault}: {str(error).strip().rstrip('.')}. {remedy}") from error
