"""What MusicXML says of notes, measures and marks."""

import pytest

from follower.score.formats.timeline import import_partitura
from follower.score.model import Cue, Ornament, Tempo
from tests.score.writing import (
    back,
    barline,
    direction,
    document,
    heard,
    notations,
    note,
    ornaments,
    part,
    solo,
    time,
    words,
)

START, STOP, CHORD = '<tie type="start"/>', '<tie type="stop"/>', "<chord/>"


def test_places_pitches_and_made_ids_are_partituras(load, save):
    triplets = "".join(note(name, 1 / 3) for name in ("C5", "D5", "E5")) + note("F5", 3, START)
    busy = [triplets + back(4) + note("C3") + note("G3", 4, CHORD), note("F5", 2, STOP) + note("r", 2)] * 70
    text = document(("A", part([note("G4", 1), *busy])), ("B", part([note("r", 1), *[note("Bb2")] * 140])))
    theirs = import_partitura().load_musicxml(str(save(text, "same.xml")), force_note_ids=True)
    rows = [row for each in theirs.parts for row in each.note_array()]
    expected = {row["id"]: (row["onset_quarter"], row["duration_quarter"], row["pitch"]) for row in rows}
    notes = load(text).notes
    assert len(notes) == len(expected)
    assert notes[0].quarter == -1
    for each in notes:
        assert each[:3] == pytest.approx(expected[each.id], abs=1e-4)


def test_ids_are_the_files_own_and_unique(load):
    names = ['id="a"', "", 'id="a"', 'id="n1"']
    ids = [each.id for each in load(solo("".join(note("C4", 1, attributes=name) for name in names))).notes]
    assert ids[0] == "a"
    assert len(set(ids)) == 4


@pytest.mark.parametrize(("chromatic", "octaves", "pitch"), [(-2, 0, 58), (0, -1, 48), (-2, -1, 46), (0, 1, 72)])
def test_transposing_instruments_sound_at_pitch(load, chromatic, octaves, pitch):
    change = f"<chromatic>{chromatic}</chromatic><octave-change>{octaves}</octave-change>"
    score = load(solo(note(), f"<attributes><transpose>{change}</transpose></attributes>" + note()))
    assert heard(score) == [(0, 60), (4, pitch)]


def test_octave_lines_and_clefs_change_no_pitch(load):
    clef = "<attributes><clef><sign>G</sign><clef-octave-change>-1</clef-octave-change></clef></attributes>"
    assert heard(load(solo(clef + direction('<octave-shift type="down" size="8"/>') + note("C6")))) == [(0, 84)]


def test_pitches_beyond_the_keys_stay_and_beyond_midi_go(load):
    score = load(solo(note("C0"), note("G9"), note("C10"), note("C99")), warns=["measure 4", "measure 3"])
    assert heard(score) == [(0, 12), (4, 127)]


def test_cue_notes_take_time_but_do_not_sound(load):
    score = load(solo(note("C4", 2, "<cue/>") + note("D4", 2)), warns=["measure 1: cue notes"])
    assert heard(score) == [(2, 62)]


def test_small_notes_that_a_program_wrote_as_cues_sound(load):
    head = "<identification><encoding><software>MuseScore 2.3.2</software></encoding></identification>"
    text = solo(note("C4", 2, "<cue/>") + note("D4", 2), note("E4", 4, "<cue/>"), head=head)
    assert heard(load(text, warns=["measure 2: cue notes"])) == [(0, 60), (2, 62)]


def test_percussion_is_left_out(load):
    drum = "<note>{}<unpitched><display-step>E</display-step></unpitched><duration>48</duration></note>"
    clef = "<attributes><clef><sign>percussion</sign></clef></attributes>"
    parts = [("Drums", part([drum.format("") + drum.format(CHORD)])), ("Block", part([clef + note("A4")]))]
    assert heard(load(document(*parts, ("Flute", part([note()]))), warns=["measure 1: unpitched"])) == [(0, 60)]


def test_ties_join_across_measures_and_into_both_endings(load):
    first = barline("left", '<ending type="start" number="1"/>') + note("C4", 4, STOP)
    second = barline("left", '<ending type="start" number="2"/>') + note("C4", 2, STOP) + note("D4", 2)
    score = load(solo(note("C4", 4, START), first + barline("right", '<repeat direction="backward"/>'), second))
    assert [each[:3] for each in score.notes] == [(0, 8, 60), (10, 2, 62)]


def test_grace_notes_arpeggios_staccato_and_dynamics(load):
    short, spread = notations("<articulations><staccato/></articulations>"), notations("<arpeggiate/>")
    loud = direction("<dynamics><ff/></dynamics>")
    score = load(
        solo(note("B3", 1, "<grace/>") + note("C4", 2, short) + note("E4", 2, CHORD) + loud + note("G4", 2, spread))
    )
    assert [(each.quarter, each.length_quarters, each.grace, each.staccato, each.arpeggio) for each in score.notes] == [
        (0, 0, True, False, False),
        (0, 2, False, True, False),
        (0, 2, False, True, False),
        (2, 2, False, False, True),
    ]
    assert score.notes[3].velocity > score.notes[1].velocity


@pytest.mark.parametrize(
    ("before", "sign", "ornament", "pitches"),
    [
        ("C4", "<trill-mark/>", Ornament.TRILL, (66,)),
        ("F4", "<trill-mark/>", Ornament.TRILL, (65,)),
        ("C4", "<trill-mark/><accidental-mark>natural</accidental-mark>", Ornament.TRILL, (65,)),
        ("C4", "<turn/>", Ornament.TURN, (66, 62)),
        ("C4", '<turn/><accidental-mark placement="below">sharp</accidental-mark>', Ornament.TURN, (66, 63)),
        ("C4", "<mordent/>", Ornament.MORDENT, (62,)),
        ("C4", "<inverted-mordent/>", Ornament.MORDENT, (66,)),
        ("C4", "<tremolo>3</tremolo>", Ornament.TREMOLO, ()),
    ],
)
def test_ornaments_on_e_in_g_major(load, before, sign, ornament, pitches):
    key = "<attributes><key><fifths>1</fifths></key></attributes>"
    ornamented = load(solo(key + note(before, 2) + note("E4", 2, ornaments(sign)))).notes[1]
    assert (ornamented.ornament, ornamented.ornament_pitches) == (ornament, pitches)


def test_a_trill_line_runs_to_its_stop_and_no_further(load):
    start, stop = ornaments('<wavy-line type="start"/>'), ornaments('<wavy-line type="stop"/>')
    score = load(solo(note("C4", 4, start), note("D4"), note("E4", 4, stop), note("F4", 4, start), note("G4")))
    assert [each.ornament_pitches for each in score.notes] == [(62,), (64,), (65,), (67,), ()]


def test_the_sides_of_a_tremolo_know_each_other(load):
    start, stop = (ornaments(f'<tremolo type="{kind}">3</tremolo>') for kind in ("start", "stop"))
    score = load(solo(note("C4", 2, start) + note("E4", 2, CHORD) + note("G4", 2, stop)))
    assert [(each.quarter, each.ornament_pitches) for each in score.notes] == [(0, (67,)), (0, (67,)), (2, (60, 64))]


def metronome(unit, figure, dot=""):
    return direction(f"<metronome><beat-unit>{unit}</beat-unit>{dot}<per-minute>{figure}</per-minute></metronome>")


@pytest.mark.parametrize(
    ("mark", "expected"),
    [
        (metronome("half", 60), [120]),
        (metronome("quarter", "c. 50-70", "<beat-unit-dot/>"), [90]),
        (words("Allegro", 'tempo="132"'), [132]),
        ('<sound tempo="66.5"/>', [66.5]),
        (words("Andante (\u2669. = 40)"), [60]),
        *((words(text), [None]) for text in ("poco rit.", "a tempo", "Adagio", "Presto", "Mäßig", "Cédez")),
        *((words(text), []) for text in ("dolce", "cresc.", "con spirito", "una corda", "3")),
    ],
)
def test_tempo_marks(load, mark, expected):
    assert load(solo(note("C4", 1) + mark + note("D4", 3))).tempos == tuple(Tempo(1, each) for each in expected)


def test_pages_cues_and_fermatas(load):
    score = load(
        solo(
            '<print new-page="yes"/>' + note(),
            '<print new-page="no"/>' + note("C4", 2) + note("r", 2, notations("<fermata/>")),
            '<print new-page="yes"/>' + direction("<rehearsal>B</rehearsal>") + note(),
        )
    )
    assert [each.page for each in score.measures] == [1, 1, 2]
    assert (score.cues, score.fermatas) == ((Cue(8, "B"),), (6,))


def test_measure_numbers_are_as_printed(load):
    score = load(solo(*[note()] * 5, labels=["12", "12a", "X1", "13", "1"]))
    assert [(each.label, each.number) for each in score.measures] == [
        ("12", 12),
        ("12a", 12),
        ("X1", 12),
        ("13", 13),
        ("1", 1),
    ]


def test_beats_follow_the_metre_and_the_pickup(load):
    bars = [note("C4", 0.5), note("C4", 3), time(2, 2) + note(), time("3+2", 8) + note("C4", 2.5)]
    score = load(solo(*bars, metre=(6, 8)))
    assert [(each.quarter, each.beat_quarters) for each in score.measures] == [(-0.5, 1.5), (0, 1.5), (3, 2), (7, 0.5)]
    assert [each.first_beat for each in score.measures] == pytest.approx([8 / 3, 1, 1, 1])


def test_a_part_with_an_empty_measure_stays_in_step(load):
    score = load(document(("A", part([note(), note()])), ("B", part(["", note("G4")]))))
    assert heard(score) == [(0, 60), (4, 60), (4, 67)]


def test_decimal_durations_and_changing_divisions(load):
    score = load(
        solo(note("C4", 0.125) + note("D4", 3.875), "<attributes><divisions>24</divisions></attributes>" + note() * 2)
    )
    assert [each.quarter for each in score.notes] == [0, 0.125, 4, 6]


def test_timewise_scores(load):
    measures = "".join(f'<measure number="{n}"><part id="P">{note("C4", 1 / 3)}</part></measure>' for n in (7, 8))
    score = load(f"<score-timewise>{measures}</score-timewise>")
    assert (heard(score), [each.number for each in score.measures]) == ([(0, 60), (4, 60)], [7, 8])


def test_a_measure_repeat_without_its_notes_is_pointed_out(load):
    sign = '<attributes><measure-style><measure-repeat type="start">1</measure-repeat></measure-style></attributes>'
    assert len(load(solo(note(), sign + note(), sign + note("r")), warns=["measure 3: a measure-repeat"]).notes) == 2
