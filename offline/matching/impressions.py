"""What the first pass made of each frame: how well it fitted the score, and whether it was music at all."""

import numpy as np
from numpy.typing import ArrayLike

from follower.arrays import Doubles, Singles
from follower.compiled import Records
from follower.tracking.verdict import JUDGEMENT

FIELDS = ("frame_gain", "frame_flux", "playing", "suspicion")  # of a verdict
LEAST_FLUX = JUDGEMENT.least_flux  # keeps the fit of silence at zero


class Impressions:
    """Answers for any stretch of frames."""

    def __init__(self, batches: list[Singles], chance_fit: float) -> None:
        gain, flux, playing, suspicion = np.concatenate([np.zeros((len(FIELDS), 0), np.float32), *batches], axis=1)
        self.playing, self.suspicion = playing > 0, suspicion.copy()
        self._sums = np.zeros((3, len(gain) + 1))
        np.cumsum([gain / chance_fit, flux + LEAST_FLUX, playing], axis=1, dtype=np.float64, out=self._sums[:, 1:])

    def fit(self, start: ArrayLike, end: ArrayLike) -> Doubles:
        """Return the log-likelihood ratio for each unit of squared flux, over that which chance may give."""
        gain, flux, _ = self._between(start, end)
        return np.asarray(gain / (flux + LEAST_FLUX))

    def frames_played(self, start: float, end: float) -> float:
        """Return the number of frames in which something like music was played."""
        return float(self._between(start, end)[2])

    def _between(self, start: ArrayLike, end: ArrayLike) -> Doubles:
        first, last = (np.clip(frame, 0, len(self.playing)).astype(np.int64) for frame in (start, end))
        return np.asarray(self._sums[:, last] - self._sums[:, first])


def impressions_of(verdicts: Records) -> Singles:
    """Return what `Impressions` needs of a batch of verdicts."""
    return np.array([verdicts[name] for name in FIELDS], np.float32)
