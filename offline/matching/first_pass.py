"""The first pass over a whole performance: the live engine, with back pointers."""

import numpy as np

from follower.arrays import Singles
from follower.config import Config, with_settings
from follower.engine.listening import Listening
from follower.engine.tracker import Tracker
from follower.features.frames import BATCH_FRAMES, make_frames
from offline.matching.frame_fits import FrameFits, fits_of
from offline.matching.store import FLUX_UNIT, SPECTRUM_UNIT, Recording

TRUSTING_FACTOR = 3.0  # In a trusting pass, a stop or a jump costs so many times as much.


class FirstPass:
    """A tracker, and what it has made of each frame."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker
        self._fits: list[Singles] = []

    def track(self, count: int) -> None:
        """Take the first frames of the tracker's batch."""
        self.tracker.track(count)
        self._fits.append(fits_of(self.tracker.statuses[:count]))

    def fits(self, config: Config) -> FrameFits:
        """Return the fits of all frames so far."""
        return FrameFits(self._fits, config)


def trusting_pass(listening: Listening, recording: Recording, cents: Singles) -> FirstPass:
    """Go through stored frames again, taking none for speech or noise, and expecting the music to go straight on."""
    usual = listening.config
    costs = {"costs.jump": usual.costs.jump, "model.stops.stop": usual.model.stops.stop}
    config = with_settings(usual, {name: TRUSTING_FACTOR * cost for name, cost in costs.items()})
    frames = make_frames(config.features)
    again = FirstPass(Tracker(listening.graph, listening.timbre, frames, config, listening.transpose, offline=True))
    again.tracker.wait_for(listening.first_onset)
    for first in range(0, len(cents), BATCH_FRAMES):
        rows, count = slice(first, first + BATCH_FRAMES), min(BATCH_FRAMES, len(cents) - first)
        frames.flux[:count], frames.spectrum[:count] = (
            recording.flux[rows] * FLUX_UNIT,
            recording.spectrum[rows] * SPECTRUM_UNIT,
        )
        np.asarray(frames.summary)["cents"][:count] = cents[rows]
        again.track(count)
    return again
