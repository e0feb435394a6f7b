"""How near a result is to the truth: onset errors, time on track, wrong pages, recovery and false starts."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from follower.arrays import Doubles, Flags, Integers
from follower.measure.benchmark.trial import Trial
from follower.measure.evaluation import Track, error_figures, onset_errors_seconds
from follower.measure.tables import Figures

TITLE = "accuracy"
TOLERANCES_MS = (25, 50, 100, 300, 500)
PROBE_SECONDS = 0.1
ON_TRACK_QUARTERS, ON_TRACK_SECONDS = 1.0, 0.5  # On track means this near to a place that is played this near in time.
LONGEST_STEP_QUARTERS = 16.0  # A longer way between two true onsets is no note or rest to count through.
LOST_SHARE = 0.8
STRAY_QUARTERS, STRAY_SECONDS = 8.0, 3.0
STEADY_PROBES = 30  # Recovered means on track for this long.
LONGEST_RECOVERY_SECONDS = 30.0
COUNTS = ("lost", "strays", "false_start")


def measure(trial: Trial) -> Figures:
    """Return the figures of one performance."""
    return compare(trial.result, trial.truth) if len(trial.truth.seconds) else {}


def summarise(cases: Sequence[Figures]) -> Figures:
    """Return the sums of counts and the means of all else, over performances."""
    summary: Figures = {"cases": len(cases)}
    for name in dict.fromkeys(name for case in cases for name in case):
        values = [case[name] for case in cases if name in case]
        summary[name] = sum(values) if name in COUNTS else fmean(values)
    return summary


def compare(result: Track, truth: Track) -> Figures:
    """Return the figures of a result against its truth."""
    return error_figures(onset_errors_seconds(result, truth), TOLERANCES_MS) | faults(result, truth)


def faults(result: Track, truth: Track) -> Figures:
    """Return the figures that concern the place, and not the timing."""
    probes = np.arange(truth.seconds[0] + ON_TRACK_SECONDS, truth.seconds[-1], PROBE_SECONDS)
    shown = np.append(result.quarter, np.nan)[np.searchsorted(result.seconds, probes, "right") - 1]
    good = on_track(probes, shown, truth)
    figures: Figures = {}
    if len(good):
        figures |= {"tracked": 100 * float(good.mean()), "lost": int(good.mean() < LOST_SHARE)}
    figures["strays"] = _strays(result, truth)
    if truth.marked_seconds:
        figures["recover_s"] = fmean(_recovery_seconds(probes, good, mark) for mark in truth.marked_seconds)
    if result.live:
        early = result.quarter[result.seconds < truth.seconds[0] - ON_TRACK_SECONDS]
        figures["false_start"] = int(np.any(early > truth.quarter[0] + ON_TRACK_QUARTERS))
    return figures


def on_track(seconds: Doubles, quarter: Doubles, truth: Track) -> Flags:
    """Tell for each time whether its place is near to one played about then, or lies between the onsets around it."""
    if not len(truth.seconds):
        return np.zeros(len(seconds), np.bool_)
    last = np.searchsorted(truth.seconds[:-1], seconds, "right") - 1
    low, high = truth.quarter[last], truth.quarter[last + 1]
    goes_on = (
        (last >= 0) & ~np.isin(truth.seconds[last + 1], truth.jump_seconds) & (high - low <= LONGEST_STEP_QUARTERS)
    )
    firsts = np.searchsorted(truth.seconds, seconds - ON_TRACK_SECONDS, "right") - 1
    ends = np.searchsorted(truth.seconds, seconds + ON_TRACK_SECONDS, "right")
    near = _near_any(quarter, truth, firsts.clip(0), ends, ON_TRACK_QUARTERS)
    return near | (goes_on & (low <= quarter) & (quarter < high))


def _near_any(quarter: Doubles, truth: Track, firsts: Integers, ends: Integers, quarters: float) -> Flags:
    """Tell for each place whether one of its range of true rows is within some quarters of it."""
    near = np.zeros(len(quarter), np.bool_)
    for offset in range((ends - firsts).max(initial=0)):
        rows = firsts + offset
        near |= (rows < ends) & (np.abs(truth.quarter.take(rows, mode="clip") - quarter) <= quarters)
    return near


def _strays(result: Track, truth: Track) -> int:
    landings = 1 + np.flatnonzero(np.abs(np.diff(result.quarter)) > STRAY_QUARTERS)
    firsts = np.searchsorted(truth.seconds, result.seconds[landings] - STRAY_SECONDS) - 1
    ends = np.searchsorted(truth.seconds, result.seconds[landings] + STRAY_SECONDS) + 1
    ends = ends.clip(max=len(truth.seconds))
    return int(np.sum(~_near_any(result.quarter[landings], truth, firsts.clip(0), ends, STRAY_QUARTERS)))


def _recovery_seconds(probes: Doubles, good: Flags, mark_seconds: float) -> float:
    first = int(np.searchsorted(probes, mark_seconds + ON_TRACK_SECONDS))  # before it, the old place is still on track
    streak = 0
    for probe in range(first, len(probes)):
        streak = streak + 1 if good[probe] else 0
        if streak == STEADY_PROBES:
            return min(float(probes[probe + 1 - streak] - mark_seconds), LONGEST_RECOVERY_SECONDS)
    return LONGEST_RECOVERY_SECONDS
