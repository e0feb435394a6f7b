"""What is aligned: a recording, an array of samples or a MIDI file, in blocks."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from follower.arrays import Singles
from follower.errors import InputError
from follower.files import StrPath
from follower.inputs.audio_file import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, AudioFile
from follower.inputs.midi_file import KeyEvent, is_midi_file, read_keys
from follower.inputs.mixdown import Mixdown

BLOCK_SECONDS = 2.0
MOST_CHANNELS = 64  # An array with more is taken to lie on its side.
RING_SECONDS = 1.0  # Listening goes on for this long after the last event of a MIDI file.
LONGEST_MIDI_SECONDS = 24 * 3600
ARRAY_NAME = "the array"

Source = StrPath | NDArray[Any]
Progress = Callable[[float, float | None], None]  # seconds done; seconds in all, if known


class Press(NamedTuple):
    """A key from its strike to its release."""

    seconds: float
    end_seconds: float
    pitch: int
    velocity: int


@dataclass
class Performance:
    """An open performance, to be read once."""

    name: str
    sample_rate: int | None  # None for MIDI
    duration_seconds: float | None
    blocks: Iterable[Singles] = ()
    keys: tuple[KeyEvent, ...] = ()
    swing: float = 0.0  # the widest range of samples within a block read so far

    def sound(self, progress: Progress | None = None) -> Iterator[Singles]:
        """Yield a recording's mono blocks, with silence for samples that are not numbers."""
        samples = 0
        for raw in self.blocks:
            block = raw if np.isfinite(raw).all() else np.nan_to_num(raw, nan=0.0, posinf=0.0, neginf=0.0)
            self.swing = max(self.swing, float(block.max()) - float(block.min()))
            yield block
            samples += len(block)
            if progress and self.sample_rate:
                progress(samples / self.sample_rate, self.duration_seconds)

    def key_blocks(self, progress: Progress | None = None) -> Iterator[tuple[list[KeyEvent], float]]:
        """Yield a MIDI file's events in blocks, each with the time at which it ends."""
        times, first, seconds = np.array([key[0] for key in self.keys]), 0, 0.0
        while seconds < times[-1] + RING_SECONDS:
            seconds = min(seconds + BLOCK_SECONDS, float(times[-1]) + RING_SECONDS)
            end = int(np.searchsorted(times, seconds))
            yield list(self.keys[first:end]), seconds
            first = end
            if progress:
                progress(seconds, self.duration_seconds)


@contextmanager
def open_performance(
    source: Source, sample_rate: int | None = None, channel: int | None = None
) -> Iterator[Performance]:
    """Open a file, or an array of (samples,) or (samples, channels) at `sample_rate`."""
    if not isinstance(source, str | os.PathLike):
        yield _from_array(np.asarray(source), sample_rate, channel)
    elif is_midi_file(source):
        yield _from_midi(source, channel)
    else:
        with AudioFile(source, channel) as audio:
            blocks = audio.blocks(round(BLOCK_SECONDS * audio.sample_rate))
            yield Performance(audio.name, audio.sample_rate, audio.duration_seconds, blocks)


def presses(keys: Iterable[KeyEvent]) -> list[Press]:
    """Pair each strike with its release or the key's next strike. A key left down ends with the last event."""
    done: list[Press] = []
    down: dict[int, int] = {}
    seconds = 0.0
    for seconds, pitch, velocity in keys:
        if (index := down.pop(pitch, None)) is not None:
            done[index] = done[index]._replace(end_seconds=seconds)
        if velocity:
            down[pitch] = len(done)
            done.append(Press(seconds, seconds, pitch, velocity))
    for index in down.values():
        done[index] = done[index]._replace(end_seconds=seconds)
    return done


def _from_midi(path: StrPath, channel: int | None) -> Performance:
    if channel is not None:
        raise InputError(f"{path}: is a MIDI file, and --channel picks a channel of audio. Leave it out.")
    keys = tuple(read_keys(path))
    if keys[-1][0] > LONGEST_MIDI_SECONDS:
        raise InputError(f"{path}: lasts longer than the limit of {LONGEST_MIDI_SECONDS // 3600} hours. Split it.")
    return Performance(os.fspath(path), None, keys[-1][0] + RING_SECONDS, keys=keys)


def _from_array(samples: NDArray[Any], sample_rate: int | None, channel: int | None) -> Performance:
    if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2):
        raise InputError("the audio must be a path, or an array of numbers: (samples,) or (samples, channels).")
    if sample_rate is None or not LOWEST_RATE_HZ <= sample_rate <= HIGHEST_RATE_HZ:
        raise InputError(f"an array needs a sample_rate from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ}, not {sample_rate}.")
    if not samples.size:
        raise InputError(f"{ARRAY_NAME} has no samples.")
    table, rate = samples.reshape(len(samples), -1), round(sample_rate)
    if table.shape[1] > MOST_CHANNELS:
        raise InputError(f"{ARRAY_NAME} has the shape {samples.shape}, not (samples, channels). Transpose it.")
    mixdown, step = Mixdown(ARRAY_NAME, table.shape[1], rate, channel), round(BLOCK_SECONDS * rate)
    blocks = (mixdown.mix(_full_scale(table[first : first + step])) for first in range(0, len(table), step))
    return Performance(ARRAY_NAME, rate, len(table) / rate, blocks)


def _full_scale(block: NDArray[Any]) -> Singles:
    if block.dtype.kind == "f":
        return block.astype(np.float32)
    half = 2.0 ** (8 * block.dtype.itemsize - 1)
    return np.asarray(block / half - (block.dtype.kind == "u"), np.float32)
