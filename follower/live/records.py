"""The files that a running follower writes, and keeping them from harming others."""

import os
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from follower.errors import InputError
from follower.files import StrPath
from follower.inputs.journal import journal_path
from follower.inputs.source import Say
from follower.outputs.recorder import Recorder
from follower.outputs.spool import STANDARD_OUTPUT


def check_records(record: StrPath | None, log: StrPath | None, inputs: Iterable[StrPath | None]) -> None:
    """Refuse a recording or a log that would overwrite an input, or the other."""
    if record is not None and Path(record).suffix.lower() != ".wav":
        raise InputError(f"{record}: --record writes WAV. Give a name that ends in .wav.")
    taken = [name for name in inputs if name and Path(name).exists()]
    for option, name in (("--record", record), ("--log", log)):
        if name and name != STANDARD_OUTPUT:
            if any(_same_file(Path(name), Path(other)) for other in taken):
                raise InputError(f"{name}: {option} would overwrite a file that this command uses. Give another name.")
            taken.append(name)


def start_recording(path: Path, sample_rate: int, say: Say) -> Recorder:
    """Start a recording. An earlier one is moved aside: the restart after a bad night must not erase it."""
    if path.is_file() and path.stat().st_size:
        names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
        aside = next(name for name in names if not name.exists())
        path.rename(aside)
        if journal_path(path).exists():
            journal_path(path).rename(journal_path(aside))
        say(f"{path}: the earlier recording is now {aside}.")
    is_device = path.exists() and not path.is_file()
    return Recorder(path, None if is_device else journal_path(path), sample_rate)


def _same_file(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else os.path.realpath(one) == os.path.realpath(other)
