"""Activations from audio: the filterbank, the scaling and the tuner, run together frame by frame."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from follower.arrays import Singles
from follower.compiled import bind, kernel
from follower.config.listening import Features
from follower.errors import InputError
from follower.features.activations import Scaler, activate, make_scaler
from follower.features.filterbank import Bank, Feeder, filter_frame, make_bank
from follower.features.frames import Frames, make_frames
from follower.features.tuning import Tuner, listen, make_tuner


class SoundFeatures:
    """Turns blocks of samples into batches of frames."""

    def __init__(self, sample_rate: float, settings: Features) -> None:
        bank = make_bank(sample_rate, settings, settings.tuning_hz)
        self.lag_seconds = bank.delay_seconds
        self.frames = make_frames(settings)
        maxima = np.zeros_like(self.frames.flux[0])
        tuner = make_tuner(settings, bank, moves_bands=settings.find_tuning)
        self._feeder = Feeder(bank, bind(_hear, bank, make_scaler(settings), tuner, maxima, self.frames))

    def feed(self, block: ArrayLike) -> Iterator[int]:
        """Fill `frames` as often as the block needs, and yield the count of frames each time."""
        return self._feeder.feed(_mono(block))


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
def _hear(count: int, bank: Bank, scaler: Scaler, tuner: Tuner, maxima: Singles, frames: Frames) -> int:
    used = 0
    for frame in range(count):
        used = filter_frame(bank, used, maxima)
        flux, spectrum, summary = frames.flux[frame], frames.spectrum[frame], frames.summary[frame]
        summary.peak, summary.cents = bank.state[0].peak, bank.state[0].cents
        activate(scaler, maxima, summary.peak > 0, flux, spectrum)
        listen(tuner, bank, maxima, flux, spectrum, summary)
    return used
