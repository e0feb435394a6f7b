"""A match laid out as it was played: passages without a jump, on one axis of played quarter notes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles
from follower.score.graph import OnsetGraph
from follower.score.model import Measure
from offline.matching.match import Match

LONGEST_SLIP_QUARTERS = 4.0  # Leaving out no more than this is a slip within a passage, not a jump.


class PlayedMeasure(NamedTuple):
    """One time through a measure."""

    written: Measure
    start: float  # in played quarters
    pass_: int


@dataclass(frozen=True, eq=False)
class Passage:
    """Consecutive rows of a match that follow from one another in the score."""

    match: Match
    rows: range
    played: Doubles  # for each row, in played quarters
    measures: tuple[PlayedMeasure, ...]  # with the silent ones between the rows

    @property
    def earliest_seconds(self) -> float:
        """The time before which nothing of this passage can lie."""
        return float(self.match.seconds[self.rows.start - 1]) if self.rows.start else 0.0

    @property
    def latest_seconds(self) -> float:
        """The time after which nothing of this passage can lie."""
        if self.rows.stop < len(self.match.seconds):
            return float(self.match.seconds[self.rows.stop])
        return max(self.match.duration_seconds, float(self.match.seconds[-1]))

    def seconds_at(self, played: float) -> float:
        """Return the time of a place: between the rows around it, or at the tempo of the first or the last."""
        inside = min(max(played, self.played[0]), self.played[-1])
        edge = self.rows[0] if played < inside else self.rows[-1]
        return self.between(self.match.seconds, inside) + float(60 * (played - inside) / self.match.tempo[edge])

    def between(self, column: Doubles, played: float) -> float:
        """Return a column of the match, interpolated at a place."""
        return float(np.interp(played, self.played, column[self.rows.start : self.rows.stop]))


def passages(match: Match) -> Iterator[Passage]:
    """Split a match at its jumps. The played quarters of a passage start where the last one's measure ends."""
    sounding = frozenset(match.graph.visit.tolist())
    first, start = 0, 0.0
    while first < len(match.onset):
        passage = _passage(match, first, start, sounding)
        yield passage
        last = passage.measures[-1]
        first, start = passage.rows.stop, last.start + last.written.length_quarters


def _passage(match: Match, first: int, start: float, sounding: frozenset[int]) -> Passage:
    graph, written = match.graph, match.graph.score.measures
    measures = [PlayedMeasure(written[graph.measure[match.onset[first]]], start, int(match.pass_[first]))]
    played = [start + graph.quarter[match.onset[first]] - measures[0].written.quarter]
    silent_passes: dict[int, int] = {}
    for row in range(first + 1, len(match.onset)):
        before, onset = match.onset[row - 1 : row + 1]
        route = _route(graph, before, onset, sounding)
        if route is None:
            break
        entered = [measures[-1]]
        for step, index in enumerate(route, 1):
            leads_on = index + len(route) - step == graph.measure[onset]  # else it is silence before a repeat sign
            pass_ = int(match.pass_[row if leads_on else row - 1])
            if step < len(route):  # a silent measure has no row to tell its pass
                pass_ = silent_passes[index] = max(pass_, silent_passes.get(index, 0) + 1)
            end = entered[-1].start + entered[-1].written.length_quarters
            entered.append(PlayedMeasure(written[index], end, pass_))
        place = entered[-1].start + graph.quarter[onset] - entered[-1].written.quarter
        if match.jumped[row] and place - played[-1] > LONGEST_SLIP_QUARTERS:
            break
        measures += entered[1:]
        played.append(place)
    return Passage(match, range(first, first + len(played)), np.array(played), tuple(measures))


def _route(graph: OnsetGraph, before: int, onset: int, sounding: frozenset[int]) -> list[int] | None:
    """Return the measures entered on the way to a later onset through silent measures only, if there is a way."""
    if onset <= before:
        return None
    visits, target = graph.score.visits, int(graph.visit[onset])
    ways: list[tuple[int, list[int]]] = [(int(graph.visit[before]), [])]
    seen: set[int] = set()
    while ways:
        visit, route = ways.pop()
        if visit == target:
            return route
        if visit not in seen and not (route and visit in sounding):
            seen.add(visit)
            onward = reversed(visits[visit].successors)
            ways += [(each, [*route, visits[each].measure]) for each in onward if each <= target]
    return None
