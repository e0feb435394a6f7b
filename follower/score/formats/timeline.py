"""Have partitura work out the pitch and the time of everything in a MusicXML part.

It is shown only notes and movements in time. Slurs, tuplet brackets, chord symbols and words are of no use here, and
faults in them would stop it.
"""

import importlib
import io
import itertools
import math
import sys
from collections.abc import Iterable, Iterator
from fractions import Fraction
from types import ModuleType
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from follower.score import limits
from follower.score.draft import STEPS, number

FINEST_TICKS = 10**9  # A quarter note has at most so many ticks.
BATCH_ELEMENTS = 500  # partitura takes time that grows with the square of what it is shown at once.
OCTAVES = range(-1, 11)
MOST_ALTER = 3
_MOVEMENTS = ("backup", "forward")
_ANY_PITCH = "<step>C</step><octave>4</octave>"
MARK_TAGS = ("attributes", "direction", "sound", "barline", "print")


class Event(NamedTuple):
    """A note, a rest or a mark, in quarter notes from the start of its measure."""

    element: Element
    offset: float
    length: float
    pitch: int | None  # MIDI number as written
    degree: int
    rank: int  # among the part's pitched and unpitched notes, as partitura numbers them; -1 for others


class TimedMeasure(NamedTuple):
    """A measure of one part."""

    length: float
    events: list[Event]  # in the file's order


def import_partitura() -> ModuleType:
    """Import partitura with `fluidsynth` hidden, since on finding it partitura downloads a soundfont."""
    if "partitura" in sys.modules:
        return importlib.import_module("partitura")
    hidden = sys.modules.get("fluidsynth")
    sys.modules["fluidsynth"] = None  # type: ignore[assignment]  # makes its import fail
    try:
        return importlib.import_module("partitura")
    finally:
        sys.modules.pop("fluidsynth", None)
        if hidden is not None:
            sys.modules["fluidsynth"] = hidden


def time_part(measures: list[Element]) -> list[TimedMeasure]:
    """Return the measures of a part with their events timed."""
    lengths = dict(_lengths(measures))
    timed: list[TimedMeasure] = []
    ranks = itertools.count()
    batch: list[list[Element]] = []
    size = 0
    for count, measure in enumerate(measures, 1):
        batch.append(list(_shown(measure)))
        size += len(measure) + 1
        if size >= BATCH_ELEMENTS or count == len(measures):
            timed += _time_batch(batch, lengths, ranks)
            batch, size = [], 0
    return timed


def _time_batch(
    rows: list[list[Element]], lengths: dict[Element, Fraction], ranks: Iterator[int]
) -> list[TimedMeasure]:
    spellings = {each: _spelling(each) for row in rows for each in row}
    own = {each: lengths[each] for each in spellings if each in lengths}
    ticks = min(math.lcm(*{length.denominator for length in own.values()}), FINEST_TICKS)
    durations = {each: round(length.numerator * ticks / length.denominator) for each, length in own.items()}
    measures, notes = _load(
        "".join(_xml(each, durations.get(each, 0), spellings[each]) for each in row) for row in rows
    )
    elements = [each for each in spellings if each.tag not in _MOVEMENTS]
    note_of = {elements[note.doc_order]: note for note in notes}
    rank_of = {element: next(ranks) for element in note_of if _is_struck(element)}
    timed = []
    for measure, row in zip(measures, rows, strict=True):
        events = []
        for element, note in ((each, note_of[each]) for each in row if each in note_of):
            pitch = int(note.midi_pitch) if spellings[element] else None
            degree = note.octave * len(STEPS) + STEPS.index(note.step)
            offset, length = (note.start.t - measure.start.t) / ticks, (note.end.t - note.start.t) / ticks
            events.append(Event(element, offset, length, pitch, degree, rank_of.get(element, -1)))
        timed.append(TimedMeasure((measure.end.t - measure.start.t) / ticks, events))
    return timed


def _load(measures: Iterable[str]) -> tuple[list[Any], list[Any]]:
    """Return partitura's measures, in the file's order, and its notes, in the order in which it numbers them."""
    partitura = import_partitura()
    body = "".join(f"<measure>{measure}</measure>" for measure in measures)
    document = f'<score-partwise><part-list><score-part id="P"/></part-list><part id="P">{body}</part></score-partwise>'
    part = partitura.load_musicxml(io.BytesIO(document.encode()), quiet=True).parts[0]
    notes = list(part.iter_all(partitura.score.Note, include_subclasses=True))
    return sorted(part.measures, key=lambda measure: measure.number), notes


def _is_struck(element: Element) -> bool:
    return element.find("pitch") is not None or element.find("unpitched") is not None


def _lengths(measures: list[Element]) -> Iterator[tuple[Element, Fraction]]:
    """Yield the length in quarter notes of all that takes time. Durations and divisions may be decimals."""
    divisions = 1.0
    known: dict[tuple[float, float], Fraction] = {}
    for element in (element for measure in measures for element in measure):
        if element.tag == "attributes" and (stated := number(element.findtext("divisions"))) > 0:
            divisions = stated
        elif element.find("grace") is None and (duration := number(element.findtext("duration"))) > 0:
            if (duration, divisions) not in known:
                limits.NOTE_QUARTERS.check(duration / divisions)
                known[duration, divisions] = Fraction(duration / divisions).limit_denominator(10**6)
            yield element, known[duration, divisions]


def _shown(measure: Element) -> Iterator[Element]:
    """Yield the notes, movements and marks of a measure, with no mark between the notes of a chord."""
    marks: list[Element] = []
    for element in measure:
        if element.tag in MARK_TAGS:
            marks.append(element)
        elif element.tag in ("note", *_MOVEMENTS):
            if element.find("chord") is None:
                yield from marks
                marks = []
            yield element
    yield from marks


def _xml(element: Element, ticks: int, spelling: str | None) -> str:
    """Write an element for partitura. Rests and marks are shown as notes, the only things it can join to a chord."""
    duration = f"<duration>{0 if element.tag in MARK_TAGS else ticks}</duration>"
    if element.tag in _MOVEMENTS:
        return f"<{element.tag}>{duration}</{element.tag}>"
    flags = "".join(
        f"<{flag}/>" for flag in ("grace", "chord") if element.tag == "note" and element.find(flag) is not None
    )
    return f"<note>{flags}<pitch>{spelling or _ANY_PITCH}</pitch>{duration}</note>"


def _spelling(element: Element) -> str | None:
    """Return the content of a usable <pitch>, with a microtone rounded to a semitone."""
    pitch = element.find("pitch")
    if pitch is None:
        return None
    step, octave = pitch.findtext("step", "").strip().upper(), number(pitch.findtext("octave"), math.inf)
    alter = round(number(pitch.findtext("alter")))
    if len(step) != 1 or step not in STEPS or octave not in OCTAVES or abs(alter) > MOST_ALTER:
        return None
    return f"<step>{step}</step><alter>{alter}</alter><octave>{int(octave)}</octave>"
