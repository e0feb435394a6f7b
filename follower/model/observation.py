"""The observation model: p(frame | onset, age) / p(frame | background).

The flux is Poisson and the spectrum multinomial, with the parameters of the onset's templates. They stand for
`onset_term` and `spec_term` in Algorithm 1 of Peter, Hu and Widmer (arXiv 2605.20014). The background model is sound
that is not this music. Every cell pays for every frame on this one scale, so cells at different places can be compared.
"""

from typing import NamedTuple

import numpy as np

from follower.arrays import Integers, Singles
from follower.compiled import Records, kernel, record
from follower.compiled.arithmetic import ONE, ZERO, Single, dot, fast_exp, fast_log, single, total
from follower.config.listening import ListeningSettings
from follower.config.model import Background
from follower.model.templates import UNAFFORDABLE, Templates, frame_spectrum_weight

PEAK_AGE = 1  # the age at which an onset's flux is strongest


_STATE = np.dtype(
    [
        ("frame", np.int64),  # counts from 1
        ("flux_total", np.float32),
        ("spectrum_total", np.float32),
        ("wrong_note", np.float32),  # the log-likelihood of the flux as a note that is not in the score
        ("background_fit", np.float32),  # the log-likelihood of the whole frame as something else
    ]
)


class ObservationModel(NamedTuple):
    """The current frame, and its fit to the onsets that have been asked about."""

    state: Records
    templates: Templates
    background: Background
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


def make_observation_model(templates: Templates, settings: ListeningSettings) -> ObservationModel:
    """Return the arrays for scoring frames against templates."""
    onsets, ages, width = np.subtract(templates.flux_gain.shape, (0, 1, 0))
    frame_rate_hz, costs = settings.features.frame_rate_hz, settings.costs
    return ObservationModel(
        state=record(_STATE),
        templates=templates,
        background=settings.model.background,
        wrong_note_cost=costs.wrong_note,
        late_note_cost=costs.late_note,
        onset_weight=costs.onset_weight,
        spectrum_weight=frame_spectrum_weight(settings),
        band_count=settings.features.band_count,
        fading=np.exp(-np.arange(1, ages + 1) / (settings.model.background.fading_seconds * frame_rate_hz)).astype(
            np.float32
        ),
        flux=np.zeros(width, np.float32),
        spectrum=np.zeros(width, np.float32),
        likelihood=np.zeros((onsets, ages), np.float32),
        scored_at=np.zeros(onsets, np.int64),
    )


@kernel
def take_frame(
    observation: ObservationModel, flux: Singles, spectrum: Singles, flat_semitones: int, noisiness: float
) -> None:
    """Make a frame the current one, moved up by as many bands as the instrument is flat.

    `noisiness`, from 0 to 1, is how much the sound so far resembles speech or noise.
    """
    state, background = observation.state[0], observation.background
    own_flux, own_spectrum = observation.flux[flat_semitones:], observation.spectrum[flat_semitones:]
    for band in range(flat_semitones):
        observation.flux[band] = observation.spectrum[band] = ZERO
    for band in range(len(own_flux)):
        own_flux[band], own_spectrum[band] = flux[band], spectrum[band]
    state.frame += 1
    state.flux_total, state.spectrum_total = total(flux), total(spectrum)
    any_note = observation.onset_weight * (background.flux_gain * state.flux_total - background.expected_flux)
    state.wrong_note = observation.onset_weight * background.wrong_gain * state.flux_total - observation.wrong_note_cost
    any_spectrum = (
        background.spectrum_fit * _self_fit(observation, spectrum) + background.spectrum_bias * state.spectrum_total
    )
    noise = background.noise_flux * state.flux_total + background.noise_spectrum * state.spectrum_total
    state.background_fit = max(any_note, 0.0) + observation.spectrum_weight * any_spectrum + noisiness * noise


@kernel
def _self_fit(observation: ObservationModel, spectrum: Singles) -> Single:
    flat = single(observation.background.flat_share)
    scale = (ONE - flat) * single(observation.band_count / (observation.state[0].spectrum_total + 1e-9))
    fit = ZERO
    for band in range(len(spectrum)):
        fit += spectrum[band] * fast_log(scale * spectrum[band] + flat)
    return fit


@kernel
def likelihood(observation: ObservationModel, onset: int, age: int) -> float:
    """Return the likelihood ratio of the current frame, if an onset began `age` frames before it."""
    if observation.scored_at[onset] != observation.state[0].frame:
        observation.scored_at[onset] = observation.state[0].frame
        by_age = observation.likelihood[onset]
        score_ages(observation, onset, by_age)
        for each in range(len(by_age)):
            by_age[each] = fast_exp(by_age[each])
    return float(observation.likelihood[onset, min(age, len(observation.fading) - 1)])


@kernel
def score_ages(observation: ObservationModel, onset: int, by_age: Singles) -> None:
    """Fill in the log-likelihood ratio of the current frame for each age of an onset."""
    state, templates = observation.state[0], observation.templates
    for age in range(len(by_age)):
        gain = dot(observation.flux, templates.flux_gain[onset, age]) if state.flux_total > ZERO else ZERO
        by_age[age] = gain - templates.expected_flux[onset, age]
    loose, loose_expected = ZERO, templates.expected_flux[onset, len(by_age)]
    if loose_expected < UNAFFORDABLE:
        loose = max(dot(observation.flux, templates.flux_gain[onset, len(by_age)]) - loose_expected, ZERO)
    surprise = max(by_age[PEAK_AGE] + loose - single(observation.late_note_cost), state.wrong_note)
    fit = dot(observation.spectrum, templates.spectrum_gain[onset])
    earlier_fit = dot(observation.spectrum, templates.spectrum_gain[max(onset - 1, 0)])
    for age in range(len(by_age)):
        flux_fit = max(by_age[age] + loose, surprise if age else state.wrong_note - single(observation.late_note_cost))
        by_age[age] = flux_fit + fit + observation.fading[age] * (earlier_fit - fit) - state.background_fit
