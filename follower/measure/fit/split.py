"""Holds out part of a corpus, such that no piece and no performer is in both parts."""

import random
import warnings
from collections import Counter
from collections.abc import Hashable, Sequence

from follower.errors import FollowerWarning, InputError
from follower.measure.corpus import Case, piece_of


def split(cases: Sequence[Case], share: float, seed: int) -> tuple[list[Case], list[Case]]:
    """Return the cases to fit on, and about `share` of them to hold out. Each set keeps some to fit on, if it can."""
    if not share:
        return list(cases), []
    groups = _groups(cases)
    random.Random(seed).shuffle(groups)
    sizes, held = Counter(case.set for case in cases), list[Case]()
    for group in groups:
        taken = Counter(case.set for case in [*held, *group])
        nearer = len(held) + len(group) / 2 <= share * len(cases)
        if nearer and all(count <= max(share, 0.5) * sizes[name] for name, count in taken.items()):
            held += group
    held = held or min(groups, key=len)
    return [case for case in cases if case not in held], [case for case in cases if case in held]


def _groups(cases: Sequence[Case]) -> list[list[Case]]:
    pieces = [("piece", piece_of(case)) for case in cases]
    performers = [("performer", case.performer or case.truth) for case in cases]
    if len(groups := _linked(cases, [{*both} for both in zip(pieces, performers, strict=True)])) > 1:
        return groups
    for labels, shared in ((pieces, "performer"), (performers, "piece")):
        if len(groups := _linked(cases, [{label} for label in labels])) > 1:
            warnings.warn(f"the cases that are held out must share a {shared} with the rest.", FollowerWarning, 2)
            return groups
    raise InputError("all cases are of one piece and one performer, so none can be held out. Give --hold-out 0.")


def _linked(cases: Sequence[Case], labels: Sequence[set[tuple[str, Hashable]]]) -> list[list[Case]]:
    """Return the groups of cases that shared labels connect."""
    groups: list[tuple[set[tuple[str, Hashable]], list[Case]]] = []
    for case, own in zip(cases, labels, strict=True):
        met = [group for group in groups if group[0] & own]
        joined = (own.union(*(names for names, _ in met)), [*(each for _, members in met for each in members), case])
        groups = [*(group for group in groups if not group[0] & own), joined]
    return [members for _, members in groups]
