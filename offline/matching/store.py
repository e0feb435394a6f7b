"""The activations of a whole recording, as 16-bit integers: an hour takes 70 MB."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from follower.arrays import Singles
from follower.compiled import bind, kernel
from follower.compiled.arithmetic import HALF, single
from follower.features.frames import Frames

Words = NDArray[np.uint16]

FLUX_UNIT, SPECTRUM_UNIT = single(1 / 4096), single(1 / 65535)
LARGEST_WORD = single(65535)
GROWTH_FRAMES = 1 << 14


class Recording(NamedTuple):
    """Stored activations, as (frame, band)."""

    flux: Words
    spectrum: Words


class Store:
    """Collects the batches of a source."""

    def __init__(self, frames: Frames) -> None:
        self._batch = np.zeros((2, *frames.flux.shape), np.uint16)
        self._pack = bind(_pack, frames, Recording(*self._batch))
        self._arrays = [np.zeros((0, frames.flux.shape[1]), np.uint16) for _ in Recording._fields]
        self.count = 0

    def append(self, count: int) -> None:
        """Keep the first frames of the source's batch. Earlier results of `recording` are no longer valid."""
        self._pack(count)
        for array, batch in zip(self._arrays, self._batch, strict=True):
            if self.count + count > len(array):
                array.resize((len(array) + max(GROWTH_FRAMES, count), array.shape[1]), refcheck=False)  # in place
            array[self.count : self.count + count] = batch[:count]
        self.count += count

    def recording(self) -> Recording:
        """Return all that has been kept."""
        return Recording(*(array[: self.count] for array in self._arrays))


@kernel
def _pack(count: int, frames: Frames, packed: Recording) -> int:
    for frame in range(count):
        flux, spectrum = frames.flux[frame], frames.spectrum[frame]
        flux_words, spectrum_words = packed.flux[frame], packed.spectrum[frame]
        for band in range(len(flux)):
            flux_words[band] = np.int32(min(flux[band] / FLUX_UNIT + HALF, LARGEST_WORD))
            spectrum_words[band] = np.int32(min(spectrum[band] / SPECTRUM_UNIT + HALF, LARGEST_WORD))
    return count


@kernel
def unpack(words: Words, unit: np.float32, values: Singles) -> None:
    """Turn one stored frame back into activations."""
    for band in range(len(values)):
        values[band] = single(np.int32(words[band])) * unit
