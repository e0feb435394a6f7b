"""Decides which onset to report. A step along the score is taken early; a leap only once it is beyond doubt."""

import math
from typing import NamedTuple

import numpy as np

from follower.compiled import Records, kernel, record
from follower.config.listening import ListeningSettings, Reporting
from follower.score.graph import NO_EDGE
from follower.tracking.ahead import HORIZON_ONSETS, OUTSIDE, Ahead, heaviest_branch, is_local, make_ahead, plant, weigh
from follower.tracking.frontier import NO_CELL, NOWHERE, Frontier

LEAP_QUARTERS = 4.0  # a move over more than this may turn a page
SAME_PLACE_QUARTERS = 2.0
SAME_PAGE_QUARTERS = 9.0  # a figure that repeats within this is shown at once, at its first place
SETTLED = 1 << 30  # frames


class Caution(NamedTuple):
    """The fitted constants of the decision."""

    least_local: float = 9.2  # nats; the place is held while its surroundings cost more
    branch_margin: float = 5.5  # nats over the other ways, for an edge that leaps, such as a repeat
    habit: float = 0.7  # nats in favour of leaving out a repeat, once the player has left one out
    branch_seconds: float = 0.5  # after which the likelier branch is taken anyway
    fork_seconds: float = 0.1  # the same where it does not leap
    far_share: float = 0.67  # of all belief, at one written place
    far_margin: float = 4.7  # nats over the place shown
    far_proof: float = 8.9  # nats over "not this music", gained while it leads
    noisy_discount: float = 0.82  # of that gain, in sound like speech
    reluctance: float = 12.0  # nats more for a jump, once the playing has gone straight on for long
    reluctance_seconds: float = 100.0  # after which it is half that
    far_toll: float = 1.2  # and of the usual gain, the share that a far place must then exceed
    toll_seconds: float = 12.0  # in which that fades
    usual_seconds: float = 30.0  # over which the usual gain is averaged
    earlier: float = 1.1  # nats in favour of the first of two like places on a page
    commitment: float = 2.8  # nats against the places that were not chosen
    near_margin: float = 2.0  # the same for a move that is no leap
    near_seconds: float = 0.068
    handicap: float = 4.7  # nats a second, for a rival of a place that still holds
    settling_seconds: float = 17.0  # after a leap, in which the handicap grows to that
    holding: float = 5.2  # nats; the place holds while it costs less
    proof: float = 9.3  # nats over "not this music", before a place is kept through a pause
    wary_proof: float = 4.7  # nats for each unit of suspicion, before the music is taken to go on after a stop
    wary_seconds: float = 3.3  # in which suspicion fades
    proof_toll: float = 75.0  # nats a second that "not this music" takes back
    retreat_suspicion: float = 0.36  # in silence, or in sound like music, nothing is taken back
    retreat_seconds: float = 0.4  # of "not this music", after which unproven moves are taken back


CAUTION = Caution()

_STATE = np.dtype(
    [
        ("shown", np.int64),
        ("anchor", np.int64),  # the last onset shown with proof
        ("first", np.int64),  # the onset expected while nothing is shown
        ("jumped", np.int64),  # in this frame
        ("branch_frames", np.int64),
        ("far_frames", np.int64),
        ("away_frames", np.int64),
        ("settled_frames", np.int64),  # since the last leap
        ("stopped", np.int64),  # nothing has been proven since the music last stopped
        ("straight_frames", np.int64),  # of music, since the last leap
        ("wariness", np.float64),  # the latest suspicion, fading
        ("usual_gain", np.float64),  # nats a frame, while following
        ("far_proof", np.float64),
        ("far_quarter", np.float64),
        ("proof", np.float64),
        ("local", np.float64),  # the weight of the cells around the onset shown
    ]
)


class Place(NamedTuple):
    """The onset shown, and the tree of ways to go on from it."""

    state: Records
    settings: Reporting
    caution: Caution
    ahead: Ahead


def make_place(onsets: int, settings: ListeningSettings) -> Place:
    """Return a place; `hold` says where it is."""
    return Place(record(_STATE), settings.reporting, CAUTION, make_ahead(onsets))


@kernel
def hold(place: Place, frontier: Frontier, shown: int, first: int) -> None:
    """Show an onset, or NOWHERE until the music starts at `first`."""
    state = place.state[0]
    state.anchor, state.first, state.proof = shown, first, 0.0
    state.branch_frames = state.far_frames = state.away_frames = state.straight_frames = 0
    state.stopped, state.settled_frames = 1, SETTLED
    _show(place, frontier, shown)


@kernel
def decide(place: Place, frontier: Frontier, confirm_seconds: float, suspicion: float, noisy: float) -> None:
    """Move the onset shown as far as this frame allows, and tell the frontier where the music is expected to go on."""
    state = place.state[0]
    state.jumped = 0
    state.local = weigh(place.ahead, frontier)
    gain = (1 - suspicion) * frontier.state[0].log_gain
    _prove(place, frontier, gain)
    state.wariness = max(suspicion, state.wariness - 1 / (place.caution.wary_seconds * frontier.clock.frame_rate_hz))
    wary = state.stopped and state.proof < place.caution.wary_proof * state.wariness
    if not _leap(place, frontier, confirm_seconds, gain * (1 - place.caution.noisy_discount * noisy)) and not wary:
        _step(place, frontier)
    _anchor(place, frontier, suspicion)
    _handicap_rivals(place, frontier)
    following = NO_EDGE if state.anchor == NOWHERE else frontier.route.successors[state.anchor, 0]
    frontier.state[0].cue = following if following != NO_EDGE else state.first if state.anchor == NOWHERE else 0


@kernel
def reluctance(place: Place, frontier: Frontier) -> float:
    """Return the added cost of a jump."""
    return place.caution.reluctance * _straightness(place, frontier)


@kernel
def _straightness(place: Place, frontier: Frontier) -> float:
    """Return the belief that this is a concert and no rehearsal, which grows for as long as there is no jump."""
    odds = (place.state[0].straight_frames / (place.caution.reluctance_seconds * frontier.clock.frame_rate_hz)) ** 2
    return float(odds / (1 + odds))


@kernel
def _show(place: Place, frontier: Frontier, onset: int) -> None:
    place.state[0].shown = onset
    plant(place.ahead, frontier.route, onset, place.state[0].first)


@kernel
def _handicap_rivals(place: Place, frontier: Frontier) -> None:
    """Keep like passages at bay. One gains only slowly on the right place, where a true jump gains fast."""
    caution, frame_rate_hz = place.caution, frontier.clock.frame_rate_hz
    if place.state[0].local > math.exp(-caution.holding):
        settled = min(place.state[0].settled_frames / (caution.settling_seconds * frame_rate_hz), 1.0)
        factor = math.exp(-settled * caution.handicap / frame_rate_hz)
        for index in range(frontier.state[0].count):
            cell = frontier.cells[index]
            if not is_local(place.ahead, cell.onset) and abs(cell.onset - place.state[0].shown) > HORIZON_ONSETS:
                cell.weight *= factor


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
        patient = (
            state.branch_frames
            < (caution.branch_seconds if leaps else caution.fork_seconds) * frontier.clock.frame_rate_hz
        )
        if patient and onward - tree[best].weight > math.exp(-caution.branch_margin) * onward:
            undecided = True
            break
        _note_habit(place, frontier, origin, tree[best].onset)
        here = best
    state.branch_frames = state.branch_frames + 1 if undecided else 0
    if here:
        _show(place, frontier, tree[here].onset)


@kernel
def _note_habit(place: Place, frontier: Frontier, origin: int, target: int) -> None:
    """Expect a player to treat the next repeat like the last."""
    successors = frontier.route.successors
    if origin != NOWHERE and successors.shape[1] > 1 and successors[origin, 1] != NO_EDGE:
        usual = target == successors[origin, 0]
        frontier.state[0].other_way = frontier.branch_chance if usual else math.exp(place.caution.habit)


@kernel
def _leap(place: Place, frontier: Frontier, confirm_seconds: float, gain: float) -> bool:
    """Show the frontier's leader if it has led from elsewhere clearly enough for long enough."""
    state, steps, caution, leader = place.state[0], frontier.route.steps, place.caution, frontier.state[0].leader
    if leader == NO_CELL or is_local(place.ahead, frontier.cells[leader].onset):
        state.far_frames = 0
        return False
    quarter = steps[frontier.cells[leader].onset].quarter
    share = weight_near(frontier, quarter, SAME_PAGE_QUARTERS) - (
        state.local if _is_near(place, frontier, quarter, SAME_PAGE_QUARTERS) else 0.0
    )
    steady = share >= caution.far_share and abs(quarter - state.far_quarter) <= SAME_PAGE_QUARTERS
    state.far_frames, state.far_quarter = state.far_frames + 1 if steady else 0, quarter
    near = _is_near(place, frontier, quarter, LEAP_QUARTERS)
    patience = max(1 - state.far_frames / (caution.toll_seconds * frontier.clock.frame_rate_hz), 0.0)
    gain -= 0.0 if near else caution.far_toll * state.usual_gain * _straightness(place, frontier) * patience
    state.far_proof = max(gain + (state.far_proof if state.far_frames > 1 else 0.0), 0.0)
    seconds, margin = (caution.near_seconds, caution.near_margin) if near else (confirm_seconds, caution.far_margin)
    clear = state.local + frontier.state[0].weight < math.exp(-margin) * share
    if (
        state.far_frames <= seconds * frontier.clock.frame_rate_hz
        or not clear
        or state.far_proof < (caution.far_proof / 2 if near else caution.far_proof)
    ):
        return False
    _show(place, frontier, _commit(place, frontier))
    state.jumped, state.far_frames, state.local, state.proof = 1, 0, share, state.far_proof
    if not near:
        state.settled_frames = state.straight_frames = 0
    return True


@kernel
def _is_near(place: Place, frontier: Frontier, quarter: float, reach_quarters: float) -> bool:
    state = place.state[0]
    shown = state.first if state.shown == NOWHERE else state.shown
    return bool(abs(quarter - frontier.route.steps[shown].quarter) <= reach_quarters)


@kernel
def _commit(place: Place, frontier: Frontier) -> int:
    """Return the onset to leap to, and set the other places back, so that the report does not flutter between them."""
    steps, cells, leader = frontier.route.steps, frontier.cells, frontier.cells[frontier.state[0].leader]
    chosen, least = leader, leader.weight * math.exp(-place.caution.earlier)
    for index in range(frontier.state[0].count):
        back = steps[leader.onset].travelled - steps[cells[index].onset].travelled
        if SAME_PLACE_QUARTERS < back <= SAME_PAGE_QUARTERS and cells[index].weight > least:
            chosen, least = cells[index], cells[index].weight
    for index in range(frontier.state[0].count):
        if abs(steps[cells[index].onset].quarter - steps[chosen.onset].quarter) > SAME_PLACE_QUARTERS:
            cells[index].weight *= math.exp(-place.caution.commitment)
    return int(chosen.onset)


@kernel
def weight_near(frontier: Frontier, quarter: float, reach_quarters: float) -> float:
    """Return the weight of the cells around a written place, in whichever pass."""
    weight = 0.0
    for index in range(frontier.state[0].count):
        cell = frontier.cells[index]
        if abs(frontier.route.steps[cell.onset].quarter - quarter) <= reach_quarters:
            weight += cell.weight
    return weight


@kernel
def _prove(place: Place, frontier: Frontier, gain: float) -> None:
    """Add up the evidence that the music goes on around the place shown."""
    state, caution, frame_rate_hz = place.state[0], place.caution, frontier.clock.frame_rate_hz
    state.away_frames = state.away_frames + 1 if frontier.state[0].weight > 0.5 else 0
    state.stopped |= state.away_frames > caution.retreat_seconds * frame_rate_hz
    state.settled_frames += 1
    state.usual_gain += state.local * (gain - state.usual_gain) / (caution.usual_seconds * frame_rate_hz)
    state.straight_frames += state.away_frames == 0
    if state.shown == state.anchor and not state.stopped:
        state.proof = 0.0
    state.proof = max(
        state.proof + state.local * gain - frontier.state[0].weight * caution.proof_toll / frame_rate_hz, 0.0
    )


@kernel
def _anchor(place: Place, frontier: Frontier, suspicion: float) -> None:
    """Keep the place once it is proven, and go back to it if what followed was not the music after all."""
    state, caution, away = place.state[0], place.caution, frontier.state[0]
    if state.proof > caution.proof:
        state.anchor, state.stopped = state.shown, 0
    elif state.away_frames > caution.retreat_seconds * frontier.clock.frame_rate_hz:
        if state.shown != state.anchor and (suspicion > caution.retreat_suspicion or state.anchor == NOWHERE):
            _show(place, frontier, state.anchor)
            state.jumped = 1
        if away.onset != NOWHERE and not is_local(place.ahead, away.onset):
            away.onset = state.shown
