"""How well a frame fits an onset at each age, as a likelihood over that of "not this music".

Every hypothesis pays for every frame on this one scale, so that those at different places can be compared.
"""

from typing import NamedTuple

import numpy as np

from follower.arrays import Integers, Singles
from follower.compiled import Records, kernel, record
from follower.compiled.arithmetic import ONE, ZERO, Single, dot, fast_exp, fast_log, larger, single, total
from follower.config.listening import ListeningSettings
from follower.tracking.templates import UNAFFORDABLE, Templates, frame_spectrum_weight

PEAK_AGE = 1  # the age at which an onset's flux is strongest


class Doubt(NamedTuple):
    """The fitted constants for sound that the score does not predict."""

    wrong_gain: float = 0.59  # nats for each unit of flux, as a wrong note or a noise among the right ones
    foreign_gain: float = 1.1  # nats for each unit of flux, as "not this music"
    foreign_rent: float = 1.4
    foreign_fit: float = 0.27  # of the fit that a template made from the spectrum itself would have
    foreign_bias: float = -0.1  # nats for a full spectrum
    foreign_flat_share: float = 0.24
    noise_flux: float = 1.1  # more nats for each unit of flux, when the sound is suspect
    noise_spectrum: float = 0.43  # and for a full spectrum
    fading_seconds: float = 0.011  # in which the spectrum of the onset before gives way


DOUBT = Doubt()

_STATE = np.dtype(
    [
        ("frame", np.int64),  # counts from 1
        ("flux_total", np.float32),
        ("spectrum_total", np.float32),
        ("wrong_note", np.float32),  # the log-likelihood of the flux as a note that is not in the score
        ("foreign", np.float32),  # the log-likelihood of the whole frame as something else
    ]
)


class Evidence(NamedTuple):
    """The current frame, and its fit to the onsets that have been asked about."""

    state: Records
    templates: Templates
    doubt: Doubt
    wrong_note_cost: float
    late_note_cost: float
    onset_weight: float
    spectrum_weight: float
    band_count: int
    fading: Singles  # by age, the share of the previous onset in the spectrum
    flux: Singles
    spectrum: Singles
    likelihood: Singles  # (onset, age)
    scored_at: Integers  # by onset, the frame for which `likelihood` holds


def make_evidence(templates: Templates, settings: ListeningSettings) -> Evidence:
    """Return the arrays for scoring frames against templates."""
    onsets, ages, width = np.subtract(templates.flux_gain.shape, (0, 1, 0))
    frame_rate_hz, costs = settings.features.frame_rate_hz, settings.costs
    return Evidence(
        state=record(_STATE),
        templates=templates,
        doubt=DOUBT,
        wrong_note_cost=costs.wrong_note,
        late_note_cost=costs.late_note,
        onset_weight=costs.onset_weight,
        spectrum_weight=frame_spectrum_weight(settings),
        band_count=settings.features.band_count,
        fading=np.exp(-np.arange(1, ages + 1) / (DOUBT.fading_seconds * frame_rate_hz)).astype(np.float32),
        flux=np.zeros(width, np.float32),
        spectrum=np.zeros(width, np.float32),
        likelihood=np.zeros((onsets, ages), np.float32),
        scored_at=np.zeros(onsets, np.int64),
    )


@kernel
def take_frame(evidence: Evidence, flux: Singles, spectrum: Singles, flat_semitones: int, suspicion: float) -> None:
    """Make a frame the current one, moved up by as many bands as the instrument is flat.

    `suspicion`, from 0 to 1, is how much the sound so far resembles speech or noise.
    """
    state, doubt = evidence.state[0], evidence.doubt
    own_flux, own_spectrum = evidence.flux[flat_semitones:], evidence.spectrum[flat_semitones:]
    for band in range(flat_semitones):
        evidence.flux[band] = evidence.spectrum[band] = ZERO
    for band in range(len(own_flux)):
        own_flux[band], own_spectrum[band] = flux[band], spectrum[band]
    state.frame += 1
    state.flux_total, state.spectrum_total = total(flux), total(spectrum)
    any_note = evidence.onset_weight * (doubt.foreign_gain * state.flux_total - doubt.foreign_rent)
    state.wrong_note = evidence.onset_weight * doubt.wrong_gain * state.flux_total - evidence.wrong_note_cost
    any_spectrum = doubt.foreign_fit * _self_fit(evidence, spectrum) + doubt.foreign_bias * state.spectrum_total
    noise = doubt.noise_flux * state.flux_total + doubt.noise_spectrum * state.spectrum_total
    state.foreign = max(any_note, 0.0) + evidence.spectrum_weight * any_spectrum + suspicion * noise


@kernel
def _self_fit(evidence: Evidence, spectrum: Singles) -> Single:
    flat = single(evidence.doubt.foreign_flat_share)
    scale = (ONE - flat) * single(evidence.band_count / (evidence.state[0].spectrum_total + 1e-9))
    fit = ZERO
    for band in range(len(spectrum)):
        fit += spectrum[band] * fast_log(scale * spectrum[band] + flat)
    return fit


@kernel
def likelihood(evidence: Evidence, onset: int, age: int) -> float:
    """Return the likelihood ratio of the current frame, if an onset began `age` frames before it."""
    if evidence.scored_at[onset] != evidence.state[0].frame:
        evidence.scored_at[onset] = evidence.state[0].frame
        by_age = evidence.likelihood[onset]
        score_ages(evidence, onset, by_age)
        for each in range(len(by_age)):
            by_age[each] = fast_exp(by_age[each])
    return float(evidence.likelihood[onset, min(age, len(evidence.fading) - 1)])


@kernel
def score_ages(evidence: Evidence, onset: int, by_age: Singles) -> None:
    """Fill in the log-likelihood ratio of the current frame for each age of an onset."""
    state, templates = evidence.state[0], evidence.templates
    for age in range(len(by_age)):
        gain = dot(evidence.flux, templates.flux_gain[onset, age]) if state.flux_total > ZERO else ZERO
        by_age[age] = gain - templates.flux_rent[onset, age]
    loose, loose_rent = ZERO, templates.flux_rent[onset, len(by_age)]
    if loose_rent < UNAFFORDABLE:
        loose = larger(dot(evidence.flux, templates.flux_gain[onset, len(by_age)]) - loose_rent, ZERO)
    surprise = larger(by_age[PEAK_AGE] + loose - single(evidence.late_note_cost), state.wrong_note)
    fit = dot(evidence.spectrum, templates.spectrum_gain[onset])
    earlier_fit = dot(evidence.spectrum, templates.spectrum_gain[max(onset - 1, 0)])
    for age in range(len(by_age)):
        flux_fit = larger(by_age[age] + loose, surprise if age else state.wrong_note - single(evidence.late_note_cost))
        by_age[age] = flux_fit + fit + evidence.fading[age] * (earlier_fit - fit) - state.foreign
