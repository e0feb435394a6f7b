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
TINY = 1e-9  # keeps running means from going subnormal
ELSEWHERE = 0.05  # of all belief; with less, other places lead
SURE_FIT = 3.5  # a better one adds no confidence
RIGHT_WITHIN_QUARTERS = 1.0  # what the confidence is the chance of


class Judgement(NamedTuple):
    """The fitted constants of the verdict."""

    mean_seconds: float = 2.5  # of the running means
    least_flux: float = 0.05  # squared, for something to be played
    least_tonality: float = 0.45  # for it to be music
    prior_tonality: float = 0.62  # of silence
    prior_peaks: float = 0.6  # the weight of that
    noisy_tonality: float = 0.25  # below this, sound is suspect
    clean_tonality: float = 0.62  # and above this it is not
    trusted_fit: float = 0.9  # nor is it when it has fitted this well
    trust_seconds: float = 0.3
    found_fit: float = 1.5  # times that of chance, to be lost no more
    leap_trust: float = 0.55  # nats a frame, to leap when lost or finished
    astray_seconds: float = 0.6  # for which a far place must then lead
    elsewhere_seconds: float = 0.7  # for which other places may lead before this one counts as lost
    hush: float = 0.23  # of the recent peak level, below which the player has broken off
    hush_seconds: float = 2.0  # in which that peak falls by a factor of e
    announced_seconds: float = 3.4  # after a hush, in which a jump is no surprise
    lost_seconds: float = 1.5  # of playing that fits poorly
    quiet_seconds: float = 1.0  # with nothing played, that end being lost
    paused_seconds: float = 0.5
    belief_slope: float = 0.33  # the confidence is logistic in the frontier's log odds, the fit and being lost
    fit_slope: float = 0.55
    lost_slope: float = -2.2
    confidence_bias: float = 1.1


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
        ("suspicion", np.float64),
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
def _tonality(judge: Judge, summary: Record) -> float:
    """Return the share of the latest sound that keeps to a grid of semitones."""
    prior = judge.judgement.prior_peaks
    return float((summary.tonal_peaks + prior * judge.judgement.prior_tonality) / (summary.peaks + prior))


@kernel
def suspicion(judge: Judge, summary: Record) -> tuple[float, float]:
    """Return, from 0 to 1, how much the sound resembles speech or noise; then the same unless it fits the score."""
    judgement, tonality = judge.judgement, _tonality(judge, summary)
    noisy = (judgement.clean_tonality - tonality) / max(judgement.clean_tonality - judgement.noisy_tonality, 0.01)
    noisy = min(max(noisy, 0.0), 1.0)
    verdict = judge.verdict[0]
    verdict.suspicion = noisy * min(max(1 - verdict.trust / judgement.trusted_fit, 0.0), 1.0)
    return noisy, verdict.suspicion


@kernel
def confirm_seconds(judge: Judge, place: Place, frame_rate_hz: float) -> float:
    """Return how long a far place must lead before it is shown.

    A player who jumps breaks off first; a far place that leads in mid-flow is mostly a passage that sounds alike. And
    another piece fits some place for a moment, again and again.
    """
    verdict, judgement = judge.verdict[0], judge.judgement
    if verdict.state == FINISHED or verdict.astray_frames > judgement.lost_seconds * frame_rate_hz:
        return judgement.astray_seconds if verdict.trust > judgement.leap_trust else math.inf
    announced = verdict.loud_frames < judgement.announced_seconds * frame_rate_hz or verdict.onset == NOWHERE
    return place.settings.confirm_seconds if announced else place.settings.unannounced_seconds


@kernel
def judge_frame(judge: Judge, place: Place, frontier: Frontier, evidence: Evidence, summary: Record) -> None:
    """Update the verdict, after the place has been decided."""
    verdict, shown = judge.verdict[0], place.state[0].shown
    moved = shown != verdict.onset
    verdict.onset, verdict.jumped = shown, place.state[0].jumped
    verdict.flat_semitones = frontier.state[0].flat_semitones
    _listen(judge, place, frontier, evidence, summary.peak)
    if verdict.jumped and shown == place.state[0].anchor and place.state[0].local > 0.5:
        verdict.gain, verdict.flux = verdict.trust, verdict.brief_flux  # what fitted the old place no longer matters
    if shown != NOWHERE:
        _time(verdict, frontier, moved)
    tuneful = summary.tonal_peaks > judge.judgement.least_tonality * (summary.peaks + judge.judgement.prior_peaks)
    verdict.playing = tuneful and verdict.brief_flux > judge.judgement.least_flux
    verdict.state = _state(judge, place, frontier, moved)
    _confidence(judge, place, frontier)


@kernel
def _listen(judge: Judge, place: Place, frontier: Frontier, evidence: Evidence, peak: float) -> None:
    """Update the running means."""
    verdict, judgement, frame_rate_hz = judge.verdict[0], judge.judgement, frontier.clock.frame_rate_hz
    heard, gain = evidence.state[0], frontier.state[0].log_gain + TINY
    rate = 1 / (judgement.mean_seconds * frame_rate_hz)
    verdict.frame_gain, verdict.frame_flux = gain, heard.flux_total**2 + TINY
    verdict.flux += rate * (verdict.frame_flux - verdict.flux)
    verdict.gain += rate * (place.state[0].local * gain + TINY - verdict.gain)
    verdict.fit = verdict.gain / (verdict.flux + judgement.least_flux) / place.settings.chance_fit
    verdict.brief_flux += (verdict.frame_flux - verdict.brief_flux) / (judgement.trust_seconds * frame_rate_hz)
    verdict.trust += (gain - verdict.trust) / (judgement.trust_seconds * frame_rate_hz)
    verdict.peak = max(verdict.peak * (1 - 1 / (judgement.hush_seconds * frame_rate_hz)), peak, TINY)
    verdict.loud_frames = 0 if peak < judgement.hush * verdict.peak else verdict.loud_frames + 1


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
        verdict.entered, verdict.period = entered / weight, period / weight
        verdict.expected = math.exp(log_expected / weight)
    elif moved:
        verdict.entered, verdict.period = frontier.state[0].frame - 1, frontier.state[0].period
        verdict.expected = math.exp(verdict.period + frontier.route.steps[verdict.onset].log_quarters)


@kernel
def _state(judge: Judge, place: Place, frontier: Frontier, moved: bool) -> int:
    verdict, judgement, frame_rate_hz = judge.verdict[0], judge.judgement, frontier.clock.frame_rate_hz
    age = frontier.state[0].frame - verdict.entered
    stopped = place.state[0].away_frames > judgement.paused_seconds * frame_rate_hz
    if verdict.onset != NOWHERE:
        step = frontier.route.steps[verdict.onset]
        over = stopped or age > verdict.expected or (verdict.state == FINISHED and not moved)
        if over and not step.goes_on and verdict.state != LOST:
            return FINISHED
        overdue = is_overdue(frontier.clock, step, verdict.expected, age)
        taken_back = verdict.jumped and place.state[0].away_frames > 0
        still = verdict.state in (PAUSED, FINISHED) and not moved and place.state[0].stopped
        stopped = (stopped and age > verdict.expected) or overdue or taken_back or still
        if stopped and step.may_end and verdict.state != LOST:
            return FINISHED
    poor = verdict.fit < (judgement.found_fit if verdict.state == LOST else 1.0)
    elsewhere = place.state[0].local + frontier.state[0].weight < ELSEWHERE
    verdict.quiet_frames = 0 if verdict.playing else verdict.quiet_frames + 1
    astray = poor and verdict.quiet_frames < judgement.quiet_seconds * frame_rate_hz
    verdict.astray_frames = verdict.astray_frames + verdict.playing if astray else 0
    verdict.elsewhere_frames = verdict.elsewhere_frames + 1 if elsewhere else 0
    outvoted = verdict.elsewhere_frames > judgement.elsewhere_seconds * frame_rate_hz
    if outvoted or verdict.astray_frames > judgement.lost_seconds * frame_rate_hz:
        return LOST
    if verdict.onset == NOWHERE:
        return WAITING
    return PAUSED if stopped else FOLLOWING


@kernel
def _confidence(judge: Judge, place: Place, frontier: Frontier) -> None:
    verdict, judgement, steps, away = judge.verdict[0], judge.judgement, frontier.route.steps, frontier.state[0]
    if verdict.onset == NOWHERE:
        verdict.confidence = 0.0
        return
    belief = weight_near(frontier, steps[verdict.onset].quarter, RIGHT_WITHIN_QUARTERS)
    if verdict.state in (PAUSED, FINISHED):
        belief += away.weight
    log_odds = math.log((belief + 1e-6) / (max(1 - belief, 0.0) + 1e-6))
    score = (
        judgement.belief_slope * log_odds + judgement.fit_slope * min(verdict.fit, SURE_FIT) + judgement.confidence_bias
    )
    score += judgement.lost_slope * (verdict.state == LOST)
    verdict.confidence = 1 / (1 + math.exp(-score))
