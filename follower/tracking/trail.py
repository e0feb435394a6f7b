"""Back pointers, kept only for offline alignment. Those that no cell can reach any more are dropped."""

from typing import NamedTuple

import numpy as np

from follower.compiled import Records, kernel, record

NO_MARK = -1
AWAY = -1  # in place of an onset: the music stopped here

MARK = np.dtype([(name, np.int32) for name in ("onset", "frame", "previous", "flat_semitones", "moved_to")])
_STATE = np.dtype([("count", np.int64)])


class Trail(NamedTuple):
    """A pool of marks, each of which points to an earlier one. An empty pool records nothing."""

    state: Records
    marks: Records


def make_trail(capacity: int) -> Trail:
    """Return a pool without marks."""
    return Trail(record(_STATE), record(MARK, capacity))


@kernel
def leave_mark(trail: Trail, onset: int, frame: int, previous: int, flat_semitones: int) -> int:
    """Add a mark and return its index. The caller sees to it that there is room."""
    state = trail.state[0]
    if state.count >= len(trail.marks):
        return previous
    mark = trail.marks[state.count]
    mark.onset, mark.frame, mark.previous, mark.flat_semitones, mark.moved_to = (
        onset,
        frame,
        previous,
        flat_semitones,
        NO_MARK,
    )
    state.count += 1
    return int(state.count - 1)


@kernel
def keep(trail: Trail, index: int) -> None:
    """Save a mark and those before it from the next compaction."""
    while index != NO_MARK and trail.marks[index].moved_to == NO_MARK:
        trail.marks[index].moved_to = index
        index = trail.marks[index].previous


@kernel
def plan_moves(trail: Trail) -> None:
    """Give each kept mark its new index, and make it point to that of the mark before."""
    kept = 0
    for index in range(trail.state[0].count):
        mark = trail.marks[index]
        if mark.moved_to != NO_MARK:
            mark.moved_to, mark.previous = kept, moved(trail, mark.previous)
            kept += 1


@kernel
def moved(trail: Trail, index: int) -> int:
    """Return a kept mark's new index."""
    return NO_MARK if index == NO_MARK else int(trail.marks[index].moved_to)


@kernel
def compact(trail: Trail) -> None:
    """Carry out the planned moves."""
    kept = 0
    for index in range(trail.state[0].count):
        if trail.marks[index].moved_to != NO_MARK:
            trail.marks[kept] = trail.marks[index]
            trail.marks[kept].moved_to = NO_MARK
            kept += 1
    trail.state[0].count = kept
