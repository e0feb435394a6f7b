"""The rolling frontier of the forward recurrence.

A cell is the belief that an onset began in a certain frame and the next has not yet come. It has a weight (the
exponential of minus its cost; weights add up to one) and a beat period. One more state, "away", is the belief that
the sound is not this music; it remembers where the music stopped. Each frame runs `depart`, `settle` and `prune`.
"""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Integers
from follower.compiled import Record, Records, kernel, record
from follower.compiled.arithmetic import fast_exp
from follower.config.listening import ListeningSettings
from follower.score.graph import NO_EDGE
from follower.tracking.evidence import Evidence, likelihood
from follower.tracking.route import Route
from follower.tracking.tempo import Clock, bounded, expect, hazard, is_overdue, updated
from follower.tracking.trail import AWAY, NO_MARK, Trail, leave_mark

NO_CELL = -1
NOWHERE = -1  # in place of an onset: the music has not started
GROWTH = 4  # room for new cells, as a multiple of those kept
LEAST_WEIGHT = 1e-200
HISTOGRAM_BINS = 64


class Habits(NamedTuple):
    """The fitted costs, in nats, of stopping and going on. Those of a chance are for each frame."""

    stop: float = 11.0  # at any moment
    pause: float = 3.7  # once the next onset is overdue
    resume: float = 3.0
    resume_nearby: float = 1.6  # more, for each onset back or ahead
    wariness: float = 6.3  # more, for each unit of recent foreign flux
    wariness_seconds: float = 0.99
    silent_move: float = 2.9  # for moving on without flux after a long wait, when a note would stand out
    silent_seconds: float = 0.4  # the wait at which it is half that
    silent_flux: float = 0.57  # and the flux
    haste: float = 0.17  # paid back for a very short step, whose notes blur and show little flux
    haste_seconds: float = 0.085  # in which that falls by a factor of e
    twin_beam: float = 5.5  # behind a cell at the same onset, once both have the same evidence to come


HABITS = Habits()

_BELIEF = [(name, np.float64) for name in ("weight", "period", "doubt", "unevenness")] + [("trail", np.int64)]
CELL = np.dtype(
    [
        *_BELIEF,  # while arrivals are merged, the period, its square and the unevenness are weighted sums
        ("onset", np.int64),
        ("entered", np.int64),  # the frame
        ("best_share", np.float64),  # the heaviest arrival, whose trail the cell has
        *((name, np.float64) for name in ("log_expected", "expected", "variance", "steepness", "survival")),
    ]
)
STATE = np.dtype(
    [
        *_BELIEF,  # of "away"
        ("onset", np.int64),  # where the music stopped, or NOWHERE
        ("cue", np.int64),  # another onset at which it may go on
        ("foreign_flux", np.float64),  # a running mean of the flux that "away" has explained
        ("frame", np.int64),
        ("count", np.int64),  # of cells
        ("settled", np.int64),  # the cells before this index are from earlier frames
        ("leader", np.int64),  # the heaviest cell
        ("log_gain", np.float64),  # the last frame's log-likelihood ratio under all beliefs
        ("music_gain", np.float64),  # and under the cells alone
        ("flat_semitones", np.int64),
        ("other_way", np.float64),  # the chance of an unusual edge beside the usual one
    ]
)


class Frontier(NamedTuple):
    """The cells and the tables that they move by."""

    state: Records
    cells: Records
    route: Route
    clock: Clock
    habits: Habits
    trail: Trail
    skip_chance: float
    crowded_chance: float
    crowded_log_frames: float
    branch_chance: float
    beam: float
    most_cells: int
    arriving: Integers  # by onset, the cell that enters it in this frame
    heaviest: Doubles  # by onset, scratch for pruning
    histogram: Integers


def make_frontier(
    route: Route, clock: Clock, trail: Trail, settings: ListeningSettings, beam: float, cells: int
) -> Frontier:
    """Return a frontier; `restart` says where it waits."""
    onsets = len(route.steps)
    return Frontier(
        state=record(STATE),
        cells=record(CELL, GROWTH * cells),
        route=route,
        clock=clock,
        habits=HABITS,
        trail=trail,
        skip_chance=math.exp(-settings.costs.skip),
        crowded_chance=math.exp(-clock.rubato.crowded_skip),
        crowded_log_frames=math.log(clock.rubato.crowded_seconds * clock.frame_rate_hz),
        branch_chance=math.exp(-settings.costs.branch),
        beam=beam,
        most_cells=cells,
        arriving=np.full(onsets, NO_CELL, np.int64),
        heaviest=np.zeros(onsets),
        histogram=np.zeros(HISTOGRAM_BINS, np.int64),
    )


@kernel
def restart(frontier: Frontier, stopped_at: int, cue: int) -> None:
    """Drop every cell and wait, either for the onset after one or for the cue."""
    state = frontier.state[0]
    state.weight, state.onset, state.cue, state.count, state.leader = 1.0, stopped_at, cue, 0, NO_CELL
    state.other_way = frontier.branch_chance
    state.period, state.doubt = frontier.route.steps[cue].marked_period, frontier.clock.rubato.first_doubt
    state.unevenness, state.foreign_flux, state.trail = frontier.clock.rubato.step_variance, 0.0, NO_MARK


@kernel
def depart(frontier: Frontier, flux_total: float) -> None:
    """Let each cell stay, move on or stop, and let "away" resume. Arrivals at one onset merge into one new cell."""
    state, clock, habits = frontier.state[0], frontier.clock, frontier.habits
    state.settled = state.count
    _resume(frontier)
    stop_chance, pause_chance = math.exp(-habits.stop), math.exp(-habits.pause)
    silence = habits.silent_move / (1 + flux_total / habits.silent_flux)
    silent_frames = habits.silent_seconds * clock.frame_rate_hz
    negligible = math.exp(-frontier.beam)
    stopping, most_stopping, stopper = 0.0, state.weight, NO_CELL
    for index in range(state.settled):
        cell = frontier.cells[index]
        age = state.frame - cell.entered
        step = frontier.route.steps[cell.onset]
        stops = cell.weight * (pause_chance if is_overdue(clock, step, cell.expected, age) else stop_chance)
        stopping += stops
        if stops > most_stopping:
            most_stopping, stopper = stops, index
        leaves = (cell.weight - stops) * hazard(clock, cell, age) if step.goes_on else 0.0
        cell.weight -= stops + leaves
        if leaves > negligible:
            rebate = habits.haste * fast_exp(-max(age, cell.expected) / (habits.haste_seconds * clock.frame_rate_hz))
            _move_on(frontier, cell, age, leaves * fast_exp(rebate - silence * age / (age + silent_frames)))
    state.weight += stopping
    if stopper != NO_CELL:
        _stop(frontier, frontier.cells[stopper])


@kernel
def _stop(frontier: Frontier, cell: Record) -> None:
    state = frontier.state[0]
    state.onset, state.period, state.unevenness = cell.onset, cell.period, cell.unevenness
    state.doubt = cell.doubt + frontier.clock.rubato.return_doubt
    state.trail = leave_mark(frontier.trail, AWAY, state.frame, cell.trail, state.flat_semitones)


@kernel
def _move_on(frontier: Frontier, cell: Record, age: int, weight: float) -> None:
    route = frontier.route
    period, doubt, unevenness = updated(frontier.clock, cell, age)
    for choice in range(route.successors.shape[1]):
        onset = route.successors[cell.onset, choice]
        if onset == NO_EDGE:
            continue
        share = weight * _chance(frontier, cell.onset, choice)
        arrive(frontier, onset, share, period, doubt, unevenness, cell.trail)
        crowded = period + route.steps[onset].log_quarters < frontier.crowded_log_frames
        share *= frontier.crowded_chance if crowded else frontier.skip_chance
        if route.successors[onset, 0] != NO_EDGE:
            arrive(frontier, route.successors[onset, 0], share, period, doubt, unevenness, cell.trail)


@kernel
def _chance(frontier: Frontier, onset: int, choice: int) -> float:
    """Return the chance of an edge, beside the likeliest from its onset."""
    other_way, successors = frontier.state[0].other_way, frontier.route.successors
    if choice:
        return float(min(other_way, 1.0))
    return float(min(1 / other_way, 1.0)) if successors.shape[1] > 1 and successors[onset, 1] != NO_EDGE else 1.0


@kernel
def resume_cost(frontier: Frontier) -> float:
    """Return the cost of the music going on in this frame. After foreign sound, a note or two prove little."""
    state = frontier.state[0]
    return float(frontier.habits.resume + frontier.habits.wariness * state.foreign_flux - math.log(state.weight))


@kernel
def _resume(frontier: Frontier) -> None:
    state, route = frontier.state[0], frontier.route
    cost = resume_cost(frontier)
    if cost > frontier.beam:
        return
    weight = math.exp(-cost)
    cue_is_next = False
    if state.onset != NOWHERE:
        again = weight * math.exp(-frontier.habits.resume_nearby)
        arrive(frontier, state.onset, again, state.period, state.doubt, state.unevenness, state.trail)
        for choice in range(route.successors.shape[1]):
            onset = route.successors[state.onset, choice]
            if onset != NO_EDGE:
                cue_is_next |= onset == state.cue
                share = weight * _chance(frontier, state.onset, choice)
                arrive(frontier, onset, share, state.period, state.doubt, state.unevenness, state.trail)
    if not cue_is_next:
        arrive(frontier, state.cue, weight, state.period, state.doubt, state.unevenness, state.trail)


@kernel
def arrive(
    frontier: Frontier, onset: int, weight: float, period: float, doubt: float, unevenness: float, trail: int
) -> None:
    """Add a way of entering an onset in this frame."""
    state = frontier.state[0]
    if frontier.arriving[onset] == NO_CELL:
        if state.count == len(frontier.cells) or weight < LEAST_WEIGHT:
            return
        frontier.arriving[onset] = state.count
        cell = frontier.cells[state.count]
        cell.onset, cell.entered = onset, state.frame
        cell.weight = cell.period = cell.doubt = cell.unevenness = cell.best_share = 0.0
        state.count += 1
    cell = frontier.cells[frontier.arriving[onset]]
    cell.weight += weight
    cell.period += weight * period
    cell.doubt += weight * (doubt + period * period)
    cell.unevenness += weight * unevenness
    if weight > cell.best_share:
        cell.best_share, cell.trail = weight, trail


@kernel
def settle(frontier: Frontier, evidence: Evidence) -> None:
    """Finish the new cells, let every cell pay for the frame, and scale the weights to add up to one."""
    state = frontier.state[0]
    for index in range(state.settled, state.count):
        _finish(frontier, frontier.cells[index])
    before, after, heaviest = LEAST_WEIGHT, LEAST_WEIGHT, 0.0
    state.leader = NO_CELL
    for index in range(state.count):
        cell = frontier.cells[index]
        before += cell.weight
        cell.weight *= likelihood(evidence, cell.onset, state.frame - cell.entered)
        after += cell.weight
        if cell.weight > heaviest:
            heaviest, state.leader = cell.weight, index
    scale = 1 / (after + state.weight)
    for index in range(state.count):
        frontier.cells[index].weight *= scale
    state.weight = max(state.weight * scale, LEAST_WEIGHT)
    state.log_gain, state.music_gain = -math.log(scale), math.log(after / before)
    rate = 1 / (frontier.habits.wariness_seconds * frontier.clock.frame_rate_hz)
    state.foreign_flux += rate * (state.weight * evidence.state[0].flux_total + LEAST_WEIGHT - state.foreign_flux)


@kernel
def _finish(frontier: Frontier, cell: Record) -> None:
    """Turn the sums over a cell's arrivals into the mean and variance of their mixture."""
    step = frontier.route.steps[cell.onset]
    frontier.arriving[cell.onset] = NO_CELL
    period = cell.period / cell.weight
    doubt = cell.doubt / cell.weight - period * period
    cell.period, cell.doubt = bounded(
        frontier.clock, max(period + step.period_shift, step.shortest_period), doubt + step.period_doubt
    )
    cell.unevenness /= cell.weight
    expect(frontier.clock, step, cell)


@kernel
def prune(frontier: Frontier, ages: int) -> None:
    """Drop the cells outside the beam, give the new ones that are left a back pointer, and end the frame."""
    state, cells, heaviest = frontier.state[0], frontier.cells, frontier.heaviest
    for index in range(state.count):
        heaviest[cells[index].onset] = 0.0
    for index in range(state.count):
        if state.frame - cells[index].entered >= ages - 1:
            heaviest[cells[index].onset] = max(heaviest[cells[index].onset], cells[index].weight)
    least, twin_share = _least_weight(frontier), math.exp(-frontier.habits.twin_beam)
    kept, leader = 0, state.leader
    state.leader = NO_CELL
    for index in range(state.count):
        cell = cells[index]
        outdone = state.frame - cell.entered >= ages - 1 and cell.weight < twin_share * heaviest[cell.onset]
        if cell.weight >= least and not outdone and (kept < frontier.most_cells or index == leader):
            if index >= state.settled:
                cell.trail = leave_mark(frontier.trail, cell.onset, state.frame, cell.trail, state.flat_semitones)
            if index == leader:
                state.leader = kept
            if kept != index:
                cells[kept] = cell
            kept += 1
    state.count = kept
    state.frame += 1


@kernel
def _least_weight(frontier: Frontier) -> float:
    """Return the weight that the beam asks for, narrowed until few enough cells have it."""
    state, histogram = frontier.state[0], frontier.histogram
    if state.count <= frontier.most_cells:
        return math.exp(-frontier.beam)
    width = frontier.beam / HISTOGRAM_BINS
    for index in range(HISTOGRAM_BINS):
        histogram[index] = 0
    for index in range(state.count):
        place = -math.log(frontier.cells[index].weight + LEAST_WEIGHT) / width
        if place < HISTOGRAM_BINS:
            histogram[max(int(place), 0)] += 1
    within, bins = histogram[0], 1
    while bins < HISTOGRAM_BINS and within + histogram[bins] <= frontier.most_cells:
        within, bins = within + histogram[bins], bins + 1
    return math.exp(-bins * width)
