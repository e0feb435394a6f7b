"""The compiled frontier, frame by frame, against the same recurrence with the score onset as the outer loop."""

import math
from collections import defaultdict

import numpy as np
import pytest

from follower import load_config
from follower.compiled import bind, kernel
from follower.score.graph import onset_graph
from follower.score.model import Visit
from follower.tracking import tempo
from follower.tracking.evidence import make_evidence, take_frame
from follower.tracking.frontier import NOWHERE, depart, make_frontier, prune, restart, settle
from follower.tracking.route import make_route
from follower.tracking.templates import make_templates
from follower.tracking.timbre import sound_timbre
from follower.tracking.trail import make_trail
from tests.engine.music import piece

FRAMES = 70
NEVER = 1e4  # nats


@kernel
def run_frontier(count, frontier, evidence, flux, spectrum, log_gains):
    restart(frontier, NOWHERE, 0)
    for frame in range(count):
        take_frame(evidence, flux[frame], spectrum[frame], 0, 0.0)
        depart(frontier, evidence.state[0].flux_total)
        settle(frontier, evidence)
        prune(frontier, len(evidence.fading))
        log_gains[frame] = frontier.state[0].log_gain
    return count


def likelihoods(evidence, flux, spectrum):
    """As (frame, onset, age)."""
    templates, doubt = evidence.templates, evidence.doubt
    flux_total, spectrum_total = flux.sum(axis=1), spectrum.sum(axis=1)
    by_age = np.einsum("fb,oab->foa", flux, templates.flux_gain[:, :-1]) - templates.flux_rent[:, :-1]
    wrong = (evidence.onset_weight * doubt.wrong_gain * flux_total - evidence.wrong_note_cost)[:, None]
    later = np.maximum(by_age[:, :, 1:], np.maximum(by_age[:, :, 1] - evidence.late_note_cost, wrong)[:, :, None])
    flux_fit = np.dstack([np.maximum(by_age[:, :, 0], wrong - evidence.late_note_cost), later])
    fit = spectrum @ templates.spectrum_gain.T
    earlier = np.hstack([fit[:, :1], fit[:, :-1]])
    flat = doubt.foreign_flat_share
    own = (spectrum * np.log((1 - flat) * 88 * spectrum / spectrum_total[:, None] + flat)).sum(axis=1)
    foreign = np.maximum(evidence.onset_weight * (doubt.foreign_gain * flux_total - doubt.foreign_rent), 0)
    foreign += evidence.spectrum_weight * (doubt.foreign_fit * own + doubt.foreign_bias * spectrum_total)
    return np.exp(flux_fit + fit[:, :, None] + evidence.fading * (earlier - fit)[:, :, None] - foreign[:, None, None])


def survival(clock, age, expected, spread, unevenness):
    rubato, lateness = clock.rubato, math.log((age + 0.5) / expected)
    hesitant = min(rubato.hesitation_share + rubato.hesitation_gain * unevenness, 0.5)
    narrow = 1 / (1 + math.exp(min(lateness / (tempo.LOGISTIC_SCALE * math.sqrt(spread)), 80)))
    broad = 1 / (1 + math.exp((lateness - rubato.hesitation_stretch) * rubato.hesitation_slope))
    return (1 - hesitant) * narrow + hesitant * broad


def moves(frontier, onset, period):
    """Yield each onset that may be entered next, and the chance of that edge."""
    route, rubato = frontier.route, frontier.clock.rubato
    for choice, following in enumerate(route.successors[onset]):
        if following >= 0:
            chance = frontier.branch_chance if choice else 1.0
            yield following, chance
            crowded = math.exp(period + route.steps[following].log_quarters) < rubato.crowded_seconds * 50
            if route.successors[following, 0] >= 0:
                skip = math.exp(-rubato.crowded_skip) if crowded else frontier.skip_chance
                yield route.successors[following, 0], chance * skip


def plain_weights(frontier, likelihood, flux_total):
    """Return the weight at the end of each (onset, frame entered)."""
    clock, habits, rubato, steps = frontier.clock, frontier.habits, frontier.clock.rubato, frontier.route.steps
    arrivals, final = defaultdict(list), {}
    for frame in range(FRAMES):
        arrivals[0, frame] = [
            (math.exp(-habits.resume), steps[0].marked_period, rubato.first_doubt, rubato.step_variance)
        ]
    for onset, step in enumerate(steps):
        for entered in (frame for frame in range(FRAMES) if arrivals[onset, frame]):
            weights, periods, doubts, unevennesses = np.array(arrivals[onset, entered]).T
            period, unevenness = np.average(periods, weights=weights), np.average(unevennesses, weights=weights)
            doubt = np.clip(np.average(doubts + (periods - period) ** 2, weights=weights), 1e-4, tempo.MOST_DOUBT)
            period = np.clip(period, max(step.shortest_period, clock.shortest_period), clock.longest_period)
            expected = math.exp(period + step.log_quarters)
            own = rubato.step_variance + rubato.unevenness_gain * unevenness
            spread = doubt + (own + (rubato.jitter_seconds * 50 / expected) ** 2) / clock.stiffness + step.slack
            weight, alive = weights.sum() * likelihood[entered, onset, 0], 1.0
            for frame in range(entered + 1, FRAMES):
                age = frame - entered
                if step.goes_on and age + 0.5 >= clock.min_stretch * expected:
                    before, alive = alive, survival(clock, age, expected, spread, unevenness)
                    hazard = np.clip(1 - alive / before, tempo.LEAST_HAZARD, tempo.MOST_HAZARD)
                    error = math.log(age / expected)
                    gain = doubt / (spread + max(0, error**2 - rubato.outlier * spread))
                    drift = rubato.drift * expected / 50 + rubato.surprise_drift * min(error**2, 1)
                    felt = min(error**2 * own / spread, rubato.unevenness_limit)
                    belief = (
                        period + gain * error,
                        doubt * (1 - gain) + drift,
                        unevenness + rubato.unevenness_rate * (felt - unevenness),
                    )
                    silence = habits.silent_move / (1 + flux_total[frame] / habits.silent_flux)
                    cost = silence * age / (age + habits.silent_seconds * 50)
                    cost -= habits.haste * math.exp(-max(age, expected) / (habits.haste_seconds * 50))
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
    templates = make_templates(graph, sound_timbre(config.features, config.instrument), config)
    flux, spectrum = (rng.random((2, FRAMES, 96)) ** [[[40]], [[4]]] * [[[0.3]], [[0.03]]]).astype(np.float32)
    for onset, frame in enumerate(np.sort(rng.choice(FRAMES, 5, replace=False))):
        flux[frame] += 0.1 * np.maximum(templates.flux_gain[onset, 1] - 1, 0)
    evidence, log_gains = make_evidence(templates, config), np.zeros(FRAMES)
    frontier = make_frontier(make_route(graph, config), tempo.make_clock(config), make_trail(0), config, 300.0, 2000)
    frontier = frontier._replace(
        habits=frontier.habits._replace(stop=NEVER, pause=NEVER, twin_beam=NEVER, wariness=0.0)
    )

    bind(run_frontier, frontier, evidence, flux, spectrum, log_gains)(FRAMES)

    plain = plain_weights(frontier, likelihoods(evidence, flux, spectrum), flux.sum(axis=1))
    cells = frontier.cells[: frontier.state[0].count]
    ours = {(cell.onset, cell.entered): math.log(cell.weight) + log_gains.sum() for cell in cells}
    assert len(ours) > 400
    assert ours == pytest.approx({cell: math.log(weight) for cell, weight in plain.items()}, abs=0.1)
    assert log_gains.sum() == pytest.approx(math.log(1 + sum(plain.values())), abs=0.005)
