"""Decides which onset to report. A step along the score is taken early; a leap only once it is beyond doubt."""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Integers
from follower.compiled import Records, kernel, record
from follower.config.listening import ListeningSettings, Reporting
from follower.score.graph import NO_EDGE
from follower.tracking.frontier import NO_CELL, NOWHERE, Frontier

HORIZON = 24  # onsets ahead of the one shown, over all branches, that count as going on from it
OUTSIDE = -1
BEHIND = 2  # onsets that the frontier may fall back without the report following it
LEAP_QUARTERS = 4.0  # a move over more than this may turn a page
SAME_PLACE_QUARTERS = 2.0


class Caution(NamedTuple):
    """The fitted constants of the decision."""

    least_local: float = 9.2  # nats; the place is held while its surroundings cost more
    branch_margin: float = 4.7  # nats over the other ways, for an edge that leaps, such as a repeat
    habit: float = 1.0  # nats in favour of leaving out a repeat, once the player has left one out
    branch_seconds: float = 0.92  # after which the likelier branch is taken anyway
    fork_seconds: float = 0.1  # the same where it does not leap
    far_share: float = 0.79  # of all belief, at one written place
    far_margin: float = 4.0  # nats over the place shown
    near_margin: float = 2.0  # the same for a move that is no leap
    near_seconds: float = 0.09
    handicap: float = 8.0  # nats a second, for a rival of a place that still holds
    holding: float = 8.9  # nats; the place holds while it costs less
    proof: float = 12.0  # nats over "not this music", before a place is kept through a pause
    proof_toll: float = 15.0  # nats a second that do not count
    retreat_flux: float = 0.1  # of foreign sound, a frame; in silence nothing is taken back
    retreat_seconds: float = 0.36  # of "not this music", after which unproven moves are taken back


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
        ("far_quarter", np.float64),
        ("proof", np.float64),
        ("local", np.float64),  # the weight of the cells around the onset shown
        ("size", np.int64),  # of the tree
    ]
)
_BRANCH = np.dtype([("onset", np.int64), ("parent", np.int64), ("weight", np.float64)])


class Place(NamedTuple):
    """The onset shown, and the tree of ways to go on from it."""

    state: Records
    settings: Reporting
    caution: Caution
    tree: Records  # breadth first from the onset shown; a weight includes those of the branches beyond it
    in_tree: Integers  # by onset


def make_place(onsets: int, settings: ListeningSettings) -> Place:
    """Return a place; `hold` says where it is."""
    return Place(
        record(_STATE), settings.reporting, CAUTION, record(_BRANCH, HORIZON), np.full(onsets, OUTSIDE, np.int64)
    )


@kernel
def hold(place: Place, frontier: Frontier, shown: int, first: int) -> None:
    """Show an onset, or NOWHERE until the music starts at `first`."""
    state = place.state[0]
    state.anchor, state.first, state.proof = shown, first, 0.0
    state.branch_frames = state.far_frames = state.away_frames = 0
    _show(place, frontier, shown)


@kernel
def decide(place: Place, frontier: Frontier, confirm_seconds: float, suspicion: float) -> None:
    """Move the onset shown as far as this frame allows, and tell the frontier where the music is expected to go on."""
    state = place.state[0]
    state.jumped = 0
    _weigh(place, frontier)
    if not _leap(place, frontier, confirm_seconds):
        _step(place, frontier)
    _anchor(place, frontier, suspicion)
    _handicap_rivals(place, frontier)
    following = NO_EDGE if state.anchor == NOWHERE else frontier.route.successors[state.anchor, 0]
    frontier.state[0].cue = following if following != NO_EDGE else state.first if state.anchor == NOWHERE else 0


@kernel
def _show(place: Place, frontier: Frontier, onset: int) -> None:
    state, tree, successors = place.state[0], place.tree, frontier.route.successors
    for index in range(state.size):
        if tree[index].onset != NOWHERE:
            place.in_tree[tree[index].onset] = OUTSIDE
    state.shown, state.size = onset, 0
    _grow(place, onset, OUTSIDE)
    if onset == NOWHERE:
        _grow(place, state.first, 0)
    for index in range(int(onset == NOWHERE), HORIZON):
        if index < state.size:
            for choice in range(successors.shape[1]):
                successor = successors[tree[index].onset, choice]
                if successor != NO_EDGE and state.size < HORIZON and place.in_tree[successor] == OUTSIDE:
                    _grow(place, successor, index)


@kernel
def _grow(place: Place, onset: int, parent: int) -> None:
    state = place.state[0]
    place.tree[state.size].onset, place.tree[state.size].parent = onset, parent
    if onset != NOWHERE:
        place.in_tree[onset] = state.size
    state.size += 1


@kernel
def _weigh(place: Place, frontier: Frontier) -> None:
    state, tree = place.state[0], place.tree
    for index in range(state.size):
        tree[index].weight = 0.0
    for index in range(frontier.state[0].count):
        cell = frontier.cells[index]
        if _is_local(place, cell.onset):
            tree[max(place.in_tree[cell.onset], 0)].weight += cell.weight
    for index in range(state.size - 1, 0, -1):
        tree[tree[index].parent].weight += tree[index].weight
    state.local = tree[0].weight


@kernel
def _handicap_rivals(place: Place, frontier: Frontier) -> None:
    """A passage that sounds the same gains only slowly on the right one, and a true jump gains fast: tell them apart."""
    if place.state[0].local > math.exp(-place.caution.holding):
        factor = math.exp(-place.caution.handicap / frontier.clock.frame_rate_hz)
        for index in range(frontier.state[0].count):
            cell = frontier.cells[index]
            if not _is_local(place, cell.onset) and abs(cell.onset - place.state[0].shown) > HORIZON:
                cell.weight *= factor


@kernel
def _is_local(place: Place, onset: int) -> bool:
    return bool(place.in_tree[onset] != OUTSIDE or 0 < place.state[0].shown - onset <= BEHIND)


@kernel
def _step(place: Place, frontier: Frontier) -> None:
    """Go on to the furthest onset that has probably been reached."""
    state, tree, steps, caution = place.state[0], place.tree, frontier.route.steps, place.caution
    believed = state.local + frontier.state[0].weight
    if believed < math.exp(-caution.least_local):
        return
    here, undecided = 0, False
    while True:
        best, onward = _heaviest_branch(place, here)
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
def _heaviest_branch(place: Place, parent: int) -> tuple[int, float]:
    """Return the likeliest way on from a branch, and the weight of all of them."""
    best, onward = OUTSIDE, 0.0
    for index in range(parent + 1, place.state[0].size):
        if place.tree[index].parent == parent:
            onward += place.tree[index].weight
            if best == OUTSIDE or place.tree[index].weight > place.tree[best].weight:
                best = index
    return best, onward


@kernel
def _leap(place: Place, frontier: Frontier, confirm_seconds: float) -> bool:
    """Show the frontier's leader if it has led from elsewhere clearly enough for long enough."""
    state, steps, caution, leader = place.state[0], frontier.route.steps, place.caution, frontier.state[0].leader
    if leader == NO_CELL or _is_local(place, frontier.cells[leader].onset):
        state.far_frames = 0
        return False
    onset = frontier.cells[leader].onset
    quarter = steps[onset].quarter
    share = weight_near(frontier, quarter, SAME_PLACE_QUARTERS)
    steady = share >= caution.far_share and abs(quarter - state.far_quarter) <= LEAP_QUARTERS
    state.far_frames, state.far_quarter = state.far_frames + 1 if steady else 0, quarter
    near = abs(quarter - steps[state.first if state.shown == NOWHERE else state.shown].quarter) <= LEAP_QUARTERS
    seconds, margin = (caution.near_seconds, caution.near_margin) if near else (confirm_seconds, caution.far_margin)
    clear = state.local + frontier.state[0].weight < math.exp(-margin) * share
    if state.far_frames <= seconds * frontier.clock.frame_rate_hz or not clear:
        return False
    _show(place, frontier, onset)
    state.jumped, state.far_frames, state.local = 1, 0, share
    return True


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
def _anchor(place: Place, frontier: Frontier, suspicion: float) -> None:
    """Keep the place once it is proven, and go back to it if what followed was not the music after all."""
    state, caution, frame_rate_hz = place.state[0], place.caution, frontier.clock.frame_rate_hz
    away = frontier.state[0].weight
    gain = state.local * (1 - suspicion) * frontier.state[0].log_gain - caution.proof_toll / frame_rate_hz
    state.proof = 0.0 if state.shown == state.anchor else max(state.proof + gain, 0.0)
    state.away_frames = state.away_frames + 1 if away > 0.5 else 0
    noisy = frontier.state[0].foreign_flux > caution.retreat_flux or state.anchor == NOWHERE
    if state.proof > caution.proof:
        state.anchor = state.shown
    elif state.shown != state.anchor and noisy and state.away_frames > caution.retreat_seconds * frame_rate_hz:
        _show(place, frontier, state.anchor)
        state.jumped = 1
