"""Read the notes of MEI's layers, and work out their pitches."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import Element

from follower.score import limits
from follower.score.draft import (
    OCTAVE_SEMITONES,
    PERCUSSION_LEFT_OUT,
    STEPS,
    TREMOLO,
    Draft,
    WrittenNote,
    dotted,
    key_alter,
    natural_pitch,
    number,
    pair_tremolo,
    plain_text,
)

XML_ID = "{http://www.w3.org/XML/1998/namespace}id"
ALTERS = {"tf": -3, "ff": -2, "f": -1, "nf": -1, "n": 0, "s": 1, "ns": 1, "ss": 2, "x": 2, "xs": 3, "sx": 3, "ts": 3}
_LONG_QUARTERS = {"breve": 8.0, "long": 16.0, "maxima": 32.0}
_ALTERNATIVES = ("app", "choice", "subst")
_PREFERRED = ("lem", "corr", "reg", "expan", "add")
_WRAPPERS = (*_PREFERRED, "rdg", "sic", "orig", "abbr", "supplied", "unclear", "damage", "restore", "ossia")
_REPEATS = ("mRpt", "mRpt2", "multiRpt", "halfmRpt", "beatRpt")


def children(element: Element) -> Iterator[Element]:
    """Yield an element's children, with one reading of any editorial markup in its place."""
    for child in element:
        if child.tag in _ALTERNATIVES and len(child):
            yield from children(next((each for each in child if each.tag in _PREFERRED), child[0]))
        elif child.tag in _WRAPPERS:
            yield from children(child)
        elif child.tag != "del":
            yield child


def reference(text: str | None) -> str:
    """Return the id that an attribute points to."""
    return (text or "").strip().rpartition("#")[2]


@dataclass
class Staff:
    """What is in force on a staff."""

    part: int
    fifths: int = 0
    transposition: int = 0
    percussion: bool = False


@dataclass
class LayerReader:
    """Reads one layer after another, and remembers where everything with an id is."""

    draft: Draft
    elements: dict[str, Element]  # by id
    staves: dict[str, Staff] = field(default_factory=dict)  # by number
    places: dict[str, float] = field(default_factory=dict)
    notes: dict[str, list[WrittenNote]] = field(default_factory=dict)  # of each note and chord
    unaltered: set[int] = field(default_factory=set)  # id() of the notes that state no accidental
    displaced: set[int] = field(default_factory=set)  # id() of the notes that state their sounding octave
    spans: dict[str, tuple[str, float]] = field(default_factory=dict)  # of tuplets: first id to last id and ratio
    now: float = 0.0
    _staff: Staff = field(default_factory=lambda: Staff(0))
    _open_spans: dict[str, float] = field(default_factory=dict)
    _last_value: float = 1.0
    _measure_quarters: float = 4.0
    _read: int = 0

    def read_layer(self, layer: Element, staff: Staff, measure_quarters: float) -> float:
        """Add a layer's notes to the last bar, and return the time they take."""
        self.now, self._staff, self._measure_quarters = self.draft.bars[-1].start, staff, measure_quarters
        self._open_spans = {}
        self._read_group(layer, 1.0, grace=False, depth=0)
        return self.now - self.draft.bars[-1].start

    def _read_group(self, group: Element, ratio: float, *, grace: bool, depth: int) -> list[list[WrittenNote]]:
        limits.XML_DEPTH.check(depth)  # copies can nest without end
        source = self.elements.get(reference(group.get("copyof")), group) if not len(group) else group
        chords: list[list[WrittenNote]] = []
        for element in children(source):
            self._read += 1
            limits.NOTES.check(self._read / 2)  # as many beams, clefs and the like as notes
            if element.tag in ("note", "chord", "rest", "space"):
                chords.append(self._read_event(element, ratio, grace=grace))
            elif element.tag in ("beam", "tuplet", "graceGrp", "bTrem", "fTrem", "ligature"):
                inner = ratio * (
                    0.5 if element.tag == "fTrem" else tuplet_ratio(element) if element.tag == "tuplet" else 1
                )
                found = self._read_group(element, inner, grace=grace or element.tag == "graceGrp", depth=depth + 1)
                _mark_tremolo(element, found)
                chords += found
            elif element.tag in _REPEATS:
                self._repeat(element)
            elif element.tag == "keySig":
                self._staff.fifths = read_fifths(element.get("sig"))
            else:
                self.places[element.get(XML_ID, "")] = self.now
                if element.get("fermata"):
                    self.draft.fermatas.append(self.now)
        return chords

    def _read_event(self, element: Element, ratio: float, *, grace: bool) -> list[WrittenNote]:
        name = element.get(XML_ID, "")
        source = self.elements.get(reference(element.get("copyof") or element.get("sameas")), element)
        heads = [source] if source.tag == "note" else [each for each in children(source) if each.tag == "note"]
        grace = grace or any(each.get("grace") for each in (source, *heads))
        names = [name, *(head.get(XML_ID, "") for head in heads)]
        self._open_spans.update(self.spans[each] for each in names if each in self.spans)
        if ratio == 1.0:  # a span may only draw a tuplet that an element states too
            for span_ratio in self._open_spans.values():
                ratio *= span_ratio
        length = 0.0 if grace else self._value(source, heads) * ratio
        limits.NOTE_QUARTERS.check(length)
        notes = [note for head in heads if (note := self._read_head(head, source, length, grace=grace))]
        self.notes[name] = notes
        for each in names:
            self.places[each] = self.now
            self._open_spans.pop(each, None)
        if any(each.get("fermata") for each in (source, *heads)):
            self.draft.fermatas.append(self.now)
        self.now += length
        return notes

    def _value(self, element: Element, heads: list[Element]) -> float:
        """Return a written length; one that is not stated is the one before."""
        stated = next((each for each in (element, *heads) if each.get("dur")), element)
        duration = stated.get("dur", "")
        if duration in _LONG_QUARTERS or number(duration) > 0:
            self._last_value = _LONG_QUARTERS.get(duration) or 4 / number(duration)
        elif element.tag == "space":
            return 0.0
        return dotted(self._last_value, number(stated.get("dots"), len(stated.findall("dot"))))

    def _read_head(self, head: Element, chord: Element, length: float, *, grace: bool) -> WrittenNote | None:
        bar, staff = len(self.draft.bars) - 1, self._staff
        step = (head.get("pname.ges") or head.get("pname", "")).upper()
        if staff.percussion or len(step) != 1 or step not in STEPS or not (head.get("oct") or head.get("oct.ges")):
            self.draft.warn_once(bar, PERCUSSION_LEFT_OUT)
            return None
        degree = int(number(head.get("oct.ges") or head.get("oct"))) * len(STEPS) + STEPS.index(step)
        alter = _stated_alter(head)
        ties = head.get("tie") or chord.get("tie", "")
        articulations = [each.get("artic", "") for owner in (head, chord) for each in (owner, *owner.findall("artic"))]
        note = WrittenNote(
            place=self.now,
            length=length,
            pitch=natural_pitch(degree) + (alter or 0),
            degree=degree,
            part=self.staves.get(head.get("staff") or chord.get("staff", ""), staff).part,
            id=plain_text(head.get(XML_ID)),
            bar=bar,
            transposition=staff.transposition,
            fifths=staff.fifths,
            grace=grace,
            staccato=any("stacc" in each or "spicc" in each for each in articulations),
            starts_tie="i" in ties or "m" in ties,
            stops_tie="t" in ties or "m" in ties,
            shape=TREMOLO if "slash" in chord.get("stem.mod", "") and not grace else None,
        )
        if alter is None:
            self.unaltered.add(id(note))
        if head.get("oct.ges"):
            self.displaced.add(id(note))
        self.notes[head.get(XML_ID, "")] = [note]
        self.draft.add_note(note)
        return note

    def _repeat(self, sign: Element) -> None:
        """Write out a sign that repeats the beat, the half measure or the measure before it."""
        bar = len(self.draft.bars) - 1
        metre = next((each.metre for each in reversed(self.draft.bars) if each.metre), None)
        lengths = {"mRpt": self._measure_quarters, "halfmRpt": self._measure_quarters / 2}
        length = lengths.get(sign.tag, metre.beat_quarters if metre and sign.tag == "beatRpt" else 0.0)
        if not length:
            self.draft.warn(bar, "a sign that repeats several measures is taken as a rest.")
        for note in reversed(self.draft.notes):
            if note.bar < bar - 1:
                break
            self._read += 1
            if note.part == self._staff.part and 0 <= round(note.place - self.now + length, 6) < length:
                copy = replace(note, place=note.place + length, bar=bar, id="")
                if id(note) in self.unaltered:
                    self.unaltered.add(id(copy))
                self.draft.add_note(copy)
        self.now += length


def settle_pitches(layers: LayerReader) -> None:
    """Give each note without an accidental that of its tie, of an earlier note in the bar, or of the key."""
    in_bar: dict[tuple[int, int, int], int] = {}
    tied: dict[tuple[int, int], int] = {}
    for note in sorted(layers.draft.notes, key=lambda note: round(note.place, 6)):
        if id(note) not in layers.unaltered:
            in_bar[note.part, note.bar, note.degree] = note.pitch
        elif note.stops_tie and (note.part, note.degree) in tied:
            note.pitch = tied[note.part, note.degree]
        else:
            in_key = note.pitch + key_alter(note.degree, note.fifths)
            note.pitch = in_bar.get((note.part, note.bar, note.degree), in_key)
        if note.starts_tie:
            tied[note.part, note.degree] = note.pitch


def shift_octaves(note: WrittenNote, octaves: int) -> None:
    """Make a note sound in another octave than it is written in."""
    note.transposition += octaves * OCTAVE_SEMITONES


def tuplet_ratio(element: Element) -> float:
    """Return how a tuplet scales its notes. Without a base, it is the power of two below their number."""
    count = int(number(element.get("num")))
    base = number(element.get("numbase"), 3 if count == 2 else 1 << max(count.bit_length() - 1, 0))
    return base / count if count > 0 and base > 0 else 1.0


def read_fifths(signature: str | None) -> int:
    """Return the sharps of a key signature such as "3s", or minus its flats."""
    text = (signature or "").strip()
    return int(number(text[:-1])) * (-1 if text.endswith("f") else 1)


def _stated_alter(head: Element) -> int | None:
    owners = (head, *(each for each in children(head) if each.tag == "accid"))
    stated = (owner.get(key, "") for key in ("accid.ges", "accid") for owner in owners)
    return next((ALTERS[each] for each in stated if each in ALTERS), None)


def _mark_tremolo(element: Element, chords: list[list[WrittenNote]]) -> None:
    if element.tag == "fTrem" and len(chords) == 2:
        pair_tremolo(*chords)
    elif element.tag == "bTrem":
        for note in (note for chord in chords for note in chord):
            note.shape = TREMOLO
