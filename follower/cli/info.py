"""`follower info`: what was understood of a score."""

import argparse
import json
import textwrap
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from follower.score import Score

HEADING_WIDTH = 10
LINE_WIDTH = 100
MOST_TEMPOS_SHOWN = 20  # a MIDI file may have thousands; --json lists all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("score", metavar="SCORE", help="a MusicXML, .mxl, MEI, kern or MIDI file")
    parser.add_argument("--json", action="store_true", help="print JSON, for other programs")


def run(arguments: argparse.Namespace) -> int:
    from follower.score import load_score

    score = load_score(arguments.score)
    facts = _facts(score)
    if arguments.json:
        print(json.dumps(facts, indent=2))
        return 0
    for heading, lines in _sections(score, facts):
        wrapped = [piece for line in lines for piece in textwrap.wrap(line, LINE_WIDTH - HEADING_WIDTH)]
        for count, line in enumerate(wrapped):
            print(f"{'' if count else heading:<{HEADING_WIDTH}}{line}")
    return 0


def _facts(score: "Score") -> dict[str, Any]:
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


def _continues(score: "Score", index: int) -> bool:
    """Say whether a measure is the rest of the one before, split off by a repeat sign."""
    measure = score.measures[index]
    return index > 0 and measure.first_beat > 1 and measure.label == score.measures[index - 1].label


def _order(score: "Score") -> list[int]:
    order = score.order
    steps = zip((-1, *order), order, strict=False)
    return [index for before, index in steps if index != before + 1 or not _continues(score, index)]


def _sections(score: "Score", facts: dict[str, Any]) -> Iterator[tuple[str, list[str]]]:
    yield "Title", [score.title]
    yield "Parts", [_part_line(part) for part in facts["parts"]]
    yield "Measures", [f"{facts['measures']}, with {facts['notes']} notes at {facts['onsets']} onsets"]
    yield "Order", [", ".join(_runs(score))]
    yield "Pages", [", ".join(f"{each['page']} from measure {each['label']}" for each in facts["pages"])]
    yield "Cues", [", ".join(f"{each['name']} at measure {each['label']}" for each in facts["cues"]) or "none"]
    yield "Marks", [f"measure {each['label']}: {each['text']}" for each in facts["marks"]]
    tempos = [f"{each['tempo']:.4g} at measure {each['label']}" for each in facts["tempos"] if each["tempo"]]
    if tempos:
        more = f" and {len(tempos) - MOST_TEMPOS_SHOWN} more" if tempos[MOST_TEMPOS_SHOWN:] else ""
        yield "Tempo", [f"{', '.join(tempos[:MOST_TEMPOS_SHOWN])}{more} (quarter notes a minute)"]
    yield "Fermatas", [", ".join(dict.fromkeys(f"measure {each['label']}" for each in facts["fermatas"]))]
    yield "Ornaments", [", ".join(f"{name}: {count}" for name, count in facts["ornaments"].items())]
    yield "Warnings", facts["warnings"]


def _part_line(part: dict[str, Any]) -> str:
    sounding = ", MIDI pitches {} to {}".format(*part["range"]) if part["range"] else ""
    return f"{part['number']} {part['name']}: {part['notes']} notes{sounding}"


def _runs(score: "Score") -> Iterator[str]:
    """Yield the order as runs of measures, such as "1-8"."""
    order, start = score.order, 0
    for count, index in enumerate(order, 1):
        if count == len(order) or order[count] != index + 1:
            first, last = score.measures[order[start]].label, score.measures[index].label
            yield first if first == last else f"{first}-{last}"
            start = count
