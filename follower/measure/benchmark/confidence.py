"""How often each level of confidence is right, where right means on track as `accuracy` defines it."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from follower.measure.benchmark.accuracy import ON_TRACK_SECONDS, on_track
from follower.measure.benchmark.trial import Trial
from follower.measure.tables import Figures

EDGES = (0.0, 0.2, 0.5, 0.8, 0.95, 1.0)
LEVELS = tuple(f"{low:g} to {high:g}" for low, high in pairwise(EDGES))


def measure(trial: Trial) -> Figures:
    """Return, for each level, the number of rows, their summed confidence and the number that are right."""
    right = on_track(trial.result.seconds, trial.result.quarter, trial.truth)
    end = trial.truth.seconds[-1] if len(trial.truth.seconds) else np.inf
    judged = trial.result.seconds <= end + ON_TRACK_SECONDS  # The truth does not say how long the last note lasts.
    level = np.digitize(trial.confidence, EDGES[1:-1])
    figures: Figures = {}
    for index, name in enumerate(LEVELS):
        rows = (level == index) & judged
        figures[f"{name} rows"] = int(rows.sum())
        figures[f"{name} claimed"] = float(trial.confidence[rows].sum())
        figures[f"{name} right"] = int(right[rows].sum())
    return figures


def table(cases: Sequence[Figures]) -> dict[str, Figures]:
    """Return a row for each level that occurs, over the rows of all performances: live, those are frames."""
    sums = {name: sum(case[name] for case in cases) for name in cases[0]}
    return {
        name: {"rows": rows, **{f"{kind} %": 100 * sums[f"{name} {kind}"] / rows for kind in ("claimed", "right")}}
        for name in LEVELS
        if (rows := sums[f"{name} rows"])
    }
