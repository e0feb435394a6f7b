"""What is said about the onset shown: the state, the confidence, when it began and when the next is due."""

import math
from typing import NamedTuple

import numpy as np

from follower.compiled import Record, Records, kernel, record
from follower.config.model import States
from follower.model.duration import is_overdue
from follower.model.observation import ObservationModel
from follower.report.place import Place, weight_near
from follower.search.frontier import NOWHERE, Frontier

WAITING, FOLLOWING, PAUSED, LOST, FINISHED = range(5)  # in the order of `State`
TINY = 1e-9  # keeps running means from going subnormal
ELSEWHERE = 0.05  # of all belief; with less, other places lead
SURE_FIT = 3.5  # a better one adds no confidence
RIGHT_WITHIN_QUARTERS = 1.0  # what the confidence is the chance of


STATUS = np.dtype(
    [
        ("onset", np.int64),
        ("state", np.int64),
        ("jumped", np.int64),
        ("confidence", np.float64),
        ("entered", np.float64),  # the frame in which the onset began
        ("expected", np.float64),  # frames from then to the next
        ("period", np.float64),  # log frames a quarter
        ("flat_semitones", np.int64),
        ("gain", np.float64),  # a running mean of the log-likelihood ratio around the onset shown
        ("flux", np.float64),  # and of the square of the total flux, which measures how much is played
        ("fit", np.float64),  # their ratio, over that of chance
        ("trust", np.float64),  # a brief mean of the log-likelihood ratio at any place
        ("brief_flux", np.float64),
        ("peak", np.float64),  # of the input, decaying
        ("loud_frames", np.int64),  # since the last hush
        ("quiet_frames", np.int64),  # since something was played
        ("astray_frames", np.int64),
        ("elsewhere_frames", np.int64),
        ("frame_gain", np.float64),  # this frame's share of `trust`
        ("frame_flux", np.float64),  # and of `flux`
        ("playing", np.int64),  # something like music is being played
        ("noisiness", np.float64),
    ]
)


class Monitor(NamedTuple):
    """The latest status, which is also the memory for the next."""

    status: Records
    constants: States


def make_monitor(constants: States) -> Monitor:
    """Return a monitor that has heard nothing."""
    return Monitor(record(STATUS), constants)


@kernel
def _tonality(monitor: Monitor, summary: Record) -> float:
    """Return the share of the latest sound that keeps to a grid of semitones."""
    prior = monitor.constants.prior_peaks
    return float((summary.tonal_peaks + prior * monitor.constants.prior_tonality) / (summary.peaks + prior))


@kernel
def noisiness(monitor: Monitor, summary: Record) -> tuple[float, float]:
    """Return, from 0 to 1, how much the sound resembles speech or noise; then the same unless it fits the score."""
    constants, tonality = monitor.constants, _tonality(monitor, summary)
    noisy = (constants.clean_tonality - tonality) / max(constants.clean_tonality - constants.noisy_tonality, 0.01)
    noisy = min(max(noisy, 0.0), 1.0)
    status = monitor.status[0]
    status.noisiness = noisy * min(max(1 - status.trust / constants.trusted_fit, 0.0), 1.0)
    return noisy, status.noisiness


@kernel
def confirm_seconds(monitor: Monitor, place: Place, frame_rate_hz: float) -> float:
    """Return how long a far place must lead before it is shown.

    A player who jumps breaks off first; a far place that leads in mid-flow is mostly a passage that sounds alike. And
    another piece fits some place for a moment, again and again.
    """
    status, constants = monitor.status[0], monitor.constants
    if status.state == FINISHED or status.astray_frames > constants.lost_seconds * frame_rate_hz:
        return constants.astray_seconds if status.trust > constants.leap_trust else math.inf
    announced = status.loud_frames < constants.announced_seconds * frame_rate_hz or status.onset == NOWHERE
    return place.settings.confirm_seconds if announced else place.settings.unannounced_seconds


@kernel
def update_status(
    monitor: Monitor, place: Place, frontier: Frontier, observation: ObservationModel, summary: Record
) -> None:
    """Update the status, after the place has been decided."""
    status, shown = monitor.status[0], place.state[0].shown
    moved = shown != status.onset
    status.onset, status.jumped = shown, place.state[0].jumped
    status.flat_semitones = frontier.state[0].flat_semitones
    _listen(monitor, place, frontier, observation, summary.peak)
    if status.jumped and shown == place.state[0].anchor and place.state[0].local > 0.5:
        status.gain, status.flux = status.trust, status.brief_flux  # what fitted the old place no longer matters
    if shown != NOWHERE:
        _time(status, frontier, moved)
    tuneful = summary.tonal_peaks > monitor.constants.least_tonality * (summary.peaks + monitor.constants.prior_peaks)
    status.playing = tuneful and status.brief_flux > monitor.constants.least_flux
    status.state = _state(monitor, place, frontier, moved)
    _confidence(monitor, place, frontier)


@kernel
def _listen(monitor: Monitor, place: Place, frontier: Frontier, observation: ObservationModel, peak: float) -> None:
    """Update the running means."""
    status, constants, frame_rate_hz = monitor.status[0], monitor.constants, frontier.duration.frame_rate_hz
    heard, gain = observation.state[0], frontier.state[0].log_gain + TINY
    rate = 1 / (constants.mean_seconds * frame_rate_hz)
    status.frame_gain, status.frame_flux = gain, heard.flux_total**2 + TINY
    status.flux += rate * (status.frame_flux - status.flux)
    status.gain += rate * (place.state[0].local * gain + TINY - status.gain)
    status.fit = status.gain / (status.flux + constants.least_flux) / place.settings.chance_fit
    status.brief_flux += (status.frame_flux - status.brief_flux) / (constants.trust_seconds * frame_rate_hz)
    status.trust += (gain - status.trust) / (constants.trust_seconds * frame_rate_hz)
    status.peak = max(status.peak * (1 - 1 / (constants.hush_seconds * frame_rate_hz)), peak, TINY)
    status.loud_frames = 0 if peak < constants.hush * status.peak else status.loud_frames + 1


@kernel
def _time(status: Record, frontier: Frontier, moved: bool) -> None:
    """Average the cells of the onset shown. If they have all moved on or died, what was known stands."""
    weight = entered = log_expected = period = 0.0
    for index in range(frontier.state[0].count):
        cell = frontier.cells[index]
        if cell.onset == status.onset:
            weight += cell.weight
            entered += cell.weight * cell.entered
            log_expected += cell.weight * cell.log_expected
            period += cell.weight * cell.period
    if weight > 0.1 or (moved and weight > 0):
        status.entered, status.period = entered / weight, period / weight
        status.expected = math.exp(log_expected / weight)
    elif moved:
        status.entered, status.period = frontier.state[0].frame - 1, frontier.state[0].period
        status.expected = math.exp(status.period + frontier.transitions.steps[status.onset].log_quarters)


@kernel
def _state(monitor: Monitor, place: Place, frontier: Frontier, moved: bool) -> int:
    status, constants, frame_rate_hz = monitor.status[0], monitor.constants, frontier.duration.frame_rate_hz
    age = frontier.state[0].frame - status.entered
    stopped = place.state[0].background_frames > constants.paused_seconds * frame_rate_hz
    if status.onset != NOWHERE:
        step = frontier.transitions.steps[status.onset]
        over = stopped or age > status.expected or (status.state == FINISHED and not moved)
        if over and not step.goes_on and status.state != LOST:
            return FINISHED
        overdue = is_overdue(frontier.duration, step, status.expected, age)
        taken_back = status.jumped and place.state[0].background_frames > 0
        still = status.state in (PAUSED, FINISHED) and not moved and place.state[0].stopped
        stopped = (stopped and age > status.expected) or overdue or taken_back or still
        if stopped and step.may_end and status.state != LOST:
            return FINISHED
    poor = status.fit < (constants.found_fit if status.state == LOST else 1.0)
    elsewhere = place.state[0].local + frontier.state[0].weight < ELSEWHERE
    status.quiet_frames = 0 if status.playing else status.quiet_frames + 1
    astray = poor and status.quiet_frames < constants.quiet_seconds * frame_rate_hz
    status.astray_frames = status.astray_frames + status.playing if astray else 0
    status.elsewhere_frames = status.elsewhere_frames + 1 if elsewhere else 0
    outvoted = status.elsewhere_frames > constants.elsewhere_seconds * frame_rate_hz
    if outvoted or status.astray_frames > constants.lost_seconds * frame_rate_hz:
        return LOST
    if status.onset == NOWHERE:
        return WAITING
    return PAUSED if stopped else FOLLOWING


@kernel
def _confidence(monitor: Monitor, place: Place, frontier: Frontier) -> None:
    status, constants, steps, background = (
        monitor.status[0],
        monitor.constants,
        frontier.transitions.steps,
        frontier.state[0],
    )
    if status.onset == NOWHERE:
        status.confidence = 0.0
        return
    belief = weight_near(frontier, steps[status.onset].quarter, RIGHT_WITHIN_QUARTERS)
    if status.state in (PAUSED, FINISHED):
        belief += background.weight
    log_odds = math.log((belief + 1e-6) / (max(1 - belief, 0.0) + 1e-6))
    score = (
        constants.belief_slope * log_odds + constants.fit_slope * min(status.fit, SURE_FIT) + constants.confidence_bias
    )
    score += constants.lost_slope * (status.state == LOST)
    status.confidence = 1 / (1 + math.exp(-score))
