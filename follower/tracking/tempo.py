"""The beat period that each cell carries, and the chance of moving on that follows from it.

The period is a one-state Kalman filter on the logarithm of frames a quarter. A step's length is log-logistic around
what the period predicts, mixed with a broad curve for hesitations.
"""

import math
from typing import NamedTuple

from follower.compiled import Record, kernel
from follower.compiled.arithmetic import fast_exp, fast_log
from follower.config.listening import ListeningSettings

LOGISTIC_SCALE = 0.55  # of a logistic curve with a variance of one
LEAST_HAZARD, MOST_HAZARD = 1e-5, 0.95
MOST_DOUBT = 0.6


class Rubato(NamedTuple):
    """The fitted constants of timing. Variances are of natural logarithms."""

    first_doubt: float = 1.3  # the period's variance before the first note
    return_doubt: float = 0.067  # added after a pause or a jump
    step_variance: float = 0.0044  # of one step's length, for an even player
    jitter_seconds: float = 0.013  # of any onset
    unevenness_gain: float = 0.31  # how far a player's own recent errors widen the curve
    unevenness_rate: float = 0.045  # of their running mean, each step
    unevenness_limit: float = 1.2
    drift: float = 0.0015  # of the period, each second
    surprise_drift: float = 0.012  # of the period, for each unit of squared error
    outlier: float = 1.0  # errors beyond this many variances move the period less
    hesitation_share: float = 0.019
    hesitation_gain: float = 0.036  # more of it for each unit of unevenness
    hesitation_slope: float = 4.4
    hesitation_stretch: float = 0.7  # the logarithm of where the broad curve is centred
    crowded_seconds: float = 0.02  # onsets closer than this may fall in one frame
    crowded_skip: float = 0.9  # nats
    patience_seconds: float = 0.7  # beyond the largest stretch, before a wait may be a pause


RUBATO = Rubato()


class Clock(NamedTuple):
    """Timing in the units of the frontier."""

    rubato: Rubato
    frame_rate_hz: float
    stiffness: float  # divides the variance of a step
    shortest_period: float
    longest_period: float
    min_stretch: float
    max_stretch: float


def make_clock(settings: ListeningSettings) -> Clock:
    """Return the timing that the settings ask for."""
    timing, frame_rate_hz = settings.timing, settings.features.frame_rate_hz
    shortest, longest = (math.log(60 * frame_rate_hz / tempo) for tempo in (timing.fastest_tempo, timing.slowest_tempo))
    stiffness = settings.costs.stretch_weight
    return Clock(RUBATO, frame_rate_hz, stiffness, shortest, longest, timing.min_stretch, timing.max_stretch)


@kernel
def expect(clock: Clock, step: Record, cell: Record) -> None:
    """Set the curve of a new cell's wait from its period."""
    rubato = clock.rubato
    cell.log_expected = cell.period + step.log_quarters
    cell.expected = fast_exp(cell.log_expected)
    jitter = rubato.jitter_seconds * clock.frame_rate_hz / cell.expected
    own = rubato.step_variance + rubato.unevenness_gain * cell.unevenness
    cell.variance = (own + jitter * jitter) / clock.stiffness + step.slack
    cell.steepness = 1 / (LOGISTIC_SCALE * math.sqrt(cell.doubt + cell.variance))
    cell.survival = 1.0


@kernel
def hazard(clock: Clock, cell: Record, age: int) -> float:
    """Return the chance of moving on in this frame, given the wait so far. Call it once for each age in turn."""
    if age + 0.5 < clock.min_stretch * cell.expected:
        return 0.0
    rubato = clock.rubato
    lateness = fast_log(age + 0.5) - cell.log_expected
    hesitant = min(rubato.hesitation_share + rubato.hesitation_gain * cell.unevenness, 0.5)
    narrow = (1 - hesitant) / (1 + fast_exp(lateness * cell.steepness))
    broad = hesitant / (1 + fast_exp((lateness - rubato.hesitation_stretch) * rubato.hesitation_slope))
    chance = 1 - (narrow + broad) / cell.survival
    cell.survival = narrow + broad
    return float(min(max(chance, LEAST_HAZARD), MOST_HAZARD))


@kernel
def is_overdue(clock: Clock, step: Record, expected_frames: float, age: float) -> bool:
    """Return whether a wait has grown into a pause."""
    stretch = clock.max_stretch + 2 * step.slack
    return bool(age > stretch * expected_frames + clock.rubato.patience_seconds * clock.frame_rate_hz)


@kernel
def updated(clock: Clock, cell: Record, age: int) -> tuple[float, float, float]:
    """Return the period, its variance and the unevenness after a step of `age` frames."""
    rubato = clock.rubato
    error = fast_log(age) - cell.log_expected
    square, spread = error * error, cell.doubt + cell.variance
    gain = cell.doubt / (spread + max(0.0, square - rubato.outlier * spread))
    drift = rubato.drift * cell.expected / clock.frame_rate_hz + rubato.surprise_drift * min(square, 1.0)
    own = rubato.step_variance + rubato.unevenness_gain * cell.unevenness
    felt = min(square * own / spread, rubato.unevenness_limit)  # the player's share of the error
    unevenness = cell.unevenness + rubato.unevenness_rate * (felt - cell.unevenness)
    return cell.period + gain * error, cell.doubt * (1 - gain) + drift, unevenness


@kernel
def bounded(clock: Clock, period: float, doubt: float) -> tuple[float, float]:
    """Return a period and its variance within their limits."""
    return min(max(period, clock.shortest_period), clock.longest_period), min(max(doubt, 1e-4), MOST_DOUBT)
