"""How far a result's times are from the true ones."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Integers
from follower.errors import InputError
from follower.files import StrPath
from follower.files.spreadsheet import number_in, read_table

SAME_PLACE_QUARTERS = 0.005
MISS_SECONDS = 5.0  # An onset that is not reported this near to its time has this error.
LONGEST_STEP_QUARTERS = 4.0  # A live position that moves on by no more has reached the onsets on its way.
PAPER_TOLERANCES_MS = (50, 100, 200, 500)


class Track(NamedTuple):
    """Places in the written score over time, in time order."""

    seconds: Doubles
    quarter: Doubles
    live: bool = False  # a row for each frame, not for each onset
    marked_seconds: tuple[float, ...] = ()  # in a truth: the first notes after jumps and pauses
    jump_seconds: tuple[float, ...] = ()  # those of them that are marked "jump"


def read_track(path: StrPath) -> Track:
    """Read an alignment in JSON, or a CSV file with `time` and `quarter`. A `state` column makes it a live log."""
    if Path(path).suffix.lower() == ".json":
        from offline.alignment import Alignment

        rows = [(row.time, row.quarter) for row in Alignment.load(path)]
        return track_of(rows)
    records = [record for record in read_table(path, ("time", "quarter")) if record.cells["time"]]
    placed = [record for record in records if record.cells["quarter"]]
    rows = [(number_in(path, record, "time"), number_in(path, record, "quarter")) for record in placed]
    marks = {row[0]: mark for row, record in zip(rows, placed, strict=True) if (mark := record.cells.get("mark"))}
    jumps = tuple(seconds for seconds, mark in marks.items() if mark == "jump")
    return track_of(rows)._replace(
        live=any("state" in record.cells for record in records), marked_seconds=tuple(marks), jump_seconds=jumps
    )


def read_truth(path: StrPath, *, may_be_empty: bool = False) -> Track:
    """Read true times. In a corpus, a truth without rows says that the recording does not hold the piece."""
    truth = read_track(path)
    if truth.live:
        raise InputError(
            f"{path}: is a live log, not true times. The arguments may be swapped: the result comes first."
        )
    if not len(truth.seconds) and not may_be_empty:
        raise InputError(f"{path}: has no rows. The truth needs a time and a quarter for each onset.")
    return truth


def track_of(rows: list[tuple[float, float]], *, live: bool = False) -> Track:
    """Return a track of (seconds, quarter) pairs."""
    table = np.array(sorted(rows, key=lambda row: row[0]), np.float64).reshape(-1, 2)
    return Track(table[:, 0].copy(), table[:, 1].copy(), live)


def onset_errors_seconds(result: Track, truth: Track) -> Doubles:
    """Return how late the result first reaches each true onset, or MISS_SECONDS where it does not."""
    errors = np.full(len(truth.seconds), MISS_SECONDS)
    previous = np.concatenate([[-np.inf], result.quarter[:-1]])[: len(result.quarter)]
    rows = np.flatnonzero(result.quarter != previous) if result.live else np.arange(len(previous))
    seconds, quarter, previous, reach = (
        result.seconds[rows],
        result.quarter[rows],
        previous[rows],
        _reach_seconds(truth),
    )
    onset, row = _pairs(*(np.searchsorted(seconds, truth.seconds + side * reach) for side in (-1, 1)))
    ahead = quarter[row] - truth.quarter[onset]
    reached = np.abs(ahead) < SAME_PLACE_QUARTERS
    if result.live:
        was_ahead, short_step = previous[row] - truth.quarter[onset], (quarter - previous <= LONGEST_STEP_QUARTERS)[row]
        reached &= np.abs(was_ahead) >= SAME_PLACE_QUARTERS
        reached |= (was_ahead < -SAME_PLACE_QUARTERS) & (ahead > 0) & short_step
    found, first = np.unique(onset[reached], return_index=True)
    errors[found] = seconds[row[reached][first]] - truth.seconds[found]
    return errors


def _pairs(firsts: Integers, ends: Integers) -> tuple[Integers, Integers]:
    """Return the index of each range as often as the range is long, and beside it the numbers in the range."""
    index = np.repeat(np.arange(len(firsts)), ends - firsts)
    return index, np.arange(len(index)) + (ends - np.cumsum(ends - firsts))[index]


def error_figures(errors_seconds: Doubles, tolerances_ms: tuple[int, ...] = PAPER_TOLERANCES_MS) -> dict[str, float]:
    """Return the mean and the median size of errors, and the percentage under each tolerance."""
    sizes_ms = np.abs(errors_seconds) * 1000
    shares = {f"<{limit}ms": 100 * float(np.mean(sizes_ms < limit)) for limit in tolerances_ms}
    return {"mean_ms": float(sizes_ms.mean()), "median_ms": float(np.median(sizes_ms)), **shares}


def _reach_seconds(truth: Track) -> Doubles:
    """Return how far from each onset a report counts for it: at most halfway to another playing of its place."""
    reach = np.full(len(truth.seconds), MISS_SECONDS)
    onset, other = _pairs(
        *(np.searchsorted(truth.seconds, truth.seconds + side * 2 * MISS_SECONDS) for side in (-1, 1))
    )
    apart = np.abs(truth.seconds[other] - truth.seconds[onset])
    again = (np.abs(truth.quarter[other] - truth.quarter[onset]) < SAME_PLACE_QUARTERS) & (apart > 0)
    np.minimum.at(reach, onset[again], apart[again] / 2)
    return reach
