"""Guides: the onsets of the other parts in the long rests of those that are followed, as in an introduction."""

from typing import NamedTuple

import numpy as np

from follower.arrays import Flags, Integers
from follower.score.graph import NO_EDGE, SAME_QUARTERS, OnsetGraph, onset_graph

LEAST_REST_QUARTERS = 4.0  # A shorter rest is counted through.


class Guides(NamedTuple):
    """Further nodes beside a graph's onsets. Guide k is the node `len(graph) + k`."""

    whole: OnsetGraph  # of all parts
    onset: Integers  # by guide, its onset in `whole`
    entry: Integers  # by guide, the followed onset that ends its rest
    successors: Integers  # (guide, choice): nodes, padded with NO_EDGE


def find_guides(followed: OnsetGraph) -> Guides:
    """Return the guides up to the last followed onset. There are none if all parts are followed."""
    score = followed.score
    whole = followed if all(note.part in followed.parts for note in score.notes) else onset_graph(score)
    if whole is followed:
        return Guides(whole, np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 1), np.int64))
    own = np.array([any(note.part in followed.parts for note in chord) for chord in whole.chords])[whole.chord]
    onset = np.flatnonzero(_resting(whole, followed.parts)[whole.chord])
    onset = onset[onset < np.flatnonzero(own)[-1]]
    entry = np.append(np.cumsum(own) - own, len(followed))  # By onset of the whole, the first followed from there on.
    node = np.append(np.where(entry < len(followed), entry, NO_EDGE), NO_EDGE)
    node[onset] = len(followed) + np.arange(len(onset))
    return Guides(whole, onset, np.minimum(entry[onset], len(followed) - 1), node[whole.successors[onset]])


def _resting(whole: OnsetGraph, parts: frozenset[int]) -> Flags:
    """Tell for each written chord whether it lies in a long rest of some parts."""
    places = np.array([chord[0].quarter for chord in whole.chords])
    lengths = np.array(
        [max((n.length_quarters for n in chord if n.part in parts), default=-np.inf) for chord in whole.chords]
    )
    silent_from = np.maximum.accumulate(np.maximum(places + lengths, places[0]))
    silent_until = np.minimum.accumulate(np.where(lengths >= 0, places, np.inf)[::-1])[::-1]
    long = silent_until - silent_from > LEAST_REST_QUARTERS - SAME_QUARTERS
    return np.asarray(long & (lengths < 0) & (places > silent_from - SAME_QUARTERS))
