"""Jumps, repeats and passages that sound alike."""

from itertools import groupby

import pytest

from follower import load_score
from tests.engine.music import Take, follow, match, piece, play, reached, rows, share_within, strays
from tests.score.writing import form

SCORE = piece(range(40))


def in_stretches(score, *stretches, gap=1.5):
    take = Take([], [])
    for measures in stretches:
        take += play(score, measures, start=take.end + gap if take.tones else 1.0)
    return take


@pytest.mark.parametrize(
    "stretches",
    [
        [range(1, 9), range(4, 9)],
        [range(1, 6), range(30, 35)],
        [range(20, 25)],
        [range(1, 5), range(35, 39), range(10, 14)],
    ],
    ids=["back", "ahead", "from the middle", "twice"],
)
@pytest.mark.parametrize(("gap", "patience"), [(1.5, 1.5), (0.0, 3.0)], ids=["after a stop", "in mid-flow"])
def test_the_player_is_found_after_a_jump_without_a_wrong_page(stretches, gap, patience):
    take = in_stretches(SCORE, *stretches, gap=gap)
    starts = [time for time, quarter in take.truth if quarter in {4 * (each[0] - 1) for each in stretches}]
    settled = [row for row in take.truth if not any(0 <= row[0] - start < patience for start in starts)]
    positions = follow(SCORE, take.audio())
    assert share_within(0.06, reached(positions), settled) >= 0.95
    assert not strays(positions, take.truth)
    result = match(SCORE, take.audio())
    assert share_within(0.03, rows(result), take.truth) >= 0.97
    assert share_within(0.1, take.truth, rows(result)) >= 0.97
    assert result.jumped.sum() == len(stretches)


def test_a_passage_that_comes_again_does_not_draw_the_follower_back():
    score = piece([*range(6), 20, 21, *range(6), 22, 23])
    take = in_stretches(score, range(1, 9), range(9, 17), gap=3)
    positions = follow(score, take.audio())
    assert not strays(positions, take.truth)
    assert share_within(0.06, reached(positions), take.truth) >= 0.97


def test_after_a_stop_the_nearer_of_two_like_passages_is_taken():
    score = piece([10, *range(4), *range(20, 80), *range(4), 90, 91, 92])
    take = in_stretches(score, range(63, 71), range(66, 70))
    positions = follow(score, take.audio(), start=63)
    assert not strays(positions, take.truth)
    assert positions[-1].measure == 69


def test_offline_what_follows_decides_between_like_passages():
    score = piece([*range(4), *range(20, 30), *range(4), *range(50, 54)])
    take = play(score, range(15, 23))
    assert share_within(0.03, rows(match(score, take.audio())), take.truth) >= 0.97


ROUTES = [
    ("o |: o o :| o o", "1 2 3 2 3 4 5"),
    ("o |: o o :| o o", "1 2 3 4 5"),
    ("|: o o [1 o ] :| [2 o ] o", "1 2 3 1 2 4 5"),
    ("|: o o [1 o ] :| [2 o ] o", "1 2 4 5"),
    ("|: o o :|3 o o", "1 2 1 2 1 2 3 4"),
    ("|: o o :|3 o o", "1 2 1 2 3 4"),
    ("o o 'Fine' o o o 'D.C. al Fine'", "1 2 3 4 5 1 2"),
    ("o o 'Fine' o o o 'D.C. al Fine'", "1 2 3 4 5"),
    ("|: o o :| 'Fine' o o 'D.C. al Fine'", "1 2 3 4 1 2"),
    ("|: o o :| 'Fine' o o 'D.C. al Fine'", "1 2 1 2 3 4 1 2 1 2"),
    ("o segno o o 'To Coda' o o 'D.S. al Coda' coda o o", "1 2 3 4 5 2 3 6 7"),
    ("o segno o o 'To Coda' o o 'D.S. al Coda' coda o o", "1 2 3 4 5 6 7"),
]


@pytest.mark.parametrize(("signs", "played"), ROUTES)
def test_each_repeat_and_jump_may_be_taken_or_left_and_the_pass_is_counted(tmp_path, signs, played):
    path = tmp_path / "form.musicxml"
    path.write_text(form(signs))
    written, measures = load_score(path), [int(number) for number in played.split()]
    score = piece(range(len(written.measures)), visits=written.visits)
    take = play(score, measures)
    audio = take.audio(seconds=take.end + 4)
    expected = [(number, measures[: index + 1].count(number)) for index, number in enumerate(measures)]

    positions = follow(score, audio)
    shown = [(each.measure, each.pass_) for each in positions if each.measure]
    assert [place for place, _ in groupby(shown)] == expected
    assert positions[-1].state == "finished"

    result = match(score, audio)
    found = zip((result.graph.measure[result.onset] + 1).tolist(), result.pass_.tolist(), strict=True)
    assert [place for place, _ in groupby(found)] == expected
