"""Repeats, endings and jumps: the usual order, and every other that a player may choose."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from follower.score.assemble import assemble
from follower.score.formats import read_draft
from follower.score.graph import onset_graph
from tests.score.writing import barline, direction, form, note, order, paths, solo, words

USUAL = {
    "o |: o o :| o": "1 2 3 2 3 4",
    "o o :| o": "1 2 1 2 3",
    "o :| o :|": "1 1 2 2",
    "o |] o o :|": "1 2 3 2 3",
    "|: o :|3 o": "1 1 1 2",
    "|: o :|1 o": "1 2",
    "|: o '4x' o :|": "1 2 1 2 1 2 1 2",
    "|: o |: o :| o :|": "1 2 2 3 1 2 2 3",
    "|: o [1 o ] :| [2 o ] o": "1 2 1 3 4",
    "|: o [1,2 o ] :| [3 o ]": "1 2 1 2 1 3",
    "|: o [1-3 o ] :| [4 o ]": "1 2 1 2 1 2 1 3",
    "|: o [1 o ] :| [2 o ] :| [3 o ]": "1 2 1 3 1 4",
    "|: o [1,3 o ] :| [2,4 o ]": "1 2 1 3",
    "o [1 o ] :| [2 |: o ] o :|": "1 2 1 3 4 3 4",
    "o [1 o ] :| [2 o ] o :|": "1 2 1 3 4 3 4",
    # Sloppy endings: no second, no repeat sign, never closed, closed early, never started, numbers missing or twice.
    "o [1 o ] :| o": "1 2 1 3",
    "o [1 o ] [2 o ]": "1 2 1 3",
    "o [1 o o :| [2 o o": "1 2 3 1 4 5",
    "o [1 o ] o :| [2 o ]": "1 2 3 1 4",
    "o o ] :| [2 o ]": "1 2 1 3",
    "o [ o ] :| [ o ]": "1 2 1 3",
    "o [1 o ] :| [1 o ]": "1 2 1 3",
    "o o 'Fine' o 'D.C. al Fine'": "1 2 3 1 2",
    "o segno o o 'D.C. al segno' o": "1 2 3 1 4",
    "o 'To Coda' o 'D.C.' ^Coda.Presto o": "1 2 1 3",
    "o o 'Da Capo'": "1 2 1 2",
    "o :| o 'fine' o :| 'Menuetto da capo'": "1 1 2 3 2 3 1 2",
    "o 'Fine' :| o 'D.C. con repetizione'": "1 1 2 1 1",
    "o [1 o ] :| [2 o 'Fine' ] o 'D.C.'": "1 2 1 3 4 1 3",
    "|: o 'Fine' o :| o 'D.C. al Fine'": "1 2 1 2 3 1",
    "o segno o 'Fine' o 'D.S. al Fine'": "1 2 3 2",
    "|: o segno o :| o 'Dal segno'": "1 2 1 2 3 2 3",
    "o segno o 'To Coda' o 'D.S. al Coda' coda o": "1 2 3 2 4",
    "o coda o 'D.C. al Coda' coda o": "1 2 1 3",
    "o 'al Coda' o 'D.C.' ^Coda o": "1 2 1 3",
    "o 'Fine' o 'D.C. al Fine' o 'D.C. al Fine'": "1 2 1 3 1",
    "o |] o 'D.C. al Fine'": "1 2 1",
    "o :| ^Trio o :| 'M.D.C.' ^Coda o": "1 1 2 2 1 3",
    "o 'Fine' o 'Menuetto da capo senza replica' o |]": "1 2 3 1",
    "o |] o 'Fine' o 'D.C. al Fine' |] o o": "1 2 3 2 4 5",
    'o <sound fine="yes"/> o <sound dacapo="yes"/>': "1 2 1",
    'o <sound dacapo="no"/> o': "1 2",
    "o 'cresc. al fine' o 'senza repetizione'": "1 2",
}

CHOICES = {
    "|: o :|3 o": {"1 2", "1 1 2", "1 1 1 2"},
    "o [1 o ] :| [2 o ]": {"1 2 1 3", "1 3"},
    "o [1 o ] :| [2 o ] :| [3 o ]": {"1 2 1 3 1 4", "1 2 1 4", "1 3 1 4", "1 4"},
    "o 'Fine' o 'D.C.'": {"1 2 1", "1 2", "1"},
    "o 'Fine' :| o 'D.C.'": {"1 1 2 1", "1 1 2 1 1", "1 2 1", "1 2 1 1", "1 1 2", "1 2", "1 1", "1"},
    "o 'Fine' |: o 'D.C.' :|": {"1 2 2 1", "1 2 1", "1 2 2", "1 2", "1"},
    "segno o 'To Coda' o 'D.S.' coda o": {"1 2 1 3", "1 2 3", "1 3"},
}


@pytest.mark.parametrize("sketch", USUAL)
def test_usual_order(load, sketch):
    assert order(load(form(sketch))) == USUAL[sketch]


@pytest.mark.parametrize("sketch", CHOICES)
def test_every_way_to_leave_something_out(load, sketch):
    assert paths(load(form(sketch))) == CHOICES[sketch]


@pytest.mark.parametrize(
    ("sketch", "warning"),
    [
        ("o |: o o", "measure 2: a repeat starts"),
        ("o [2 o ] o", "measure 2: an ending"),
        ("o o o 'D.S.'", "measure 3: D.S. has no segno"),
        ("o 'To Coda' o o", 'measure 1: "to coda"'),
        ("o o 'repeat from the top' o", 'measure 2: "repeat from the top"'),
    ],
)
def test_what_is_not_understood_is_named_by_measure(load, sketch, warning):
    assert order(load(form(sketch), warns=[warning])) == "1 2 3"


def test_numbered_signs_are_told_apart(load):
    score = load(
        solo(
            direction("<segno/>", 'segno="segno1"') + note(),
            direction("<segno/>", 'segno="segno2"') + note() + words("To Coda", 'tocoda="coda2"'),
            note() + words("D.S. al Coda", 'dalsegno="segno1"'),
            direction("<coda/>", 'coda="coda1"') + note(),
            direction("<coda/>", 'coda="coda2"') + note(),
        )
    )
    assert order(score) == "1 2 3 1 2 5"


def test_a_repeat_sign_inside_a_measure_splits_it(load):
    sign = barline("middle", '<repeat direction="backward"/>')
    score = load(solo(note("C4", 1), note("D4", 3) + sign + note("E4", 1), note("F4"), labels=[0, 1, 2]))
    graph = onset_graph(score)
    assert graph.quarter.tolist() == [-1, 0, -1, 0, 3, 4]
    assert graph.gap_quarters[1].tolist() == [3, 3]
    assert score.measures[2].beat_at(3) == 4


def test_a_long_plain_score_unfolds(load):
    assert len(load(form("o " * 1200 + ":|")).order) == 2400


SIGNS = ["|:", ":|", ":|3", "[1", "[2", "[3", "]", "|]", "segno", "coda", "^Trio"]
WORDS = ["'Fine'", "'D.C.'", "'D.S. al Coda'", "'D.C. al Fine con rep.'", "'To Coda'"]


@settings(max_examples=400)
@given(st.lists(st.lists(st.sampled_from(SIGNS + WORDS), max_size=3), min_size=1, max_size=8))
def test_any_signs_give_a_graph_that_leads_forward_through_every_measure(measures):
    score = assemble(read_draft(form(" ".join(f"o {' '.join(signs)}" for signs in measures)).encode()))
    reached = {0}
    for index, visit in enumerate(score.visits):
        assert index in reached
        assert visit.successors
        assert all(index < each <= len(score.visits) for each in visit.successors)
        reached.update(visit.successors)
    assert {visit.measure for visit in score.visits} == set(range(len(measures)))
