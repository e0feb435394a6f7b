"""Runs the frontier over batches of frames.

The tuner cannot tell A = 415 Hz from A = 440 Hz, so two listeners start out: one takes the bands as they are, the
other takes the instrument to be a semitone flat. The one that explains the sound better is believed, and the other
sleeps until that one is lost.
"""

from typing import NamedTuple

import numpy as np

from follower.arrays import Integers
from follower.compiled import Records, bind, kernel, record
from follower.config.listening import ListeningSettings
from follower.features.frames import BATCH_FRAMES, Frames
from follower.score.graph import OnsetGraph
from follower.tracking import trail as trails
from follower.tracking.decision import decide
from follower.tracking.evidence import Evidence, make_evidence, take_frame
from follower.tracking.frontier import NO_CELL, NOWHERE, Frontier, depart, make_frontier, prune, restart, settle
from follower.tracking.place import Place, hold, make_place, reluctance
from follower.tracking.route import make_route
from follower.tracking.shadow import Shadow, make_atlas, make_shadow, scout
from follower.tracking.templates import make_templates
from follower.tracking.tempo import make_clock
from follower.tracking.timbre import Timbre
from follower.tracking.trail import AWAY, NO_MARK, Trail, make_trail
from follower.tracking.verdict import LOST, VERDICT, WAITING, Judge, confirm_seconds, judge_frame, make_judge, suspicion

FLAT_COST = 12.0  # nats that the flat listener starts behind
SWITCH_LEAD = 4.0  # nats for the listener behind to take over
DECISIVE_LEAD = 100.0
LEAD_SECONDS = 20.0  # in which an undecided lead fades
FIRST_TRAIL_MARKS = 1 << 18

_STATE = np.dtype(
    [
        ("believed", np.int64),  # which listener
        ("contested", np.int64),  # both listen
        ("lead", np.float64),  # of the flat listener
        ("first", np.int64),  # the onset to wait for on a restart
        ("last_mark", np.int64),  # of the likeliest path
    ]
)


class _Listener(NamedTuple):
    frontier: Frontier
    evidence: Evidence
    shadow: Shadow
    place: Place
    judge: Judge


class _Engine(NamedTuple):
    state: Records
    listeners: tuple[_Listener, _Listener]
    may_be_flat: bool
    frames: Frames
    verdicts: Records


class Tracker:
    """Turns batches of frames into verdicts. With `offline` it searches wider and keeps back pointers."""

    def __init__(
        self, graph: OnsetGraph, timbre: Timbre, frames: Frames, settings: ListeningSettings, *, offline: bool = False
    ) -> None:
        search = settings.search
        beam, cells = (search.offline_beam, search.offline_cells) if offline else (search.beam, search.cells)
        self.templates, self.route = make_templates(graph, timbre, settings), make_route(graph, settings)
        atlas = make_atlas(graph, self.templates, self.route.steps["travelled"], settings)
        self._marks_a_batch = 2 * (cells + 2) * BATCH_FRAMES if offline else 0
        self._trail = make_trail(FIRST_TRAIL_MARKS + self._marks_a_batch if offline else 0)
        first, second = (
            _Listener(
                make_frontier(self.route, make_clock(settings), self._trail, settings, beam, cells),
                make_evidence(self.templates, settings),
                make_shadow(atlas),
                make_place(len(graph), settings),
                make_judge(),
            )
            for _ in range(2)
        )
        second.frontier.state[0].flat_semitones = 1
        self.verdicts = np.zeros(len(frames.flux), VERDICT)
        self._engine = _Engine(record(_STATE), (first, second), settings.features.find_tuning, frames, self.verdicts)
        self._bind()
        self.wait_for(0)

    def _bind(self) -> None:
        self._run = bind(_run, self._engine)

    def wait_for(self, onset: int) -> None:
        """Forget the place and wait for an onset."""
        self._engine.state[0].first = onset
        self._run(_RESTART)

    def track(self, count: int) -> None:
        """Fill the first `count` verdicts from as many frames."""
        if self._marks_a_batch and len(self._trail.marks) - self._trail.state[0].count < self._marks_a_batch:
            self._make_room()
        self._run(count)

    def _make_room(self) -> None:
        self._run(_COMPACT)
        used = int(self._trail.state[0].count)
        if 2 * used + self._marks_a_batch > len(self._trail.marks):
            old, self._trail = self._trail, make_trail(3 * used + self._marks_a_batch)
            self._trail.marks[:used], self._trail.state[0].count = old.marks[:used], used
            first, second = (
                each._replace(frontier=each.frontier._replace(trail=self._trail)) for each in self._engine.listeners
            )
            self._engine = self._engine._replace(listeners=(first, second))
            self._bind()

    def backtrack(self) -> Records:
        """Return the marks of the likeliest path so far, in order."""
        self._run(_FIND_LAST_MARK)
        marks, index, path = np.asarray(self._trail.marks), int(self._engine.state[0].last_mark), []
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
        engine.state[0].last_mark = _last_mark(engine.listeners[engine.state[0].believed].frontier)
    for frame in range(count):
        _track(engine, frame)
    return count


@kernel
def _restart(engine: _Engine) -> None:
    state = engine.state[0]
    state.contested, state.lead = engine.may_be_flat, FLAT_COST if state.believed else -FLAT_COST
    for index in range(2):
        _wait(engine.listeners[index], NOWHERE, state.first)


@kernel
def _wait(listener: _Listener, shown: int, first: int) -> None:
    restart(listener.frontier, shown, first)
    hold(listener.place, listener.frontier, shown, first)
    listener.shadow.state[0].awake_frames = 0
    verdict = listener.judge.verdict[0]
    verdict.onset, verdict.astray_frames, verdict.state = NOWHERE, 0, WAITING


@kernel
def _track(engine: _Engine, frame: int) -> None:
    """Indexing the listeners copies all their fields, so the usual frame does it only once."""
    state, (plain, flat) = engine.state[0], engine.listeners
    for index in range(2):
        if index == state.believed or state.contested:
            _listen(engine.listeners[index], engine.frames, frame)
        else:
            (flat.frontier.state if index else plain.frontier.state)[0].frame += 1
    before = state.believed
    if state.contested:
        _contest(engine)
    verdict = (flat.judge.verdict if state.believed else plain.judge.verdict)[0]
    engine.verdicts[frame] = verdict
    if state.believed != before:
        engine.verdicts[frame].jumped = 1
    if engine.may_be_flat and not state.contested and verdict.state == LOST:
        _reopen(engine)


@kernel
def _listen(listener: _Listener, frames: Frames, frame: int) -> None:
    frontier, evidence, place = listener.frontier, listener.evidence, listener.place
    noisy, suspect = suspicion(listener.judge, frames.summary[frame])
    take_frame(evidence, frames.flux[frame], frames.spectrum[frame], frontier.state[0].flat_semitones, suspect)
    depart(frontier, evidence.state[0].flux_total)
    scout(listener.shadow, frontier, evidence, reluctance(place, frontier))
    settle(frontier, evidence)
    prune(frontier, len(evidence.fading))
    decide(place, frontier, confirm_seconds(listener.judge, place, frontier.clock.frame_rate_hz), suspect, noisy)
    judge_frame(listener.judge, place, frontier, evidence, frames.summary[frame])


@kernel
def _contest(engine: _Engine) -> None:
    state, plain, flat = engine.state[0], engine.listeners[0].frontier, engine.listeners[1].frontier
    state.lead += flat.state[0].log_gain - plain.state[0].log_gain
    state.lead -= (state.lead + FLAT_COST) / (LEAD_SECONDS * plain.clock.frame_rate_hz)
    if abs(state.lead) > SWITCH_LEAD:
        state.believed = state.lead > 0
    state.contested = abs(state.lead) < DECISIVE_LEAD


@kernel
def _reopen(engine: _Engine) -> None:
    """Wake the other listener at the place where the believed one lost the music."""
    state = engine.state[0]
    believed, other = engine.listeners[state.believed], engine.listeners[1 - state.believed]
    _wait(other, believed.place.state[0].anchor, believed.frontier.state[0].cue)
    frontier = believed.frontier
    other.frontier.state[0].trail = trails.leave_mark(
        frontier.trail, AWAY, frontier.state[0].frame, _last_mark(frontier), 0
    )
    state.contested, state.lead = 1, DECISIVE_LEAD / 2 if state.believed else -DECISIVE_LEAD / 2


@kernel
def _last_mark(frontier: Frontier) -> int:
    state = frontier.state[0]
    return int(state.trail if state.leader == NO_CELL or state.weight > 0.5 else frontier.cells[state.leader].trail)


@kernel
def _compact(engine: _Engine) -> None:
    trail: Trail = engine.listeners[0].frontier.trail
    for index in range(2):
        frontier = engine.listeners[index].frontier
        trails.keep(trail, frontier.state[0].trail)
        for cell in range(frontier.state[0].count):
            trails.keep(trail, frontier.cells[cell].trail)
    trails.plan_moves(trail)
    for index in range(2):
        frontier = engine.listeners[index].frontier
        frontier.state[0].trail = trails.moved(trail, frontier.state[0].trail)
        for cell in range(frontier.state[0].count):
            frontier.cells[cell].trail = trails.moved(trail, frontier.cells[cell].trail)
    trails.compact(trail)
