"""What was understood of a score, as `follower info --json` prints it."""

from bisect import bisect_right
from collections import Counter
from typing import Any

from follower.score.model import Score


def facts_of(score: Score) -> dict[str, Any]:
    """Return the parts, the order of measures, the pages and the marks, as plain data."""
    measures = score.measures
    starts = [measure.quarter for measure in measures]

    def place(quarter: float) -> dict[str, Any]:
        measure = measures[max(bisect_right(starts, quarter) - 1, 0)]
        return {"measure": measure.number, "label": measure.label, "quarter": quarter}

    pitches: dict[int, list[int]] = {index: [] for index in range(len(score.parts))}
    for note in score.notes:
        pitches[note.part].append(note.pitch)
    page_starts = {measure.page: measure for measure in reversed(measures)}
    order = _order(score)
    return {
        "title": score.title,
        "source": score.source,
        "parts": [
            {"number": index + 1, **part._asdict(), "notes": len(own), "range": [min(own), max(own)] if own else None}
            for (index, own), part in zip(pitches.items(), score.parts, strict=True)
        ],
        "measures": sum(not _continues(score, index) for index in range(len(measures))),
        "notes": len(score.notes),
        "onsets": len({note.quarter for note in score.notes}),
        "order": [measures[index].number for index in order],
        "order_labels": [measures[index].label for index in order],
        "pages": [{"page": page, **place(first.quarter)} for page, first in sorted(page_starts.items())],
        "cues": [{"name": cue.name, **place(cue.quarter)} for cue in score.cues],
        "marks": [{"text": mark.text, **place(starts[mark.measure])} for mark in score.marks],
        "tempos": [{"tempo": tempo.quarters_a_minute, **place(tempo.quarter)} for tempo in score.tempos],
        "fermatas": [place(quarter) for quarter in score.fermatas],
        "ornaments": dict(Counter(note.ornament for note in score.notes if note.ornament)),
        "warnings": list(score.warnings),
    }


def _continues(score: Score, index: int) -> bool:
    """Say whether a measure is the rest of the one before, split off by a repeat sign."""
    measure = score.measures[index]
    return index > 0 and measure.first_beat > 1 and measure.label == score.measures[index - 1].label


def _order(score: Score) -> list[int]:
    order = score.order
    steps = zip((-1, *order), order, strict=False)
    return [index for before, index in steps if index != before + 1 or not _continues(score, index)]
