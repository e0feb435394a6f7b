"""Finds where in the score the engraved measures and notes are. Ids are of no use: Verovio makes up its own."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from follower.score.model import Measure, Score

SNAP_QUARTERS = 0.3  # Verovio's times are those of playback, in which grace notes and arpeggios push notes aside.
SHORTEST_QUARTERS = 0.02


class Placing(NamedTuple):
    """By the ids of the engraving."""

    measures: dict[str, range]  # indices into `Score.measures`; several for a rest of several measures
    notes: dict[str, tuple[float, float]]  # the written quarters at which each starts and ends
    agreement: float  # the share of the score's onsets at which an engraved note starts


def place(score: Score, engraved: Mapping[str, Sequence[str]], timemap: Sequence[dict[str, Any]]) -> Placing:
    """Match an engraving to a score, measure by measure. `engraved` has the ids of each measure's notes, in order."""
    ons = {name: entry["qstamp"] for entry in timemap for name in (*entry.get("on", ()), entry.get("measureOn"))}
    offs = {name: entry["qstamp"] for entry in timemap for name in entry.get("off", ())}
    stamps = [ons.get(name, 0.0) for name in engraved] + [max((entry["qstamp"] for entry in timemap), default=0.0)]
    measures = {name: span for name, span in zip(engraved, _spans(score.measures, stamps), strict=True) if span}
    onsets, notes = sorted({note.quarter for note in score.notes}), {}
    for measure, span in measures.items():
        first, last = score.measures[span[0]], score.measures[span[-1]]
        shift, end = first.quarter - ons.get(measure, 0.0), last.quarter + last.length_quarters
        for name in filter(ons.__contains__, engraved[measure]):
            start = _snapped(ons[name] + shift, onsets)
            notes[name] = (start, min(max(offs.get(name, 0.0) + shift, start + SHORTEST_QUARTERS), end))
    return Placing(measures, notes, len({start for start, _ in notes.values()}.intersection(onsets)) / len(onsets))


def _snapped(quarter: float, onsets: list[float]) -> float:
    after = bisect_left(onsets, quarter)
    nearest = min(onsets[max(after - 1, 0) : after + 1], key=lambda onset: abs(onset - quarter))
    return nearest if abs(nearest - quarter) < SNAP_QUARTERS else quarter


def _spans(measures: Sequence[Measure], stamps: list[float]) -> list[range]:
    """Give each engraved measure one of the score's. While the counts differ, give it as many as fill its length."""
    spans, first = [], 0
    for index, (start, stop) in enumerate(pairwise(stamps)):
        spare = (len(measures) - first) - (len(stamps) - 1 - index)
        end, left = first + (spare >= 0), stop - start - (measures[first].length_quarters if spare >= 0 else 0.0)
        while end < min(first + 1 + max(spare, 0), len(measures)) and left > measures[end].length_quarters / 2:
            end, left = end + 1, left - measures[end].length_quarters
        spans.append(range(first, end))
        first = end
    return spans
