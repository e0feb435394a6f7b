"""Runs the frontier over batches of frames.

The tuner cannot tell A = 415 Hz from A = 440 Hz, so two hypotheses start out: one takes the bands as they are, the
other takes the instrument to be a semitone flat. The one that explains the sound better is believed, and the other
sleeps until that one is lost.
"""

from typing import NamedTuple

import numpy as np

from follower.arrays import Integers
from follower.compiled import Records, bind, kernel, record
from follower.config.listening import ListeningSettings
from follower.features.frames import BATCH_FRAMES, Frames
from follower.model.duration import make_duration_model
from follower.model.observation import ObservationModel, make_observation_model, take_frame
from follower.model.templates import make_templates
from follower.model.timbre import Timbre
from follower.model.transitions import make_transition_model
from follower.report.decision import decide
from follower.report.place import Place, hold, make_place, reluctance
from follower.report.status import (
    LOST,
    STATUS,
    WAITING,
    Monitor,
    confirm_seconds,
    make_monitor,
    noisiness,
    update_status,
)
from follower.score.graph import OnsetGraph
from follower.search import back_pointers
from follower.search.back_pointers import BACKGROUND, NO_MARK, BackPointers, make_back_pointers
from follower.search.frontier import NO_CELL, NOWHERE, Frontier, depart, make_frontier, prune, restart, settle
from follower.search.global_search import GlobalSearch, make_global_search, make_score_tables, search_whole_score

FLAT_COST = 12.0  # nats that the flat hypothesis starts behind
SWITCH_LEAD = 4.0  # nats for the hypothesis behind to take over
DECISIVE_LEAD = 100.0
LEAD_SECONDS = 20.0  # in which an undecided lead fades
FIRST_MARKS = 1 << 18

_STATE = np.dtype(
    [
        ("believed", np.int64),  # which hypothesis
        ("both_run", np.int64),  # both listen
        ("lead", np.float64),  # of the flat hypothesis
        ("first", np.int64),  # the onset to wait for on a restart
        ("last_mark", np.int64),  # of the likeliest path
    ]
)


class _Hypothesis(NamedTuple):
    frontier: Frontier
    observation: ObservationModel
    search: GlobalSearch
    place: Place
    monitor: Monitor


class _Engine(NamedTuple):
    state: Records
    hypotheses: tuple[_Hypothesis, _Hypothesis]
    may_be_flat: bool
    frames: Frames
    statuses: Records


class Tracker:
    """Turns batches of frames into statuses. With `offline` it searches wider and keeps back pointers."""

    def __init__(
        self, graph: OnsetGraph, timbre: Timbre, frames: Frames, settings: ListeningSettings, *, offline: bool = False
    ) -> None:
        search = settings.search
        beam, cells = (search.offline_beam, search.offline_cells) if offline else (search.beam, search.cells)
        self.templates, self.transitions = (
            make_templates(graph, timbre, settings),
            make_transition_model(graph, settings),
        )
        tables = make_score_tables(graph, self.templates, self.transitions.steps["travelled"], settings)
        self._marks_a_batch = 2 * (cells + 2) * BATCH_FRAMES if offline else 0
        self._pointers = make_back_pointers(FIRST_MARKS + self._marks_a_batch if offline else 0)
        first, second = (
            _Hypothesis(
                make_frontier(self.transitions, make_duration_model(settings), self._pointers, settings, beam, cells),
                make_observation_model(self.templates, settings),
                make_global_search(tables, settings.model.jumps),
                make_place(len(graph), settings),
                make_monitor(settings.model.states),
            )
            for _ in range(2)
        )
        second.frontier.state[0].flat_semitones = 1
        self.statuses = np.zeros(len(frames.flux), STATUS)
        self.engine = _Engine(record(_STATE), (first, second), settings.features.find_tuning, frames, self.statuses)
        self._bind()
        self.wait_for(0)

    def _bind(self) -> None:
        self._run = bind(_run, self.engine)

    def wait_for(self, onset: int) -> None:
        """Forget the place and wait for an onset."""
        self.engine.state[0].first = onset
        self._run(_RESTART)

    def track(self, count: int) -> None:
        """Fill the first `count` statuses from as many frames."""
        if self._marks_a_batch and len(self._pointers.marks) - self._pointers.state[0].count < self._marks_a_batch:
            self._make_room()
        self._run(count)

    def _make_room(self) -> None:
        self._run(_COMPACT)
        used = int(self._pointers.state[0].count)
        if 2 * used + self._marks_a_batch > len(self._pointers.marks):
            old, self._pointers = self._pointers, make_back_pointers(3 * used + self._marks_a_batch)
            self._pointers.marks[:used], self._pointers.state[0].count = old.marks[:used], used
            first, second = (
                each._replace(frontier=each.frontier._replace(pointers=self._pointers))
                for each in self.engine.hypotheses
            )
            self.engine = self.engine._replace(hypotheses=(first, second))
            self._bind()

    def backtrack(self) -> Records:
        """Return the marks of the likeliest path so far, in order."""
        self._run(_FIND_LAST_MARK)
        marks, index, path = np.asarray(self._pointers.marks), int(self.engine.state[0].last_mark), []
        previous: Integers = marks["previous"]
        while index != NO_MARK:
            path.append(index)
            index = int(previous[index])
        return marks[path[::-1]]


_RESTART, _COMPACT, _FIND_LAST_MARK = -1, -2, -3  # in place of a count of frames; one entry point compiles faster


@kernel
def _run(count: int, engine: _Engine) -> int:
    if count == _RESTART:
        _restart(engine)
    elif count == _COMPACT:
        _compact(engine)
    elif count == _FIND_LAST_MARK:
        engine.state[0].last_mark = _last_mark(engine.hypotheses[engine.state[0].believed].frontier)
    for frame in range(count):
        _track(engine, frame)
    return count


@kernel
def _restart(engine: _Engine) -> None:
    state = engine.state[0]
    state.both_run, state.lead = engine.may_be_flat, FLAT_COST if state.believed else -FLAT_COST
    for index in range(2):
        _wait(engine.hypotheses[index], NOWHERE, state.first)


@kernel
def _wait(hypothesis: _Hypothesis, shown: int, first: int) -> None:
    restart(hypothesis.frontier, shown, first)
    hold(hypothesis.place, hypothesis.frontier, shown, first)
    hypothesis.search.state[0].awake_frames = 0
    status = hypothesis.monitor.status[0]
    status.onset, status.astray_frames, status.state = NOWHERE, 0, WAITING


@kernel
def _track(engine: _Engine, frame: int) -> None:
    """Indexing the hypotheses copies all their fields, so the usual frame does it only once."""
    state, (plain, flat) = engine.state[0], engine.hypotheses
    for index in range(2):
        if index == state.believed or state.both_run:
            _listen(engine.hypotheses[index], engine.frames, frame)
        else:
            (flat.frontier.state if index else plain.frontier.state)[0].frame += 1
    before = state.believed
    if state.both_run:
        _compare(engine)
    status = (flat.monitor.status if state.believed else plain.monitor.status)[0]
    engine.statuses[frame] = status
    if state.believed != before:
        engine.statuses[frame].jumped = 1
    if engine.may_be_flat and not state.both_run and status.state == LOST:
        _reopen(engine)


@kernel
def _listen(hypothesis: _Hypothesis, frames: Frames, frame: int) -> None:
    frontier, observation, place = hypothesis.frontier, hypothesis.observation, hypothesis.place
    noisy, noisiness_now = noisiness(hypothesis.monitor, frames.summary[frame])
    take_frame(observation, frames.flux[frame], frames.spectrum[frame], frontier.state[0].flat_semitones, noisiness_now)
    depart(frontier, observation.state[0].flux_total)
    search_whole_score(hypothesis.search, frontier, observation, reluctance(place, frontier))
    settle(frontier, observation)
    prune(frontier, len(observation.fading))
    decide(
        place,
        frontier,
        confirm_seconds(hypothesis.monitor, place, frontier.duration.frame_rate_hz),
        noisiness_now,
        noisy,
    )
    update_status(hypothesis.monitor, place, frontier, observation, frames.summary[frame])


@kernel
def _compare(engine: _Engine) -> None:
    state, plain, flat = engine.state[0], engine.hypotheses[0].frontier, engine.hypotheses[1].frontier
    state.lead += flat.state[0].log_gain - plain.state[0].log_gain
    state.lead -= (state.lead + FLAT_COST) / (LEAD_SECONDS * plain.duration.frame_rate_hz)
    if abs(state.lead) > SWITCH_LEAD:
        state.believed = state.lead > 0
    state.both_run = abs(state.lead) < DECISIVE_LEAD


@kernel
def _reopen(engine: _Engine) -> None:
    """Wake the other hypothesis at the place where the believed one lost the music."""
    state = engine.state[0]
    believed, other = engine.hypotheses[state.believed], engine.hypotheses[1 - state.believed]
    _wait(other, believed.place.state[0].anchor, believed.frontier.state[0].cue)
    frontier = believed.frontier
    other.frontier.state[0].mark = back_pointers.leave_mark(
        frontier.pointers, BACKGROUND, frontier.state[0].frame, _last_mark(frontier), 0
    )
    state.both_run, state.lead = 1, DECISIVE_LEAD / 2 if state.believed else -DECISIVE_LEAD / 2


@kernel
def _last_mark(frontier: Frontier) -> int:
    state = frontier.state[0]
    return int(state.mark if state.leader == NO_CELL or state.weight > 0.5 else frontier.cells[state.leader].mark)


@kernel
def _compact(engine: _Engine) -> None:
    pointers: BackPointers = engine.hypotheses[0].frontier.pointers
    for index in range(2):
        frontier = engine.hypotheses[index].frontier
        back_pointers.keep(pointers, frontier.state[0].mark)
        for cell in range(frontier.state[0].count):
            back_pointers.keep(pointers, frontier.cells[cell].mark)
    back_pointers.plan_moves(pointers)
    for index in range(2):
        frontier = engine.hypotheses[index].frontier
        frontier.state[0].mark = back_pointers.moved(pointers, frontier.state[0].mark)
        for cell in range(frontier.state[0].count):
            frontier.cells[cell].mark = back_pointers.moved(pointers, frontier.cells[cell].mark)
    back_pointers.compact(pointers)
