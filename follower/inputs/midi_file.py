"""A MIDI file as a performance: when each key went down and came up."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from follower.errors import InputError
from follower.files import StrPath

KeyEvent = tuple[float, int, int]  # seconds, pitch, velocity; velocity 0 is a release

LARGEST_BYTES = 16 * 2**20
_DRUM_CHANNEL = 9
_DEFAULT_QUARTER_MICROSECONDS = 500_000
_DROP_FRAME_RATES = {29: 30_000 / 1001}


def is_midi_file(path: StrPath) -> bool:
    """Say whether a path is a regular file that starts as MIDI files do. A pipe is left unread."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            return file.read(4) == b"MThd"
    except OSError:
        return False


def read_keys(path: StrPath) -> list[KeyEvent]:
    """Return the presses and releases of all tracks in time order, without the drum channel."""
    import mido

    try:
        if Path(path).stat().st_size > LARGEST_BYTES:
            raise InputError(f"{path}: is larger than the limit of {LARGEST_BYTES // 2**20} MiB for a MIDI file.")
        midi = mido.MidiFile(path, clip=True)
        events = list(_events(mido.merge_tracks(midi.tracks, skip_checks=True), midi.ticks_per_beat))
    except (OSError, EOFError, ValueError, LookupError, ArithmeticError, mido.KeySignatureError) as error:
        cause = getattr(error, "strerror", None) or str(error) or "it ends too soon"
        raise InputError(f"{path}: cannot be read as MIDI: {cause}. Check the file, or export it again.") from error
    if not any(velocity for _, _, velocity in events):
        raise InputError(f"{path}: has no notes. Give a recording of someone playing.")
    return events


def key_event(message: Any, seconds: float) -> KeyEvent | None:
    """Return the press or release that a mido message is, unless it is a drum's."""
    if message.type not in ("note_on", "note_off") or message.channel == _DRUM_CHANNEL:
        return None
    return seconds, message.note, message.velocity if message.type == "note_on" else 0


def _events(messages: Any, division: int) -> Iterator[KeyEvent]:
    seconds, tick_seconds = 0.0, _tick_seconds(division, _DEFAULT_QUARTER_MICROSECONDS)
    for message in messages:
        seconds += message.time * tick_seconds
        if message.type == "set_tempo":
            tick_seconds = _tick_seconds(division, message.tempo)
        elif event := key_event(message, seconds):
            yield event


def _tick_seconds(division: int, quarter_microseconds: int) -> float:
    """Return a tick's length. A negative division counts in SMPTE frames, whatever the tempo."""
    if division >= 0:
        return quarter_microseconds / 1e6 / division
    frames_a_second, ticks_a_frame = -(division >> 8), division & 0xFF
    return 1 / (_DROP_FRAME_RATES.get(frames_a_second, frames_a_second) * ticks_a_frame)
