import csv
import json
import warnings
from dataclasses import replace

import mido
import numpy as np
import pytest
import soundfile

from follower import InputError
from follower.score.model import Measure, Note, Visit
from offline import Alignment
from offline.choices import LEVELS
from offline.review.clicks import save_clicks
from offline.review.plot import doubtful_stretches
from tests.offline.takes import alignment_of, jig, made_match, played_jig


@pytest.fixture
def alignment():
    return alignment_of(played_jig(spread_seconds=0.05))


def saved(alignment, path, **options):
    alignment.save(path, **options)
    return path.read_text(encoding="utf-8").splitlines()


def load_match(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import partitura

        return partitura.load_match(str(path), create_score=True)


def test_csv_has_the_promised_columns(alignment, tmp_path):
    assert saved(alignment, tmp_path / "TAKE.CSV")[:2] == [
        "time,quarter,measure,beat,pass,tempo,confidence,transposition",
        "0.75,-0.5,0,2.666667,1,120.0,0.9,0",
    ]


def test_a_note_id_is_no_formula_in_a_spreadsheet(alignment, tmp_path):
    rows = list(csv.DictReader(saved(alignment, tmp_path / "take.csv", level="note")))
    assert [(row["note_id"], row["part"]) for row in rows[1:3]] == [("'=top", "Flûte"), ("bass,low", "低音")]


@pytest.mark.parametrize("level", LEVELS)
def test_json_loads_back(alignment, tmp_path, level):
    alignment.save(tmp_path / "take.json", level=level)
    assert json.loads((tmp_path / "take.json").read_text())["version"] == 1
    loaded = Alignment.load(tmp_path / "take.json")
    assert loaded == alignment.at_level(level)
    assert loaded.to_bytes(format="audacity") == alignment.to_bytes(format="audacity", level=level)
    with pytest.raises(InputError, match=f"only its {level} rows"):
        loaded.to_bytes(format="midi")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"version": 1', '"version": 2', "version 2"),
        ('"time": 0.75', '"time": "soon"', "'time'"),
        ('"time": 0.75', '"time": NaN', "'time'"),
        ('"rows"', '"lines"', "'rows'"),
        ('"onset"', '"bar"', "level"),
        ("score-follower", "other", "not an alignment"),
        ("\n]", "", "not valid JSON"),
    ],
)
def test_damaged_json_is_refused(alignment, tmp_path, old, new, complaint):
    (tmp_path / "take.json").write_text(alignment.to_bytes(format="json").decode().replace(old, new))
    with pytest.raises(InputError, match=complaint):
        Alignment.load(tmp_path / "take.json")


def test_audacity_labels_are_points_or_regions(alignment, tmp_path):
    assert saved(alignment, tmp_path / "take.txt", level="beat")[2] == "2.500000\t2.500000\tm1 b1 pass 2"
    assert saved(alignment, tmp_path / "take.txt", level="measure")[1] == "1.000000\t2.500000\tm1"
    assert saved(alignment, tmp_path / "take.txt", level="note")[-1] == "5.500000\t6.500000\tm2a b1 C#5 last"


def test_sonic_visualiser_instants_have_a_decimal_point_and_no_header(alignment, tmp_path):
    assert saved(alignment, tmp_path / "take.sv.csv", level="beat")[:2] == ["1.000000,m1 b1", "1.750000,m1 b2"]


def test_midi_sounds_when_the_recording_does(alignment, tmp_path):
    alignment.save(tmp_path / "take.mid")
    file, now, strikes, down = mido.MidiFile(tmp_path / "take.mid", charset="utf-8"), 0.0, [], set()
    for message in file:
        now += message.time
        if message.type == "note_on":
            assert message.note not in down
            down.add(message.note)
            strikes.append((pytest.approx(now, abs=0.001), message.note))
        elif message.type == "note_off":
            down.remove(message.note)
    assert [(row.time, row.pitch) for row in alignment.at_level("note")] == strikes
    assert not down
    assert [track.name for track in file.tracks[1:]] == ["Flûte", "低音"]


def test_partitura_loads_the_match_file(alignment, tmp_path):
    alignment.save(tmp_path / "take.match")
    performance, pairs, score = load_match(tmp_path / "take.match")
    played = {note["id"]: note for note in performance.note_array()}
    written = {note["id"]: note for note in score.note_array()}
    rows = alignment.at_level("note").rows
    assert [pair["score_id"] for pair in pairs][3:6] == ["late-1", "=top-2", "bass_low-2"]
    assert [played[pair["performance_id"]]["onset_sec"] for pair in pairs] == pytest.approx([r.time for r in rows])
    assert [written[pair["score_id"]]["pitch"] for pair in pairs] == [row.pitch for row in rows]
    assert [written[pair["score_id"]]["onset_quarter"] for pair in pairs] == [-0.5, 0, 0, 2, 3, 3, 5, 9]
    assert [written[pair["score_id"]]["duration_quarter"] for pair in pairs] == [0.5, 2, 3, 1, 2, 3, 1, 2]


def test_a_measure_split_by_a_repeat_sign_is_one_bar_in_the_match_file(tmp_path):
    lengths_and_beats = {-1.0: (1, 3), 0.0: (3, 1), 3.0: (2, 1), 5.0: (1, 3), 6.0: (3, 1)}
    measures = tuple(Measure("1", 1, at, length, 1.0, beat, 1) for at, (length, beat) in lengths_and_beats.items())
    notes = tuple(Note(measure.quarter, 1.0, 60, 0, f"n{index}") for index, measure in enumerate(measures))
    visits = tuple(Visit(measure, (index + 1,)) for index, measure in enumerate([0, 1, 2, 0, 1, 2, 3, 4]))
    score = replace(jig(), measures=measures, notes=notes, visits=visits)
    alignment_of(made_match(score, range(8), range(8))).save(tmp_path / "take.match")
    loaded = load_match(tmp_path / "take.match")[2]
    assert loaded.note_array()["onset_quarter"].tolist() == [-1, 0, 3, 5, 6, 9, 11, 12]
    assert len(loaded[0].measures) == 6


def test_the_match_file_of_a_midi_performance_has_its_keys(tmp_path):
    keys = ((1.0, 72, 99), (1.1, 50, 30), (1.2, 50, 0), (1.5, 72, 0))
    alignment_of(made_match(jig(), [1], [1.0]), keys).save(tmp_path / "take.match")
    performance, pairs, _ = load_match(tmp_path / "take.match")
    assert [pair["label"] for pair in pairs] == ["match", "deletion", "insertion"]
    assert performance.note_array()[["pitch", "velocity", "duration_sec"]][0].tolist() == (72, 99, 0.5)


def test_the_parangonar_list_numbers_ids_only_if_a_note_recurs(alignment, tmp_path):
    once = alignment_of(made_match(jig(), [0], [0.5]))
    assert once.to_parangonar() == [{"label": "match", "score_id": "up", "performance_time": 0.5}]
    listed = json.loads("".join(saved(alignment, tmp_path / "take.parangonar.json")))
    assert listed == alignment.to_parangonar()
    assert listed[4] == {"label": "match", "score_id": "=top-2", "performance_time": 2.5}


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [
        ("take.xlsx", {}, "names no format"),
        ("take.csv", {"format": "jsno"}, "Did you mean 'json'"),
        ("take.csv", {"level": "bar"}, "unknown level"),
        ("take.mid", {"level": "beat"}, "always holds notes"),
        ("absent/take.csv", {}, "no folder"),
    ],
)
def test_a_bad_request_writes_nothing(alignment, tmp_path, name, options, complaint):
    with pytest.raises(InputError, match=complaint):
        alignment.save(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_clicks_fall_on_the_beats_also_across_blocks(alignment, tmp_path):
    beats = alignment.at_level("beat").rows
    save_clicks(tmp_path / "clicks.wav", np.zeros((700, 101), np.float32), 8000, 1.0, beats)
    save_clicks(tmp_path / "whole.wav", [np.zeros(70_700, np.float32)], 8000, 1.0, beats)
    sound = soundfile.read(tmp_path / "clicks.wav")[0]
    loud = np.flatnonzero(np.abs(sound) > 0.05) / 8000
    assert loud[np.diff(loud, prepend=-1) > 0.1] == pytest.approx([beat.time for beat in beats], abs=0.001)
    assert np.array_equal(sound, soundfile.read(tmp_path / "whole.wav")[0])


def test_doubtful_stretches_span_the_rows_of_low_confidence():
    match = played_jig(confidence=[0.9, 0.2, 0.3, 0.9, 0.9, 0.1])
    assert np.allclose(list(doubtful_stretches(match)), [(0.9, 2.1), (5.4, 5.6)])
