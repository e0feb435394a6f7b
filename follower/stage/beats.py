"""Finds the beats that the gliding position passes, whether or not a note falls on them."""

import math
from collections.abc import Sequence

from follower.position import Position, State
from follower.score.model import Measure

SAME_BEATS = 1e-6
LANDING_BEATS = 0.2  # A start or a jump that lands this soon after a beat counts as on it.


class BeatCounter:
    """Gives each beat once and in order, even when an early note makes the position leap over one."""

    def __init__(self, measures: Sequence[Measure]) -> None:
        self._measures = measures
        self._index: int | None = None
        self._pass: int | None = None
        self._onset = -1
        self._next_beat = 0

    def passed(self, position: Position) -> list[tuple[int, int]]:
        """Return (measure number, beat) for the beats reached since the previous position."""
        index, beat, onset = position.measure_index, position.beat, position.onset
        landing = self._index is None or position.jumped
        if index is None or beat is None or onset is None or (landing and position.state is not State.FOLLOWING):
            self._index = None
            return []
        beats = []
        moved = index != self._index or position.pass_ != self._pass
        if self._index is None or landing or (moved and onset < self._onset):
            self._next_beat = math.ceil(beat - LANDING_BEATS)
        elif moved:
            left = self._measures[self._index]
            beats = self._count_to(left, left.beat_at(left.quarter + left.length_quarters) - 2 * SAME_BEATS)
            self._next_beat = math.ceil(self._measures[index].first_beat - SAME_BEATS)
        self._index, self._pass, self._onset = index, position.pass_, onset
        if beat + SAME_BEATS >= self._next_beat:
            beats += self._count_to(self._measures[index], beat)
        return beats

    def _count_to(self, measure: Measure, beat: float) -> list[tuple[int, int]]:
        first, self._next_beat = self._next_beat, math.floor(beat + SAME_BEATS) + 1
        return [(measure.number, each) for each in range(first, self._next_beat)]
