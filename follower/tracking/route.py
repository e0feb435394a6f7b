"""The edges of the onset graph, and what the score says about the time each step takes."""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Integers
from follower.compiled import Records, record
from follower.config.listening import ListeningSettings
from follower.score.graph import NO_EDGE, SAME_QUARTERS, OnsetGraph
from follower.tracking.notes import travelled_quarters

SHORTEST_GAP_QUARTERS = 1e-3
SPEED_ONSETS = 8  # on each side, over which the speed of the notes is averaged
USUAL_TEMPO = 110.0  # quarter notes a minute, where the score names none


class Freedom(NamedTuple):
    """The fitted liberties that marks allow, as variances of the logarithm of a step's length or of the tempo."""

    fermata: float = 0.47
    fermata_stretch: float = 1.3
    ornament: float = 0.059
    grace: float = 0.024
    rest: float = 0.0089
    fastest_seconds: float = 0.055  # no variance: the mean time between onsets in the fastest run
    tempo_words: float = 0.063
    tempo_number: float = 0.13  # for each neper by which a metronome mark changes
    tempo_trust: float = 0.95  # the share of that change to expect; many files carry marks that no player sees


FREEDOM = Freedom()

STEP = np.dtype(
    [
        ("log_quarters", np.float64),  # to the next onset, stretched by a fermata
        ("slack", np.float64),  # variance of this step's length beyond the usual
        ("period_shift", np.float64),  # a tempo mark's change to the log beat period on arriving here
        ("period_doubt", np.float64),  # and to its variance
        ("marked_period", np.float64),  # log frames a quarter, by the tempo marks alone
        ("shortest_period", np.float64),  # at which the notes around here can be played at all
        ("quarter", np.float64),
        ("travelled", np.float64),  # quarters along the longest route
        ("may_end", np.int64),  # the piece may be over after this onset
        ("goes_on", np.int64),  # another onset may follow it
    ]
)


class Route(NamedTuple):
    """Where a player may go from each onset."""

    steps: Records
    successors: Integers  # (onset, choice), padded with NO_EDGE; the end of the piece is no successor


def make_route(graph: OnsetGraph, settings: ListeningSettings) -> Route:
    """Return the route through a graph."""
    ends = graph.successors == len(graph)
    steps, travelled = record(STEP, len(graph)), travelled_quarters(graph)
    steps["quarter"], steps["travelled"] = graph.quarter, travelled[:-1]
    steps["may_end"] = ends.any(axis=1)
    steps["log_quarters"] = np.log(np.maximum(graph.gap_quarters[:, 0], SHORTEST_GAP_QUARTERS))
    around = np.arange(len(graph)) + np.array([[-SPEED_ONSETS], [SPEED_ONSETS]])
    first, last = np.clip(around, 0, len(graph))
    mean_gap = (travelled[last] - travelled[first]) / (last - first)
    steps["shortest_period"] = np.log(FREEDOM.fastest_seconds * settings.features.frame_rate_hz / mean_gap)
    _mark_liberties(graph, steps)
    _mark_tempos(graph, steps, settings.features.frame_rate_hz)
    successors = np.where(ends, NO_EDGE, graph.successors)
    steps["goes_on"] = (successors != NO_EDGE).any(axis=1)
    return Route(steps, successors)


def _mark_liberties(graph: OnsetGraph, steps: Records) -> None:
    freedom, gaps = FREEDOM, graph.gap_quarters[:, 0]
    following = np.minimum(graph.successors[:, 0], len(graph) - 1)
    loose = np.array([any(note.grace or note.arpeggio for note in chord) for chord in graph.chords])[graph.chord]
    ornate = np.array([any(note.ornament for note in chord) for chord in graph.chords])[graph.chord]
    longest = np.array([max(note.length_quarters for note in chord) for chord in graph.chords])[graph.chord]
    held = graph.fermatas()
    steps["log_quarters"] += held * math.log(freedom.fermata_stretch)
    steps["slack"] = (
        freedom.fermata * held
        + freedom.ornament * ornate
        + freedom.grace * (loose | loose[following])
        + freedom.rest * (gaps > longest + 1 - SAME_QUARTERS)
    )


def _mark_tempos(graph: OnsetGraph, steps: Records, frame_rate_hz: float) -> None:
    steps["marked_period"] = np.log(60 * frame_rate_hz / graph.marked_tempos(USUAL_TEMPO))
    shift = np.diff(steps["marked_period"], prepend=steps["marked_period"][0])
    passed = np.searchsorted(sorted(mark.quarter for mark in graph.score.tempos), graph.quarter + SAME_QUARTERS)
    steps["period_shift"] = FREEDOM.tempo_trust * shift
    steps["period_doubt"] = FREEDOM.tempo_words * (np.diff(passed, prepend=passed[0]) != 0)
    steps["period_doubt"] += FREEDOM.tempo_number * np.abs(shift)
