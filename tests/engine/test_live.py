"""What holds of live output for any performance."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from follower import Follower, InputError, State, load_config
from follower.demo.synthesiser import synthesise
from tests.engine.music import RATE, between, follow, piece, play, reached, share_within, states, strays

SCORE = piece(range(12))
TAKE = play(SCORE)
AUDIO = TAKE.audio()


@pytest.fixture(scope="module")
def positions():
    return follow(SCORE, AUDIO)


def test_each_onset_is_reached_once_in_order_and_in_time(positions):
    assert [quarter for _, quarter in reached(positions)] == [quarter for _, quarter in TAKE.truth]
    assert share_within(0.05, reached(positions), TAKE.truth) >= 0.97


def test_an_arrival_says_how_long_ago_it_sounded(positions):
    sounded = [position.time - arrival.seconds_ago for position in positions for arrival in position.arrivals]
    assert np.median(np.abs(np.array(sounded) - [time for time, _ in TAKE.truth])) < 0.015


def test_there_is_a_position_for_each_frame_stamped_with_its_end(positions):
    assert [position.time for position in positions] == pytest.approx(np.arange(1, len(AUDIO) * 50 // RATE + 1) / 50)


def test_the_place_is_empty_until_the_music_starts(positions):
    assert {(each.quarter, each.measure, each.state) for each in between(positions, 0, 1)} == {(None, None, "waiting")}


def test_the_place_glides_and_stops_short_of_the_next_onset(positions):
    playing = between(positions, 1.1, TAKE.truth[-1][0] - 0.1)
    assert all(now.quarter <= then.quarter for now, then in pairwise(playing))
    assert all(each.quarter < each.next_quarter for each in playing)
    assert all(each.quarter == each.arrivals[-1].quarter for each in playing if each.arrivals)
    assert len({each.quarter for each in playing}) > 0.8 * len(playing)
    assert all(each.quarter == pytest.approx(4 * (each.measure - 1) + each.beat - 1) for each in playing)


def test_the_glide_can_be_turned_off():
    found = follow(SCORE, AUDIO, config=load_config({"reporting": {"glide_quarters": 0}}))
    assert {each.quarter for each in found} == {None, *(quarter for _, quarter in TAKE.truth)}


@pytest.mark.parametrize("start", [0.0, 0.5])
def test_the_first_note_is_heard_at_the_very_start_and_after_digital_silence(start):
    take = play(SCORE, [1, 2], start=start)
    assert share_within(0.07, reached(follow(SCORE, synthesise(take.tones, RATE))), take.truth) == 1


@pytest.mark.parametrize("tempo", [45, 120, 220])
def test_the_tempo_is_found(tempo):
    take = play(SCORE, range(1, 7), tempo=tempo)
    found = follow(SCORE, take.audio())
    assert np.median([each.tempo for each in between(found, take.end / 2, take.end)]) == pytest.approx(tempo, rel=0.1)
    assert share_within(0.06, reached(found), take.truth) >= 0.95


@settings(max_examples=12)
@given(st.lists(st.integers(0, 3) | st.integers(0, 1000) | st.integers(0, 80_000), max_size=40))
def test_blocks_do_not_matter(positions, lengths):
    live = Follower(SCORE, RATE)
    assert [
        each for block in np.split(AUDIO, np.cumsum(lengths, dtype=int)) for each in live.process(block)
    ] == positions


@settings(max_examples=8)
@given(st.integers(0, len(AUDIO)))
def test_what_comes_later_changes_nothing_earlier(positions, samples):
    frames = samples * 50 // RATE
    assert follow(SCORE, AUDIO[:samples]) == positions[:frames]
    assert follow(SCORE, np.concatenate([AUDIO[:samples], AUDIO[:RATE:-1]]))[:frames] == positions[:frames]


@pytest.mark.parametrize(
    "convert",
    [
        lambda audio: audio.astype(np.float64) * 1e-3,
        lambda audio: audio * 32768,
        lambda audio: (audio * 32767).astype(np.int16),
        lambda audio: np.column_stack([audio, audio]),
        lambda audio: audio.tolist(),
    ],
)
def test_samples_of_any_level_type_and_shape_are_taken(convert):
    assert share_within(0.05, reached(follow(SCORE, convert(AUDIO))), TAKE.truth) >= 0.97


@pytest.mark.parametrize("block", [np.zeros((2, 2, 2)), b"bytes", ["a"]])
def test_what_is_not_samples_is_refused(block):
    with pytest.raises(InputError, match="expected numbers"):
        Follower(SCORE, RATE).process(block)


def test_lost_samples_keep_the_clock_and_the_place():
    live = Follower(SCORE, RATE)
    found = live.process(AUDIO[: 8 * RATE]) + live.skip(RATE) + live.process(AUDIO[9 * RATE :])
    assert found == follow(SCORE, np.where(np.arange(len(AUDIO)) // RATE == 8, 0, AUDIO))
    assert share_within(0.05, reached(found), [row for row in TAKE.truth if row[0] > 10.5]) >= 0.97


@pytest.mark.parametrize(
    "layer",
    [
        {"features": {"frame_rate_hz": 100}},
        {"features": {"frame_rate_hz": 30}},
        {"features": {"lowest_pitch": 40, "highest_pitch": 96}},
        {"features": {"lowest_pitch": 12, "highest_pitch": 120}},
        {"search": {"beam": 15, "cells": 20}},
    ],
)
def test_other_frame_rates_ranges_and_beams_follow(layer):
    config = load_config(layer)
    found = follow(SCORE, AUDIO, config=config)
    assert found[0].time == 1 / config.features.frame_rate_hz
    assert share_within(0.08, reached(found), TAKE.truth) >= 0.95


def test_start_decides_between_passages_that_are_the_same():
    score = piece([1, 2, 3, 4, 1, 2, 3, 5])
    take = play(score, [5, 6, 7])
    assert share_within(0.05, reached(follow(score, take.audio(), start=5)), take.truth) >= 0.95


def test_goto_shows_the_place_at_once_and_goes_on_from_it():
    score = piece([1, 2, 3, 4, 1, 2, 3, 5])
    live, take = Follower(score, RATE), play(score, [5, 6])
    live.process(play(score, [1, 2]).audio())
    live.goto(5)
    found = live.process(take.audio())
    assert (found[0].measure, found[0].jumped, found[0].state) == (5, True, State.WAITING)
    assert [quarter for _, quarter in reached(found)] == [quarter for _, quarter in take.truth]
    with pytest.raises(InputError, match="99"):
        live.goto(99)


def test_pause_ignores_the_sound_until_resume():
    live, rest = Follower(SCORE, RATE), play(SCORE, [3, 4], start=0.5)
    held = live.process(play(SCORE, [1, 2]).audio())[-1]
    live.pause()
    paused = live.process(play(SCORE, [9, 10]).audio())
    assert {(each.quarter, each.state) for each in paused} == {(held.quarter, State.PAUSED)}
    live.resume()
    truth = [(time + paused[-1].time, quarter) for time, quarter in rest.truth]
    assert share_within(0.07, reached(live.process(rest.audio())), truth) >= 0.95


def test_reset_waits_for_the_start_again():
    live = Follower(SCORE, RATE)
    live.process(AUDIO[: 9 * RATE])
    live.reset()
    found = live.process(AUDIO)
    assert states(found[:45]) == {State.WAITING}
    assert found[0].quarter is None
    assert [quarter for _, quarter in reached(found)] == [quarter for _, quarter in TAKE.truth]


def test_key_presses_are_followed():
    found = Follower(SCORE, None).process_keys(TAKE.keys(), TAKE.end + 1)
    assert share_within(0.03, reached(found), TAKE.truth) == 1
    assert not strays(found, TAKE.truth)
    assert found[-1].state == State.FINISHED


@pytest.mark.parametrize("notes", [[(0, 4, 60, 0)], [(0, 0, 0, 0), (0, 1, 127, 0)], [(0, 1, 60, 0), (1e-3, 1, 62, 0)]])
def test_the_smallest_scores_give_finite_positions(notes):
    found = follow(piece([notes]), AUDIO[: 6 * RATE])
    assert np.isfinite([value for each in found for value in each if isinstance(value, float)]).all()
