"""The graph of onsets: the score unfolded, with an edge for each way a player may go on."""

from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from follower.arrays import Doubles, Flags, Integers
from follower.errors import InputError
from follower.score.model import Note, Score

SAME_QUARTERS = 1e-4  # Places closer than this are one onset.
NO_EDGE = -1
USUAL_TEMPO = 100.0  # A score that names no tempo is taken to have so many quarter notes a minute.


@dataclass(frozen=True, eq=False, repr=False)
class OnsetGraph:
    """One node for each time a chord is played. Edges only lead to later nodes; `len(graph)` is the end."""

    score: Score
    parts: frozenset[int]  # the parts whose notes make onsets
    chords: tuple[tuple[Note, ...], ...]  # the notes that start at each written place
    chord: Integers  # for each onset, an index into `chords`
    quarter: Doubles
    visit: Integers  # index into `score.visits`
    measure: Integers  # index into `score.measures`
    successors: Integers  # (onset, choice): the usual one first, padded with NO_EDGE
    gap_quarters: Doubles  # (onset, choice): the distance as played

    def __len__(self) -> int:
        return len(self.chord)

    def notes_at(self, onset: int) -> tuple[Note, ...]:
        """Return the notes that start at an onset."""
        return self.chords[self.chord[onset]]

    def marked_tempos(self) -> Doubles:
        """Return the tempo at each onset by the score's marks, or the usual tempo throughout if none gives a number."""
        marks = [(mark.quarter, mark.quarters_a_minute) for mark in self.score.tempos if mark.quarters_a_minute]
        places, tempos = np.array(sorted(marks, key=lambda mark: mark[0]) or [(0.0, USUAL_TEMPO)], np.float64).T
        return np.asarray(tempos[np.maximum(np.searchsorted(places, self.quarter + SAME_QUARTERS) - 1, 0)])

    def fermatas(self) -> Flags:
        """Return, for each onset, whether a fermata stands on it or before the next."""
        places, start = np.sort(self.score.fermatas), self.quarter - SAME_QUARTERS
        return np.searchsorted(places, start + self.gap_quarters[:, 0]) > np.searchsorted(places, start)

    def first_onset_from(self, quarter: float) -> int:
        """Return the first onset played at or after a written place, or the last onset if none is."""
        later = self.quarter[self.quarter > quarter - SAME_QUARTERS]
        return int(np.argmax(self.quarter == later.min())) if len(later) else len(self) - 1


def onset_graph(score: Score, parts: Collection[int] | None = None) -> OnsetGraph:
    """Unfold a score into the onsets of some parts, by default of all."""
    followed = frozenset(range(len(score.parts)) if parts is None else parts)
    chords = _chords([note for note in score.notes if note.part in followed])
    places = [chord[0].quarter for chord in chords]
    bounds = [bisect_left(places, measure.quarter - SAME_QUARTERS) for measure in score.measures] + [len(places)]
    spans = [range(bounds[visit.measure], bounds[visit.measure + 1]) for visit in score.visits]
    chord = np.array([index for span in spans for index in span], np.int64)
    if not len(chord):
        raise InputError(f"{score.source}: has no notes to follow.")
    visit = np.repeat(np.arange(len(spans)), [len(span) for span in spans])
    quarter = np.array(places, np.float64)[chord]
    successors, gap_quarters = _edges(score, visit, quarter)
    measure = np.array([each.measure for each in score.visits], np.int64)[visit]
    return OnsetGraph(score, followed, chords, chord, quarter, visit, measure, successors, gap_quarters)


def _chords(notes: list[Note]) -> tuple[tuple[Note, ...], ...]:
    chords: list[list[Note]] = []
    for note in notes:
        if not chords or note.quarter - chords[-1][0].quarter > SAME_QUARTERS:
            chords.append([])
        chords[-1].append(note)
    return tuple(map(tuple, chords))


def _edges(score: Score, visit: Integers, quarter: Doubles) -> tuple[Integers, Doubles]:
    """Join each onset to the next in its measure, and the last of a measure to what may follow it."""
    first = np.searchsorted(visit, np.arange(len(score.visits) + 1)).tolist()
    entries: dict[int, dict[int, float]] = {len(score.visits): {len(visit): 0.0}}  # from a visit's start
    exits: dict[int, dict[int, float]] = {}  # from the last onset of a visit
    for index in reversed(range(len(score.visits))):
        measure = score.measures[score.visits[index].measure]
        ahead: dict[int, float] = {}
        for successor in score.visits[index].successors:
            for onset, distance in entries[successor].items():
                ahead.setdefault(onset, distance)
        start, last = first[index], first[index + 1] - 1
        if start > last:
            entries[index] = {onset: measure.length_quarters + distance for onset, distance in ahead.items()}
        else:
            entries[index] = {start: quarter[start] - measure.quarter}
            rest = measure.quarter + measure.length_quarters - quarter[last]
            exits[last] = {onset: rest + distance for onset, distance in ahead.items()}
    successors = np.full((len(visit), max(map(len, exits.values()))), NO_EDGE, np.int64)
    gaps = np.zeros(successors.shape)
    successors[:, 0] = np.arange(1, len(visit) + 1)
    gaps[:-1, 0] = np.diff(quarter)
    for onset, choices in exits.items():
        successors[onset, : len(choices)] = list(choices)
        gaps[onset, : len(choices)] = list(choices.values())
    return successors, np.maximum(gaps, 0.0)
