"""The forward-backward pass over one run: for each onset, the chance of each frame in a window being its first.

The onsets are known here, so they are the outer loop, as in the paper. The evidence is the live follower's.
"""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Singles
from follower.compiled import Record, Records, bind, kernel
from follower.compiled.arithmetic import fast_exp, fast_log, single
from follower.model.observation import ObservationModel, row_of, score_ages, take_frame
from offline.matching.store import FLUX_UNIT, SPECTRUM_UNIT, Recording, unpack

IMPOSSIBLE = -1e30
NEGLIGIBLE = 25.0  # A term so many nats below the best of a sum is left out.
SHORTEST_STEP_FRAMES = 0.3  # A step within one frame counts as this long.

SLOT = np.dtype(
    [
        ("onset", np.int64),
        ("shift", np.int64),
        ("first", np.int64),  # the window of frames in which it may begin
        ("end", np.int64),
        ("offset", np.int64),  # of the window in the lattice's arrays
        ("log_expected", np.float64),  # frames to the next onset
        ("variance", np.float64),  # of that logarithm
        ("opens", np.float64),  # the log chance of the run starting here
        ("closes", np.float64),  # and of it ending here
        ("ring_frames", np.int64),  # for how long it is heard if it is the last
        ("gain", np.float64),  # result: its log-likelihood ratio until the next
    ]
)


class Weights(NamedTuple):
    """How the pass weighs its terms."""

    evidence: float  # below one, as successive frames are not independent
    spectrum: float  # its weight beside the live follower's, which has to decide on the flux before much else is heard
    tails: float  # degrees of freedom of the Student curve of a step's log length


class _Lattice(NamedTuple):
    slots: Records
    weights: Weights
    recording: Recording
    observation: ObservationModel
    noisiness: Singles  # by frame
    forward: Doubles  # by slot and frame
    backward: Doubles
    flux: Singles
    spectrum: Singles
    by_age: Singles  # (frame from the slot's first, age)
    waited: Doubles  # running sums of the last age
    attack: Doubles  # (frame in the window, frames since): running sums of the ages before it
    timing: Doubles  # by length of step
    terms: Doubles


def posteriors(
    slots: Records,
    recording: Recording,
    observation: ObservationModel,
    noisiness: Singles,
    weights: Weights,
) -> Doubles:
    """Return the chances of all windows, one after another, and fill in the slots' offsets and gains."""
    widths = slots["end"] - slots["first"]
    slots["offset"] = np.cumsum(widths) - widths
    ages, following_end = len(observation.fading), np.append(slots["end"][1:], 0)
    span = int((np.maximum(slots["end"] + slots["ring_frames"], following_end) - slots["first"]).max()) + 1
    forward, backward = np.zeros(int(widths.sum())), np.zeros(int(widths.sum()))
    lattice = _Lattice(
        slots,
        weights,
        recording,
        observation,
        noisiness,
        forward,
        backward,
        np.zeros(recording.flux.shape[1], np.float32),
        np.zeros(recording.flux.shape[1], np.float32),
        np.zeros((widths.max() + ages, ages), np.float32),
        np.zeros(span + 1),
        np.zeros((widths.max(), ages)),
        np.zeros(span + 1),
        np.zeros(widths.max() + 1),
    )
    bind(_solve, lattice)(len(slots))
    return forward


@kernel
def _solve(count: int, lattice: _Lattice) -> int:
    slots, total = lattice.slots, IMPOSSIBLE
    for frame in range(slots[0].end - slots[0].first):
        lattice.forward[frame] = slots[0].opens
    for sweep in range(2 * count):  # one loop, so that `_prepare` is compiled once
        index = sweep if sweep < count else 2 * count - 1 - sweep
        slot, following = slots[index], slots[min(index + 1, count - 1)]
        _prepare(lattice, slot, following)
        if sweep < count:
            total = _add_logs(total, _forward(lattice, slot, following, index == count - 1))
        else:
            _backward(lattice, slot, following, index == count - 1, total)
    for index in range(len(lattice.forward)):
        lattice.forward[index] = math.exp(min(lattice.forward[index] + lattice.backward[index] - total, 0.0))
    return count


@kernel
def _prepare(lattice: _Lattice, slot: Record, following: Record) -> None:
    """Score the slot's onset on every frame that it may cover, and every length that its step may have."""
    weights, recording, by_age = lattice.weights, lattice.recording, lattice.by_age
    ages, width = by_age.shape[1], slot.end - slot.first
    span = max(following.end, slot.end + slot.ring_frames) - slot.first
    lattice.waited[0] = 0.0
    templates_row = row_of(lattice.observation, slot.onset, lattice.observation.state[0].accompanied > 0)
    for step in range(span):
        row = by_age[min(step, width + ages - 1)]
        if slot.first + step < len(recording.flux):
            unpack(recording.flux[slot.first + step], FLUX_UNIT, lattice.flux)
            unpack(recording.spectrum[slot.first + step], SPECTRUM_UNIT * single(weights.spectrum), lattice.spectrum)
            noisiness = float(lattice.noisiness[slot.first + step])
            take_frame(lattice.observation, lattice.flux, lattice.spectrum, noisiness, 0.0)
            score_ages(lattice.observation, templates_row, slot.shift, row)
        for age in range(ages):
            heard = slot.first + step < len(recording.flux)
            row[age] = weights.evidence * row[age] if heard else 0.0
        lattice.waited[step + 1] = lattice.waited[step] + row[ages - 1]
    for start in range(width):
        lattice.attack[start, 0] = 0.0
        for age in range(ages - 1):
            lattice.attack[start, age + 1] = lattice.attack[start, age] + by_age[start + age, age]
    for length in range(max(following.first - slot.end, 0), following.end - slot.first):
        log_length = fast_log(max(length, SHORTEST_STEP_FRAMES))
        surprise = (log_length - slot.log_expected) ** 2 / (weights.tails * slot.variance)
        spread = 0.5 * fast_log(math.tau * slot.variance) + max(log_length, 0.0)
        lattice.timing[length] = -(weights.tails + 1) / 2 * fast_log(1 + surprise) - spread


@kernel
def _heard(lattice: _Lattice, start: int, length: int) -> float:
    """Return the evidence for the prepared onset over `length` frames from a frame of its window."""
    attack = min(length, lattice.attack.shape[1] - 1)
    return float(lattice.attack[start, attack] + lattice.waited[start + length] - lattice.waited[start + attack])


@kernel
def _ring_out(lattice: _Lattice, slot: Record, start: int) -> float:
    """Return the evidence for the prepared onset as the last of its run, up to the best frame to stop at."""
    best = IMPOSSIBLE
    for length in range(min(lattice.attack.shape[1] - 1, slot.ring_frames), slot.ring_frames + 1):
        best = max(best, _heard(lattice, start, length))
    return best


@kernel
def _forward(lattice: _Lattice, slot: Record, following: Record, is_last: bool) -> float:
    """Fill in the following slot's window, and return the log weight of the paths that end at this slot."""
    width, terms, forward = slot.end - slot.first, lattice.terms, lattice.forward[slot.offset :]
    for frame in range(following.first, following.first if is_last else following.end):
        count = min(width, frame - slot.first + 1)
        for start in range(count):
            length = frame - slot.first - start
            terms[start] = forward[start] + _heard(lattice, start, length) + lattice.timing[length]
        lattice.forward[following.offset + frame - following.first] = _add_logs(
            _sum_logs(terms, count), following.opens
        )
    if slot.closes <= IMPOSSIBLE:
        return IMPOSSIBLE
    for start in range(width):
        terms[start] = forward[start] + _ring_out(lattice, slot, start) + slot.closes
    return _sum_logs(terms, width)


@kernel
def _backward(lattice: _Lattice, slot: Record, following: Record, is_last: bool, total: float) -> None:
    terms, later = lattice.terms, lattice.backward[following.offset :]
    likeliest, slot.gain = IMPOSSIBLE, 0.0
    for start in range(slot.end - slot.first):
        count, best, best_gain = 0, IMPOSSIBLE, 0.0
        if slot.closes > IMPOSSIBLE:
            best_gain = _ring_out(lattice, slot, start)
            terms[0] = best = best_gain + slot.closes
            count = 1
        for frame in range(max(following.first, slot.first + start), 0 if is_last else following.end):
            length = frame - slot.first - start
            gain = _heard(lattice, start, length)
            terms[count] = gain + lattice.timing[length] + later[frame - following.first]
            if terms[count] > best:
                best, best_gain = terms[count], gain
            count += 1
        lattice.backward[slot.offset + start] = _sum_logs(terms, count)
        chance = lattice.forward[slot.offset + start] + best - total
        if chance > likeliest:
            likeliest, slot.gain = chance, best_gain / lattice.weights.evidence


@kernel
def _sum_logs(terms: Doubles, count: int) -> float:
    largest = IMPOSSIBLE
    for index in range(count):
        largest = terms[index] if terms[index] > largest else largest
    total = 1e-30
    for index in range(count):
        if terms[index] > largest - NEGLIGIBLE:
            total += fast_exp(terms[index] - largest)
    return largest + math.log(total)


@kernel
def _add_logs(first: float, second: float) -> float:
    return max(first, second) + (
        math.log1p(math.exp(-abs(first - second))) if abs(first - second) < NEGLIGIBLE else 0.0
    )
