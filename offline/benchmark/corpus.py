"""A corpus folder: cases.csv with the columns case, set and score, truth/CASE.csv, and perhaps midi/CASE.mid."""

import glob
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from follower.config.schema import suggest
from follower.errors import InputError
from offline.spreadsheet import read_table


class Case(NamedTuple):
    """A performance whose true times are known."""

    name: str
    set: str
    score: Path
    truth: Path
    midi: Path  # may not exist

    def recording(self, folder: Path) -> Path:
        """Return the file in a folder that has this case's name, a WAV file by preference."""
        found = sorted(path for path in folder.glob(f"{glob.escape(self.name)}.*") if path.stem == self.name)
        if not found:
            raise InputError(f"{folder}: has no recording {self.name}.wav. Give the folder of recordings with --audio.")
        return next((path for path in found if path.suffix.lower() == ".wav"), found[0])


def read_cases(folder: Path, sets: Collection[str] | None = None, only: str = "") -> list[Case]:
    """Return the cases of some sets, by default of all, whose names match a regular expression."""
    listing = folder / "cases.csv"
    cases = [
        Case(name, cells["set"], folder / cells["score"], folder / f"truth/{name}.csv", folder / f"midi/{name}.mid")
        for _, cells in read_table(listing, ("case", "set", "score"))
        for name in [cells["case"]]
    ]
    known = {case.set for case in cases}
    if unknown := [name for name in sets or () if name not in known]:
        raise InputError(f"{listing}: has no set '{unknown[0]}'. {suggest(unknown[0], known)}")
    try:
        pattern = re.compile(only)
    except re.error as error:
        raise InputError(f"--only {only}: is not a regular expression: {error}.") from error
    chosen = [case for case in cases if case.set in (sets or known) and pattern.search(case.name)]
    if not chosen:
        raise InputError(f"{listing}: has no case that fits. Check --sets and --only.")
    return chosen
