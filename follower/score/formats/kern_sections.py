"""Turn Humdrum's section labels (*>A) and its list of them (*>[A,A,B]) into endings, repeats and jumps."""

import re
from collections import Counter
from itertools import pairwise

from follower.score.draft import Draft, Sign, SignKind

_NUMBERED = re.compile(r"(.*\D)(\d)")


def apply_sections(draft: Draft, starts: dict[str, int], expansion: list[str]) -> None:
    """Add to the barlines what the sections say. `starts` has each label's first bar, in the order of the file."""
    bounds = [*(min(start, len(draft.bars)) for start in starts.values()), len(draft.bars)]
    spans = {name: range(*pair) for name, pair in zip(starts, pairwise(bounds), strict=True) if pair[0] < pair[1]}
    endings = _mark_endings(draft, spans)
    played = [spans[name] for name in expansion if name in spans]
    last_time = {span: index for index, span in enumerate(played)}
    has_jump = any(sign.kind in (SignKind.DA_CAPO, SignKind.DAL_SEGNO) for bar in draft.bars for sign in bar.signs)
    returns: Counter[int] = Counter()  # by the bar that leads back
    jumped_from = None
    for index, (here, following) in enumerate(pairwise([*played, range(len(draft.bars), len(draft.bars))])):
        if jumped_from is not None:
            if following.start >= jumped_from:
                _mark_way_out(draft, here, following, jumped_from, stated=has_jump)
                jumped_from = None
        elif following.start <= here.start:
            if following == here or last_time[here] > index or (following.stop, here) in endings:
                returns[here[-1]] += 1
                draft.bars[following.start].opens_repeat = draft.bars[here[-1]].closes_repeat = True
                draft.bars[here[-1]].times = returns[here[-1]] + 1
            else:
                jumped_from = here.stop
                if not has_jump:
                    draft.bars[following.start].signs.append(Sign(SignKind.SEGNO, str(following.start)))
                    draft.bars[here[-1]].signs.append(Sign(SignKind.DAL_SEGNO, str(following.start)))


def _mark_endings(draft: Draft, spans: dict[str, range]) -> set[tuple[int, range]]:
    """Mark sections such as A1 and A2 after A. Return those that lead back, each with the bar after its body."""
    back = set()
    for name, span in spans.items():
        numbered = _NUMBERED.fullmatch(name)
        if numbered and numbered[1] in spans and int(numbered[2]):
            draft.bars[span.start].ending = (int(numbered[2]),)
            draft.bars[span[-1]].closes_ending = True
            if f"{numbered[1]}{int(numbered[2]) + 1}" in spans:
                back.add((spans[numbered[1]].stop, span))
    return back


def _mark_way_out(draft: Draft, here: range, following: range, jumped_from: int, *, stated: bool) -> None:
    if stated or here.stop == jumped_from:
        return
    if following.start == jumped_from or not following:
        draft.bars[here[-1]].signs.append(Sign(SignKind.FINE))
    else:
        draft.bars[here[-1]].signs.append(Sign(SignKind.TO_CODA))
        draft.bars[following.start].signs.append(Sign(SignKind.CODA))
