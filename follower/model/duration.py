"""The duration model: p(length of a step | beat period), as the hazard of moving on in each frame.

A step's length is log-logistic around what the period predicts, mixed with a broad log-logistic curve for hesitations.
The period is a one-state Kalman filter on the logarithm of frames a quarter. These stand for `stretch_cost` and the
beat period `BP` in Algorithm 1 of Peter, Hu and Widmer (arXiv 2605.20014).
"""

import math
from typing import NamedTuple

from follower.compiled import Record, kernel
from follower.compiled.arithmetic import fast_exp, fast_log
from follower.config.listening import ListeningSettings
from follower.config.model import Duration

LOGISTIC_SCALE = 0.55  # A logistic curve of this scale has a variance of one.
LEAST_HAZARD, MOST_HAZARD = 1e-5, 0.95
MOST_PERIOD_VARIANCE = 0.6  # The period has this variance before the first note, and never more.


class DurationModel(NamedTuple):
    """Timing in the units of the frontier."""

    constants: Duration
    frame_rate_hz: float
    stiffness: float  # divides the variance of a step
    shortest_period: float
    longest_period: float
    min_stretch: float
    max_stretch: float


def make_duration_model(settings: ListeningSettings) -> DurationModel:
    """Return the timing that the settings ask for."""
    timing, frame_rate_hz = settings.timing, settings.features.frame_rate_hz
    shortest, longest = (math.log(60 * frame_rate_hz / tempo) for tempo in (timing.fastest_tempo, timing.slowest_tempo))
    stiffness = settings.costs.stretch_weight
    return DurationModel(
        settings.model.duration, frame_rate_hz, stiffness, shortest, longest, timing.min_stretch, timing.max_stretch
    )


@kernel
def expect(duration: DurationModel, step: Record, cell: Record) -> None:
    """Set the curve of a new cell's wait from its period."""
    constants = duration.constants
    cell.log_expected = cell.period + step.log_quarters
    cell.expected = fast_exp(cell.log_expected)
    jitter = constants.jitter_seconds * duration.frame_rate_hz / cell.expected
    own = constants.step_variance + constants.unevenness_gain * cell.unevenness
    cell.variance = (own + jitter * jitter) / duration.stiffness + step.slack
    cell.steepness = 1 / (LOGISTIC_SCALE * math.sqrt(cell.period_variance + cell.variance))
    cell.survival = 1.0


@kernel
def hazard(duration: DurationModel, cell: Record, age: int) -> float:
    """Return the chance of moving on in this frame, given the wait so far. Call it once for each age in turn."""
    if age + 0.5 < duration.min_stretch * cell.expected:
        return 0.0
    constants = duration.constants
    lateness = fast_log(age + 0.5) - cell.log_expected
    hesitant = constants.hesitation_share
    narrow = (1 - hesitant) / (1 + fast_exp(lateness * cell.steepness))
    broad = hesitant / (1 + fast_exp((lateness - constants.hesitation_stretch) * constants.hesitation_slope))
    chance = 1 - (narrow + broad) / cell.survival
    cell.survival = narrow + broad
    return float(min(max(chance, LEAST_HAZARD), MOST_HAZARD))


@kernel
def is_overdue(duration: DurationModel, step: Record, expected_frames: float, age: float) -> bool:
    """Return whether a wait has grown into a pause."""
    stretch = duration.max_stretch + 2 * step.slack
    return bool(age > stretch * expected_frames + duration.constants.patience_seconds * duration.frame_rate_hz)


@kernel
def updated(duration: DurationModel, cell: Record, age: int) -> tuple[float, float, float]:
    """Return the period, its variance and the unevenness after a step of `age` frames."""
    constants = duration.constants
    error = fast_log(age) - cell.log_expected
    square, spread = error * error, cell.period_variance + cell.variance
    gain = cell.period_variance / max(spread, square)  # An error beyond the spread moves the period less.
    drift = constants.drift * cell.expected / duration.frame_rate_hz
    own = constants.step_variance + constants.unevenness_gain * cell.unevenness
    felt = square * own / spread  # the player's share of the error
    unevenness = min(cell.unevenness + constants.unevenness_rate * (felt - cell.unevenness), MOST_PERIOD_VARIANCE)
    return cell.period + gain * error, cell.period_variance * (1 - gain) + drift, unevenness


@kernel
def bounded(duration: DurationModel, period: float, period_variance: float) -> tuple[float, float]:
    """Return a period and its variance within their limits."""
    period = min(max(period, duration.shortest_period), duration.longest_period)
    return period, min(max(period_variance, 1e-4), MOST_PERIOD_VARIANCE)
