"""Aligning one pair in a worker. A worker only reads: the result travels back to whoever asked for it."""

import hashlib
import threading
import warnings
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from follower.errors import FollowerError, FollowerWarning, InputError
from follower.version import __version__
from offline.aligner import Options, mismatch, work_through
from offline.batch.pairs import Pair

_ONE_AT_A_TIME = threading.Lock()  # Warnings can only be caught for a whole process.


class Status(StrEnum):
    """What became of a pair."""

    ALIGNED = "aligned"
    UNCHANGED = "unchanged"  # the result of an earlier run still holds
    MISMATCH = "mismatch"  # there is a result, but the recording seems to be of something else
    FAILED = "failed"
    PENDING = "pending"  # the run was stopped first


class Recipe(NamedTuple):
    """What all pairs of a batch share."""

    options: Options
    format: str
    level: str | None


class Job(NamedTuple):
    """A pair to align, unless its fingerprint is still the known one."""

    name: str  # of the result's file; unique in the batch
    pair: Pair
    recipe: Recipe
    known_fingerprint: str | None


class Outcome(NamedTuple):
    """The answer to a job."""

    name: str
    status: Status
    error: str = ""
    warning: str = ""
    confidence: float | None = None
    onsets: int | None = None
    tuning_hz: float | None = None
    transposition: int | None = None
    fingerprint: str | None = None  # of the two files' contents, the recipe and the release
    data: bytes | None = None


def do_job(job: Job) -> Outcome:
    """Return a job's outcome, whatever goes wrong."""
    try:
        fingerprint = _fingerprint(job)
        if fingerprint == job.known_fingerprint:
            return Outcome(job.name, Status.UNCHANGED)
        return _aligned(job)._replace(fingerprint=fingerprint)
    except FollowerError as error:
        return Outcome(job.name, Status.FAILED, str(error))
    except Exception as error:  # one pair may not stop the rest
        return Outcome(job.name, Status.FAILED, f"{job.pair.audio}: failed unexpectedly: {error!r}")


def _aligned(job: Job) -> Outcome:
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FollowerWarning)
        alignment = work_through(job.pair.score, job.pair.audio, job.recipe.options).alignment
    problem = mismatch(alignment)
    return Outcome(
        job.name,
        Status.MISMATCH if problem else Status.ALIGNED,
        error=problem or "",
        warning=" ".join(str(each.message) for each in caught if each.category is FollowerWarning),
        confidence=round(alignment.confidence, 3),
        onsets=len(alignment),
        tuning_hz=round(alignment.tuning_hz, 1),
        transposition=alignment.transposition,
        data=alignment.to_bytes(format=job.recipe.format, level=job.recipe.level),
    )


def _fingerprint(job: Job) -> str:
    pair = job.pair
    if not (pair.listed_score and pair.listed_audio):
        raise InputError(f"line {pair.line} names no {'audio' if pair.listed_score else 'score'}. Fill in that cell.")
    parts = (__version__, job.recipe, _digest(pair.score), _digest(pair.audio))
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _digest(path: Path) -> str:
    try:
        if not path.is_file():
            raise InputError(f"{path}: no such file. Paths in the list are relative to the list's own folder.")
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
