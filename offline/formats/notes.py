"""The notes played, as MIDI and as parangonar's list."""

import io
from typing import Any

import mido

from offline.matching.match import Match
from offline.results.rows import TIME_DECIMALS, PlayedNote, played_notes, unfolded_ids

TICKS_A_QUARTER = 960
QUARTER_MICROSECONDS = 500_000
MELODIC_CHANNELS = tuple(channel for channel in range(16) if channel != 9)  # Channel 9 is for drums.
HIGHEST_VALUE = 127


def ticks(seconds: float) -> int:
    """Return a time on the clock of the MIDI and match files."""
    return round(seconds * 1e6 / QUARTER_MICROSECONDS * TICKS_A_QUARTER)


def parangonar_list(match: Match) -> list[dict[str, Any]]:
    """Return a dictionary for each note played."""
    notes = played_notes(match)
    return [
        {"label": "match", "score_id": name, "performance_time": round(each.seconds, TIME_DECIMALS)}
        for name, each in zip(unfolded_ids(notes), notes, strict=True)
    ]


def retimed_midi(match: Match) -> bytes:
    """Return a MIDI file with a track for each part followed, whose notes sound when the recording's do."""
    file = mido.MidiFile(ticks_per_beat=TICKS_A_QUARTER, charset="utf-8")
    file.add_track().append(mido.MetaMessage("set_tempo", tempo=QUARTER_MICROSECONDS))
    notes = [each for each in played_notes(match) if 0 <= each.note.pitch <= HIGHEST_VALUE]
    for index, part in enumerate(sorted(match.graph.parts)):
        track, now = file.add_track(match.graph.score.parts[part].name), 0
        channel = MELODIC_CHANNELS[index % len(MELODIC_CHANNELS)]
        for tick, velocity, pitch in _events([each for each in notes if each.note.part == part]):
            kind = "note_on" if velocity else "note_off"
            track.append(mido.Message(kind, channel=channel, note=pitch, velocity=velocity, time=tick - now))
            now = tick
    data = io.BytesIO()
    file.save(file=data)
    return data.getvalue()


def _events(notes: list[PlayedNote]) -> list[tuple[int, int, int]]:
    """Return (tick, velocity, pitch) in order. A key is let go before it is struck again, and a unison is one note."""
    events: list[tuple[int, int, int]] = []
    next_strike: dict[int, int] = {}
    for each in sorted(notes, key=lambda each: (ticks(each.seconds), each.end_seconds), reverse=True):
        pitch, start, end = each.note.pitch, ticks(each.seconds), ticks(each.end_seconds)
        end = min(end, next_strike.get(pitch, end))
        if end > start:
            events += [(start, min(max(each.note.velocity, 1), HIGHEST_VALUE), pitch), (end, 0, pitch)]
            next_strike[pitch] = start
    return sorted(events)
