"""The background model: p(frame | not this music), on the scale of the templates.

Its flux is Poisson with one rate for all bands, where that beats silence. Its spectrum gets a share of the fit that a
template made from the frame itself would have. It gains more where the sound resembles speech or noise: where partials
neither keep to one grid of semitones, as an instrument's do, nor hold their pitch, as a singer's do.
"""

from typing import NamedTuple

from follower.arrays import Singles
from follower.compiled import Record, kernel
from follower.compiled.arithmetic import ONE, ZERO, fast_log, single
from follower.config.listening import ListeningSettings
from follower.config.model import Background
from follower.model.templates import frame_spectrum_weight


class BackgroundModel(NamedTuple):
    """The constants, with the settings that the templates share."""

    constants: Background
    onset_weight: float
    spectrum_weight: float
    flat_share: float
    band_count: int


def make_background_model(settings: ListeningSettings) -> BackgroundModel:
    """Return the model that the settings ask for."""
    weights = settings.costs.onset_weight, frame_spectrum_weight(settings)
    return BackgroundModel(
        settings.model.background, *weights, settings.model.template.unexpected_share, settings.features.band_count
    )


@kernel
def self_fit(model: BackgroundModel, spectrum: Singles, spectrum_total: float) -> float:
    """Return the log-likelihood ratio that a template made from a spectrum would give it."""
    flat = single(model.flat_share)
    scale, fit = (ONE - flat) * single(model.band_count / (spectrum_total + 1e-9)), ZERO
    for band in range(len(spectrum)):
        fit += spectrum[band] * fast_log(scale * spectrum[band] + flat)
    return float(model.spectrum_weight * fit)


@kernel
def background_fit(
    model: BackgroundModel, flux_total: float, spectrum_total: float, own_fit: float, noisiness: float, distrust: float
) -> float:
    """Return the log-likelihood of a frame, given its `self_fit`."""
    constants = model.constants
    any_note = model.onset_weight * (constants.flux_gain * flux_total - constants.expected_flux)
    noise = constants.noise_flux * flux_total + constants.noise_spectrum * spectrum_total
    return (
        max(any_note, distrust * constants.rumble_gain * flux_total)
        + constants.spectrum_fit * own_fit
        + model.spectrum_weight * constants.spectrum_bias * spectrum_total
        + noisiness * noise
    )


@kernel
def is_tuneful(model: BackgroundModel, summary: Record) -> bool:
    """Return whether the latest sound is nearer to music than to noise. Silence is not."""
    constants = model.constants
    halfway = constants.clean_tonality * (1 - constants.tonality_ramp / 2)
    return bool(summary.tonal_peaks > halfway * (summary.peaks + constants.prior_peaks))


@kernel
def noisiness_of(model: BackgroundModel, summary: Record) -> float:
    """Return, from 0 to 1, how much the latest sound resembles speech or noise. Silence does not."""
    constants = model.constants
    shortfall = (constants.clean_tonality * summary.peaks - summary.tonal_peaks) / (
        summary.peaks + constants.prior_peaks
    )
    return float(min(max(shortfall / (constants.clean_tonality * constants.tonality_ramp), 0.0), 1.0))
