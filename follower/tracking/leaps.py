"""Moves the report to a place that does not follow from the one shown, once that is beyond doubt."""

import math

from follower.compiled import kernel
from follower.tracking.ahead import HORIZON_ONSETS, is_local
from follower.tracking.frontier import NO_CELL, NOWHERE, Frontier
from follower.tracking.place import LEAP_QUARTERS, Place, show, straightness, weight_near

SAME_PLACE_QUARTERS = 2.0
SAME_PAGE_QUARTERS = 9.0  # a figure that repeats within this is shown at once, at its first place


@kernel
def leap(place: Place, frontier: Frontier, confirm_seconds: float, gain: float) -> bool:
    """Show the frontier's leader if it has led from elsewhere clearly enough for long enough."""
    state, caution, leader = place.state[0], place.caution, frontier.state[0].leader
    if leader == NO_CELL or is_local(place.ahead, frontier.cells[leader].onset):
        state.far_frames = 0
        return False
    quarter = frontier.route.steps[frontier.cells[leader].onset].quarter
    distance = abs(quarter - frontier.route.steps[state.first if state.shown == NOWHERE else state.shown].quarter)
    share = weight_near(frontier, quarter, SAME_PAGE_QUARTERS) - state.local * (distance <= SAME_PAGE_QUARTERS)
    near = distance <= LEAP_QUARTERS and confirm_seconds <= place.settings.unannounced_seconds
    _count_lead(place, quarter, share, gain if near else gain - _toll(place, frontier))
    seconds, margin, proof = confirm_seconds, caution.far_margin, caution.far_proof
    if near:
        seconds, margin, proof = caution.near_seconds, caution.near_margin, caution.far_proof / 2
    proof += caution.wary_proof * state.wariness**2
    clear = state.local + frontier.state[0].weight < math.exp(-margin) * share
    if not clear or state.far_frames <= seconds * frontier.clock.frame_rate_hz or state.far_proof < proof:
        return False
    show(place, frontier, _commit(place, frontier))
    state.jumped, state.far_frames, state.local, state.proof = 1, 0, share, state.far_proof
    if not near:
        state.settled_frames = state.straight_frames = 0
    return True


@kernel
def _count_lead(place: Place, quarter: float, share: float, gain: float) -> None:
    state = place.state[0]
    steady = share >= place.caution.far_share and abs(quarter - state.far_quarter) <= SAME_PAGE_QUARTERS
    state.far_frames, state.far_quarter = state.far_frames + 1 if steady else 0, quarter
    state.far_proof = max(gain + (state.far_proof if state.far_frames > 1 else 0.0), 0.0)


@kernel
def _toll(place: Place, frontier: Frontier) -> float:
    """Return the gain that proves nothing. In a concert, a far place must fit as well as this playing usually does."""
    state, caution = place.state[0], place.caution
    patience = max(1 - state.far_frames / (caution.toll_seconds * frontier.clock.frame_rate_hz), 0.0)
    return float(caution.far_toll * state.usual_gain * straightness(place, frontier) * patience)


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
def handicap_rivals(place: Place, frontier: Frontier) -> None:
    """Keep like passages at bay. One gains only slowly on the right place, where a true jump gains fast."""
    caution, frame_rate_hz = place.caution, frontier.clock.frame_rate_hz
    if place.state[0].local > math.exp(-caution.holding):
        settled = min(place.state[0].settled_frames / (caution.settling_seconds * frame_rate_hz), 1.0)
        factor = math.exp(-settled * caution.handicap / frame_rate_hz)
        for index in range(frontier.state[0].count):
            cell = frontier.cells[index]
            if not is_local(place.ahead, cell.onset) and abs(cell.onset - place.state[0].shown) > HORIZON_ONSETS:
                cell.weight *= factor
