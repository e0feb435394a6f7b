"""The onset that is reported, and what is remembered for deciding when to move it."""

from typing import NamedTuple

import numpy as np

from follower.compiled import Records, kernel, record
from follower.config.listening import ListeningSettings, Reporting
from follower.tracking.ahead import Ahead, make_ahead, plant
from follower.tracking.frontier import Frontier

LEAP_QUARTERS = 4.0  # a move over more than this may turn a page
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
    noisy_discount: float = 0.9  # of that gain, in sound like speech
    reluctance: float = 14.0  # nats more for a jump, once the playing has gone straight on for long
    reluctance_seconds: float = 90.0  # after which it is half that
    far_toll: float = 1.2  # and of the usual gain, the share that a far place must then exceed
    toll_seconds: float = 12.0  # in which that fades
    usual_seconds: float = 30.0  # over which the usual gain is averaged
    earlier: float = 1.1  # nats in favour of the first of two like places on a page
    commitment: float = 2.8  # nats against the places that were not chosen
    near_margin: float = 2.0  # the same for a move that is no leap
    near_seconds: float = 0.068
    handicap: float = 4.7  # nats a second, for a rival of a place that still holds
    settling_seconds: float = 17.0  # after a leap, in which the handicap grows to that
    holding: float = 4.0  # nats; the place holds while it costs less
    proof: float = 22.0  # nats over "not this music", before a place is kept through a pause
    wary_proof: float = 20.0  # nats, before the music is taken to go on after a stop full of noise
    wary_flux: float = 0.15  # of foreign sound, a frame, for that to count in full
    wary_seconds: float = 3.3  # in which suspicion fades
    proof_toll: float = 75.0  # nats a second that "not this music" takes back
    retreat_suspicion: float = 0.55  # in silence, or in sound like music, nothing is taken back
    calm_seconds: float = 0.3  # an onset that is followed by this much tuneful sound needs no other proof
    calm_noise: float = 0.3
    retreat_seconds: float = 0.4  # of "not this music", after which unproven moves are taken back


CAUTION = Caution()

_STATE = np.dtype(
    [
        ("shown", np.int64),
        ("anchor", np.int64),  # the last onset shown with proof
        ("first", np.int64),  # the onset expected while nothing is shown
        ("jumped", np.int64),  # in this frame
        ("branch_frames", np.int64),
        ("calm_frames", np.int64),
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
    show(place, frontier, shown)


@kernel
def show(place: Place, frontier: Frontier, onset: int) -> None:
    """Move the report to an onset."""
    place.state[0].shown = onset
    plant(place.ahead, frontier.route, onset, place.state[0].first)


@kernel
def reluctance(place: Place, frontier: Frontier) -> float:
    """Return the added cost of a jump."""
    return place.caution.reluctance * straightness(place, frontier)


@kernel
def straightness(place: Place, frontier: Frontier) -> float:
    """Return the belief that this is a concert and no rehearsal, which grows for as long as there is no jump."""
    odds = (place.state[0].straight_frames / (place.caution.reluctance_seconds * frontier.clock.frame_rate_hz)) ** 3
    return float(odds / (1 + odds))


@kernel
def weight_near(frontier: Frontier, quarter: float, reach_quarters: float) -> float:
    """Return the weight of the cells around a written place, in whichever pass."""
    weight = 0.0
    for index in range(frontier.state[0].count):
        cell = frontier.cells[index]
        if abs(frontier.route.steps[cell.onset].quarter - quarter) <= reach_quarters:
            weight += cell.weight
    return weight
