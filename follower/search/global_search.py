"""A search of the whole score, without tempo, that proposes far places to the frontier.

It is a Viterbi pass over every onset in four states: three frames of attack, then waiting. It runs only while the
frontier fits badly or the music has stopped, and it reads only the bands that are active.
"""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Integers, Singles
from follower.compiled import Records, kernel, record
from follower.compiled.arithmetic import ONE, ZERO, fast_log, single
from follower.config.listening import ListeningSettings
from follower.config.model import JumpCosts
from follower.model.observation import PEAK_AGE, ObservationModel
from follower.model.templates import Templates
from follower.score.graph import OnsetGraph
from follower.search.frontier import NO_CELL, NOWHERE, Frontier, arrive, resume_cost

PROPOSALS = 20  # in one frame, at most
OWN_ONSETS = 2  # around the frontier's leader, where it needs no help
OUT_OF_REACH = single(1e3)  # nats
FAINT = single(0.004)  # activations below this are not read
BEFORE = 2  # padding, so that every onset has two before it


_STATE = np.dtype(
    [
        ("fit", np.float64),  # a running mean of the frontier's log-likelihood ratio
        ("awake_frames", np.int64),  # still to run
        ("origin", np.int64),  # the onset that `entry` is measured from
        ("reluctance", np.float64),  # that it includes
        ("lowest", np.float32),  # of all costs, after the last frame
    ]
)


class ScoreTables(NamedTuple):
    """The templates with the onsets along the rows, and each onset's place in the score."""

    flux_gain: Singles  # (band, onset)
    spectrum_gain: Singles
    expected_flux: Singles
    travelled: Singles
    landing: Singles  # the cost of jumping here, but for the distance


class GlobalSearch(NamedTuple):
    """The costs of every onset, relative to the frontier."""

    state: Records
    tables: ScoreTables
    jump_costs: JumpCosts
    entry: Singles  # the cost of jumping to each onset
    entering: Singles  # the cost of entering it in this frame, in any way
    attack: Singles  # (age, onset)
    waiting: Singles
    ready: Singles  # the cost of being free to move on from it, after BEFORE of padding
    flux_fit: Singles
    spectrum_fit: Singles
    proposals: Integers


def make_score_tables(
    graph: OnsetGraph, templates: Templates, travelled: Singles, settings: ListeningSettings
) -> ScoreTables:
    """Return what the search needs to know of a score."""
    jump_costs = settings.model.jumps
    opens_measure = np.diff(graph.visit, prepend=-1) != 0
    landmark = np.diff(graph.measure, prepend=-2) != opens_measure
    landmark[[graph.first_onset_from(cue.quarter) for cue in graph.score.cues]] = True
    landing = settings.costs.jump + jump_costs.mid_measure * ~opens_measure - jump_costs.landmark * landmark
    columns = (templates.flux_gain[:, PEAK_AGE].T, templates.spectrum_gain.T, templates.expected_flux[:, PEAK_AGE])
    return ScoreTables(*(np.ascontiguousarray(table, np.float32) for table in (*columns, travelled, landing)))


def make_global_search(tables: ScoreTables, jump_costs: JumpCosts) -> GlobalSearch:
    """Return a search that sleeps."""
    onsets = len(tables.expected_flux)
    entry, entering, waiting, flux_fit, spectrum_fit = np.zeros((5, onsets), np.float32)
    attack, ready = np.zeros((3, onsets), np.float32), np.full(onsets + BEFORE, OUT_OF_REACH)
    state, proposals = record(_STATE), np.zeros(PROPOSALS, np.int64)
    state[0].origin = NOWHERE
    return GlobalSearch(
        state, tables, jump_costs, entry, entering, attack, waiting, ready, flux_fit, spectrum_fit, proposals
    )


@kernel
def search_whole_score(
    search: GlobalSearch, frontier: Frontier, observation: ObservationModel, reluctance: float
) -> None:
    """Run a frame if there is reason to, between `depart` and `settle`. A far jump costs `reluctance` more."""
    state, jump_costs, origin = search.state[0], search.jump_costs, frontier.state[0].cue
    if not _is_awake(search, frontier):
        return
    if origin != state.origin or abs(reluctance - state.reluctance) > 0.5:
        state.origin, state.reluctance = origin, reluctance
        _price_jumps(search, origin)
    _mix(search.tables.flux_gain, observation.flux, search.flux_fit)
    _mix(search.tables.spectrum_gain, observation.spectrum, search.spectrum_fit)
    # The search keeps no time, so it flatters every path. Tracing the frontier's own path too takes that out.
    shift = max(single(frontier.state[0].log_gain), -state.lowest)
    leader = frontier.state[0].leader
    if leader != NO_CELL:
        onset, cost = frontier.cells[leader].onset, -math.log(frontier.cells[leader].weight + 1e-30)
        search.waiting[onset] = min(search.waiting[onset], cost - shift)
    _enter(search, shift, single(min(resume_cost(frontier), jump_costs.unannounced)))
    _pay(search, observation, shift)
    if observation.state[0].flux_total > FAINT:
        _propose(search, frontier)


@kernel
def _is_awake(search: GlobalSearch, frontier: Frontier) -> bool:
    state, jump_costs, frame_rate_hz = search.state[0], search.jump_costs, frontier.duration.frame_rate_hz
    state.fit += (frontier.state[0].music_gain - state.fit) / (jump_costs.fit_seconds * frame_rate_hz)
    if state.fit < jump_costs.poor_fit or frontier.state[0].weight > math.exp(-jump_costs.wake):
        if state.awake_frames == 0:
            state.lowest = ZERO
            for onset in range(len(search.waiting)):
                search.attack[0, onset] = search.attack[1, onset] = search.attack[2, onset] = OUT_OF_REACH
                search.waiting[onset] = OUT_OF_REACH
        state.awake_frames = int(jump_costs.linger_seconds * frame_rate_hz) + 2
    state.awake_frames = max(state.awake_frames - 1, 0)
    return bool(state.awake_frames > 0)


@kernel
def _price_jumps(search: GlobalSearch, origin: int) -> None:
    tables, jump_costs = search.tables, search.jump_costs
    start = tables.travelled[origin]
    for onset in range(len(search.entry)):
        ahead = tables.travelled[onset] - start
        distance = single(jump_costs.distance) * fast_log(ONE + abs(ahead) / single(jump_costs.near_quarters))
        distance += single(search.state[0].reluctance) * min(abs(ahead) / single(jump_costs.far_quarters), ONE)
        search.entry[onset] = tables.landing[onset] + distance + (single(jump_costs.forward) if ahead > ZERO else ZERO)


@kernel
def _mix(gains: Singles, activations: Singles, fit: Singles) -> None:
    for onset in range(len(fit)):
        fit[onset] = ZERO
    for band in range(len(activations)):
        activation, row = activations[band], gains[band]
        if activation > FAINT:
            for onset in range(len(fit)):
                fit[onset] += activation * row[onset]


@kernel
def _enter(search: GlobalSearch, shift: np.float32, leaving: np.float32) -> None:
    step, skip = single(search.jump_costs.step), single(search.jump_costs.skip)
    ready, last_attack = search.ready[BEFORE:], search.attack[2]
    for onset in range(len(ready)):
        ready[onset] = min(last_attack[onset], search.waiting[onset]) + shift
    one_back, two_back = search.ready[1:], search.ready
    for onset in range(len(ready)):
        moving_on = step + min(one_back[onset], two_back[onset] + skip)
        search.entering[onset] = min(moving_on, leaving + search.entry[onset])


@kernel
def _pay(search: GlobalSearch, observation: ObservationModel, shift: np.float32) -> None:
    heard, expected_flux, ready = observation.state[0], search.tables.expected_flux, search.ready[BEFORE:]
    first, second, third = search.attack[0], search.attack[1], search.attack[2]
    late_note, wait = single(observation.late_note_cost), single(search.jump_costs.wait)
    background_fit, wrong_note = heard.background_fit, heard.wrong_note
    for onset in range(len(expected_flux)):
        search.flux_fit[onset] = max(search.flux_fit[onset] - expected_flux[onset], wrong_note)
        search.spectrum_fit[onset] -= background_fit
    for onset in range(len(expected_flux)):
        flux_fit = max(max(search.flux_fit[onset] - late_note, wrong_note), ZERO)
        search.waiting[onset] = min(ready[onset] + wait - flux_fit - search.spectrum_fit[onset], OUT_OF_REACH)
    for onset in range(len(expected_flux)):
        fit = search.flux_fit[onset] + search.spectrum_fit[onset]
        third[onset] = second[onset] + shift - fit
        second[onset] = first[onset] + shift - fit
        first[onset] = search.entering[onset] - fit
    lowest_bits = single(2 * OUT_OF_REACH).view(np.int32)  # positive floats sort as their bits do
    for onset in range(len(expected_flux)):
        cost = min(min(first[onset], second[onset]), min(third[onset], search.waiting[onset]))
        lowest_bits = min(lowest_bits, single(cost + OUT_OF_REACH).view(np.int32))
    search.state[0].lowest = np.int32(lowest_bits).view(np.float32) - OUT_OF_REACH


@kernel
def _propose(search: GlobalSearch, frontier: Frontier) -> None:
    """Hand the likeliest fresh onsets to the frontier, where it does not enter them more cheaply itself."""
    state, jump_costs = frontier.state[0], search.jump_costs
    source = frontier.cells[state.leader] if state.leader != NO_CELL else frontier.cells[0]
    from_background = state.leader == NO_CELL or state.weight > source.weight
    period, period_variance = (
        (state.period, state.period_variance) if from_background else (source.period, source.period_variance)
    )
    unevenness, mark = (state.unevenness, state.mark) if from_background else (source.unevenness, source.mark)
    period_variance += frontier.duration.constants.restart_variance
    for rank in range(_choose(search)):
        onset = search.proposals[rank]
        if not from_background and abs(onset - source.onset) <= OWN_ONSETS:
            continue
        cost = search.entering[onset]
        weight = 1 / (
            math.exp(cost) + math.exp(jump_costs.least_proposal + max(cost - search.entering[search.proposals[0]], 0.0))
        )
        if frontier.arriving[onset] != NO_CELL:
            weight -= frontier.cells[frontier.arriving[onset]].weight
        if weight > 0:
            arrive(frontier, onset, weight, period, period_variance, unevenness, mark)


@kernel
def _choose(search: GlobalSearch) -> int:
    """List the cheapest onsets at age 0 in `proposals`, the best first, and return how many there are."""
    costs, proposals = search.attack[0], search.proposals
    count, limit = 0, single(search.jump_costs.reach)
    for onset in range(len(costs)):
        if costs[onset] < limit:
            rank = min(count, PROPOSALS - 1)
            while rank > 0 and costs[proposals[rank - 1]] > costs[onset]:
                proposals[rank] = proposals[rank - 1]
                rank -= 1
            proposals[rank] = onset
            count = min(count + 1, PROPOSALS)
            if count == PROPOSALS:
                limit = costs[proposals[PROPOSALS - 1]]
    return count
