"""The match file format, version 1.0.0: the score as it was played, each note beside its performed note."""

import math
import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from follower.inputs.midi_file import KeyEvent
from follower.inputs.performance import Press, presses
from follower.score.graph import SAME_QUARTERS
from offline.formats.notes import QUARTER_MICROSECONDS, TICKS_A_QUARTER, ticks
from offline.formats.tables import PITCH_NAMES
from offline.matching.match import Match
from offline.results.rows import PlayedNote, played_notes, unfolded_ids
from offline.results.timeline import PlayedMeasure, passages

SAME_PRESS_SECONDS = 0.25  # A key further than this from a note's time is not that note.
FINEST_EXACT_DIVISION = 256  # Lengths are exact down to this division of a whole note.
COMMON_DIVISION = 256 * 9 * 5 * 7  # A reader needs a common multiple of all denominators, so they must divide this.
ROUNDED_DIVISION = 960  # All other lengths are rounded to this division.


class _Bar(NamedTuple):
    """A played measure in the file's terms, where a beat is the time signature's lower figure."""

    number: int
    downbeat: float  # in played quarters; before the measure's start in a pickup
    downbeat_beats: float
    unit_quarters: float
    units: int

    def beats_at(self, played: float) -> float:
        return self.downbeat_beats + (played - self.downbeat) / self.unit_quarters


def text(match: Match, keys: Sequence[KeyEvent]) -> str:
    """Return the file. Keys give the performed notes of a MIDI performance; otherwise those are the score's."""
    measures = [measure for passage in passages(match) for measure in passage.measures]
    bars, starts = _bars(measures), [measure.start for measure in measures]
    notes = played_notes(match)
    performed = (
        presses(keys)
        if keys
        else [Press(n.seconds, n.end_seconds, n.note.pitch + match.transposition, n.note.velocity) for n in notes]
    )
    partners = (
        _partners(notes, performed, match.transposition) if keys else {index: index for index in range(len(notes))}
    )
    lines = [*_header(match), *_signatures(bars, starts)]
    for index, (name, each) in enumerate(zip(unfolded_ids(notes), notes, strict=True)):
        ends = (each.played, each.played + each.note.length_quarters)
        first, last = (bars[bisect_right(starts, played + SAME_QUARTERS) - 1] for played in ends)
        partner = _performed(partners[index], performed) if index in partners else "deletion"
        lines.append(f"{_written(name, each, first, last, match.graph.score.parts[each.note.part].staff)}-{partner}.")
    extra = sorted(set(range(len(performed))) - set(partners.values()))
    lines += [f"insertion-{_performed(index, performed)}." for index in extra]
    return "\n".join(lines) + "\n"


def _header(match: Match) -> Iterator[str]:
    score = match.graph.score
    yield "info(matchFileVersion,1.0.0)."
    yield f"info(piece,{_plain(score.title)})."
    yield f"info(scoreFileName,{_plain(Path(score.source).name)})."
    yield f"info(midiClockUnits,{TICKS_A_QUARTER})."
    yield f"info(midiClockRate,{QUARTER_MICROSECONDS})."


def _plain(name: str) -> str:
    """Return a name without the format's punctuation, for which it has no escape."""
    return re.sub(r"[,()\[\]]", "_", " ".join(name.split())) or "-"


def _bars(measures: list[PlayedMeasure]) -> list[_Bar]:
    """Return the bar of each measure. The halves of one that a repeat sign splits share theirs."""
    bars: list[_Bar] = []
    for index, (written, start, _) in enumerate(measures):
        dotted = Fraction(written.beat_quarters).limit_denominator(FINEST_EXACT_DIVISION).numerator % 3 == 0
        unit = written.beat_quarters / 3 if dotted else written.beat_quarters
        missing = (written.first_beat - 1) * written.beat_quarters
        units = max(math.ceil((missing + written.length_quarters) / unit - SAME_QUARTERS), 1)
        if not bars:
            bars.append(_Bar(0 if missing else 1, start - missing, -units if missing else 0, unit, units))
            continue
        last, same_unit = bars[-1], unit == bars[-1].unit_quarters
        if same_unit and abs(start - missing - last.downbeat) < SAME_QUARTERS:
            bars.append(last)
            continue
        if same_unit and (index + 1 == len(measures) or measures[index + 1].written.first_beat > 1):
            units = max(units, last.units)  # it is cut short, and not in another metre
        bars.append(_Bar(last.number + 1, start, last.beats_at(start), unit, units))
    return bars


def _signatures(bars: list[_Bar], starts: list[float]) -> Iterator[str]:
    previous = None
    for bar, start in zip(bars, starts, strict=True):
        signature = f"{bar.units}/{round(4 / bar.unit_quarters)}"
        if signature != previous:
            yield f"scoreprop(timeSignature,{signature},{_place(bar, start)},{bar.beats_at(start):.4f})."
        previous = signature


def _place(bar: _Bar, played: float) -> str:
    beat = math.floor((played - bar.downbeat + SAME_QUARTERS) / bar.unit_quarters)
    return f"{bar.number}:{beat + 1},{_whole_notes(played - bar.downbeat - beat * bar.unit_quarters)}"


def _whole_notes(quarters: float) -> Fraction:
    simple = Fraction(max(quarters, 0.0) / 4).limit_denominator(FINEST_EXACT_DIVISION)
    if COMMON_DIVISION % simple.denominator == 0 and abs(simple * 4 - quarters) < SAME_QUARTERS / 10:
        return simple
    return Fraction(round(quarters / 4 * ROUNDED_DIVISION), ROUNDED_DIVISION)


def _written(name: str, each: PlayedNote, first: _Bar, last: _Bar, staff: int) -> str:
    note, spelling = each.note, PITCH_NAMES[each.note.pitch % 12]
    marks = [f"staff{staff}", *["grace"] * note.grace, *["staccato"] * note.staccato]
    return (
        f"snote({_plain(name)},[{spelling[0]},{spelling[1:] or 'n'}],{note.pitch // 12 - 1},"
        f"{_place(first, each.played)},{_whole_notes(note.length_quarters)},{first.beats_at(each.played):.4f},"
        f"{last.beats_at(each.played + note.length_quarters):.4f},[{','.join(marks)}])"
    )


def _performed(index: int, performed: list[Press]) -> str:
    press = performed[index]
    return f"note(n{index},{press.pitch},{ticks(press.seconds)},{ticks(press.end_seconds)},{press.velocity},0,0)"


def _partners(notes: list[PlayedNote], performed: list[Press], transposition: int) -> dict[int, int]:
    """Pair notes with presses of their pitch, the closest in time first."""
    by_pitch: defaultdict[int, list[tuple[float, int]]] = defaultdict(list)
    for index, press in enumerate(performed):
        by_pitch[press.pitch].append((press.seconds, index))
    candidates = []
    for index, each in enumerate(notes):
        same = by_pitch[each.note.pitch + transposition]
        first, end = (bisect_left(same, (each.seconds + side * SAME_PRESS_SECONDS,)) for side in (-1, 1))
        candidates += [(abs(seconds - each.seconds), index, partner) for seconds, partner in same[first:end]]
    partners: dict[int, int] = {}
    taken: set[int] = set()
    for _, index, partner in sorted(candidates):
        if index not in partners and partner not in taken:
            partners[index] = partner
            taken.add(partner)
    return partners
