"""The ways to go on from the onset shown, as a small tree, and the frontier's belief in each."""

from typing import NamedTuple

import numpy as np

from follower.arrays import Integers
from follower.compiled import Records, kernel, record
from follower.model.transitions import TransitionModel
from follower.score.graph import NO_EDGE
from follower.search.frontier import NOWHERE, Frontier

HORIZON_ONSETS = 24  # So many onsets are looked ahead to, over all branches.
HORIZON_QUARTERS = 3.0  # The horizon lies this far beyond the next onset.
BEHIND_ONSETS = 2  # The frontier may fall back this far without the report following it.
OUTSIDE = -1

_STATE = np.dtype([("size", np.int64)])
_BRANCH = np.dtype([("onset", np.int64), ("parent", np.int64), ("quarters", np.float64), ("weight", np.float64)])


class Lookahead(NamedTuple):
    """The tree. Its root is the onset shown."""

    state: Records
    branches: Records  # breadth first; a weight includes those of the branches beyond it
    branch_of: Integers  # by onset


def make_lookahead(onsets: int) -> Lookahead:
    """Return an empty tree."""
    return Lookahead(record(_STATE), record(_BRANCH, HORIZON_ONSETS), np.full(onsets, OUTSIDE, np.int64))


@kernel
def grow_from(lookahead: Lookahead, transitions: TransitionModel, root: int, first: int) -> None:
    """Grow the tree from an onset. From NOWHERE, the way on is to `first`, or to its introduction."""
    state, branches = lookahead.state[0], lookahead.branches
    for index in range(state.size):
        if branches[index].onset != NOWHERE:
            lookahead.branch_of[branches[index].onset] = OUTSIDE
    state.size = 0
    _grow(lookahead, root, OUTSIDE, 0.0)
    if root == NOWHERE:
        _grow(lookahead, first, 0, 0.0)
        if transitions.steps[first].lead_in != NO_EDGE:
            _grow(lookahead, transitions.steps[first].lead_in, 0, 0.0)
    index = int(root == NOWHERE)
    while index < state.size:
        branch = branches[index]
        quarters = branch.quarters + (np.exp(transitions.steps[branch.onset].log_quarters) if index else 0.0)
        successors = transitions.successors[branch.onset]
        for choice in range(len(successors) + 1):
            successor = successors[choice] if choice < len(successors) else transitions.steps[branch.onset].aside
            near = quarters <= HORIZON_QUARTERS and state.size < HORIZON_ONSETS
            if near and successor != NO_EDGE and lookahead.branch_of[successor] == OUTSIDE:
                _grow(lookahead, successor, index, quarters)
        index += 1


@kernel
def _grow(lookahead: Lookahead, onset: int, parent: int, quarters: float) -> None:
    state = lookahead.state[0]
    branch = lookahead.branches[state.size]
    branch.onset, branch.parent, branch.quarters = onset, parent, quarters
    if onset != NOWHERE:
        lookahead.branch_of[onset] = state.size
    state.size += 1


@kernel
def is_local(lookahead: Lookahead, onset: int) -> bool:
    """Return whether an onset is in the tree or just behind its root."""
    return bool(lookahead.branch_of[onset] != OUTSIDE or 0 < lookahead.branches[0].onset - onset <= BEHIND_ONSETS)


@kernel
def weigh(lookahead: Lookahead, frontier: Frontier) -> float:
    """Give each branch its weight, and return that of all local cells."""
    branches, size = lookahead.branches, lookahead.state[0].size
    for index in range(size):
        branches[index].weight = 0.0
    for index in range(frontier.state[0].count):
        cell = frontier.cells[index]
        if is_local(lookahead, cell.onset):
            branches[max(lookahead.branch_of[cell.onset], 0)].weight += cell.weight
    for index in range(size - 1, 0, -1):
        branches[branches[index].parent].weight += branches[index].weight
    return float(branches[0].weight)


@kernel
def heaviest_branch(lookahead: Lookahead, parent: int) -> tuple[int, float]:
    """Return the likeliest way on from a branch, and the weight of all of them."""
    branches, best, onward = lookahead.branches, OUTSIDE, 0.0
    for index in range(parent + 1, lookahead.state[0].size):
        if branches[index].parent == parent:
            onward += branches[index].weight
            if best == OUTSIDE or branches[index].weight > branches[best].weight:
                best = index
    return best, onward
