"""Sound that is not this music."""

import numpy as np
import pytest

from follower import State
from tests.engine import music
from tests.engine.music import between, follow, match, mixed, piece, play, reached, rows, share_within, states, strays

SCORE = piece(range(12))
NOISES = [music.applause, music.speech, music.hum, lambda seconds: np.zeros(seconds * music.RATE, np.float32)]


@pytest.mark.parametrize("noise", NOISES)
def test_it_waits_for_the_music(noise):
    take = play(SCORE, range(1, 7), start=41)
    audio = mixed(take.audio(), noise(40))
    positions = follow(SCORE, audio)
    assert all((each.quarter or 0) <= 1 for each in between(positions, 0, 4))  # a first syllable may pass for a note
    assert {(each.state, each.quarter) for each in between(positions, 4, 41)} == {(State.WAITING, None)}
    assert share_within(0.06, reached(positions), take.truth) >= 0.93
    assert [quarter for _, quarter in rows(match(SCORE, audio))] == [quarter for _, quarter in take.truth]


@pytest.mark.parametrize("noise", NOISES)
def test_it_holds_its_place_through_a_pause(noise):
    first = play(SCORE, range(1, 6))
    take = first + play(SCORE, range(6, 11), start=first.end + 22)
    audio = mixed(take.audio(), noise(20), first.end + 1)
    positions = follow(SCORE, audio)
    held = between(positions, first.end + 4, first.end + 22)
    assert states(held) == {State.PAUSED}
    assert all(19 <= each.quarter < 21 for each in held)  # a first syllable may pass for the next note
    assert share_within(0.06, reached(positions), take.truth) >= 0.95
    assert not [time for time, _ in rows(match(SCORE, audio)) if first.end < time < first.end + 21.9]


@pytest.mark.parametrize("noise", NOISES[:3])
def test_it_follows_with_noise_under_the_music(noise):
    take = play(SCORE)
    positions = follow(SCORE, mixed(take.audio(), 0.5 * noise(27)))
    assert share_within(0.1, reached(positions), take.truth) >= 0.9
    assert not strays(between(positions, 1.1), take.truth)


@pytest.mark.parametrize("zeros", [0, 2000])
def test_a_microphone_that_opens_on_a_quiet_room_starts_nothing(zeros):
    for seed in range(20):
        room = np.concatenate([np.zeros(zeros, np.float32), 0.3 * music.hum(1, seed)])
        assert states(follow(piece([seed, 1]), room)) == {State.WAITING}


def test_it_stays_finished_until_the_piece_starts_again():
    first = play(SCORE)
    again = play(SCORE, range(1, 5), start=first.end + 26)
    noise = np.concatenate([music.applause(12), music.speech(12)])
    positions = follow(SCORE, mixed((first + again).audio(), noise, first.end + 0.5))
    after = between(positions, first.end + 1, first.end + 26)
    assert {(each.state, each.measure) for each in after} == {(State.FINISHED, 12)}
    assert states(between(positions, first.end + 28, again.end)) == {State.FOLLOWING}
    assert share_within(0.06, reached(positions), again.truth[6:]) >= 0.95


def test_another_piece_is_lost_and_the_right_one_is_sure():
    other = play(piece(range(100, 116)))
    positions = between(follow(SCORE, other.audio()), 6, other.end)
    assert np.mean([each.state == State.LOST for each in positions]) > 0.8
    assert np.mean([each.confidence for each in positions]) < 0.25
    assert match(SCORE, other.audio()).explained_share < 0.3

    right = play(SCORE)
    positions = between(follow(SCORE, right.audio()), 2, right.truth[-1][0])
    assert states(positions) == {State.FOLLOWING}
    assert min(each.confidence for each in positions) > 0.8
    assert match(SCORE, right.audio()).explained_share > 0.9
