"""Finding devices, and taming PortAudio. Only this module imports sounddevice, and only when asked to."""

import atexit
import re
import threading
from typing import Any, NamedTuple

from follower.errors import InputError

CLOSE_SECONDS = 1.0
_CARD_NUMBER = re.compile(r" \(hw:\d+,\d+\)$")  # ALSA may give another number when a device is plugged in again.


class Device(NamedTuple):
    """An audio input."""

    number: int
    name: str
    host: str  # the sound system that offers it
    channels: int
    sample_rate: int
    is_default: bool


def load_sounddevice() -> Any:
    """Return the sounddevice module, or raise an InputError that says how to get PortAudio."""
    try:
        import sounddevice
    except OSError as error:
        raise InputError(
            "sound devices need the PortAudio library, which was not found. "
            "Install it (on Debian or Ubuntu: sudo apt install libportaudio2)."
        ) from error
    except Exception as error:  # sounddevice's own error class cannot be named when its import fails
        raise InputError(f"PortAudio cannot start: {error}. Check that the sound system is running.") from error
    return sounddevice


def list_inputs() -> list[Device]:
    """Return the inputs that were there when PortAudio last looked."""
    sounddevice = load_sounddevice()
    return [
        Device(
            number,
            found["name"],
            sounddevice.query_hostapis(found["hostapi"])["name"],
            found["max_input_channels"],
            round(found["default_samplerate"]),
            number == sounddevice.default.device[0],
        )
        for number, found in enumerate(sounddevice.query_devices())
        if found["max_input_channels"]
    ]


def find_input(wanted: str | None) -> Device:
    """Return the input with a number, a name or a part of a name; by default the system's own choice."""
    devices = list_inputs()
    if wanted is None:
        if not devices:
            raise InputError("no audio input was found. Connect a microphone, or follow a file with --audio.")
        return max(devices, key=lambda device: device.is_default)
    if wanted.isdecimal():
        matches = [device for device in devices if str(device.number) == wanted]
    else:
        matches = [device for device in devices if wanted.casefold() == device.name.casefold()]
        matches = matches or [device for device in devices if wanted.casefold() in device.name.casefold()]
    if not matches:
        raise InputError(f"no audio input device matches {wanted!r}. 'follower devices' lists them.")
    if len({device.name for device in matches}) > 1:
        choices = ", ".join(f"{device.number} ({device.name})" for device in matches)
        raise InputError(f"several audio input devices match {wanted!r}. Give the number of one: {choices}.")
    return matches[0]


def find_again(device: Device) -> Device | None:
    """Look for a device that went away, whatever number it has now. No stream may be open."""
    sounddevice = load_sounddevice()
    if sounddevice._initialized:  # PortAudio lists devices only when it starts
        sounddevice._terminate()
    sounddevice._initialize()
    name = _CARD_NUMBER.sub("", device.name)
    alike = [each for each in list_inputs() if each.host == device.host and _CARD_NUMBER.sub("", each.name) == name]
    return max(alike, key=lambda each: each.name == device.name, default=None)


def close_stream(stream: Any) -> None:
    """Close a stream, but do not wait for ever for a sound system that hangs."""
    closer = threading.Thread(target=stream.close, name="close", daemon=True)
    closer.start()
    wait_or_abandon(closer)


def wait_or_abandon(thread: threading.Thread) -> None:
    """Wait for a thread that is inside PortAudio. If it is stuck, keep PortAudio from blocking the exit too."""
    thread.join(CLOSE_SECONDS)
    if thread.is_alive():
        atexit.unregister(load_sounddevice()._exit_handler)
