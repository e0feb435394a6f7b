"""What each onset should sound like, as weights whose dot product with a frame is a log-likelihood ratio.

The flux is taken to be Poisson with a rate for each band and each age of the onset, against a small rate where nothing
starts. The spectrum is taken to be drawn from what is sounding, against a flat one.
"""

import math
from typing import NamedTuple

import numpy as np

from follower.arrays import Doubles, Singles
from follower.compiled import Records, bind, kernel
from follower.compiled.arithmetic import ONE, ZERO, fast_log, single, total
from follower.config.listening import Costs, Instrument, ListeningSettings
from follower.score.graph import SAME_QUARTERS, OnsetGraph
from follower.tracking.notes import DECORATION, GRACE, OTHER_PART, STRUCK, note_records, travelled_quarters
from follower.tracking.timbre import PITCHES, Timbre

FITTED_FRAME_RATE_HZ = 50.0  # the weights of the spectrum are for frames at this rate
UNAFFORDABLE = 1e3  # nats
INAUDIBLE = 0.01  # of a struck note
RING_QUARTERS = 8.0  # after its end, at the longest, that a note is still looked at


class Expectation(NamedTuple):
    """The fitted constants of the templates. Weights of notes are relative to a note just struck."""

    base_flux: float = 0.0029  # the rate in a band where nothing starts
    chord_power: float = 0.49  # a chord of n notes has n to this power times the flux of one
    knock_flux: float = 0.0031  # in every band, from the hammer
    restruck_rebate: float = 0.12  # of the rent, for a chord whose strings have just been struck and rise little
    restruck_quarters: float = 1.1  # in which that falls by a factor of e
    ringing_flux: float = 0.00038  # from the beating of what is sounding
    previous_flux: float = 0.092  # the late flux of the onset before
    loose_flux: float = 1.1  # in one frame, from a note that may come at any time
    loose_cost: float = 0.28  # nats, for taking a frame to hold one
    loose_overlap: float = 0.3  # the chance that it does so just when the onset comes
    top_weight: float = 1.3  # the highest note of a chord is mostly the tune
    pitch_slope: float = -0.23  # of a note's weight, in nepers an octave
    grace_weight: float = 0.78
    decoration_weight: float = 0.67
    other_part_weight: float = 0.73
    held_weight: float = 0.6  # what a held note has above the instrument's sustain, at first
    held_quarters: float = 0.92  # in which that falls by a factor of e
    release_quarters: float = 1.6
    unexpected_share: float = 0.17  # of the spectrum, that no note accounts for


EXPECTATION = Expectation()


class Templates(NamedTuple):
    """The weights of every onset."""

    flux_gain: Singles  # (onset, age, band); after the last age, one for the notes that may come at any time
    flux_rent: Singles  # (onset, age): what the expected flux costs, whether it comes or not
    spectrum_gain: Singles  # (onset, band)


class _Painter(NamedTuple):
    """What the kernels need to work through the onsets in order."""

    notes: Records
    travelled: Doubles
    timbre: Timbre
    instrument: Instrument
    costs: Costs
    expectation: Expectation
    band_count: int
    spectrum_weight: float
    began: Doubles  # by pitch, the latest note's start
    ended: Doubles
    weight: Doubles  # the latest note's loudness
    loose_until: Doubles  # by pitch, the end of the time in which it may come at any moment
    struck_weight: Doubles
    struck: Singles  # by band, as are the rest
    previous: Singles
    loose: Singles
    sounding: Singles


def frame_spectrum_weight(settings: ListeningSettings) -> float:
    """Return the weight of one frame's spectrum, such that a second counts the same at any frame rate."""
    return settings.costs.spectrum_weight * FITTED_FRAME_RATE_HZ / settings.features.frame_rate_hz


def make_templates(graph: OnsetGraph, timbre: Timbre, settings: ListeningSettings) -> Templates:
    """Return the templates of a graph's onsets."""
    ages, width = timbre.rise.shape
    shapes = ((len(graph), ages + 1, width), (len(graph), ages + 1), (len(graph), width))
    templates = Templates(*(np.zeros(shape, np.float32) for shape in shapes))
    painter = _Painter(
        note_records(graph),
        travelled_quarters(graph),
        timbre,
        settings.instrument,
        settings.costs,
        EXPECTATION,
        settings.features.band_count,
        frame_spectrum_weight(settings),
        *np.full((5, PITCHES), -RING_QUARTERS),
        *np.zeros((4, width), np.float32),
    )
    bind(_paint, painter, templates)(len(graph))
    return templates


@kernel
def _paint(count: int, painter: _Painter, templates: Templates) -> int:
    first = 0
    for onset in range(count):
        now, then = painter.travelled[onset], painter.travelled[onset + 1]
        for band in range(len(painter.struck)):
            painter.previous[band] = painter.struck[band]
        restruck = _restruck_share(painter, first, now)
        first = _strike(painter, first, then)
        _mix_sounding(painter, now, painter.sounding)
        _mix_starting(painter, first, now, then)
        _paint_spectrum(painter, templates.spectrum_gain[onset])
        _paint_flux(painter, templates.flux_gain[onset], templates.flux_rent[onset], restruck)
    return count


@kernel
def _restruck_share(painter: _Painter, index: int, now: float) -> float:
    """Return how lately the notes of an onset were struck before: 1 if all have just been, 0 if any is new."""
    share = 1.0
    while index < len(painter.notes) and painter.notes[index].start < now + SAME_QUARTERS:
        note = painter.notes[index]
        index += 1
        if note.role == STRUCK:
            share = min(share, math.exp((painter.began[note.pitch] - now) / painter.expectation.restruck_quarters))
    return share


@kernel
def _strike(painter: _Painter, first: int, then: float) -> int:
    """Take in the notes that start before the next onset, and return the index of the first that does not."""
    expectation = painter.expectation
    for pitch in range(PITCHES):
        painter.struck_weight[pitch] = 0.0
    end, top = first, 0
    while end < len(painter.notes) and painter.notes[end].start < then - SAME_QUARTERS:
        top = max(top, painter.notes[end].pitch) if painter.notes[end].role == STRUCK else top
        end += 1
    for index in range(first, end):
        note = painter.notes[index]
        pitch = note.pitch
        weight = (1.0, expectation.grace_weight, expectation.decoration_weight, expectation.other_part_weight)[
            note.role
        ]
        weight *= math.exp(expectation.pitch_slope * (pitch - top) / 12) / (
            1.0 if pitch == top else expectation.top_weight
        )
        if note.role != OTHER_PART:
            painter.struck_weight[pitch] = max(painter.struck_weight[pitch], weight)
        if note.role != STRUCK:
            until = note.end if note.role == DECORATION else then
            painter.loose_until[pitch] = max(painter.loose_until[pitch], until)
        painter.began[pitch], painter.ended[pitch] = note.start, max(painter.ended[pitch], note.end, then)
        painter.weight[pitch] = max(weight, painter.struck_weight[pitch])
    return end


@kernel
def _mix_sounding(painter: _Painter, now: float, mix: Singles) -> None:
    instrument, expectation = painter.instrument, painter.expectation
    _clear(mix)
    for pitch in range(PITCHES):
        age, since_end = now - painter.began[pitch], now - painter.ended[pitch]
        if since_end >= RING_QUARTERS:
            continue
        if age < SAME_QUARTERS or painter.loose_until[pitch] > now + SAME_QUARTERS:
            level = 1.0
        elif since_end < -SAME_QUARTERS:
            level = instrument.sustain + expectation.held_weight * math.exp(-age / expectation.held_quarters)
        else:
            level = instrument.release * math.exp(-since_end / expectation.release_quarters)
        if level > INAUDIBLE:
            _add(mix, painter.timbre.spectrum[pitch], min(level, 1.0) * painter.weight[pitch])


@kernel
def _mix_starting(painter: _Painter, upcoming: int, now: float, then: float) -> None:
    """Mix the flux of what starts at this onset, and of what may start at any time before the next."""
    _clear(painter.struck)
    _clear(painter.loose)
    for pitch in range(PITCHES):
        if painter.struck_weight[pitch] > 0:
            _add(painter.struck, painter.timbre.flux[pitch], painter.struck_weight[pitch])
        if painter.loose_until[pitch] > now + SAME_QUARTERS:
            _add(painter.loose, painter.timbre.flux[pitch], 1.0)
    while upcoming < len(painter.notes) and painter.notes[upcoming].start < then + SAME_QUARTERS:
        note = painter.notes[upcoming]
        upcoming += 1
        if note.role in (GRACE, OTHER_PART):  # these may come early, and must not pull the follower on
            _add(painter.loose, painter.timbre.flux[note.pitch], 1.0)
    expectation = painter.expectation
    scale = single(painter.instrument.attack_flux * (total(painter.struck) + 1e-9) ** (expectation.chord_power - 1))
    for band in range(len(painter.struck)):
        painter.struck[band] *= scale


@kernel
def _paint_spectrum(painter: _Painter, gain: Singles) -> None:
    sounding, unexpected = painter.sounding, single(painter.expectation.unexpected_share)
    scale = single(painter.band_count / (total(sounding) + 1e-9))
    for band in range(len(gain)):
        sounding[band] *= scale
        gain[band] = single(painter.spectrum_weight) * fast_log((ONE - unexpected) * sounding[band] + unexpected)


@kernel
def _paint_flux(painter: _Painter, gain: Singles, rent: Singles, restruck: float) -> None:
    expectation, rise, weight = painter.expectation, painter.timbre.rise, single(painter.costs.onset_weight)
    ages = len(rise)
    for age in range(ages):
        own, late, rates = rise[age], rise[min(age + ages // 2, ages - 1)], gain[age]
        for band in range(len(rates)):
            rates[band] = (
                own[band] * (painter.struck[band] + single(expectation.knock_flux))
                + late[band] * painter.previous[band] * single(expectation.previous_flux)
                + painter.sounding[band] * single(expectation.ringing_flux)
            )
        rent[age] = weight * total(rates) * (1 - expectation.restruck_rebate * restruck)
    loose, pitches, base = gain[ages], total(painter.loose), single(expectation.base_flux)
    for band in range(len(loose)):
        loose[band] = single(expectation.loose_flux / (pitches + 1e-9)) * painter.loose[band]
    rent[ages] = weight * expectation.loose_flux + expectation.loose_cost if pitches else UNAFFORDABLE
    for age in range(ages):
        rates = gain[age]
        for band in range(len(rates)):  # flux that a loose note may explain says less about the onset
            rates[band] = weight * fast_log(
                ONE + rates[band] / (base + single(expectation.loose_overlap) * loose[band])
            )
    for band in range(len(loose)):
        loose[band] = weight * fast_log(ONE + loose[band] / base)


@kernel
def _clear(mix: Singles) -> None:
    for band in range(len(mix)):
        mix[band] = ZERO


@kernel
def _add(mix: Singles, shares: Singles, weight: float) -> None:
    for band in range(len(mix)):
        mix[band] += single(weight) * shares[band]
