"""The transition model: p(next onset | onset), and the prior of each step's length.

Its edges are those of the onset graph, and its lengths and variances come from the score's rhythm and marks. They stand
for `score_onset_times` in Algorithm 1 of Peter, Hu and Widmer (arXiv 2605.20014).
"""

from typing import NamedTuple

import numpy as np

from follower.arrays import Integers
from follower.compiled import Records, record
from follower.config.listening import ListeningSettings
from follower.config.model import Marks
from follower.model.notes import travelled_quarters
from follower.score.graph import NO_EDGE, SAME_QUARTERS, OnsetGraph
from follower.score.guides import Guides

SHORTEST_GAP_QUARTERS = 1e-3


STEP = np.dtype(
    [
        ("log_quarters", np.float64),  # to the next onset
        ("slack", np.float64),  # variance of this step's length beyond the usual
        ("period_shift", np.float64),  # a tempo mark's change to the log beat period on arriving here
        ("period_noise", np.float64),  # and to its variance
        ("marked_period", np.float64),  # log frames a quarter, by the tempo marks alone
        ("quarter", np.float64),
        ("travelled", np.float64),  # quarters along the longest route
        ("may_end", np.int64),  # the piece may be over after this onset
        ("aside", np.int64),  # a node that may come at any time: a rest's first guide, or from a guide the entry
        ("is_guide", np.int64),
        ("lead_in", np.int64),  # the first guide of the rest before this onset
        ("goes_on", np.int64),  # another onset may follow it
    ]
)


class TransitionModel(NamedTuple):
    """Where a player may go from each onset."""

    steps: Records
    successors: Integers  # (onset, choice), padded with NO_EDGE; the end of the piece is no successor


def make_transition_model(graph: OnsetGraph, guides: Guides, settings: ListeningSettings) -> TransitionModel:
    """Return the transition model of a graph's onsets, and after them of its guides."""
    own = _model_of(graph, settings)
    if not len(guides.onset):
        return own
    steps = record(STEP, len(graph) + len(guides.onset))
    steps[: len(graph)], steps[len(graph) :] = own.steps, _model_of(guides.whole, settings).steps[guides.onset]
    successors = np.full((len(steps), max(own.successors.shape[1], guides.successors.shape[1])), NO_EDGE)
    successors[: len(graph), : own.successors.shape[1]] = own.successors
    successors[len(graph) :, : guides.successors.shape[1]] = guides.successors
    steps["is_guide"][len(graph) :] = 1
    entries, firsts = np.unique(guides.entry, return_index=True)
    steps["lead_in"][entries] = len(graph) + firsts
    steps["period_noise"][entries] += settings.model.marks.tempo_change  # A soloist may enter in a tempo of their own.
    steps["aside"] = np.append(
        np.where(own.successors[:, 0] == NO_EDGE, NO_EDGE, steps["lead_in"][own.successors[:, 0]]), guides.entry
    )
    steps["travelled"][len(graph) :] = own.steps["travelled"][guides.entry]
    steps["goes_on"], steps["may_end"][len(graph) :] = (successors != NO_EDGE).any(axis=1), 0
    return TransitionModel(steps, successors)


def _model_of(graph: OnsetGraph, settings: ListeningSettings) -> TransitionModel:
    marks, ends = settings.model.marks, graph.successors == len(graph)
    steps, travelled = record(STEP, len(graph)), travelled_quarters(graph)
    steps["quarter"], steps["travelled"] = graph.quarter, travelled[:-1]
    steps["may_end"], steps["aside"], steps["lead_in"] = ends.any(axis=1), NO_EDGE, NO_EDGE
    steps["log_quarters"] = np.log(np.maximum(graph.gap_quarters[:, 0], SHORTEST_GAP_QUARTERS))
    _mark_liberties(graph, steps, marks)
    _mark_tempos(graph, steps, marks, settings.features.frame_rate_hz)
    successors = np.where(ends, NO_EDGE, graph.successors)
    steps["goes_on"] = (successors != NO_EDGE).any(axis=1)
    return TransitionModel(steps, successors)


def _mark_liberties(graph: OnsetGraph, steps: Records, marks: Marks) -> None:
    following = np.minimum(graph.successors[:, 0], len(graph) - 1)
    loose = np.array([any(note.grace or note.arpeggio for note in chord) for chord in graph.chords])[graph.chord]
    ornate = np.array([any(note.ornament for note in chord) for chord in graph.chords])[graph.chord]
    steps["slack"] = marks.fermata * graph.fermatas() + marks.ornament * (ornate | loose | loose[following])


def _mark_tempos(graph: OnsetGraph, steps: Records, marks: Marks, frame_rate_hz: float) -> None:
    steps["marked_period"] = np.log(60 * frame_rate_hz / graph.marked_tempos())
    shift = np.diff(steps["marked_period"], prepend=steps["marked_period"][0])
    passed = np.searchsorted(sorted(mark.quarter for mark in graph.score.tempos), graph.quarter + SAME_QUARTERS)
    steps["period_shift"] = shift
    steps["period_noise"] = marks.tempo_change * (np.diff(passed, prepend=passed[0]) != 0)
