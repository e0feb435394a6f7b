"""A shadow of the whole score, without tempo, that proposes far places to the frontier.

It is a Viterbi pass over every onset in four states: three frames of attack, then waiting. It runs only while the
frontier fits badly or the music has stopped, and it reads only the bands that are active.
"""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Integers, Singles
from follower.compiled import Records, kernel, record
from follower.compiled.arithmetic import ONE, ZERO, fast_log, larger, single, smaller
from follower.config.listening import ListeningSettings
from follower.score.graph import OnsetGraph
from follower.tracking.evidence import PEAK_AGE, Evidence
from follower.tracking.frontier import NO_CELL, NOWHERE, Frontier, arrive, resume_cost
from follower.tracking.templates import Templates

PROPOSALS = 20  # in one frame, at most
OWN_ONSETS = 2  # around the frontier's leader, where it needs no help
OUT_OF_REACH = single(1e3)  # nats
FAINT = single(0.004)  # activations below this are not read
BEFORE = 2  # padding, so that every onset has two before it


class Scouting(NamedTuple):
    """The fitted constants of the search. Costs are in nats."""

    step: float = 4.2  # for moving on, in place of the frontier's timing
    skip: float = 5.3  # more, for passing over an onset
    wait: float = 0.054  # each frame
    unannounced: float = 16.0  # for leaving the music's place without stopping first
    distance: float = 0.51  # for each factor of e in the distance
    near_quarters: float = 7.3  # where that starts to count
    far_quarters: float = 30.0  # from where on the reluctance to jump counts in full
    forward: float = 0.25  # more than going back
    mid_measure: float = 0.24  # more than going to the start of a measure
    landmark: float = 2.0  # less, for the start of the piece, of a repeat or at a rehearsal mark
    least_proposal: float = 5.2  # a proposal has still to prove that it keeps time
    reach: float = 23.0  # costlier proposals are not made
    poor_fit: float = 0.15  # nats a frame; the search runs below this
    fit_seconds: float = 0.24
    wake: float = 5.6  # it also runs when "away" costs less than this
    linger_seconds: float = 1.0


SCOUTING = Scouting()

_STATE = np.dtype(
    [
        ("fit", np.float64),  # a running mean of the frontier's log-likelihood ratio
        ("awake_frames", np.int64),  # still to run
        ("origin", np.int64),  # the onset that `entry` is measured from
        ("reluctance", np.float64),  # that it includes
        ("lowest", np.float32),  # of all costs, after the last frame
    ]
)


class Atlas(NamedTuple):
    """The templates with the onsets along the rows, and each onset's place in the score."""

    flux_gain: Singles  # (band, onset)
    spectrum_gain: Singles
    rent: Singles
    travelled: Singles
    landing: Singles  # the cost of jumping here, but for the distance


class Shadow(NamedTuple):
    """The costs of every onset, relative to the frontier."""

    state: Records
    atlas: Atlas
    scouting: Scouting
    entry: Singles  # the cost of jumping to each onset
    entering: Singles  # the cost of entering it in this frame, in any way
    attack: Singles  # (age, onset)
    waiting: Singles
    ready: Singles  # the cost of being free to move on from it, after BEFORE of padding
    flux_fit: Singles
    spectrum_fit: Singles
    proposals: Integers


def make_atlas(graph: OnsetGraph, templates: Templates, travelled: Singles, settings: ListeningSettings) -> Atlas:
    """Return what the shadow needs to know of a score."""
    scouting = SCOUTING
    opens_measure = np.diff(graph.visit, prepend=-1) != 0
    landmark = np.diff(graph.measure, prepend=-2) != opens_measure
    landmark[[graph.first_onset_from(cue.quarter) for cue in graph.score.cues]] = True
    landing = settings.costs.jump + scouting.mid_measure * ~opens_measure - scouting.landmark * landmark
    tables = (templates.flux_gain[:, PEAK_AGE].T, templates.spectrum_gain.T, templates.flux_rent[:, PEAK_AGE])
    return Atlas(*(np.ascontiguousarray(table, np.float32) for table in (*tables, travelled, landing)))


def make_shadow(atlas: Atlas) -> Shadow:
    """Return a shadow that sleeps."""
    onsets = len(atlas.rent)
    entry, entering, waiting, flux_fit, spectrum_fit = np.zeros((5, onsets), np.float32)
    attack, ready = np.zeros((3, onsets), np.float32), np.full(onsets + BEFORE, OUT_OF_REACH)
    state, proposals = record(_STATE), np.zeros(PROPOSALS, np.int64)
    state[0].origin = NOWHERE
    return Shadow(state, atlas, SCOUTING, entry, entering, attack, waiting, ready, flux_fit, spectrum_fit, proposals)


@kernel
def scout(shadow: Shadow, frontier: Frontier, evidence: Evidence, reluctance: float) -> None:
    """Run a frame if there is reason to, between `depart` and `settle`. A far jump costs `reluctance` more."""
    state, scouting, origin = shadow.state[0], shadow.scouting, frontier.state[0].cue
    if not _is_awake(shadow, frontier):
        return
    if origin != state.origin or abs(reluctance - state.reluctance) > 0.5:
        state.origin, state.reluctance = origin, reluctance
        _price_jumps(shadow, origin)
    _mix(shadow.atlas.flux_gain, evidence.flux, shadow.flux_fit)
    _mix(shadow.atlas.spectrum_gain, evidence.spectrum, shadow.spectrum_fit)
    # The shadow keeps no time, so it flatters every path. Tracing the frontier's own path too takes that out.
    shift = max(single(frontier.state[0].log_gain), -state.lowest)
    leader = frontier.state[0].leader
    if leader != NO_CELL:
        onset, cost = frontier.cells[leader].onset, -math.log(frontier.cells[leader].weight + 1e-30)
        shadow.waiting[onset] = min(shadow.waiting[onset], cost - shift)
    _enter(shadow, shift, single(min(resume_cost(frontier), scouting.unannounced)))
    _pay(shadow, evidence, shift)
    if evidence.state[0].flux_total > FAINT:
        _propose(shadow, frontier)


@kernel
def _is_awake(shadow: Shadow, frontier: Frontier) -> bool:
    state, scouting, frame_rate_hz = shadow.state[0], shadow.scouting, frontier.clock.frame_rate_hz
    state.fit += (frontier.state[0].music_gain - state.fit) / (scouting.fit_seconds * frame_rate_hz)
    if state.fit < scouting.poor_fit or frontier.state[0].weight > math.exp(-scouting.wake):
        if state.awake_frames == 0:
            state.lowest = ZERO
            for onset in range(len(shadow.waiting)):
                shadow.attack[0, onset] = shadow.attack[1, onset] = shadow.attack[2, onset] = OUT_OF_REACH
                shadow.waiting[onset] = OUT_OF_REACH
        state.awake_frames = int(scouting.linger_seconds * frame_rate_hz) + 2
    state.awake_frames = max(state.awake_frames - 1, 0)
    return bool(state.awake_frames > 0)


@kernel
def _price_jumps(shadow: Shadow, origin: int) -> None:
    atlas, scouting = shadow.atlas, shadow.scouting
    start = atlas.travelled[origin]
    for onset in range(len(shadow.entry)):
        ahead = atlas.travelled[onset] - start
        distance = single(scouting.distance) * fast_log(ONE + abs(ahead) / single(scouting.near_quarters))
        distance += single(shadow.state[0].reluctance) * smaller(abs(ahead) / single(scouting.far_quarters), ONE)
        shadow.entry[onset] = atlas.landing[onset] + distance + (single(scouting.forward) if ahead > ZERO else ZERO)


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
def _enter(shadow: Shadow, shift: np.float32, leaving: np.float32) -> None:
    step, skip = single(shadow.scouting.step), single(shadow.scouting.skip)
    ready, last_attack = shadow.ready[BEFORE:], shadow.attack[2]
    for onset in range(len(ready)):
        ready[onset] = smaller(last_attack[onset], shadow.waiting[onset]) + shift
    one_back, two_back = shadow.ready[1:], shadow.ready
    for onset in range(len(ready)):
        moving_on = step + smaller(one_back[onset], two_back[onset] + skip)
        shadow.entering[onset] = smaller(moving_on, leaving + shadow.entry[onset])


@kernel
def _pay(shadow: Shadow, evidence: Evidence, shift: np.float32) -> None:
    heard, rent, ready = evidence.state[0], shadow.atlas.rent, shadow.ready[BEFORE:]
    first, second, third = shadow.attack[0], shadow.attack[1], shadow.attack[2]
    late_note, wait = single(evidence.late_note_cost), single(shadow.scouting.wait)
    foreign, wrong_note = heard.foreign, heard.wrong_note
    for onset in range(len(rent)):
        shadow.flux_fit[onset] = larger(shadow.flux_fit[onset] - rent[onset], wrong_note)
        shadow.spectrum_fit[onset] -= foreign
    for onset in range(len(rent)):
        flux_fit = larger(larger(shadow.flux_fit[onset] - late_note, wrong_note), ZERO)
        shadow.waiting[onset] = smaller(ready[onset] + wait - flux_fit - shadow.spectrum_fit[onset], OUT_OF_REACH)
    for onset in range(len(rent)):
        fit = shadow.flux_fit[onset] + shadow.spectrum_fit[onset]
        third[onset] = second[onset] + shift - fit
        second[onset] = first[onset] + shift - fit
        first[onset] = shadow.entering[onset] - fit
    lowest_bits = single(2 * OUT_OF_REACH).view(np.int32)  # positive floats sort as their bits do
    for onset in range(len(rent)):
        cost = smaller(smaller(first[onset], second[onset]), smaller(third[onset], shadow.waiting[onset]))
        lowest_bits = min(lowest_bits, single(cost + OUT_OF_REACH).view(np.int32))
    shadow.state[0].lowest = np.int32(lowest_bits).view(np.float32) - OUT_OF_REACH


@kernel
def _propose(shadow: Shadow, frontier: Frontier) -> None:
    """Hand the likeliest fresh onsets to the frontier, where it does not enter them more cheaply itself."""
    state, scouting = frontier.state[0], shadow.scouting
    source = frontier.cells[state.leader] if state.leader != NO_CELL else frontier.cells[0]
    from_away = state.leader == NO_CELL or state.weight > source.weight
    period, doubt = (state.period, state.doubt) if from_away else (source.period, source.doubt)
    unevenness, trail = (state.unevenness, state.trail) if from_away else (source.unevenness, source.trail)
    doubt += frontier.clock.rubato.return_doubt
    for rank in range(_choose(shadow)):
        onset = shadow.proposals[rank]
        if not from_away and abs(onset - source.onset) <= OWN_ONSETS:
            continue
        cost = shadow.entering[onset]
        weight = 1 / (
            math.exp(cost) + math.exp(scouting.least_proposal + max(cost - shadow.entering[shadow.proposals[0]], 0.0))
        )
        if frontier.arriving[onset] != NO_CELL:
            weight -= frontier.cells[frontier.arriving[onset]].weight
        if weight > 0:
            arrive(frontier, onset, weight, period, doubt, unevenness, trail)


@kernel
def _choose(shadow: Shadow) -> int:
    """List the cheapest onsets at age 0 in `proposals`, the best first, and return how many there are."""
    costs, proposals = shadow.attack[0], shadow.proposals
    count, limit = 0, single(shadow.scouting.reach)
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
