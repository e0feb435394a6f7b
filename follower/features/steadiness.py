"""Follows each partial from frame to frame, to tell singing from speech: a sung one holds its pitch, within vibrato."""

from typing import NamedTuple

import numpy as np

from follower.compiled import Records, kernel, record
from follower.config.listening import ListeningSettings
from follower.features.bands import padded_band_count

_TRACK = np.dtype(
    [
        ("frame", np.int64),  # the latest in which this band was the partial's peak
        ("age", np.int64),
        ("pitch", np.float64),  # its mean, in bands
        ("unproven", np.float64),  # the weight that it has gathered while it was too young to count
    ]
)


class Partials(NamedTuple):
    """The partials of the last two frames."""

    tracks: Records  # (parity of the frame, band)
    steady_frames: float
    vibrato: float  # in semitones each way


def make_partials(settings: ListeningSettings) -> Partials:
    """Return the memory of a silence."""
    constants, width = settings.model.activation, padded_band_count(settings.features)
    tracks = record(_TRACK, 2 * width).reshape(2, width)
    return Partials(tracks, constants.steady_seconds * settings.features.frame_rate_hz, settings.features.vibrato)


@kernel
def continue_partial(partials: Partials, frame: int, band: int, pitch: float, weight: float) -> tuple[float, float]:
    """Note a peak. Return the weight that has now proven steady, and that which is still too young to tell."""
    track, earlier = partials.tracks[frame % 2, band], partials.tracks[1 - frame % 2]
    track.frame, track.age, track.pitch, track.unproven = frame, 1, pitch, weight
    for other in range(band - 1, band + 2):
        before = earlier[other]
        if before.frame == frame - 1 and before.age >= track.age and abs(pitch - before.pitch) < partials.vibrato:
            track.age, track.unproven = before.age + 1, before.unproven + weight
            track.pitch = before.pitch + (pitch - before.pitch) / min(track.age, max(partials.steady_frames, 1.0))
    if track.age < partials.steady_frames:
        return 0.0, track.unproven
    proven, track.unproven = track.unproven, 0.0
    return proven, 0.0
