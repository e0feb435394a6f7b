"""Have partitura work out the pitch and the time of everything in a MusicXML part.

It is shown only notes and movements in time. Slurs, tuplet brackets, chord symbols and words are of no use here, and
faults in them would stop it.
"""

import importlib
import io
import math
import sys
from collections.abc import Iterator
from fractions import Fraction
from types import ModuleType
from typing import NamedTuple
from xml.etree.ElementTree import Element

from follower.score import limits
from follower.score.draft import STEPS, number

FINEST_TICKS = 10**9  # to a quarter note
OCTAVES = range(-1, 11)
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
    ticks = 1
    for denominator in {length.denominator for length in lengths.values()}:
        ticks = min(math.lcm(ticks, denominator), FINEST_TICKS)
    shown = [list(_shown(measure)) for measure in measures]
    body = "".join(f"<measure>{''.join(_xml(each, lengths, ticks) for each in row)}</measure>" for row in shown)
    document = f'<score-partwise><part-list><score-part id="P"/></part-list><part id="P">{body}</part></score-partwise>'
    partitura = import_partitura()
    part = partitura.load_musicxml(io.BytesIO(document.encode()), quiet=True).parts[0]
    notes = list(part.iter_all(partitura.score.GenericNote, include_subclasses=True))
    struck = (note for note in notes if not isinstance(note, partitura.score.Rest))
    ranks = {note.doc_order: rank for rank, note in enumerate(struck)}
    in_order = iter(sorted(notes, key=lambda note: note.doc_order))
    timed = []
    for measure, row in zip(sorted(part.measures, key=lambda measure: measure.number), shown, strict=True):
        events = []
        for element in row:
            if element.tag not in ("backup", "forward"):
                note = next(in_order)
                pitched = isinstance(note, partitura.score.Note)
                pitch = int(note.midi_pitch) if pitched else None
                degree = note.octave * len(STEPS) + STEPS.index(note.step) if pitched else 0
                offset, length = (note.start.t - measure.start.t) / ticks, (note.end.t - note.start.t) / ticks
                events.append(Event(element, offset, length, pitch, degree, ranks.get(note.doc_order, -1)))
        timed.append(TimedMeasure((measure.end.t - measure.start.t) / ticks, events))
    return timed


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
        elif element.tag in ("note", "backup", "forward"):
            if element.find("chord") is None:
                yield from marks
                marks = []
            yield element
    yield from marks


def _xml(element: Element, lengths: dict[Element, Fraction], ticks: int) -> str:
    """Write an element for partitura. A mark becomes a rest of no length, so that it gets a time too."""
    if element.tag in MARK_TAGS:
        return "<note><rest/></note>"
    length = lengths.get(element, Fraction())
    duration = f"<duration>{length.numerator * ticks // length.denominator}</duration>"
    if element.tag != "note":
        return f"<{element.tag}>{duration}</{element.tag}>"
    flags = "".join(f"<{flag}/>" for flag in ("grace", "chord") if element.find(flag) is not None)
    return f"<note>{flags}{_pitch_xml(element)}{duration}</note>"


def _pitch_xml(note: Element) -> str:
    pitch = note.find("pitch")
    if pitch is None:
        unpitched = "<unpitched><display-step>C</display-step><display-octave>4</display-octave></unpitched>"
        return "<rest/>" if note.find("unpitched") is None else unpitched
    step, octave = pitch.findtext("step", "").strip().upper(), number(pitch.findtext("octave"), math.inf)
    alter = round(number(pitch.findtext("alter")))
    if len(step) != 1 or step not in STEPS or octave not in OCTAVES or abs(alter) > 3:
        return "<rest/>"
    return f"<pitch><step>{step}</step><alter>{alter}</alter><octave>{int(octave)}</octave></pitch>"
