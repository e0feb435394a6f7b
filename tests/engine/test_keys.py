"""Music that sounds above or below its score."""

import numpy as np
import pytest

from follower import Follower, InputError
from follower.report.pitch import Pitch
from offline.matching import Matcher
from tests.engine.music import Take, between, follow, match, piece, play, reached, rows, share_within, strays
from tests.engine.music import bar as made_bar

SCORE = piece(range(12))
TAKE = play(SCORE)


def moved(take, semitones):
    return Take([tone._replace(pitch=tone.pitch + semitones) for tone in take.tones], take.truth)


@pytest.mark.parametrize("semitones", [-24, -12, -7, -2, 1, 5, 12, 19, 24])
def test_the_key_is_found_within_the_first_measure(semitones):
    score = piece(
        [[(*note[:2], note[2] - semitones // 2, note[3]) for note in bar] for bar in map(made_bar, range(12))]
    )
    take = moved(play(score), semitones)
    positions, result = follow(score, take.audio()), match(score, take.audio())
    assert {each.transposition for each in between(positions, 3)} == {semitones} == {result.transposition}
    assert positions[-1].tuning_hz == pytest.approx(440, abs=1.5) == result.tuning_hz
    assert share_within(0.08, reached(positions), take.truth[6:]) >= 0.95
    assert not strays(positions, take.truth)
    assert share_within(0.04, rows(result), take.truth) >= 0.95


def test_a_given_transposition_holds_from_the_first_note():
    audio = moved(TAKE, -1).audio()
    positions = follow(SCORE, audio, transpose=-1)
    assert {each.transposition for each in positions} == {-1}
    assert positions[-1].tuning_hz == pytest.approx(440, abs=1.5)
    assert share_within(0.05, reached(positions), TAKE.truth) >= 0.97
    assert (follow(SCORE, audio)[-1].transposition, match(SCORE, audio).transposition) == (0, 0)


def test_no_other_key_is_searched_when_one_is_given():
    positions = follow(SCORE, moved(TAKE, 5).audio(), transpose=0)
    assert {each.transposition for each in positions} == {0}
    assert share_within(0.1, reached(positions), TAKE.truth) < 0.2


def test_a_start_in_the_middle_is_found_in_another_key():
    score = piece(range(60))
    take = moved(play(score, range(40, 52)), 3)
    positions = follow(score, take.audio())
    assert share_within(0.08, reached(positions), [row for row in take.truth if row[0] > 12]) >= 0.95
    assert positions[-1].transposition == 3


@pytest.mark.parametrize("semitones", [-2.0, 1.5])
def test_an_instrument_may_drift_beyond_the_tuners_reach(semitones):
    score = piece(range(40))
    take = play(score)
    take = Take(
        [tone._replace(pitch=tone.pitch + semitones * tone.seconds / take.end) for tone in take.tones], take.truth
    )
    positions = follow(score, take.audio())
    assert share_within(0.08, reached(positions), take.truth) >= 0.95
    last = between(positions, 0, take.end)[-1]
    assert last.transposition + 12 * np.log2(last.tuning_hz / 440) == pytest.approx(semitones, abs=0.4)


def test_a_transposed_keyboard_is_followed_and_timed_by_its_own_keys():
    take, matcher = moved(TAKE, 4), Matcher(SCORE, None)
    positions = Follower(SCORE, None).process_keys(take.keys(), take.end + 1)
    assert positions[-1].transposition == 4
    matcher.process_keys(take.keys(), take.end + 1)
    assert rows(matcher.finish()) == take.truth


@pytest.mark.parametrize("transpose", [25, -25, 1.5, "2"])
def test_a_transposition_that_cannot_be_followed_is_refused(transpose):
    with pytest.raises(InputError, match="whole semitones"):
        Follower(SCORE, 44_100, transpose=transpose)


@pytest.mark.parametrize(
    ("cents", "key", "hertz", "semitones"),
    [
        (0, 0, 440, 0),
        (-1, -1, 415, 0),
        (39, 0, 450, 0),
        (0, 1, 440, 1),
        (0, -2, 440, -2),
        (-40, 1, 430, 1),
        (20, -12, 445, -12),
    ],
)
def test_a_tuning_is_from_415_to_450_and_the_rest_is_transposition(cents, key, hertz, semitones):
    assert Pitch(None, 440, fixed_tuning=False).split(cents, key) == (pytest.approx(hertz, abs=0.2), semitones)


def test_the_transposition_does_not_flutter_at_its_limit():
    pitch = Pitch(None, 440, fixed_tuning=False)
    assert [pitch.split(cents, 0)[1] for cents in (40, 46, 40, 46, 60, 46, 40, 20)] == [0, 0, 0, 0, 1, 1, 1, 0]
