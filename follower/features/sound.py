"""Activations from audio: the filterbank, the scaling and the tuner, run together frame by frame."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from follower.arrays import Doubles, Singles
from follower.compiled import bind, kernel
from follower.config.listening import ListeningSettings
from follower.errors import InputError
from follower.features.activations import Scaler, activate, make_scaler
from follower.features.filterbank import Bank, Feeder, filter_frame, make_bank, measure_offsets
from follower.features.frames import BATCH_FRAMES, Frames, make_frames
from follower.features.tuning import Tuner, listen, make_tuner


class Bands(NamedTuple):
    """The filterbank's output for some frames. Kept, it can be heard again at a fraction of the cost of the samples."""

    maxima: Singles  # (frame, band)
    offsets: Doubles  # (frame, band): cents from the band's centre to its sound
    peak: Doubles  # of the input, with full scale at 1
    cents: Doubles  # the tuning of the bands, from concert pitch


class _Ear(NamedTuple):
    bank: Bank
    scaler: Scaler
    tuner: Tuner
    bands: Bands
    frames: Frames


class SoundFeatures:
    """Turns blocks of samples into batches of frames. `bands` holds the filterbank's output for the latest batch."""

    def __init__(self, sample_rate: float, settings: ListeningSettings) -> None:
        features = settings.features
        bank = make_bank(sample_rate, features, features.tuning_hz)
        self.lag_seconds = bank.delay_seconds
        self.frames = make_frames(features)
        self.bands = Bands(
            np.zeros_like(self.frames.flux), np.zeros(self.frames.flux.shape), *np.zeros((2, BATCH_FRAMES))
        )
        tuner = make_tuner(settings, bank)
        self._run = bind(
            _hear, _Ear(bank, make_scaler(features, settings.model.activation), tuner, self.bands, self.frames)
        )
        self._feeder = Feeder(bank, self._run)

    def feed(self, block: ArrayLike | Bands) -> Iterator[int]:
        """Fill `frames` as often as the block needs, and yield the count of frames each time."""
        return self._replay(block) if isinstance(block, Bands) else self._feeder.feed(_mono(block))

    def _replay(self, bands: Bands) -> Iterator[int]:
        for first in range(0, len(bands.peak), BATCH_FRAMES):
            count = min(len(bands.peak) - first, BATCH_FRAMES)
            for name in Bands._fields:
                getattr(self.bands, name)[:count] = getattr(bands, name)[first : first + count]
            self._run(-count)
            yield count


def _mono(block: ArrayLike) -> Singles:
    samples = np.asarray(block)
    if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2):
        raise InputError(
            f"expected numbers shaped (samples,) or (samples, channels), not {samples.dtype} shaped {samples.shape}."
        )
    if samples.dtype.kind != "f":
        full_scale = 2.0 ** (8 * min(samples.itemsize, 4) - 1)
        samples = samples / full_scale - (samples.dtype.kind == "u")
    if samples.ndim == 2:
        samples = samples[:, 0] if samples.shape[1] == 1 else np.nan_to_num(samples, posinf=0, neginf=0).mean(axis=1)
    return samples


@kernel
def _hear(count: int, ear: _Ear) -> int:
    """Return the samples used. A negative count is of frames that `bands` holds already."""
    bank, bands, frames, used = ear.bank, ear.bands, ear.frames, 0
    for frame in range(abs(count)):
        maxima, offsets = bands.maxima[frame], bands.offsets[frame]
        if count > 0:
            used = filter_frame(bank, used, maxima)
            measure_offsets(bank, offsets)
            bands.peak[frame], bands.cents[frame] = bank.state[0].peak, bank.state[0].cents
        flux, spectrum, summary = frames.flux[frame], frames.spectrum[frame], frames.summary[frame]
        summary.peak, summary.cents = bands.peak[frame], bands.cents[frame]
        activate(ear.scaler, maxima, summary.peak > 0, flux, spectrum)
        listen(ear.tuner, bank, maxima, offsets, flux, spectrum, summary)
    return used
