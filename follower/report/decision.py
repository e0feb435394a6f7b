"""Decides which onset to report. A step along the score is taken early, and taken back if it was only noise."""

import math

from follower.compiled import kernel
from follower.report.fit import Fit, chance_gain
from follower.report.jumps import charge_rivals, leap
from follower.report.lookahead import OUTSIDE, heaviest_branch, is_local, weigh
from follower.report.place import LEAP_QUARTERS, Place, show
from follower.score.graph import NO_EDGE
from follower.search.frontier import NO_CELL, NOWHERE, Frontier


@kernel
def decide(place: Place, frontier: Frontier, fit: Fit, confirm_seconds: float) -> None:
    """Move the onset shown as far as this frame allows, and tell the frontier where the music is expected to go on."""
    state, background = place.state[0], frontier.state[0]
    state.jumped, state.local = 0, weigh(place.lookahead, frontier)
    gain = (1 - fit.state[0].noisiness) * background.log_gain
    _gather_evidence(place, frontier, fit, gain)
    after_noise = state.stopped and state.evidence < place.thresholds.anchor_evidence * state.recent_noise**2
    if (
        not leap(place, frontier, confirm_seconds, gain * (1 - fit.state[0].noisy), chance_gain(fit))
        and not after_noise
    ):
        _step(place, frontier)
    if background.leader != NO_CELL and frontier.cells[background.leader].onset == state.shown and state.local > 0.5:
        state.key = frontier.cells[background.leader].key
    _anchor(place, frontier, fit)
    charge_rivals(place, frontier)
    following = state.first if state.anchor == NOWHERE else frontier.transitions.successors[state.anchor, 0]
    background.cue = 0 if following == NO_EDGE else following


@kernel
def _gather_evidence(place: Place, frontier: Frontier, fit: Fit, gain: float) -> None:
    """Add up the evidence that the music goes on around the place shown."""
    state, thresholds, rate, heard = place.state[0], place.thresholds, frontier.duration.frame_rate_hz, fit.state[0]
    background = frontier.state[0].weight
    state.background_frames = state.background_frames + 1 if background > 0.5 else 0
    state.calm_frames = state.calm_frames + 1 if heard.noisy < 0.5 else 0
    state.stopped |= state.background_frames > thresholds.stop_seconds * rate
    state.straight_frames += state.background_frames == 0
    state.recent_noise = max(heard.noisiness * background, state.recent_noise - 1 / (thresholds.noise_seconds * rate))
    state.usual_gain += state.local * (gain - state.usual_gain) / (1 + thresholds.baseline_seconds * rate)
    if state.shown == state.anchor and not state.stopped:
        state.evidence, state.calm_frames = 0.0, 0
    state.evidence = max(state.evidence + state.local * gain - background * thresholds.evidence_decay / rate, 0.0)


@kernel
def _step(place: Place, frontier: Frontier) -> None:
    """Go on to the furthest onset that has probably been reached."""
    state, tree, steps = place.state[0], place.lookahead.branches, frontier.transitions.steps
    patient = state.branch_frames < place.thresholds.branch_seconds * frontier.duration.frame_rate_hz
    here, undecided, believed = 0, False, state.local + frontier.state[0].weight
    while not undecided:
        best, onward = heaviest_branch(place.lookahead, here)
        if best == OUTSIDE or onward < place.settings.arrival_probability * believed:
            break
        origin, target = tree[here].onset, tree[best].onset
        leaps = origin != NOWHERE and abs(steps[target].quarter - steps[origin].quarter) > LEAP_QUARTERS
        undecided = leaps and patient and onward - tree[best].weight > math.exp(-place.thresholds.margin) * onward
        if not undecided:
            _note_repeat(place, frontier, origin, target)
            here = best
    state.branch_frames = state.branch_frames + 1 if undecided else 0
    if here:
        show(place, frontier, tree[here].onset)


@kernel
def _note_repeat(place: Place, frontier: Frontier, origin: int, target: int) -> None:
    """Expect a player to treat the next repeat like the last."""
    successors = frontier.transitions.successors
    forks = origin != NOWHERE and successors.shape[1] > 1 and successors[origin, 1] != NO_EDGE
    if forks and target != frontier.transitions.steps[origin].aside:
        usual = target == successors[origin, 0]
        frontier.state[0].other_way = frontier.branch_chance if usual else 1 / frontier.branch_chance


@kernel
def _anchor(place: Place, frontier: Frontier, fit: Fit) -> None:
    """Keep the place once it is proven, and go back to it if what followed was not the music after all."""
    state, background = place.state[0], frontier.state[0]
    stop_frames = place.thresholds.stop_seconds * frontier.duration.frame_rate_hz
    ended = state.shown != NOWHERE and not frontier.transitions.steps[state.shown].goes_on
    if state.evidence > place.thresholds.anchor_evidence or (
        not state.stopped and (ended or state.calm_frames > stop_frames)
    ):
        state.anchor, state.stopped, background.cue_key = state.shown, 0, state.key
    elif state.background_frames > stop_frames:
        if state.shown != state.anchor and (fit.state[0].noisiness > 0 or state.anchor == NOWHERE):
            retreat(place, frontier, state.anchor, background.cue_key)
        if background.onset != NOWHERE and not is_local(place.lookahead, background.onset):
            background.onset, background.key = state.shown, background.cue_key


@kernel
def retreat(place: Place, frontier: Frontier, onset: int, key: float) -> None:
    """Go back to a place, and expect the music to go on from there."""
    state = place.state[0]
    state.anchor, state.jumped, state.stopped, state.evidence = onset, 1, 1, 0.0
    state.key = frontier.state[0].cue_key = key
    show(place, frontier, onset)
