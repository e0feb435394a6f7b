"""Back pointers, kept only for offline alignment. Those that no cell can reach any more are dropped."""

from typing import NamedTuple

import numpy as np

from follower.compiled import Records, kernel, record

NO_MARK = -1
BACKGROUND = -1  # This stands in place of an onset where the music stopped.

MARK = np.dtype([(name, np.int32) for name in ("onset", "frame", "previous", "shift", "moved_to")])
_STATE = np.dtype([("count", np.int64)])


class BackPointers(NamedTuple):
    """A pool of marks, each of which points to an earlier one. An empty pool records nothing."""

    state: Records
    marks: Records


def make_back_pointers(capacity: int) -> BackPointers:
    """Return a pool without marks."""
    return BackPointers(record(_STATE), record(MARK, capacity))


@kernel
def leave_mark(pointers: BackPointers, onset: int, frame: int, previous: int, shift: int) -> int:
    """Add a mark and return its index. The caller sees to it that there is room."""
    state = pointers.state[0]
    if state.count >= len(pointers.marks):
        return previous
    mark = pointers.marks[state.count]
    mark.onset, mark.frame, mark.previous, mark.shift, mark.moved_to = (
        onset,
        frame,
        previous,
        shift,
        NO_MARK,
    )
    state.count += 1
    return int(state.count - 1)


@kernel
def keep(pointers: BackPointers, index: int) -> None:
    """Save a mark and those before it from the next compaction."""
    while index != NO_MARK and pointers.marks[index].moved_to == NO_MARK:
        pointers.marks[index].moved_to = index
        index = pointers.marks[index].previous


@kernel
def plan_moves(pointers: BackPointers) -> None:
    """Give each kept mark its new index, and make it point to that of the mark before."""
    kept = 0
    for index in range(pointers.state[0].count):
        mark = pointers.marks[index]
        if mark.moved_to != NO_MARK:
            mark.moved_to, mark.previous = kept, moved(pointers, mark.previous)
            kept += 1


@kernel
def moved(pointers: BackPointers, index: int) -> int:
    """Return a kept mark's new index."""
    return NO_MARK if index == NO_MARK else int(pointers.marks[index].moved_to)


@kernel
def compact(pointers: BackPointers) -> None:
    """Carry out the planned moves."""
    kept = 0
    for index in range(pointers.state[0].count):
        if pointers.marks[index].moved_to != NO_MARK:
            pointers.marks[kept] = pointers.marks[index]
            pointers.marks[kept].moved_to = NO_MARK
            kept += 1
    pointers.state[0].count = kept
