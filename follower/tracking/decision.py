"""Decides which onset to report. A step along the score is taken early, and taken back if it was only noise."""

import math

from follower.compiled import kernel
from follower.score.graph import NO_EDGE
from follower.tracking.ahead import OUTSIDE, heaviest_branch, is_local, weigh
from follower.tracking.frontier import NOWHERE, Frontier
from follower.tracking.leaps import handicap_rivals, leap
from follower.tracking.place import LEAP_QUARTERS, Place, show


@kernel
def decide(place: Place, frontier: Frontier, confirm_seconds: float, suspicion: float, noisy: float) -> None:
    """Move the onset shown as far as this frame allows, and tell the frontier where the music is expected to go on."""
    state, caution = place.state[0], place.caution
    state.jumped, state.local = 0, weigh(place.ahead, frontier)
    gain = (1 - suspicion) * frontier.state[0].log_gain
    _prove(place, frontier, gain, suspicion, noisy)
    wary = state.stopped and state.proof < caution.wary_proof * state.wariness**2
    if not leap(place, frontier, confirm_seconds, gain * (1 - caution.noisy_discount * noisy)) and not wary:
        _step(place, frontier)
    _anchor(place, frontier, suspicion)
    handicap_rivals(place, frontier)
    following = state.first if state.anchor == NOWHERE else frontier.route.successors[state.anchor, 0]
    frontier.state[0].cue = 0 if following == NO_EDGE else following


@kernel
def _prove(place: Place, frontier: Frontier, gain: float, suspicion: float, noisy: float) -> None:
    """Add up the evidence that the music goes on around the place shown."""
    state, caution, frame_rate_hz = place.state[0], place.caution, frontier.clock.frame_rate_hz
    away = frontier.state[0].weight
    state.away_frames = state.away_frames + 1 if away > 0.5 else 0
    state.calm_frames = state.calm_frames + 1 if noisy < caution.calm_noise else 0
    state.stopped |= state.away_frames > caution.retreat_seconds * frame_rate_hz
    state.settled_frames += 1
    state.straight_frames += state.away_frames == 0
    heard = min(frontier.state[0].foreign_flux / caution.wary_flux, 1.0)
    state.wariness = max(suspicion * heard, state.wariness - 1 / (caution.wary_seconds * frame_rate_hz))
    state.usual_gain += state.local * (gain - state.usual_gain) / (caution.usual_seconds * frame_rate_hz)
    if state.shown == state.anchor and not state.stopped:
        state.proof, state.calm_frames = 0.0, 0
    state.proof = max(state.proof + state.local * gain - away * caution.proof_toll / frame_rate_hz, 0.0)


@kernel
def _step(place: Place, frontier: Frontier) -> None:
    """Go on to the furthest onset that has probably been reached."""
    state, tree, steps, caution = place.state[0], place.ahead.branches, frontier.route.steps, place.caution
    believed = state.local + frontier.state[0].weight
    if believed < math.exp(-caution.least_local):
        return
    here, undecided = 0, False
    while True:
        best, onward = heaviest_branch(place.ahead, here)
        if best == OUTSIDE or onward < place.settings.arrival_probability * believed:
            break
        origin = tree[here].onset
        leaps = origin != NOWHERE and abs(steps[tree[best].onset].quarter - steps[origin].quarter) > LEAP_QUARTERS
        seconds = caution.branch_seconds if leaps else caution.fork_seconds
        patient = state.branch_frames < seconds * frontier.clock.frame_rate_hz
        if patient and onward - tree[best].weight > math.exp(-caution.branch_margin) * onward:
            undecided = True
            break
        _note_habit(place, frontier, origin, tree[best].onset)
        here = best
    state.branch_frames = state.branch_frames + 1 if undecided else 0
    if here:
        show(place, frontier, tree[here].onset)


@kernel
def _note_habit(place: Place, frontier: Frontier, origin: int, target: int) -> None:
    """Expect a player to treat the next repeat like the last."""
    successors = frontier.route.successors
    if origin != NOWHERE and successors.shape[1] > 1 and successors[origin, 1] != NO_EDGE:
        usual = target == successors[origin, 0]
        frontier.state[0].other_way = frontier.branch_chance if usual else math.exp(place.caution.habit)


@kernel
def _anchor(place: Place, frontier: Frontier, suspicion: float) -> None:
    """Keep the place once it is proven, and go back to it if what followed was not the music after all."""
    state, caution, away = place.state[0], place.caution, frontier.state[0]
    calm = not state.stopped and state.calm_frames > caution.calm_seconds * frontier.clock.frame_rate_hz
    ended = not state.stopped and state.shown != NOWHERE and not frontier.route.steps[state.shown].goes_on
    if calm or ended or state.proof > caution.proof:
        state.anchor, state.stopped = state.shown, 0
    elif state.away_frames > caution.retreat_seconds * frontier.clock.frame_rate_hz:
        if state.shown != state.anchor and (suspicion > caution.retreat_suspicion or state.anchor == NOWHERE):
            show(place, frontier, state.anchor)
            state.jumped = 1
        if away.onset != NOWHERE and not is_local(place.ahead, away.onset):
            away.onset = state.shown
