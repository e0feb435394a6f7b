"""The list of a batch, and the name of each pair's result."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

from follower.errors import InputError
from follower.files import StrPath
from follower.files.spreadsheet import read_table

LONGEST_NAME_BYTES = 200


class Pair(NamedTuple):
    """A row of the list."""

    line: int
    listed_score: str
    listed_audio: str
    score: Path  # absolute
    audio: Path


def read_pairs(path: StrPath) -> list[Pair]:
    """Return the pairs of a list with the columns `score` and `audio`. Paths are relative to the list's folder."""
    folder = Path(path).absolute().parent
    pairs = [
        Pair(line, cells["score"], cells["audio"], _located(cells["score"], folder), _located(cells["audio"], folder))
        for line, cells in read_table(path, ("score", "audio"))
        if cells["score"] or cells["audio"]
    ]
    if not pairs:
        raise InputError(f"{path}: lists no pairs. Add a row with a score and a recording below the header.")
    return pairs


def result_names(pairs: Sequence[Pair], extension: str, reserved: Iterable[str]) -> list[str]:
    """Return a file name for each pair: its recording's, with as much added as tells it from the others.

    No two are equal, and none is a reserved one, even on a disk that ignores case.
    """
    namesakes: defaultdict[str, list[Pair]] = defaultdict(list)
    for pair in pairs:
        namesakes[_folded(pair.audio.stem)].append(pair)
    schemes = {
        stem: max(_SCHEMES, key=lambda scheme: len({_folded(scheme(pair)) for pair in group}))
        for stem, group in namesakes.items()
    }
    taken, names = set(map(_folded, reserved)), []
    for pair in pairs:
        stem = (
            schemes[_folded(pair.audio.stem)](pair).encode(errors="ignore")[:LONGEST_NAME_BYTES].decode(errors="ignore")
        )
        endings = chain([extension], (f"-{number}{extension}" for number in count(2)))
        names.append(next(stem + ending for ending in endings if _folded(stem + ending) not in taken))
        taken.add(_folded(names[-1]))
    return names


_SCHEMES: tuple[Callable[[Pair], str], ...] = (  # The first scheme of those that tell the most pairs apart is used.
    lambda pair: pair.audio.stem,
    lambda pair: f"{pair.audio.parent.name}-{pair.audio.stem}",
    lambda pair: f"{pair.audio.stem}-{pair.score.stem}",
    lambda pair: f"{pair.audio.stem}-{pair.audio.suffix[1:]}",
    lambda pair: f"{pair.audio.parent.parent.name}-{pair.audio.parent.name}-{pair.audio.stem}",
)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _located(cell: str, folder: Path) -> Path:
    """Return the file that a cell means, also if it was typed on Windows or names an accent in the other form."""
    spellings = [cell, cell.replace("\\", "/")]
    spellings += [unicodedata.normalize(form, spellings[-1]) for form in ("NFC", "NFD")]
    paths = [folder / os.path.expanduser(each) for each in spellings]  # noqa: PTH111 (Path's can raise)
    return next(filter(os.path.exists, paths), paths[0])
