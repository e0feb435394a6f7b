"""A soloist who waits through an introduction and an interlude, alone or with a pianist."""

import pytest

from follower import State
from follower.score.graph import onset_graph
from follower.score.guides import find_guides
from follower.score.model import Part, Visit
from tests.engine.music import (
    Take,
    bar,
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

VERSE = [
    [(note.quarter % 4, note.length_quarters, note.pitch, 0) for note in tune(4).notes if note.quarter // 4 == index]
    for index in range(4)
]
ALONE = [[(*note[:3], 1) for note in bar(seed)] for seed in range(8)]
BESIDE = [[*line, *(note for note in bar(20 + index) if note[3] == 1)] for index, line in enumerate(VERSE)]
SONG = piece([*ALONE[:2], *BESIDE, *ALONE[2:], *BESIDE], parts=(Part("Solo", "Solo", 1), Part("Piano", "Piano", 1)))
FIRST, INTERLUDE, SECOND = range(3, 7), range(7, 13), range(13, 17)


@pytest.mark.parametrize("waited", [1.0, 0.5, 1.6, 5.0], ids=["in time", "early", "late", "very late"])
def test_alone_the_place_moves_at_the_last_tempo_and_takes_the_entry_when_it_comes(waited):
    first = play(SONG, FIRST, tempo=90, parts=(0,))
    take = first + play(SONG, SECOND, start=first.end + 16 * waited, tempo=90, parts=(0,))
    positions = follow(SONG, sung(take), parts=1)
    assert between(positions, first.end + 6)[0].quarter == pytest.approx(24 + 9, abs=2)
    assert share_within(0.2, reached(positions), take.truth[len(first.truth) :]) >= 0.85
    assert positions[-1].measure == 16


@pytest.mark.parametrize("tempo", [60, 150])
def test_the_place_moves_with_a_pianist_who_takes_another_tempo(tempo):
    opening = play(SONG, range(1, 7), tempo=90)
    interlude = play(SONG, INTERLUDE, start=opening.end + 0.05, tempo=tempo)
    whole = opening + interlude + play(SONG, SECOND, start=interlude.end + 0.05, tempo=90)
    own = {note.quarter for note in SONG.notes if note.part == 0}
    voice = Take([tone for tone in whole.tones if is_sung(tone, whole)], [row for row in whole.truth if row[1] in own])
    audio = mixed(sung(voice), 0.5 * Take([tone for tone in whole.tones if not is_sung(tone, whole)], []).audio())
    positions = follow(SONG, audio, parts=1)
    for time, quarter in [*opening.truth[4:12], *interlude.truth[6:]]:
        assert between(positions, time + 0.1)[0].quarter == pytest.approx(quarter, abs=1)
    assert states(between(positions, 2, whole.truth[-1][0])) == {State.FOLLOWING}
    assert {quarter for _, quarter in reached(positions)} <= own
    settled = between(positions, 3)  # The introduction's first notes may pass for the soloist's.
    assert share_within(0.2, reached(settled), voice.truth) >= 0.85
    result = match(SONG, audio, parts=1)
    assert [quarter for _, quarter in rows(result)] == [quarter for _, quarter in voice.truth]


def is_sung(tone, take):
    quarter = dict(take.truth)[tone.seconds]
    return any((note.quarter, note.pitch, note.part) == (quarter, tone.pitch, 0) for note in SONG.notes)


def test_the_start_that_is_given_outweighs_a_place_that_fits_a_few_notes_better():
    changed = [[(*VERSE[0][0][:2], VERSE[0][0][2] + 2, 0), *VERSE[0][1:]], *VERSE[1:]]
    score = piece([*VERSE, [], *changed], parts=(Part("Solo", "Solo", 1),))
    take = play(score, range(1, 5), tempo=90)
    positions = follow(score, sung(take), start=6)
    assert not strays(positions, [(time, quarter + 20) for time, quarter in take.truth])
    assert positions[-1].measure == 9


def test_guides_are_the_other_parts_onsets_in_long_rests_before_the_last_entry():
    visits = (
        *(Visit(n, (n + 1,)) for n in range(5)),
        Visit(5, (6, 8)),
        Visit(4, (7,)),
        Visit(5, (8,)),
        Visit(6, (9,)),
        Visit(7, (10,)),
    )
    solo, piano = [(0, 4, 72, 0), (2, 2, 48, 1)], [(0, 2, 50, 1), (2, 2, 52, 1)]
    graph = onset_graph(
        piece([piano, solo, [(0, 1, 72, 0), (2, 2, 48, 1)], solo, solo, piano, solo, piano], visits=visits), [0]
    )
    guides = find_guides(graph)
    assert guides.whole.quarter[guides.onset].tolist() == [0, 2, 20, 22, 20, 22]
    assert graph.quarter[guides.entry].tolist() == [4, 4, 16, 16, 24, 24]
    assert guides.successors[:, 0].tolist() == [7, 0, 9, 4, 11, 5]
    assert guides.successors[3, 1] == 5
    assert not len(find_guides(onset_graph(SONG)).onset)
