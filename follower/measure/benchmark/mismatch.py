"""What is made of sound that does not hold the piece: a case whose truth has no rows."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from follower.arrays import Doubles
from follower.measure.benchmark.accuracy import STRAY_QUARTERS
from follower.measure.benchmark.trial import Trial
from follower.measure.tables import Figures
from follower.position import State

TITLE = "not the piece"
GRACE_SECONDS = 6.0  # The state is judged from here on, as any first notes may pass for those of the piece.


def measure(trial: Trial) -> Figures:
    """Return how long the state said `following`, and how the place moved. Offline, return how many rows there are."""
    if len(trial.truth.seconds):
        return {}
    if not trial.result.live:
        return {"rows": len(trial.result.seconds)}
    following = [each.state is State.FOLLOWING for each in trial.positions if each.time > GRACE_SECONDS]
    return {"following_%": 100 * fmean(following or [False]), **movement(trial.result.quarter)}


def movement(quarter: Doubles) -> Figures:
    """Return the moves that would turn a page, and the quarters by which the place crept on."""
    steps = np.diff(quarter)
    return {
        "leaps": int(np.sum(np.abs(steps) > STRAY_QUARTERS)),
        "crept": float(abs(steps[np.abs(steps) <= STRAY_QUARTERS].sum())),
    }


def summarise(cases: Sequence[Figures]) -> Figures:
    """Return the sum of the leaps and the means of all else."""
    return {
        "cases": len(cases),
        **{
            name: sum(case[name] for case in cases) if name == "leaps" else fmean(case[name] for case in cases)
            for name in cases[0]
        },
    }
