from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from follower.score.model import Visit
from offline.choices import EXTENSIONS, LEVELS
from offline.results.rows import rows_at
from tests.offline.takes import alignment_of, jig, made_match, played_jig


def places(match, level):
    return [(row.time, row.measure_label, round(row.beat, 2), row.pass_) for row in rows_at(match, level)]


def test_onsets_keep_the_written_place_through_a_pickup_and_a_repeat():
    assert [row.quarter for row in rows_at(played_jig(), "onset")] == [-0.5, 0, 2, 0, 2, 6]
    assert places(played_jig(), "onset")[0] == (0.75, "0", 2.67, 1)


def test_beats_are_counted_as_a_musician_does_and_go_on_through_rests_and_the_last_note():
    assert places(played_jig(), "beat") == [
        (1.0, "1", 1, 1),
        (1.75, "1", 2, 1),
        (2.5, "1", 1, 2),
        (3.25, "1", 2, 2),
        (4.0, "2", 1, 1),
        (4.75, "2", 2, 1),
        (5.5, "2a", 1, 1),
        (6.0, "2a", 2, 1),
    ]


def test_a_repeat_left_out_has_no_measure_row():
    match = made_match(jig(), [0, 1, 2, 5], [0.75, 1.0, 2.0, 4.0])
    assert [row[:2] for row in places(match, "measure")] == [(0.75, "0"), (1.0, "1"), (2.5, "2"), (4.0, "2a")]


def test_a_silent_measure_at_the_end_of_a_repeat_has_both_passes():
    visits = (Visit(0, (1,)), Visit(1, (2,)), Visit(2, (3, 5)), Visit(1, (4,)), Visit(2, (5,)), Visit(3, (6,)))
    match = made_match(replace(jig(), visits=visits), range(6), range(6), passes=[1, 1, 1, 2, 2, 1])
    assert [row.pass_ for row in rows_at(match, "measure")] == [1, 1, 1, 2, 2, 1]


def test_no_beat_is_invented_across_a_jump():
    match = made_match(jig(), [1, 2, 1, 2], [1.0, 2.0, 20.0, 21.0])
    assert [row.time for row in rows_at(match, "beat")] == [1.0, 1.75, 20.0, 20.75]


def test_a_start_within_a_measure_claims_no_downbeat():
    match = made_match(jig(), [2, 3], [5.0, 5.5])
    assert places(match, "measure")[0] == (5.0, "1", 2.33, 1)
    assert places(match, "beat")[0][0] == 5.5


def test_a_note_left_out_does_not_split_its_measure():
    match = made_match(jig(), [0, 2], [0.75, 2.0])
    assert [row[:2] for row in places(match, "measure")] == [(0.75, "0"), (1.0, "1")]


def test_notes_have_their_ids_and_their_own_times_within_a_spread_chord():
    rows = rows_at(played_jig(spread_seconds=0.06), "note")
    assert [(row.note_id, row.time, row.pitch, row.duration) for row in rows[1:3]] == [
        ("=top", 1.0, 72, 1.0),
        ("bass,low", 1.06, 48, 1.44),
    ]
    assert len(rows) == 8


@given(st.lists(st.tuples(st.integers(0, 5), st.floats(0.01, 5)), max_size=12))
def test_any_route_gives_ordered_rows_and_can_be_written(steps):
    seconds = [sum(gap for _, gap in steps[: index + 1]) for index in range(len(steps))]
    match = made_match(jig(), [onset for onset, _ in steps], seconds)
    for level in LEVELS:
        times = [row.time for row in rows_at(match, level)]
        assert times == sorted(times)
        assert all(0 <= time <= match.duration_seconds for time in times)
    for format in EXTENSIONS:
        assert alignment_of(match).to_bytes(format=format) or not steps
