"""The notes of an onset graph as flat records, on the time line of its longest route."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from follower.arrays import Doubles
from follower.compiled import Records, record
from follower.model.timbre import PITCHES
from follower.score.graph import SAME_QUARTERS, OnsetGraph
from follower.score.model import Note, Ornament

STRUCK, GRACE, DECORATION, OTHER_PART = range(4)
"""A note's role: it starts at its onset; it starts about then; it may come at any time while it lasts; the same, but
in a part that is not followed and may not be heard at all."""

NOTE = np.dtype([("start", np.float64), ("end", np.float64), ("pitch", np.int64), ("role", np.int64)])
SHORT_ORNAMENT_QUARTERS = 1.0  # A mordent is over by then, however long its note.


def travelled_quarters(graph: OnsetGraph) -> Doubles:
    """Return each onset's distance from the first along the longest route, and then that of the end."""
    to_following = graph.successors == np.arange(1, len(graph) + 1)[:, None]
    gaps = graph.gap_quarters[np.arange(len(graph)), to_following.argmax(axis=1)]
    return np.concatenate([[0.0], np.cumsum(np.maximum(gaps, 4 * SAME_QUARTERS))])


def note_records(graph: OnsetGraph, others: Sequence[Note]) -> Records:
    """Return the notes of the longest route, sorted by start, with some of other parts that are not followed."""
    places = [note.quarter for note in others]
    bounds = [bisect_left(places, chord[0].quarter - SAME_QUARTERS) for chord in graph.chords] + [len(others)]
    by_chord = [
        [row for note in chord for row in _rows(note)]
        + [_other_row(note, chord[0].quarter) for note in others[bounds[index] : bounds[index + 1]]]
        for index, chord in enumerate(graph.chords)
    ]
    written = np.array([row for rows in by_chord for row in rows], NOTE)
    sizes = np.array([len(rows) for rows in by_chord])
    onset = np.repeat(np.arange(len(graph)), sizes[graph.chord])
    place_in_chord = np.arange(len(onset)) - np.searchsorted(onset, onset)
    notes = record(NOTE, len(onset))
    notes[:] = written[(np.cumsum(sizes) - sizes)[graph.chord[onset]] + place_in_chord]
    notes["pitch"] = np.clip(notes["pitch"], 0, PITCHES - 1)
    travelled = travelled_quarters(graph)
    within_step = notes["start"] < np.diff(travelled)[onset]  # a repeat may turn back before another part's note
    notes["start"] += travelled[onset]
    notes["end"] += travelled[onset]
    return notes[within_step]


def _rows(note: Note) -> list[tuple[float, float, int, int]]:
    length = note.length_quarters / 2 if note.staccato else note.length_quarters
    rows = [(0.0, length, note.pitch, GRACE if note.grace else STRUCK)]
    if note.ornament is not None:
        if note.ornament == Ornament.MORDENT:
            length = min(length, SHORT_ORNAMENT_QUARTERS)
        rows += [(0.0, length, pitch, DECORATION) for pitch in (note.pitch, *note.ornament_pitches)]
    elif note.arpeggio:
        rows.append((0.0, 0.0, note.pitch, GRACE))
    return rows


def _other_row(note: Note, origin_quarter: float) -> tuple[float, float, int, int]:
    start = max(note.quarter - origin_quarter, 0.0)
    return start, start + note.length_quarters, note.pitch, OTHER_PART
