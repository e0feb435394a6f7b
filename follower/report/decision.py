"""Decides which onset to report. A step along the score is taken early, and taken back if it was only noise."""

import math

from follower.compiled import kernel
from follower.report.jumps import charge_rivals, leap
from follower.report.lookahead import OUTSIDE, heaviest_branch, is_local, weigh
from follower.report.place import LEAP_QUARTERS, Place, show
from follower.score.graph import NO_EDGE
from follower.search.frontier import NOWHERE, Frontier


@kernel
def decide(place: Place, frontier: Frontier, confirm_seconds: float, noisiness: float, noisy: float) -> None:
    """Move the onset shown as far as this frame allows, and tell the frontier where the music is expected to go on."""
    state, thresholds = place.state[0], place.thresholds
    state.jumped, state.local = 0, weigh(place.lookahead, frontier)
    gain = (1 - noisiness) * frontier.state[0].log_gain
    _gather_evidence(place, frontier, gain, noisiness, noisy)
    after_noise = state.stopped and state.evidence < thresholds.noise_evidence * state.recent_noise**2
    if not leap(place, frontier, confirm_seconds, gain * (1 - thresholds.noisy_discount * noisy)) and not after_noise:
        _step(place, frontier)
    _anchor(place, frontier, noisiness)
    charge_rivals(place, frontier)
    following = state.first if state.anchor == NOWHERE else frontier.transitions.successors[state.anchor, 0]
    frontier.state[0].cue = 0 if following == NO_EDGE else following


@kernel
def _gather_evidence(place: Place, frontier: Frontier, gain: float, noisiness: float, noisy: float) -> None:
    """Add up the evidence that the music goes on around the place shown."""
    state, thresholds, frame_rate_hz = place.state[0], place.thresholds, frontier.duration.frame_rate_hz
    background = frontier.state[0].weight
    state.background_frames = state.background_frames + 1 if background > 0.5 else 0
    state.calm_frames = state.calm_frames + 1 if noisy < thresholds.calm_noise else 0
    state.stopped |= state.background_frames > thresholds.retreat_seconds * frame_rate_hz
    state.settled_frames += 1
    state.straight_frames += state.background_frames == 0
    heard = min(frontier.state[0].background_flux / thresholds.noise_flux, 1.0)
    state.recent_noise = max(noisiness * heard, state.recent_noise - 1 / (thresholds.noise_seconds * frame_rate_hz))
    state.usual_gain += state.local * (gain - state.usual_gain) / (thresholds.usual_seconds * frame_rate_hz)
    if state.shown == state.anchor and not state.stopped:
        state.evidence, state.calm_frames = 0.0, 0
    state.evidence = max(
        state.evidence + state.local * gain - background * thresholds.evidence_decay / frame_rate_hz, 0.0
    )


@kernel
def _step(place: Place, frontier: Frontier) -> None:
    """Go on to the furthest onset that has probably been reached."""
    state, tree, steps, thresholds = (
        place.state[0],
        place.lookahead.branches,
        frontier.transitions.steps,
        place.thresholds,
    )
    believed = state.local + frontier.state[0].weight
    if believed < math.exp(-thresholds.least_local):
        return
    here, undecided = 0, False
    while True:
        best, onward = heaviest_branch(place.lookahead, here)
        if best == OUTSIDE or onward < place.settings.arrival_probability * believed:
            break
        origin = tree[here].onset
        leaps = origin != NOWHERE and abs(steps[tree[best].onset].quarter - steps[origin].quarter) > LEAP_QUARTERS
        seconds = thresholds.branch_seconds if leaps else thresholds.fork_seconds
        patient = state.branch_frames < seconds * frontier.duration.frame_rate_hz
        if patient and onward - tree[best].weight > math.exp(-thresholds.branch_margin) * onward:
            undecided = True
            break
        _note_repeat(place, frontier, origin, tree[best].onset)
        here = best
    state.branch_frames = state.branch_frames + 1 if undecided else 0
    if here:
        show(place, frontier, tree[here].onset)


@kernel
def _note_repeat(place: Place, frontier: Frontier, origin: int, target: int) -> None:
    """Expect a player to treat the next repeat like the last."""
    successors = frontier.transitions.successors
    if origin != NOWHERE and successors.shape[1] > 1 and successors[origin, 1] != NO_EDGE:
        usual = target == successors[origin, 0]
        frontier.state[0].other_way = frontier.branch_chance if usual else math.exp(place.thresholds.habit)


@kernel
def _anchor(place: Place, frontier: Frontier, noisiness: float) -> None:
    """Keep the place once it is proven, and go back to it if what followed was not the music after all."""
    state, thresholds, background = place.state[0], place.thresholds, frontier.state[0]
    calm = not state.stopped and state.calm_frames > thresholds.calm_seconds * frontier.duration.frame_rate_hz
    ended = not state.stopped and state.shown != NOWHERE and not frontier.transitions.steps[state.shown].goes_on
    if calm or ended or state.evidence > thresholds.anchor_evidence:
        state.anchor, state.stopped = state.shown, 0
    elif state.background_frames > thresholds.retreat_seconds * frontier.duration.frame_rate_hz:
        if state.shown != state.anchor and (noisiness > thresholds.retreat_noise or state.anchor == NOWHERE):
            show(place, frontier, state.anchor)
            state.jumped = 1
        if background.onset != NOWHERE and not is_local(place.lookahead, background.onset):
            background.onset = state.shown
