"""How near `/follower/next` comes: the last prediction of each onset that is made at least 50 ms before it."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from follower.outputs.foresight import Foresight
from follower.outputs.prediction import Predictor
from follower.outputs.ways import Ways
from follower.score.graph import onset_graph
from offline.benchmark.trial import Trial
from offline.evaluation import MISS_SECONDS, SAME_PLACE_QUARTERS
from offline.report import Figures

TITLE = "prediction"
NOTICE_SECONDS = 0.05
OLDEST_SECONDS = 20.0  # an older prediction is of another time through the place


def measure(trial: Trial) -> Figures:
    """Return the figures of one performance that was followed live. An onset without a prediction counts as missed."""
    if not trial.positions:
        return {}
    made_at, quarters, predicted = np.array(_predictions(trial), np.float64).reshape(-1, 3).T
    errors = np.full(len(trial.truth.seconds), MISS_SECONDS)
    for row, (seconds, quarter) in enumerate(zip(trial.truth.seconds, trial.truth.quarter, strict=True)):
        first, end = np.searchsorted(made_at, [seconds - OLDEST_SECONDS, seconds - NOTICE_SECONDS], "right")
        if len(same := np.flatnonzero(np.abs(quarters[first:end] - quarter) < SAME_PLACE_QUARTERS)):
            errors[row] = min(abs(predicted[first + same[-1]] - seconds), MISS_SECONDS)
    return {"median_ms": 1000 * float(np.median(errors)), "predicted_%": 100 * float(np.mean(errors < MISS_SECONDS))}


def summarise(cases: Sequence[Figures]) -> Figures:
    """Return the figures of the median performance."""
    return {"cases": len(cases), **{name: median(case[name] for case in cases) for name in cases[0]}}


def _predictions(trial: Trial) -> list[tuple[float, float, float]]:
    predictor = Predictor(Ways(onset_graph(trial.score)))
    foresight, predictions = Foresight(predictor), []
    for position in trial.positions:
        predictor.send(position, False)
        if predicted := foresight.next_onset(position):
            predictions.append((position.time, *predicted))
    return predictions
