"""What every source of activations hands to the tracker."""

from typing import NamedTuple

import numpy as np

from follower.arrays import Singles
from follower.compiled import Records, record
from follower.config.listening import Features
from follower.features.bands import padded_band_count

BATCH_FRAMES = 128  # One call of a kernel takes at most so many frames.

SUMMARY = np.dtype(
    [
        ("peak", np.float64),  # of the input, with full scale at 1
        ("cents", np.float64),  # the tuning of the bands, from concert pitch
        ("peaks", np.float64),  # a running sum of the spectrum's peaks
        ("tonal_peaks", np.float64),  # those that keep to a grid or hold their pitch, as speech and noise do not
    ]
)


class Frames(NamedTuple):
    """A batch of frames. The arrays are reused, so only as many rows hold as the source says."""

    flux: Singles  # (frame, band): how much each band has just risen
    spectrum: Singles  # (frame, band): each band's share of what is sounding; all zero in silence
    summary: Records


def make_frames(settings: Features, count: int = BATCH_FRAMES) -> Frames:
    """Return an empty batch."""
    flux, spectrum = np.zeros((2, count, padded_band_count(settings)), np.float32)
    return Frames(flux, spectrum, record(SUMMARY, count))
