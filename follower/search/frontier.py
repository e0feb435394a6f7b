"""The rolling frontier of the forward recurrence, within a beam.

A cell is the belief that an onset began in a certain frame and the next has not yet come. It has a weight (the
exponential of minus its cost; weights add up to one) and a beat period. One more state, the background, is the belief
that the sound is not this music; it remembers where the music stopped. Each frame runs `depart`, `settle` and `prune`.
"""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Integers
from follower.compiled import Record, Records, kernel, record
from follower.compiled.arithmetic import fast_exp
from follower.config.listening import ListeningSettings
from follower.config.model import StopCosts
from follower.model.duration import DurationModel, bounded, expect, hazard, is_overdue, updated
from follower.model.observation import ObservationModel, likelihood
from follower.model.transitions import TransitionModel
from follower.score.graph import NO_EDGE
from follower.search.back_pointers import BACKGROUND, NO_MARK, BackPointers, leave_mark

NO_CELL = -1
NOWHERE = -1  # in place of an onset: the music has not started
GROWTH = 4  # room for new cells, as a multiple of those kept
LEAST_WEIGHT = 1e-200
HISTOGRAM_BINS = 64


_BELIEF = [(name, np.float64) for name in ("weight", "period", "period_variance", "unevenness")] + [("mark", np.int64)]
CELL = np.dtype(
    [
        *_BELIEF,  # while arrivals are merged, the period, its square and the unevenness are weighted sums
        ("onset", np.int64),
        ("entered", np.int64),  # the frame
        ("best_share", np.float64),  # the heaviest arrival, whose mark the cell has
        *((name, np.float64) for name in ("log_expected", "expected", "variance", "steepness", "survival")),
    ]
)
STATE = np.dtype(
    [
        *_BELIEF,  # of the background
        ("onset", np.int64),  # where the music stopped, or NOWHERE
        ("cue", np.int64),  # another onset at which it may go on
        ("background_flux", np.float64),  # a running mean of the flux that the background has explained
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
    transitions: TransitionModel
    duration: DurationModel
    stop_costs: StopCosts
    pointers: BackPointers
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
    transitions: TransitionModel,
    duration: DurationModel,
    pointers: BackPointers,
    settings: ListeningSettings,
    beam: float,
    cells: int,
) -> Frontier:
    """Return a frontier; `restart` says where it waits."""
    onsets = len(transitions.steps)
    return Frontier(
        state=record(STATE),
        cells=record(CELL, GROWTH * cells),
        transitions=transitions,
        duration=duration,
        stop_costs=settings.model.stops,
        pointers=pointers,
        skip_chance=math.exp(-settings.costs.skip),
        crowded_chance=math.exp(-duration.constants.crowded_skip),
        crowded_log_frames=math.log(duration.constants.crowded_seconds * duration.frame_rate_hz),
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
    state.period, state.period_variance = (
        frontier.transitions.steps[cue].marked_period,
        frontier.duration.constants.first_variance,
    )
    state.unevenness, state.background_flux, state.mark = frontier.duration.constants.step_variance, 0.0, NO_MARK


@kernel
def depart(frontier: Frontier, flux_total: float) -> None:
    """Let each cell stay, move on or stop, and let the background resume. Arrivals at one onset merge."""
    state, duration, stop_costs = frontier.state[0], frontier.duration, frontier.stop_costs
    state.settled = state.count
    _resume(frontier)
    stop_chance, pause_chance = math.exp(-stop_costs.stop), math.exp(-stop_costs.pause)
    silence = stop_costs.silent_move / (1 + flux_total / stop_costs.silent_flux)
    silent_frames = stop_costs.silent_seconds * duration.frame_rate_hz
    negligible = math.exp(-frontier.beam)
    stopping, most_stopping, stopper = 0.0, state.weight, NO_CELL
    for index in range(state.settled):
        cell = frontier.cells[index]
        age = state.frame - cell.entered
        step = frontier.transitions.steps[cell.onset]
        stops = cell.weight * (pause_chance if is_overdue(duration, step, cell.expected, age) else stop_chance)
        stopping += stops
        if stops > most_stopping:
            most_stopping, stopper = stops, index
        leaves = (cell.weight - stops) * hazard(duration, cell, age) if step.goes_on else 0.0
        cell.weight -= stops + leaves
        if leaves > negligible:
            discount = stop_costs.haste * fast_exp(
                -max(age, cell.expected) / (stop_costs.haste_seconds * duration.frame_rate_hz)
            )
            _move_on(frontier, cell, age, leaves * fast_exp(discount - silence * age / (age + silent_frames)))
    state.weight += stopping
    if stopper != NO_CELL:
        _stop(frontier, frontier.cells[stopper])


@kernel
def _stop(frontier: Frontier, cell: Record) -> None:
    state = frontier.state[0]
    state.onset, state.period, state.unevenness = cell.onset, cell.period, cell.unevenness
    state.period_variance = cell.period_variance + frontier.duration.constants.restart_variance
    state.mark = leave_mark(frontier.pointers, BACKGROUND, state.frame, cell.mark, state.flat_semitones)


@kernel
def _move_on(frontier: Frontier, cell: Record, age: int, weight: float) -> None:
    transitions = frontier.transitions
    period, period_variance, unevenness = updated(frontier.duration, cell, age)
    for choice in range(transitions.successors.shape[1]):
        onset = transitions.successors[cell.onset, choice]
        if onset == NO_EDGE:
            continue
        share = weight * _chance(frontier, cell.onset, choice)
        arrive(frontier, onset, share, period, period_variance, unevenness, cell.mark)
        crowded = period + transitions.steps[onset].log_quarters < frontier.crowded_log_frames
        share *= frontier.crowded_chance if crowded else frontier.skip_chance
        if transitions.successors[onset, 0] != NO_EDGE:
            arrive(frontier, transitions.successors[onset, 0], share, period, period_variance, unevenness, cell.mark)


@kernel
def _chance(frontier: Frontier, onset: int, choice: int) -> float:
    """Return the chance of an edge, beside the likeliest from its onset."""
    other_way, successors = frontier.state[0].other_way, frontier.transitions.successors
    if choice:
        return float(min(other_way, 1.0))
    return float(min(1 / other_way, 1.0)) if successors.shape[1] > 1 and successors[onset, 1] != NO_EDGE else 1.0


@kernel
def resume_cost(frontier: Frontier) -> float:
    """Return the cost of the music going on in this frame. After other sound, a note or two prove little."""
    state = frontier.state[0]
    return float(
        frontier.stop_costs.resume + frontier.stop_costs.after_noise * state.background_flux - math.log(state.weight)
    )


@kernel
def _resume(frontier: Frontier) -> None:
    state, transitions = frontier.state[0], frontier.transitions
    cost = resume_cost(frontier)
    if cost > frontier.beam:
        return
    weight = math.exp(-cost)
    cue_is_next = False
    if state.onset != NOWHERE:
        again = weight * math.exp(-frontier.stop_costs.resume_nearby)
        arrive(frontier, state.onset, again, state.period, state.period_variance, state.unevenness, state.mark)
        for choice in range(transitions.successors.shape[1]):
            onset = transitions.successors[state.onset, choice]
            if onset != NO_EDGE:
                cue_is_next |= onset == state.cue
                share = weight * _chance(frontier, state.onset, choice)
                arrive(frontier, onset, share, state.period, state.period_variance, state.unevenness, state.mark)
    if not cue_is_next:
        arrive(frontier, state.cue, weight, state.period, state.period_variance, state.unevenness, state.mark)


@kernel
def arrive(
    frontier: Frontier, onset: int, weight: float, period: float, period_variance: float, unevenness: float, mark: int
) -> None:
    """Add a way of entering an onset in this frame."""
    state = frontier.state[0]
    if frontier.arriving[onset] == NO_CELL:
        if state.count == len(frontier.cells) or weight < LEAST_WEIGHT:
            return
        frontier.arriving[onset] = state.count
        cell = frontier.cells[state.count]
        cell.onset, cell.entered = onset, state.frame
        cell.weight = cell.period = cell.period_variance = cell.unevenness = cell.best_share = 0.0
        state.count += 1
    cell = frontier.cells[frontier.arriving[onset]]
    cell.weight += weight
    cell.period += weight * period
    cell.period_variance += weight * (period_variance + period * period)
    cell.unevenness += weight * unevenness
    if weight > cell.best_share:
        cell.best_share, cell.mark = weight, mark


@kernel
def settle(frontier: Frontier, observation: ObservationModel) -> None:
    """Finish the new cells, let every cell pay for the frame, and scale the weights to add up to one."""
    state = frontier.state[0]
    for index in range(state.settled, state.count):
        _finish(frontier, frontier.cells[index])
    before, after, heaviest = LEAST_WEIGHT, LEAST_WEIGHT, 0.0
    state.leader = NO_CELL
    for index in range(state.count):
        cell = frontier.cells[index]
        before += cell.weight
        cell.weight *= likelihood(observation, cell.onset, state.frame - cell.entered)
        after += cell.weight
        if cell.weight > heaviest:
            heaviest, state.leader = cell.weight, index
    scale = 1 / (after + state.weight)
    for index in range(state.count):
        frontier.cells[index].weight *= scale
    state.weight = max(state.weight * scale, LEAST_WEIGHT)
    state.log_gain, state.music_gain = -math.log(scale), math.log(after / before)
    rate = 1 / (frontier.stop_costs.noise_seconds * frontier.duration.frame_rate_hz)
    state.background_flux += rate * (
        state.weight * observation.state[0].flux_total + LEAST_WEIGHT - state.background_flux
    )


@kernel
def _finish(frontier: Frontier, cell: Record) -> None:
    """Turn the sums over a cell's arrivals into the mean and variance of their mixture."""
    step = frontier.transitions.steps[cell.onset]
    frontier.arriving[cell.onset] = NO_CELL
    period = cell.period / cell.weight
    period_variance = cell.period_variance / cell.weight - period * period
    cell.period, cell.period_variance = bounded(
        frontier.duration, max(period + step.period_shift, step.shortest_period), period_variance + step.period_noise
    )
    cell.unevenness /= cell.weight
    expect(frontier.duration, step, cell)


@kernel
def prune(frontier: Frontier, ages: int) -> None:
    """Drop the cells outside the beam, give the new ones that are left a back pointer, and end the frame."""
    state, cells, heaviest = frontier.state[0], frontier.cells, frontier.heaviest
    for index in range(state.count):
        heaviest[cells[index].onset] = 0.0
    for index in range(state.count):
        if state.frame - cells[index].entered >= ages - 1:
            heaviest[cells[index].onset] = max(heaviest[cells[index].onset], cells[index].weight)
    least, twin_share = _least_weight(frontier), math.exp(-frontier.stop_costs.twin_beam)
    kept, leader = 0, state.leader
    state.leader = NO_CELL
    for index in range(state.count):
        cell = cells[index]
        outdone = state.frame - cell.entered >= ages - 1 and cell.weight < twin_share * heaviest[cell.onset]
        if cell.weight >= least and not outdone and (kept < frontier.most_cells or index == leader):
            if index >= state.settled:
                cell.mark = leave_mark(frontier.pointers, cell.onset, state.frame, cell.mark, state.flat_semitones)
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
