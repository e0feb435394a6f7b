"""Finds the measures that the position enters."""

from follower.position import Position
from follower.score.model import Score
from follower.stage.events import MeasureEvent


class MeasureCounter:
    """Gives each measure once in each pass. The two halves of one that a repeat sign splits are one."""

    def __init__(self, score: Score) -> None:
        self._first_half: list[int] = []
        for index, measure in enumerate(score.measures):
            second_half = index > 0 and measure.first_beat > 1 and measure.label == score.measures[index - 1].label
            self._first_half.append(self._first_half[-1] if second_half else index)
        self._given: tuple[int, int] | None = None

    def entered(self, position: Position) -> MeasureEvent | None:
        """Return the position's measure, unless it was the last one given."""
        if position.measure_index is None or position.measure is None or position.pass_ is None:
            self._given = None
        elif (bar := (self._first_half[position.measure_index], position.pass_)) != self._given:
            self._given = bar
            return MeasureEvent(position.time, position.measure, position.pass_)
        return None
