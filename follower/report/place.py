"""The onset that is reported, and what is remembered for deciding when to move it."""

from typing import NamedTuple

import numpy as np

from follower.compiled import Records, kernel, record
from follower.config.listening import ListeningSettings, Reporting
from follower.config.model import Decision
from follower.report.lookahead import Lookahead, grow_from, make_lookahead
from follower.search.frontier import NOWHERE, Frontier

LEAP_QUARTERS = 4.0  # A move over more than this may turn a page.


_STATE = np.dtype(
    [
        ("shown", np.int64),
        ("key", np.float64),  # of the heaviest cell around the onset shown
        ("anchor", np.int64),  # the last onset shown with evidence
        ("first", np.int64),  # the onset expected while nothing is shown
        ("jumped", np.int64),  # in this frame
        ("branch_frames", np.int64),
        ("calm_frames", np.int64),
        ("far_frames", np.int64),
        ("background_frames", np.int64),
        ("stopped", np.int64),  # nothing has been proven since the music last stopped
        ("straight_frames", np.int64),  # of music, since the last leap
        ("recent_noise", np.float64),  # the latest noisiness, fading
        ("usual_gain", np.float64),  # nats a frame, while following
        ("far_evidence", np.float64),
        ("far_quarter", np.float64),
        ("evidence", np.float64),
        ("local", np.float64),  # the weight of the cells around the onset shown
    ]
)


class Place(NamedTuple):
    """The onset shown, and the tree of ways to go on from it."""

    state: Records
    settings: Reporting
    thresholds: Decision
    lookahead: Lookahead


def make_place(onsets: int, settings: ListeningSettings) -> Place:
    """Return a place; `hold` says where it is."""
    return Place(record(_STATE), settings.reporting, settings.model.decision, make_lookahead(onsets))


@kernel
def hold(place: Place, frontier: Frontier, first: int) -> None:
    """Show nothing until the music starts at `first`."""
    state = place.state[0]
    state.anchor, state.first, state.evidence, state.key = NOWHERE, first, 0.0, frontier.state[0].cue_key
    state.branch_frames = state.far_frames = state.background_frames = state.straight_frames = 0
    state.stopped = 1
    show(place, frontier, NOWHERE)


@kernel
def show(place: Place, frontier: Frontier, onset: int) -> None:
    """Move the report to an onset."""
    place.state[0].shown = onset
    grow_from(place.lookahead, frontier.transitions, onset, place.state[0].first)


@kernel
def reluctance(place: Place, frontier: Frontier) -> float:
    """Return the added cost of a jump."""
    return place.thresholds.reluctance * straightness(place, frontier)


@kernel
def straightness(place: Place, frontier: Frontier) -> float:
    """Return the belief that this is a concert and no rehearsal, which grows for as long as there is no jump."""
    odds = (
        place.state[0].straight_frames / (place.thresholds.reluctance_seconds * frontier.duration.frame_rate_hz)
    ) ** 3
    return float(odds / (1 + odds))


@kernel
def weight_near(frontier: Frontier, quarter: float, reach_quarters: float) -> float:
    """Return the weight of the cells around a written place, in whichever pass."""
    weight = 0.0
    for index in range(frontier.state[0].count):
        cell = frontier.cells[index]
        if abs(frontier.transitions.steps[cell.onset].quarter - quarter) <= reach_quarters:
            weight += cell.weight
    return weight
