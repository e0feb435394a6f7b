"""Distances along the onset graph, and what the score says about the time they take."""

from functools import cached_property

from follower.score.graph import OnsetGraph

NO_WAY = -1.0


class Ways:
    """A graph as plain lists, which are quicker to read one item at a time. `end` is the onset after the last."""

    def __init__(self, graph: OnsetGraph) -> None:
        self.graph, self.end = graph, len(graph)
        self.quarter: list[float] = graph.quarter.tolist()
        self.measure: list[int] = graph.measure.tolist()
        self.visit: list[int] = graph.visit.tolist()
        self.following: list[int] = graph.successors[:, 0].tolist()
        self.gap_quarters: list[float] = graph.gap_quarters[:, 0].tolist()

    def step_quarters(self, origin: int, target: int) -> float:
        """Return the length of the edge between two onsets, or NO_WAY."""
        choices = self.graph.successors[origin].tolist()
        return float(self.graph.gap_quarters[origin, choices.index(target)]) if target in choices else NO_WAY

    @cached_property
    def marked_tempo(self) -> list[float]:
        """For each onset, the tempo by the score's marks."""
        return list(self.graph.marked_tempos().tolist())

    @cached_property
    def has_fermata(self) -> list[bool]:
        """For each onset, whether a fermata stands on it or before the next."""
        return list(self.graph.fermatas().tolist())
