"""Performances and matches whose truth is known."""

import functools
from typing import NamedTuple

import mido
import numpy as np
import soundfile

from follower.demo import SCORE_PATH
from follower.demo.performance import perform
from follower.demo.synthesiser import synthesise
from follower.measure.evaluation import onset_errors_seconds, track_of
from follower.score import load_score
from follower.score.graph import onset_graph
from follower.score.model import Measure, Note, Part, Score, Visit
from offline.alignment import Alignment
from offline.matching.match import Match
from offline.results.rows import rows_at

RATE = 22_050
EXCERPT_SECONDS = 14.0


class Take(NamedTuple):
    tones: list
    truth: list  # (seconds, quarter)

    def audio(self, rate=RATE):
        return synthesise(self.tones, rate)

    def write(self, path, rate=RATE):
        soundfile.write(path, self.audio(rate), rate)
        return path

    def write_truth(self, path):
        path.write_text("time,quarter\n" + "".join(f"{seconds},{quarter}\n" for seconds, quarter in self.truth))
        return path

    def write_midi(self, path):
        events = [(tone.seconds, round(tone.velocity), tone.pitch) for tone in self.tones]
        events += [(tone.seconds + tone.length_seconds, 0, tone.pitch) for tone in self.tones]
        file, now = mido.MidiFile(ticks_per_beat=500), 0
        track = file.add_track()
        for seconds, velocity, pitch in sorted(events):
            track.append(mido.Message("note_on", note=pitch, velocity=velocity, time=round(seconds * 1000) - now))
            now = round(seconds * 1000)
        file.save(path)
        return path

    def share_within(self, seconds, alignment):
        return share_within(seconds, alignment, self.truth)


def share_within(seconds, alignment, truth):
    errors = onset_errors_seconds(track_of([(row.time, row.quarter) for row in alignment]), track_of(truth))
    return np.mean(np.abs(errors) < seconds)


@functools.cache
def minuet(until_seconds=np.inf):
    graph = onset_graph(load_score(SCORE_PATH))
    tones, onset_seconds = perform(graph)
    truth = [(seconds, float(graph.quarter[onset])) for onset, seconds in onset_seconds.items()]
    return Take([t for t in tones if t.seconds < until_seconds], [row for row in truth if row[0] < until_seconds])


def excerpt():
    return minuet(EXCERPT_SECONDS)


def jig():
    """6/8 with a pickup of a quaver; a repeated measure with a chord; a silent measure; a last one in 2/4."""
    measures = (
        Measure("0", 0, -0.5, 0.5, 1.5, 2 + 2 / 3, 1),
        Measure("1", 1, 0.0, 3.0, 1.5, 1.0, 1),
        Measure("2", 2, 3.0, 3.0, 1.5, 1.0, 1),
        Measure("2a", 2, 6.0, 2.0, 1.0, 1.0, 1),
    )
    notes = (
        Note(-0.5, 0.5, 67, 0, "up"),
        Note(0.0, 2.0, 72, 0, "=top"),
        Note(0.0, 3.0, 48, 1, "bass,low"),
        Note(2.0, 1.0, 70, 0, "late"),
        Note(6.0, 2.0, 73, 0, "last"),
    )
    visits = (Visit(0, (1,)), Visit(1, (2, 3)), Visit(1, (3,)), Visit(2, (4,)), Visit(3, (5,)))
    return Score(
        "Jig, for $two$", "jig.musicxml", (Part("Flûte", "Flûte", 1), Part("低音", "低音", 1)), notes, measures, visits
    )


def made_match(score, onsets, seconds, *, passes=None, confidence=None, spread_seconds=0.0):
    """A match at 120 quarters a minute, whose chords are spread in the order of their notes."""
    graph = onset_graph(score)
    jumped = [index == 0 or onset not in graph.successors[onsets[index - 1]] for index, onset in enumerate(onsets)]
    return Match(
        graph,
        np.array(onsets, np.int64),
        np.array(seconds, float),
        np.array(passes or [1] * len(onsets), np.int64),
        np.full(len(onsets), 120.0),
        np.array(confidence or [0.9] * len(onsets), float),
        np.array(jumped, bool),
        tuple(
            tuple(time + spread_seconds * index for index in range(len(graph.notes_at(onset))))
            for onset, time in zip(onsets, seconds, strict=True)
        ),
        max(seconds, default=0.0) + 3.0,
        440.0,
        1.0,
    )


def played_jig(**options):
    return made_match(jig(), [0, 1, 2, 3, 4, 5], [0.75, 1.0, 2.0, 2.5, 3.5, 5.5], passes=[1, 1, 1, 2, 2, 1], **options)


def alignment_of(match, keys=()):
    rows = rows_at(match, "onset")
    return Alignment(rows, "onset", match.graph.score.source, "take.wav", "default", 8.5, 440.0, 1.0, match, keys)
