"""Counts the passes through each measure, leaving out the repeats that the player left out."""

from collections import deque

from follower.score.graph import OnsetGraph

LONGEST_WALK = 64  # So many onsets are looked at for a way between two reported ones.


class Passes:
    """Follows the reported onsets through the longest unfolding of a score."""

    def __init__(self, graph: OnsetGraph) -> None:
        self._visits = graph.score.visits
        self._visit_of = graph.visit.tolist()
        self._by_measure: dict[int, list[int]] = {}
        for index, visit in enumerate(self._visits):
            self._by_measure.setdefault(visit.measure, []).append(index)
        self._played, index = set(), 0
        while index < len(self._visits):
            self._played.add(index)
            index = self._visits[index].successors[0]
        self._visit = -1
        self._count = 1

    def move_to(self, onset: int, *, jumped: bool) -> int:
        """Return the pass at an onset. After a jump, what lies between is taken to be played as usual."""
        visit = self._visit_of[onset]
        if visit != self._visit:
            if not jumped and self._visit >= 0:
                self._played -= set(range(self._visit + 1, visit))
            self._played.add(visit)
            self._visit = visit
            same_measure = self._by_measure[self._visits[visit].measure]
            self._count = sum(other in self._played for other in same_measure if other <= visit)
        return self._count


def walk(successors: list[list[int]], origin: int, target: int, most: int = LONGEST_WALK) -> list[int]:
    """Return the onsets after `origin` on the shortest way to `target`, or `target` alone if it is not near."""
    parents, queue = {origin: origin}, deque([origin])
    while queue and target not in parents and len(parents) < most:
        onset = queue.popleft()
        for successor in successors[onset]:
            if 0 <= successor < len(successors) and successor not in parents:
                parents[successor] = onset
                queue.append(successor)
    way = [target]
    while parents.get(way[-1], origin) != origin:
        way.append(parents[way[-1]])
    return way[::-1]
