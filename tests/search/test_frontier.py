"""The compiled frontier, frame by frame, against the same recurrence with the score onset as the outer loop."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from follower import load_config
from follower.compiled import bind, kernel
from follower.model import duration as tempo
from follower.model.keys import make_key_model
from follower.model.observation import make_observation_model, take_frame
from follower.model.templates import make_templates
from follower.model.timbre import sound_timbre
from follower.model.transitions import make_transition_model
from follower.score.graph import onset_graph
from follower.score.guides import find_guides
from follower.score.model import Visit
from follower.search.back_pointers import make_back_pointers
from follower.search.frontier import depart, make_frontier, prune, restart, settle
from tests.engine.music import piece

FRAMES = 70
NEVER = 1e4  # nats


@kernel
def run_frontier(count, frontier, observation, flux, spectrum, log_gains):
    restart(frontier, 0, 0.0)
    for frame in range(count):
        take_frame(observation, flux[frame], spectrum[frame], 0.0, 0.0)
        depart(frontier, observation.state[0].flux_total)
        settle(frontier, observation)
        prune(frontier, len(observation.fading))
        log_gains[frame] = frontier.state[0].log_gain
    return count


def likelihoods(observation, config, flux, spectrum):
    """As (frame, onset, age)."""
    templates, background = observation.templates, config.model.background
    onset_weight, spectrum_weight, flat = (
        config.costs.onset_weight,
        config.costs.spectrum_weight,
        config.model.template.unexpected_share,
    )
    flux_total, spectrum_total = flux.sum(axis=1), spectrum.sum(axis=1)
    by_age = np.einsum("fb,oab->foa", flux, templates.flux_gain[:, :-1]) - templates.expected_flux[:, :-1]
    wrong = (onset_weight * background.wrong_gain * flux_total - observation.wrong_note_cost)[:, None]
    later = np.maximum(by_age[:, :, 1:], np.maximum(by_age[:, :, 1] - observation.late_note_cost, wrong)[:, :, None])
    flux_fit = np.dstack([np.maximum(by_age[:, :, 0], wrong - observation.late_note_cost), later])
    fit = spectrum @ templates.spectrum_gain.T + spectrum_weight * math.log(flat) * spectrum_total[:, None]
    earlier = np.hstack([fit[:, :1], fit[:, :-1]])
    own = (spectrum * np.log((1 - flat) * 88 * spectrum / spectrum_total[:, None] + flat)).sum(axis=1)
    background_fit = np.maximum(onset_weight * (background.flux_gain * flux_total - background.expected_flux), 0)
    background_fit += spectrum_weight * (background.spectrum_fit * own + background.spectrum_bias * spectrum_total)
    return np.exp(
        flux_fit + fit[:, :, None] + observation.fading * (earlier - fit)[:, :, None] - background_fit[:, None, None]
    )


def survival(duration, age, expected, spread):
    constants, lateness = duration.constants, math.log((age + 0.5) / expected)
    hesitant = constants.hesitation_share
    narrow = 1 / (1 + math.exp(min(lateness / (tempo.LOGISTIC_SCALE * math.sqrt(spread)), 80)))
    broad = 1 / (1 + math.exp((lateness - constants.hesitation_stretch) * constants.hesitation_slope))
    return (1 - hesitant) * narrow + hesitant * broad


def moves(frontier, onset, period):
    """Yield each onset that may be entered next, and the chance of that edge."""
    transitions = frontier.transitions
    for choice, following in enumerate(transitions.successors[onset]):
        if following >= 0:
            chance = frontier.branch_chance if choice else 1.0
            yield following, chance
            crowded = math.exp(period + transitions.steps[following].log_quarters) < 1
            if transitions.successors[following, 0] >= 0:
                skip = 1.0 if crowded else frontier.skip_chance
                yield transitions.successors[following, 0], chance * skip


def plain_weights(frontier, likelihood, flux_total):
    """Return the weight at the end of each (onset, frame entered)."""
    duration, stop_costs, constants, steps = (
        frontier.duration,
        frontier.stop_costs,
        frontier.duration.constants,
        frontier.transitions.steps,
    )
    arrivals, final = defaultdict(list), {}
    for frame in range(FRAMES):
        arrivals[0, frame] = [
            (math.exp(-stop_costs.resume), steps[0].marked_period, tempo.MOST_PERIOD_VARIANCE, constants.step_variance)
        ]
    for onset, step in enumerate(steps):
        for entered in (frame for frame in range(FRAMES) if arrivals[onset, frame]):
            weights, periods, period_variances, unevennesses = np.array(arrivals[onset, entered]).T
            period, unevenness = np.average(periods, weights=weights), np.average(unevennesses, weights=weights)
            period_variance = np.clip(
                np.average(period_variances + (periods - period) ** 2, weights=weights),
                1e-4,
                tempo.MOST_PERIOD_VARIANCE,
            )
            period = np.clip(period, duration.shortest_period, duration.longest_period)
            expected = math.exp(period + step.log_quarters)
            own = constants.step_variance + constants.unevenness_gain * unevenness
            spread = (
                period_variance
                + (own + (constants.jitter_seconds * 50 / expected) ** 2) / duration.stiffness
                + step.slack
            )
            weight, alive = weights.sum() * likelihood[entered, onset, 0], 1.0
            for frame in range(entered + 1, FRAMES):
                age = frame - entered
                if step.goes_on and age + 0.5 >= duration.min_stretch * expected:
                    before, alive = alive, survival(duration, age, expected, spread)
                    hazard = np.clip(1 - alive / before, tempo.LEAST_HAZARD, tempo.MOST_HAZARD)
                    error = math.log(age / expected)
                    gain = period_variance / max(spread, error**2)
                    drift = constants.drift * expected / 50
                    felt = error**2 * own / spread
                    belief = (
                        period + gain * error,
                        period_variance * (1 - gain) + drift,
                        min(unevenness + constants.unevenness_rate * (felt - unevenness), tempo.MOST_PERIOD_VARIANCE),
                    )
                    silence = stop_costs.silent_move / (1 + flux_total[frame])
                    cost = silence * age / (age + stop_costs.silent_seconds * 50)
                    for following, chance in moves(frontier, onset, belief[0]):
                        arrivals[following, frame].append((weight * hazard * chance * math.exp(-cost), *belief))
                    weight *= 1 - hazard
                weight *= likelihood[frame, onset, min(age, likelihood.shape[2] - 1)]
            final[onset, entered] = weight
    return final


@pytest.mark.parametrize("seed", range(6))
def test_without_a_beam_the_frontier_equals_the_plain_recurrence(seed):
    rng, config = np.random.default_rng(seed), load_config({"timing": {"min_stretch": 0.087}})  # never a tie
    places = [np.append(0, rng.choice(np.arange(1, 16), 2, replace=False)) / 4 for _ in range(2)]
    bars = [[(beat, 0.5, pitch, 0) for beat in beats for pitch in rng.integers(45, 85, 2)] for beats in places]
    graph = onset_graph(piece(bars, visits=(Visit(0, (1, 2)), Visit(0, (2,)), Visit(1, (3,)))))
    guides = find_guides(graph)
    templates = make_templates(graph, guides, sound_timbre(config), config)
    flux, spectrum = (rng.random((2, FRAMES, 96)) ** [[[40]], [[4]]] * [[[0.3]], [[0.03]]]).astype(np.float32)
    for onset, frame in enumerate(np.sort(rng.choice(FRAMES, 5, replace=False))):
        flux[frame] += 0.1 * np.maximum(templates.flux_gain[onset, 1] - 1, 0)
    observation, log_gains = make_observation_model(templates, len(graph), config), np.zeros(FRAMES)
    frontier = make_frontier(
        make_transition_model(graph, guides, config),
        make_key_model(config, 0, beam=0.0),
        make_back_pointers(0),
        config,
        1200.0,
        2000,
    )
    frontier = frontier._replace(stop_costs=replace(frontier.stop_costs, stop=NEVER, pause=NEVER, after_noise=0.0))

    bind(run_frontier, frontier, observation, flux, spectrum, log_gains)(FRAMES)

    plain = plain_weights(frontier, likelihoods(observation, config, flux, spectrum), flux.sum(axis=1))
    cells = frontier.cells[: frontier.state[0].count]
    ours = {(cell.onset, cell.entered): math.log(cell.weight) + log_gains.sum() for cell in cells}
    assert len(ours) > 400
    assert ours == pytest.approx({cell: math.log(weight) for cell, weight in plain.items()}, abs=0.1)
    assert log_gains.sum() == pytest.approx(math.log(1 + sum(plain.values())), abs=0.005)
