"""A seeded two-voice piece of any length, as MusicXML and as sound."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from follower.arrays import Singles
from follower.demo.synthesiser import Tone, synthesise

SAMPLE_RATE_HZ = 44_100
ONSETS_A_MEASURE = 16  # The piece is semiquavers in 4/4, over a bass in crotchets.
ONSETS_A_BEAT = 4
ONSET_SECONDS = 0.135  # At this pace, 20,000 onsets last 45 minutes.
RUBATO_SHARE, RUBATO_ONSETS = 0.15, 100  # The tempo swings with this depth and this period.
MELODY_DEGREES, BASS_DEGREES = (35, 49), (21, 33)  # Degrees are steps of the C major scale above MIDI note 0.
SCALE = (0, 2, 4, 5, 7, 9, 11)
ONSETS_A_CHUNK = 400
VELOCITY = 70
SEED = 1


class Piece(NamedTuple):
    """The scale degree of each melody and bass note, and when each onset is played, with the end as the last."""

    melody: list[int]
    bass: list[int]
    seconds: list[float]


def compose(onsets: int) -> Piece:
    """Return a piece of about so many onsets, in whole measures."""
    onsets = max(round(onsets / ONSETS_A_MEASURE), 1) * ONSETS_A_MEASURE
    random = np.random.default_rng(SEED)
    lengths = ONSET_SECONDS * (1 + RUBATO_SHARE * np.sin(2 * np.pi * np.arange(onsets) / RUBATO_ONSETS))
    melody, bass = random.integers(*MELODY_DEGREES, onsets), random.integers(*BASS_DEGREES, onsets // ONSETS_A_BEAT)
    return Piece(melody.tolist(), bass.tolist(), np.cumsum([ONSET_SECONDS, *lengths]).tolist())


def write_score(piece: Piece, path: Path) -> None:
    """Write the piece as MusicXML."""
    opening = (
        f"<attributes><divisions>{ONSETS_A_BEAT}</divisions>"
        "<time><beats>4</beats><beat-type>4</beat-type></time></attributes>"
    )
    measures = []
    for number, first in enumerate(range(0, len(piece.melody), ONSETS_A_MEASURE), 1):
        end = first + ONSETS_A_MEASURE
        melody = "".join(_note(degree, 1, 1) for degree in piece.melody[first:end])
        bass = "".join(
            _note(each, ONSETS_A_BEAT, 2) for each in piece.bass[first // ONSETS_A_BEAT : end // ONSETS_A_BEAT]
        )
        voices = f"{melody}<backup><duration>{ONSETS_A_MEASURE}</duration></backup>{bass}"
        measures.append(f'<measure number="{number}">{opening if number == 1 else ""}{voices}</measure>\n')
    path.write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n<score-partwise version="4.0"><part-list><score-part id="P1">'
        '<part-name>Piano</part-name></score-part></part-list><part id="P1">\n'
        f"{''.join(measures)}</part></score-partwise>",
        encoding="utf-8",
    )


def write_recording(piece: Piece, path: Path, *, onsets: int | None = None, times: int = 1) -> None:
    """Write a WAV file of the piece's first onsets, by default of all, played some times in a row."""
    with soundfile.SoundFile(path, "w", SAMPLE_RATE_HZ, channels=1) as file:
        for _ in range(times):
            for chunk in _chunks(piece, onsets or len(piece.melody)):
                file.write(chunk.clip(-1, 1))


def _note(degree: int, duration: int, voice: int) -> str:
    pitch = f"<pitch><step>{'CDEFGAB'[degree % len(SCALE)]}</step><octave>{degree // len(SCALE) - 1}</octave></pitch>"
    return f"<note>{pitch}<duration>{duration}</duration><voice>{voice}</voice></note>"


def _chunks(piece: Piece, onsets: int) -> Iterator[Singles]:
    """Yield the sound a minute or so at a time; what rings on from one chunk is added to the next."""
    ringing, written = np.zeros(0, np.float32), 0
    for first in range(0, onsets, ONSETS_A_CHUNK):
        end, tones = min(first + ONSETS_A_CHUNK, onsets), []
        for onset in range(first, end):
            notes = [(piece.melody[onset], 1)]
            notes += [(piece.bass[onset // ONSETS_A_BEAT], ONSETS_A_BEAT)] * (onset % ONSETS_A_BEAT == 0)
            for degree, length in notes:
                start, pitch = piece.seconds[onset], 12.0 * (degree // len(SCALE)) + SCALE[degree % len(SCALE)]
                held = piece.seconds[onset + length] - start
                tones.append(Tone(start - written / SAMPLE_RATE_HZ, held, pitch, float(VELOCITY)))
        audio = synthesise(tones, SAMPLE_RATE_HZ)
        audio[: len(ringing)] += ringing[: len(audio)]
        samples = round(piece.seconds[end] * SAMPLE_RATE_HZ) - written
        yield audio[:samples]
        ringing, written = audio[samples:], written + samples
    yield ringing
