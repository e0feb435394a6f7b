"""Moves the report to a place that does not follow from the one shown, once that is beyond doubt."""

import math

from follower.compiled import kernel
from follower.report.lookahead import HORIZON_ONSETS, is_local
from follower.report.place import LEAP_QUARTERS, Place, show, straightness, weight_near
from follower.search.frontier import NO_CELL, NOWHERE, Frontier

SAME_PLACE_QUARTERS = 2.0
SAME_PAGE_QUARTERS = 9.0  # A figure that repeats within this is shown at once, at its first place.


@kernel
def leap(place: Place, frontier: Frontier, confirm_seconds: float, gain: float, chance_gain: float) -> bool:
    """Show the frontier's leader if it has led from elsewhere clearly enough for long enough."""
    state, thresholds, leader, steps = (
        place.state[0],
        place.thresholds,
        frontier.state[0].leader,
        frontier.transitions.steps,
    )
    if leader == NO_CELL or is_local(place.lookahead, frontier.cells[leader].onset):
        state.far_frames = 0
        return False
    quarter = steps[frontier.cells[leader].onset].quarter
    distance = abs(quarter - steps[state.first if state.shown == NOWHERE else state.shown].quarter)
    share = weight_near(frontier, quarter, SAME_PAGE_QUARTERS) - state.local * (distance <= SAME_PAGE_QUARTERS)
    near = distance <= LEAP_QUARTERS
    _count_lead(place, quarter, share, gain if near else gain - max(chance_gain, _baseline(place, frontier)))
    seconds = min(confirm_seconds, place.settings.confirm_seconds) if near else confirm_seconds
    evidence = thresholds.far_evidence + thresholds.anchor_evidence * state.recent_noise**2
    clear = state.local + frontier.state[0].weight < math.exp(-thresholds.margin) * share
    if not clear or state.far_frames <= seconds * frontier.duration.frame_rate_hz or state.far_evidence < evidence:
        return False
    state.key = frontier.cells[leader].key
    show(place, frontier, _commit(place, frontier))
    state.jumped, state.far_frames, state.local, state.evidence = 1, 0, share, state.far_evidence
    if not near:
        state.straight_frames = 0
    return True


@kernel
def _count_lead(place: Place, quarter: float, share: float, gain: float) -> None:
    state = place.state[0]
    steady = share >= place.thresholds.far_share and abs(quarter - state.far_quarter) <= SAME_PAGE_QUARTERS
    state.far_frames, state.far_quarter = state.far_frames + 1 if steady else 0, quarter
    state.far_evidence = max(gain + (state.far_evidence if state.far_frames > 1 else 0.0), 0.0)


@kernel
def _baseline(place: Place, frontier: Frontier) -> float:
    """Return the gain that proves nothing. In a concert, a far place must fit as well as this playing usually does."""
    state, thresholds = place.state[0], place.thresholds
    patience = max(1 - state.far_frames / (thresholds.baseline_seconds * frontier.duration.frame_rate_hz), 0.0)
    return float(thresholds.far_baseline * state.usual_gain * straightness(place, frontier) * patience)


@kernel
def _commit(place: Place, frontier: Frontier) -> int:
    """Return the onset to leap to, and set the other places back, so that the report does not flutter between them."""
    steps, cells, leader = frontier.transitions.steps, frontier.cells, frontier.cells[frontier.state[0].leader]
    chosen, least = leader, leader.weight * math.exp(-place.thresholds.earlier)
    for index in range(frontier.state[0].count):
        back = steps[leader.onset].travelled - steps[cells[index].onset].travelled
        if SAME_PLACE_QUARTERS < back <= SAME_PAGE_QUARTERS and cells[index].weight > least:
            chosen, least = cells[index], cells[index].weight
    for index in range(frontier.state[0].count):
        if abs(steps[cells[index].onset].quarter - steps[chosen.onset].quarter) > SAME_PLACE_QUARTERS:
            cells[index].weight *= math.exp(-place.thresholds.commitment)
    return int(chosen.onset)


@kernel
def charge_rivals(place: Place, frontier: Frontier) -> None:
    """Keep like passages at bay. One gains only slowly on the right place, where a true jump gains fast."""
    thresholds, frame_rate_hz = place.thresholds, frontier.duration.frame_rate_hz
    if place.state[0].local > math.exp(-thresholds.margin):
        factor = math.exp(-thresholds.rival_cost / frame_rate_hz)
        for index in range(frontier.state[0].count):
            cell = frontier.cells[index]
            if not is_local(place.lookahead, cell.onset) and abs(cell.onset - place.state[0].shown) > HORIZON_ONSETS:
                cell.weight *= factor
