"""What is said about the onset shown: the state, the confidence, when it began and when the next is due."""

import math
from typing import NamedTuple

import numpy as np

from follower.compiled import Record, Records, kernel, record
from follower.tracking.evidence import Evidence
from follower.tracking.frontier import NOWHERE, Frontier
from follower.tracking.place import Place, weight_near
from follower.tracking.tempo import is_overdue

WAITING, FOLLOWING, PAUSED, LOST, FINISHED = range(5)  # in the order of `State`
RIGHT_WITHIN_QUARTERS = 1.0  # what the confidence is the chance of


class Judgement(NamedTuple):
    """The fitted constants of the verdict."""

    mean_seconds: float = 1.5  # of the running means
    least_flux: float = 0.03  # a frame, for something to be played
    least_tonality: float = 0.45  # for it to be music
    lost_fit: float = 0.1  # nats a frame over "not this music"
    found_fit: float = 0.25
    lost_seconds: float = 1.5
    paused_seconds: float = 0.5
    belief_slope: float = 0.3  # the confidence is logistic in the frontier's log odds and in the fit
    fit_slope: float = 4.0
    confidence_bias: float = 0.0


JUDGEMENT = Judgement()

VERDICT = np.dtype(
    [
        ("onset", np.int64),
        ("state", np.int64),
        ("jumped", np.int64),
        ("confidence", np.float64),
        ("entered", np.float64),  # the frame in which the onset began
        ("expected", np.float64),  # frames from then to the next
        ("period", np.float64),  # log frames a quarter
        ("flat_semitones", np.int64),
        ("fit", np.float64),  # a running mean of the log-likelihood ratio, over the time in which something is played
        ("flux", np.float64),  # a running mean
        ("astray_frames", np.int64),
        ("log_odds", np.float64),  # of the place being right, by the frontier alone
    ]
)


class Judge(NamedTuple):
    """The latest verdict, which is also the memory for the next."""

    verdict: Records
    judgement: Judgement


def make_judge() -> Judge:
    """Return a judge who has heard nothing."""
    return Judge(record(VERDICT), JUDGEMENT)


@kernel
def judge_frame(judge: Judge, place: Place, frontier: Frontier, evidence: Evidence, tonality: float) -> None:
    """Update the verdict, after the place has been decided."""
    verdict, judgement, shown = judge.verdict[0], judge.judgement, place.state[0].shown
    moved = shown != verdict.onset
    verdict.onset, verdict.jumped = shown, place.state[0].jumped
    verdict.flat_semitones = frontier.state[0].flat_semitones
    rate = 1 / (judgement.mean_seconds * frontier.clock.frame_rate_hz)
    verdict.flux += rate * (evidence.state[0].flux_total + 1e-9 - verdict.flux)
    sounding = evidence.state[0].spectrum_total
    verdict.fit += rate * (place.state[0].local * frontier.state[0].log_gain + 1e-9 - sounding * verdict.fit)
    if shown != NOWHERE:
        _time(verdict, frontier, moved)
    verdict.state = _state(judge, place, frontier, tonality, moved)
    _confidence(judge, place, frontier)


@kernel
def _time(verdict: Record, frontier: Frontier, moved: bool) -> None:
    """Average the cells of the onset shown. If they have all moved on or died, what was known stands."""
    weight = entered = log_expected = period = 0.0
    for index in range(frontier.state[0].count):
        cell = frontier.cells[index]
        if cell.onset == verdict.onset:
            weight += cell.weight
            entered += cell.weight * cell.entered
            log_expected += cell.weight * cell.log_expected
            period += cell.weight * cell.period
    if weight > 0.1 or (moved and weight > 0):
        verdict.entered, verdict.expected, verdict.period = (
            entered / weight,
            math.exp(log_expected / weight),
            period / weight,
        )
    elif moved:
        verdict.entered, verdict.period = frontier.state[0].frame - 1, frontier.state[0].period
        verdict.expected = math.exp(verdict.period + frontier.route.steps[verdict.onset].log_quarters)


@kernel
def _state(judge: Judge, place: Place, frontier: Frontier, tonality: float, moved: bool) -> int:
    verdict, judgement, frame_rate_hz = judge.verdict[0], judge.judgement, frontier.clock.frame_rate_hz
    age = frontier.state[0].frame - verdict.entered
    stopped = place.state[0].away_frames > judgement.paused_seconds * frame_rate_hz
    if verdict.onset != NOWHERE:
        step = frontier.route.steps[verdict.onset]
        over = stopped or age > verdict.expected or (verdict.state == FINISHED and not moved)
        if over and not step.goes_on:
            return FINISHED
        stopped = (stopped and age > verdict.expected) or is_overdue(frontier.clock, verdict.expected, age)
        if stopped and step.may_end:
            return FINISHED
    playing = verdict.flux > judgement.least_flux and tonality > judgement.least_tonality
    astray = playing and verdict.fit < (judgement.found_fit if verdict.state == LOST else judgement.lost_fit)
    verdict.astray_frames = verdict.astray_frames + 1 if astray else 0
    if verdict.astray_frames > judgement.lost_seconds * frame_rate_hz:
        return LOST
    if verdict.onset == NOWHERE:
        return WAITING
    return PAUSED if stopped else FOLLOWING


@kernel
def _confidence(judge: Judge, place: Place, frontier: Frontier) -> None:
    verdict, judgement, steps, away = judge.verdict[0], judge.judgement, frontier.route.steps, frontier.state[0]
    if verdict.onset == NOWHERE:
        verdict.confidence = verdict.log_odds = 0.0
        return
    belief = weight_near(frontier, steps[verdict.onset].quarter, RIGHT_WITHIN_QUARTERS)
    if verdict.state in (PAUSED, FINISHED):
        belief += away.weight
    verdict.log_odds = math.log((belief + 1e-6) / (max(1 - belief, 0.0) + 1e-6))
    score = judgement.belief_slope * verdict.log_odds + judgement.fit_slope * verdict.fit + judgement.confidence_bias
    verdict.confidence = 1 / (1 + math.exp(-score))
