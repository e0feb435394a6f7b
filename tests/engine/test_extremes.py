"""Odd scores, settings at their limits and commands at any time never crash the engine."""

import typing

import numpy as np
import pytest

from follower import Follower, load_config
from follower.config import with_settings
from follower.config.listening import ListeningSettings
from follower.config.schema import setting_hints
from follower.score.model import Ornament, Tempo, Visit
from offline.matching import Matcher
from tests.engine.music import RATE, piece, play


def odd_config(rng):
    layer = {}
    for name, hint in setting_hints(ListeningSettings).items():
        if hint is not bool and name != "features.lowest_pitch" and rng.random() < (0.03 if "model." in name else 0.15):
            number, limits = typing.get_args(hint)
            layer[name] = number(rng.choice([*limits, rng.uniform(*limits)]))
    return with_settings(load_config(), layer)


def odd_bar(rng):
    signs = [{}, {"grace": True}, {"arpeggio": True}, {"ornament": Ornament.TRILL, "ornament_pitches": (129,)}]
    return [
        (float(rng.choice([0, 1e-3, 0.5, 3.99])), rng.choice([0, 0.1, 4, 40]), rng.integers(128), 0, rng.choice(signs))
        for _ in range(rng.integers(4))
    ]


def odd_score(rng):
    bars = [0, *(odd_bar(rng) if rng.random() < 0.4 else int(rng.integers(3)) for _ in range(rng.integers(6)))]
    count = int(rng.integers(len(bars), 2 * len(bars) + 1))
    ways = (dict.fromkeys([n + 1, *rng.integers(n + 1, count + 1, rng.integers(3)).tolist()]) for n in range(count))
    visits = tuple(Visit(n % len(bars), tuple(way)) for n, way in enumerate(ways))
    return piece(bars, visits=visits, fermatas=(2.0,), tempos=(Tempo(0.0, float(rng.choice([1, 100, 2000]))),))


@pytest.mark.parametrize("seed", range(60))
def test_every_result_is_a_number(seed):
    rng = np.random.default_rng(seed)
    score, config = odd_score(rng), odd_config(rng)
    measures = [1, *rng.integers(1, len(score.measures) + 1, 4).tolist()]
    audio = play(score, measures, start=float(rng.integers(2)), tempo=rng.uniform(100, 400)).audio(seconds=6)
    live, matcher, positions = Follower(score, RATE, config=config), Matcher(score, RATE, config=config), []
    for block in np.array_split(audio, 6):
        positions += live.process(block)
        matcher.process(block)
        rng.choice([live.pause, live.resume, live.resume, live.reset, lambda: live.goto(measures[-1])])()
    result = matcher.finish()
    assert np.isfinite([value for each in positions for value in each if isinstance(value, float)]).all()
    assert np.isfinite([result.seconds, result.tempo, result.confidence]).all()
    assert (np.diff(result.seconds) >= 0).all()


def test_a_doubtful_onset_may_be_shown_in_the_very_first_frame():
    score, firsts = piece([[(0, 4, 60, 0)], 1]), []
    for weight in np.linspace(0, 0.3, 12).tolist():
        layer = {"reporting": {"arrival_probability": 0.05}, "costs": {"onset_weight": weight, "spectrum_weight": 0}}
        firsts.append(Follower(score, None, config=load_config(layer)).process_keys([(0.0, 60, 80)], 0.1)[0])
    shown = [position for position in firsts if position.quarter is not None]
    assert shown
    assert all(position.next_seconds > 0 for position in shown)
