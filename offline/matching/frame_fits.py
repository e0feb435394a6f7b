"""What the first pass made of each frame: how well it fitted the score, and whether it was music at all."""

import numpy as np
from numpy.typing import ArrayLike

from follower.arrays import Doubles, Singles
from follower.compiled import Records
from follower.config.listening import ListeningSettings

FIELDS = ("gain", "played", "playing", "noisiness")  # These fields of a status are kept for each frame.


class FrameFits:
    """Answers for any stretch of frames."""

    def __init__(self, batches: list[Singles], settings: ListeningSettings) -> None:
        chance_fit = settings.reporting.chance_fit
        self._least_played = settings.model.states.least_played  # This keeps the fit of silence at zero.
        gain, played, playing, noisiness = np.concatenate([np.zeros((len(FIELDS), 0), np.float32), *batches], axis=1)
        self.playing, self.noisiness = playing > 0, noisiness.copy()
        self.sounding = played > self._least_played
        self._sums = np.zeros((3, len(gain) + 1))
        np.cumsum(
            [gain / chance_fit, played + self._least_played, playing], axis=1, dtype=np.float64, out=self._sums[:, 1:]
        )

    def fit(self, start: ArrayLike, end: ArrayLike) -> Doubles:
        """Return the log-likelihood ratio for each unit played, over that which chance may give."""
        gain, played, _ = self._between(start, end)
        return np.asarray(gain / (played + self._least_played))

    def frames_played(self, start: float, end: float) -> float:
        """Return the number of frames in which something like music was played."""
        return float(self._between(start, end)[2])

    def _between(self, start: ArrayLike, end: ArrayLike) -> Doubles:
        first, last = (np.clip(frame, 0, len(self.playing)).astype(np.int64) for frame in (start, end))
        return np.asarray(self._sums[:, last] - self._sums[:, first])


def fits_of(statuses: Records) -> Singles:
    """Return what `FrameFits` needs of a batch of statuses."""
    return np.array([statuses[name] for name in FIELDS], np.float32)
