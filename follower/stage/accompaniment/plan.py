"""What the accompanist needs to know of the score, at each onset of either player."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection
from typing import NamedTuple

from follower.errors import InputError
from follower.score.graph import SAME_QUARTERS, OnsetGraph, onset_graph
from follower.score.model import Note
from follower.stage.ways import Ways


class Step(NamedTuple):
    """One written onset."""

    notes: tuple[Note, ...]  # the accompanist's
    solo: bool  # the soloist has a note that starts here
    alone: bool  # the soloist has none that starts or sounds here
    held: bool  # a fermata ends between here and the next onset


class Plan:
    """The onsets of the followed and the played parts together."""

    def __init__(self, followed: OnsetGraph, played: Collection[int]) -> None:
        score = followed.score
        if not any(note.part in played for note in score.notes):
            raise InputError(f"{score.source}: the part to accompany has no pitched notes. Choose another.")
        graph = onset_graph(score, followed.parts | set(played))
        self.ways, self._followed = Ways(graph), followed
        self._steps = _steps(graph, played)
        self._chord: list[int] = graph.chord.tolist()

    def step(self, onset: int) -> Step:
        """Return what is written at an onset."""
        return self._steps[self._chord[onset]]

    def onset_of(self, followed_onset: int) -> int:
        """Return the onset here for one of the followed parts' graph."""
        visit, quarter = self._followed.visit[followed_onset], self._followed.quarter[followed_onset]
        first, end = bisect_left(self.ways.visit, visit), bisect_right(self.ways.visit, visit)
        return max(bisect_right(self.ways.quarter, quarter + SAME_QUARTERS / 2, first, end) - 1, first)


def _steps(graph: OnsetGraph, played: Collection[int]) -> list[Step]:
    places = [chord[0].quarter for chord in graph.chords]
    held = _held_chords(graph, places, played)
    steps, solo_until = [], places[0]
    for index, chord in enumerate(graph.chords):
        solo_ends = [note.quarter + note.length_quarters for note in chord if note.part not in played]
        solo_until = max([solo_until, *solo_ends])
        alone = not solo_ends and solo_until < places[index] + SAME_QUARTERS
        steps.append(Step(tuple(n for n in chord if n.part in played), bool(solo_ends), alone, index in held))
    return steps


def _held_chords(graph: OnsetGraph, places: list[float], played: Collection[int]) -> set[int]:
    """Return the last chord under each fermata. One on the soloist's note lasts as long as that note."""
    held = set()
    for place in graph.score.fermatas:
        if (index := bisect_right(places, place + SAME_QUARTERS) - 1) >= 0:
            solo = [note for note in graph.chords[index] if note.part not in played and not note.grace]
            end = min((note.quarter + note.length_quarters for note in solo), default=place)
            held.add(max(index, bisect_left(places, end - SAME_QUARTERS) - 1))
    return held
