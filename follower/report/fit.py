"""How well the sound fits the score: the frontier's gain over the background, beside what another piece would gain.

Any music gains something, in proportion to how much is played. `chance_fit` is that proportion.
"""

from typing import NamedTuple

import numpy as np

from follower.compiled import Record, Records, kernel, record
from follower.config.listening import ListeningSettings
from follower.config.model import States
from follower.model.background import is_tuneful, noisiness_of
from follower.model.observation import ObservationModel

TINY = 1e-9  # This keeps running means from going subnormal.
SURE_FIT = 3.5  # A better fit than this adds no confidence.

_STATE = np.dtype(
    [
        ("noisy", np.float64),  # from 0 to 1, how much the sound resembles speech or noise
        ("noisiness", np.float64),  # the same, unless the sound has lately fitted the score
        ("tuneful", np.int64),
        ("gain", np.float64),  # this frame's log-likelihood ratio
        ("played", np.float64),  # how much is played in this frame
        ("brief_gain", np.float64),
        ("brief_played", np.float64),
        ("mean_gain", np.float64),  # around the onset shown
        ("mean_played", np.float64),
        ("quiet_frames", np.int64),  # since something like music was played
        ("played_frames", np.int64),  # since nothing was
    ]
)


class Fit(NamedTuple):
    """The running means."""

    state: Records
    constants: States
    chance_fit: float
    frame_rate_hz: float


def make_fit(settings: ListeningSettings) -> Fit:
    """Return the means of a silence."""
    return Fit(record(_STATE), settings.model.states, settings.reporting.chance_fit, settings.features.frame_rate_hz)


@kernel
def judge_noise(fit: Fit, observation: ObservationModel, summary: Record) -> float:
    """Set the noisiness of the next frame. Return the distrust: 0 if the sound has lately fitted the score, up to 1."""
    state = fit.state[0]
    state.noisy, state.tuneful = (
        noisiness_of(observation.background, summary),
        is_tuneful(observation.background, summary),
    )
    distrust = min(max(1 - state.brief_gain / fit.constants.trusted_gain, 0.0), 1.0)
    state.noisiness = state.noisy * distrust
    return float(distrust)


@kernel
def take_gain(fit: Fit, observation: ObservationModel, gain: float, local: float) -> None:
    """Count a frame's gain. `local` is the weight of the cells around the onset shown."""
    state, constants, heard = fit.state[0], fit.constants, observation.state[0]
    state.gain, state.played = gain, heard.flux_total**2 + constants.steady_weight * heard.self_fit
    brief, slow = (
        1 / (1 + constants.brief_seconds * fit.frame_rate_hz),
        1 / (1 + constants.mean_seconds * fit.frame_rate_hz),
    )
    state.brief_gain += brief * (gain + TINY - state.brief_gain)
    state.brief_played += brief * (state.played + TINY - state.brief_played)
    playing = state.tuneful and state.brief_played > constants.least_played
    if playing:
        state.mean_gain += slow * (local * gain + TINY - state.mean_gain)
        state.mean_played += slow * (state.played + TINY - state.mean_played)
    state.quiet_frames = 0 if playing else state.quiet_frames + 1
    state.played_frames = state.played_frames + 1 if playing else 0


@kernel
def forget_means(fit: Fit) -> None:
    """Start again from the fit of chance, as what fitted another place no longer matters."""
    state = fit.state[0]
    state.mean_gain = state.mean_played = 0.0


@kernel
def chance_gain(fit: Fit) -> float:
    """Return what another piece might have gained in this frame."""
    return float(fit.chance_fit * fit.state[0].played)


@kernel
def times_chance(fit: Fit) -> float:
    """Return the mean gain around the onset shown, over what another piece might gain."""
    state, prior = fit.state[0], fit.constants.least_played
    return float((state.mean_gain / fit.chance_fit + prior) / (state.mean_played + prior))
