"""What the first pass made of each frame: how well it fitted the score, and whether it was music at all."""

import numpy as np
from numpy.typing import ArrayLike

from follower.arrays import Doubles, Singles
from follower.compiled import Records
from follower.config.listening import ListeningSettings

FIELDS = ("frame_gain", "frame_flux", "playing", "noisiness")  # of a status


class FrameFits:
    """Answers for any stretch of frames."""

    def __init__(self, batches: list[Singles], settings: ListeningSettings) -> None:
        chance_fit = settings.reporting.chance_fit
        self._least_flux = settings.model.states.least_flux  # This keeps the fit of silence at zero.
        gain, flux, playing, noisiness = np.concatenate([np.zeros((len(FIELDS), 0), np.float32), *batches], axis=1)
        self.playing, self.noisiness = playing > 0, noisiness.copy()
        self._sums = np.zeros((3, len(gain) + 1))
        np.cumsum(
            [gain / chance_fit, flux + self._least_flux, playing], axis=1, dtype=np.float64, out=self._sums[:, 1:]
        )

    def fit(self, start: ArrayLike, end: ArrayLike) -> Doubles:
        """Return the log-likelihood ratio for each unit of squared flux, over that which chance may give."""
        gain, flux, _ = self._between(start, end)
        return np.asarray(gain / (flux + self._least_flux))

    def frames_played(self, start: float, end: float) -> float:
        """Return the number of frames in which something like music was played."""
        return float(self._between(start, end)[2])

    def _between(self, start: ArrayLike, end: ArrayLike) -> Doubles:
        first, last = (np.clip(frame, 0, len(self.playing)).astype(np.int64) for frame in (start, end))
        return np.asarray(self._sums[:, last] - self._sums[:, first])


def fits_of(statuses: Records) -> Singles:
    """Return what `FrameFits` needs of a batch of statuses."""
    return np.array([statuses[name] for name in FIELDS], np.float32)
