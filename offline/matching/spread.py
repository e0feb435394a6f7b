"""Times the single notes of each chord, which a player may spread or roll."""

import statistics
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Integers, Singles
from follower.compiled import Record, Records, bind, kernel, record
from follower.compiled.arithmetic import dot, single
from follower.features.keys import KeyEvent
from follower.model.timbre import PITCHES, Timbre
from follower.score.graph import OnsetGraph
from offline.matching.store import FLUX_UNIT, Recording, unpack

CHORD_SECONDS = 0.2  # A note of a plain chord is looked for this far from it.
LOOSE_SECONDS = 0.6  # A note of an arpeggio, or a grace note, is looked for this far.
DISTANCE_COST = 0.6  # A note's evidence loses this share at the furthest.
LEAST_FLUX = 0.02  # A note with less evidence keeps its chord's time.
KEY_SECONDS = 0.25  # A key press is looked for this far, unless its note is a loose one.

_NOTE = np.dtype(
    [
        ("row", np.int64),
        ("pitch", np.int64),
        ("first", np.int64),
        ("end", np.int64),
        ("reach", np.float64),
        ("frame", np.float64),
    ]
)


class _Search(NamedTuple):
    notes: Records
    starts: Integers  # by row, its first note
    recording: Recording
    timbre: Timbre
    flux: Singles
    chord: Singles  # by band: all the chord's notes
    own: Singles  # (age, band): what speaks for one note and not for the others
    heard: Doubles  # by frame of the window


def chord_times(
    graph: OnsetGraph, onsets: Integers, seconds: Doubles, notes: list[list[float | None]]
) -> tuple[Doubles, tuple[tuple[float, ...], ...]]:
    """Return the time of each row, the median of its main notes', and of each note, by default its row's."""
    chords = (zip(graph.notes_at(onset), row, strict=True) for onset, row in zip(onsets.tolist(), notes, strict=True))
    known = ([time for note, time in chord if time is not None and not note.grace] for chord in chords)
    medians = [statistics.median(row or [time]) for time, row in zip(seconds.tolist(), known, strict=True)]
    rows = np.maximum.accumulate(np.maximum(medians, 0.0))
    filled = (
        tuple(row if time is None else time for time in times) for row, times in zip(rows.tolist(), notes, strict=True)
    )
    return rows, tuple(filled)


def notes_from_sound(
    graph: OnsetGraph,
    onsets: Integers,
    frames: Doubles,
    shifts: Integers,
    recording: Recording,
    timbre: Timbre,
    frame_rate_hz: float,
) -> list[list[float | None]]:
    """Return, for each row, the time at which each of its notes is heard."""
    chords = [graph.notes_at(onset) for onset in onsets.tolist()]
    sizes = np.array([len(chord) for chord in chords], np.int64)
    notes = record(_NOTE, int(sizes.sum()))
    row = np.repeat(np.arange(len(chords)), sizes)
    loose = np.array([note.grace or note.arpeggio for chord in chords for note in chord], bool)
    reach = np.where(loose, LOOSE_SECONDS, CHORD_SECONDS) * frame_rate_hz
    bounds = np.concatenate([[-np.inf], frames, [np.inf]])
    share = np.where(loose, 0.9, 0.5)  # of the way to the neighbouring onsets
    notes["row"], notes["reach"], notes["frame"] = row, reach, frames[row]
    notes["pitch"] = np.clip([note.pitch for chord in chords for note in chord] + shifts[row], 0, PITCHES - 1)
    notes["first"] = np.maximum(np.ceil(frames[row] - np.minimum(reach, share * (frames[row] - bounds[row]))), 0)
    notes["end"] = np.floor(frames[row] + np.minimum(reach, share * (bounds[row + 2] - frames[row]))) + 1
    starts = np.concatenate([[0], np.cumsum(sizes)])
    flux, chord = np.zeros((2, timbre.rise.shape[1]), np.float32)
    heard = np.zeros(int(2 * LOOSE_SECONDS * frame_rate_hz) + 3)
    search = _Search(notes, starts, recording, timbre, flux, chord, np.zeros_like(timbre.rise), heard)
    bind(_search, search)(len(notes))
    seconds = (np.maximum(notes["frame"], 0) / frame_rate_hz).tolist()
    return [seconds[start:end] for start, end in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True)]


@kernel
def _search(count: int, search: _Search) -> int:
    for index in range(count):
        note = search.notes[index]
        if search.starts[note.row + 1] - search.starts[note.row] > 1 and note.end > note.first:
            _single_out(search, note)
            _listen(search, note)
            _pick(search, note)
    return count


@kernel
def _single_out(search: _Search, note: Record) -> None:
    """Weigh each band by the note's share of all that the chord puts there."""
    chord, shares = search.chord, search.timbre.flux[note.pitch]
    for band in range(len(chord)):
        chord[band] = single(1e-3)
    for other in range(search.starts[note.row], search.starts[note.row + 1]):
        other_shares = search.timbre.flux[search.notes[other].pitch]
        for band in range(len(chord)):
            chord[band] += other_shares[band]
    for age in range(len(search.own)):
        own, rise = search.own[age], search.timbre.rise[age]
        for band in range(len(chord)):
            part = shares[band] / chord[band]
            own[band] = rise[band] * np.sqrt(shares[band]) * part * part


@kernel
def _listen(search: _Search, note: Record) -> None:
    width, ages = note.end - note.first, len(search.own) - 1
    for step in range(width):
        search.heard[step] = 0.0
    for step in range(min(width + ages - 1, len(search.recording.flux) - note.first)):
        unpack(search.recording.flux[note.first + step], FLUX_UNIT, search.flux)
        for age in range(max(step - width + 1, 0), min(step + 1, ages)):
            search.heard[step - age] += dot(search.flux, search.own[age])


@kernel
def _pick(search: _Search, note: Record) -> None:
    heard, width = search.heard, note.end - note.first
    best, best_value = -1, LEAST_FLUX
    for step in range(width):
        value = heard[step] * (1 - DISTANCE_COST * abs(note.first + step - note.frame) / note.reach)
        if value > best_value:
            best, best_value = step, value
    if best >= 0:
        note.frame = note.first + best
        if 0 < best < width - 1 and heard[best] > max(heard[best - 1], heard[best + 1]):
            note.frame += (heard[best + 1] - heard[best - 1]) / (
                2 * (2 * heard[best] - heard[best - 1] - heard[best + 1])
            )


def notes_from_keys(
    graph: OnsetGraph, onsets: Integers, shifts: Integers, seconds: Doubles, events: Sequence[KeyEvent]
) -> list[list[float | None]]:
    """Return, for each row, the time of the key press that belongs to each of its notes, if there is one."""
    presses: dict[int, list[float]] = defaultdict(list)
    for time, pitch, velocity in sorted(events):
        if velocity:
            presses[pitch].append(time)
    claims = []
    for row, (onset, time) in enumerate(zip(onsets.tolist(), seconds.tolist(), strict=True)):
        for index, note in enumerate(graph.notes_at(onset)):
            pitch = note.pitch + int(shifts[row])
            times, reach = presses[pitch], LOOSE_SECONDS if note.grace or note.arpeggio else KEY_SECONDS
            for press in range(bisect_left(times, time - reach), bisect_left(times, time + reach)):
                claims.append((abs(times[press] - time), row, index, pitch, press))
    found: list[list[float | None]] = [[None] * len(graph.notes_at(onset)) for onset in onsets.tolist()]
    owners: dict[tuple[int, int], int] = {}  # a press serves one row, but there all voices in unison
    for _, row, index, pitch, press in sorted(claims):
        if found[row][index] is None and owners.setdefault((pitch, press), row) == row:
            found[row][index] = presses[pitch][press]
    return found
