"""A made-up singer, with default settings and a score that does not say who is to perform it."""

import dataclasses

import numpy as np
import pytest

from follower import Follower, State, load_config
from follower.score.model import Part
from tests.engine import music
from tests.engine.music import (
    between,
    follow,
    match,
    mixed,
    piece,
    play,
    reached,
    rows,
    share_within,
    states,
    strays,
    sung,
    tune,
)

SCORE = tune(12)
TAKE = play(SCORE, tempo=90)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "singer",
    [
        {},
        {"vibrato": 0.8, "scatter": 0.1},
        {"semitones": 0.5, "scatter": 0.45},
        {"drift": -2},
        {"drift": 1.5},
        {"semitones": -12},
    ],
    ids=["plain", "wide vibrato", "between two keys", "sinking", "rising", "an octave low"],
)
def test_a_singer_is_followed(singer, seed):
    audio = sung(TAKE, seed=seed, **singer)
    positions, result = follow(SCORE, audio), match(SCORE, audio)
    assert share_within(0.2, reached(positions), TAKE.truth) >= 0.85
    assert State.LOST not in states(positions)
    assert not strays(positions, TAKE.truth)
    assert share_within(0.1, rows(result), TAKE.truth) >= 0.9
    assert result.explained_share > 0.5


def test_vibrato_is_no_onset():
    score = piece([[(0, 2, 60, 0), (2, 6, 67, 0)], [], [(0, 2, 68, 0), (2, 2, 64, 0)]], parts=SCORE.parts)
    take = play(score, tempo=80)
    held = between(follow(score, sung(take, scatter=0, vibrato=0.7)), take.truth[1][0] + 0.2, take.truth[2][0] - 0.1)
    assert {each.onset for each in held} == {1}


@pytest.mark.parametrize("noise", [music.applause, music.speech, music.hum, music.hiss])
def test_it_waits_for_the_singer(noise):
    take = play(SCORE, range(1, 5), start=33, tempo=90)
    positions = follow(SCORE, mixed(sung(take), noise(30)))
    assert all((each.quarter or 0) <= 1 for each in between(positions, 0, 33))
    assert states(between(positions, 4, 33)) == {State.WAITING}
    assert share_within(0.2, reached(positions), take.truth) >= 0.8


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["Voice", "Piano"])
def test_faint_hiss_starts_nothing_when_one_part_is_followed(name, seed):
    score = piece(range(12), parts=(Part(name, name, 1), Part("Bass", "Piano", 2)))
    assert states(follow(score, music.hiss(30, seed), parts=1)) == {State.WAITING}


@pytest.mark.parametrize(
    ("score", "expected"),
    [
        (SCORE, "voice"),
        (dataclasses.replace(SCORE, parts=(Part("Piano", "Piano", 1),)), "voice"),
        (dataclasses.replace(SCORE, parts=(Part("Cello", "Cello", 1),)), "strings"),
        (piece(range(4), parts=(Part("Alto", "Alto", 1), Part("Bass", "Bass", 1))), "voice"),
        (piece([[(0, 4, 60, 0), (0, 4, 64, 0)]], parts=SCORE.parts), "piano"),
    ],
)
def test_a_single_line_gets_the_voice_preset_whatever_it_is_called(score, expected):
    assert Follower(score, 44_100).config.costs == load_config(expected).costs


def test_a_single_line_may_be_played_on_a_piano_all_the_same():
    assert share_within(0.07, reached(follow(SCORE, TAKE.audio())), TAKE.truth) >= 0.95


def test_offline_a_voice_that_is_taken_for_speech_is_aligned_all_the_same():
    deaf = {"features": {"vibrato": 0}, "model": {"background": {"clean_tonality": 0.99, "noise_spectrum": 20}}}
    deaf["model"]["states"] = {"trusted_gain": 1000}
    audio, config = sung(TAKE), load_config("voice", deaf)
    assert share_within(0.3, reached(follow(SCORE, audio, config=config)), TAKE.truth) < 0.5
    assert share_within(0.1, rows(match(SCORE, audio, config=config)), TAKE.truth) >= 0.9


def test_offline_the_first_note_is_timed_like_the_rest():
    errors = [match(SCORE, sung(TAKE, seed=seed)).seconds[0] - TAKE.truth[0][0] for seed in range(4)]
    assert np.abs(errors).max() < 0.05
