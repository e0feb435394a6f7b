"""The transition model: p(next onset | onset), and the prior of each step's length.

Its edges are those of the onset graph, and its lengths and variances come from the score's rhythm and marks. They stand
for `score_onset_times` in Algorithm 1 of Peter, Hu and Widmer (arXiv 2605.20014).
"""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Integers
from follower.compiled import Records, record
from follower.config.listening import ListeningSettings
from follower.config.model import Marks
from follower.model.notes import travelled_quarters
from follower.score.graph import NO_EDGE, SAME_QUARTERS, OnsetGraph

SHORTEST_GAP_QUARTERS = 1e-3
SPEED_ONSETS = 8  # on each side, over which the speed of the notes is averaged
USUAL_TEMPO = 110.0  # quarter notes a minute, where the score names none


STEP = np.dtype(
    [
        ("log_quarters", np.float64),  # to the next onset, stretched by a fermata
        ("slack", np.float64),  # variance of this step's length beyond the usual
        ("period_shift", np.float64),  # a tempo mark's change to the log beat period on arriving here
        ("period_noise", np.float64),  # and to its variance
        ("marked_period", np.float64),  # log frames a quarter, by the tempo marks alone
        ("shortest_period", np.float64),  # at which the notes around here can be played at all
        ("quarter", np.float64),
        ("travelled", np.float64),  # quarters along the longest route
        ("may_end", np.int64),  # the piece may be over after this onset
        ("goes_on", np.int64),  # another onset may follow it
    ]
)


class TransitionModel(NamedTuple):
    """Where a player may go from each onset."""

    steps: Records
    successors: Integers  # (onset, choice), padded with NO_EDGE; the end of the piece is no successor


def make_transition_model(graph: OnsetGraph, settings: ListeningSettings) -> TransitionModel:
    """Return the transition model of a graph."""
    marks, ends = settings.model.marks, graph.successors == len(graph)
    steps, travelled = record(STEP, len(graph)), travelled_quarters(graph)
    steps["quarter"], steps["travelled"] = graph.quarter, travelled[:-1]
    steps["may_end"] = ends.any(axis=1)
    steps["log_quarters"] = np.log(np.maximum(graph.gap_quarters[:, 0], SHORTEST_GAP_QUARTERS))
    around = np.arange(len(graph)) + np.array([[-SPEED_ONSETS], [SPEED_ONSETS]])
    first, last = np.clip(around, 0, len(graph))
    mean_gap = (travelled[last] - travelled[first]) / (last - first)
    steps["shortest_period"] = np.log(marks.fastest_seconds * settings.features.frame_rate_hz / mean_gap)
    _mark_liberties(graph, steps, marks)
    _mark_tempos(graph, steps, marks, settings.features.frame_rate_hz)
    successors = np.where(ends, NO_EDGE, graph.successors)
    steps["goes_on"] = (successors != NO_EDGE).any(axis=1)
    return TransitionModel(steps, successors)


def _mark_liberties(graph: OnsetGraph, steps: Records, marks: Marks) -> None:
    gaps = graph.gap_quarters[:, 0]
    following = np.minimum(graph.successors[:, 0], len(graph) - 1)
    loose = np.array([any(note.grace or note.arpeggio for note in chord) for chord in graph.chords])[graph.chord]
    ornate = np.array([any(note.ornament for note in chord) for chord in graph.chords])[graph.chord]
    longest = np.array([max(note.length_quarters for note in chord) for chord in graph.chords])[graph.chord]
    held = graph.fermatas()
    steps["log_quarters"] += held * math.log(marks.fermata_stretch)
    steps["slack"] = (
        marks.fermata * held
        + marks.ornament * ornate
        + marks.grace * (loose | loose[following])
        + marks.rest * (gaps > longest + 1 - SAME_QUARTERS)
    )


def _mark_tempos(graph: OnsetGraph, steps: Records, marks: Marks, frame_rate_hz: float) -> None:
    steps["marked_period"] = np.log(60 * frame_rate_hz / graph.marked_tempos(USUAL_TEMPO))
    shift = np.diff(steps["marked_period"], prepend=steps["marked_period"][0])
    passed = np.searchsorted(sorted(mark.quarter for mark in graph.score.tempos), graph.quarter + SAME_QUARTERS)
    steps["period_shift"] = marks.tempo_trust * shift
    steps["period_noise"] = marks.tempo_words * (np.diff(passed, prepend=passed[0]) != 0)
    steps["period_noise"] += marks.tempo_number * np.abs(shift)
