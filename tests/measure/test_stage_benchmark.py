"""The benchmark's measures of page turns, predictions and accompaniment."""

import json
import shutil

import pytest
import soundfile

from follower import load_score
from follower.cli import main
from follower.demo import SCORE_PATH
from follower.demo.synthesiser import Tone, synthesise
from follower.inputs.midi_file import read_keys
from follower.measure.benchmark import delays, turns
from follower.measure.evaluation import read_truth
from tests.offline.takes import minuet

NEEDED = [(1.0, 1), (10.0, 2), (20.0, 1), (30.0, 2)]
RATE = 22_050


@pytest.mark.parametrize(
    ("made", "early", "late", "wrong"),
    [
        ([(8, 2), (18, 1), (28, 2)], 0, 0, 0),
        ([(5, 2), (19.8, 1), (31, 2)], 1, 2, 0),
        ([(8, 2)], 0, 2, 0),
        ([(3, 7), (4, 1), (8, 2), (18, 1), (28, 2)], 0, 0, 1),
        ([(8, 2), (8.5, 1), (9, 2), (18, 1), (28, 2)], 0, 0, 1),
    ],
)
def test_turns_are_counted(made, early, late, wrong):
    assert turns.compare([(0, 1), *made], NEEDED) == {"turns": 3, "early": early, "late": late, "wrong_pages": wrong}


@pytest.fixture
def corpus(tmp_path):
    folder = tmp_path / "corpus"
    for name in ("truth", "audio", "midi"):
        (folder / name).mkdir(parents=True)
    shutil.copy(SCORE_PATH, folder / "score.musicxml")
    (folder / "cases.csv").write_text("case,set,score\none,demo,score.musicxml\n")
    take = minuet(30)
    take.write(folder / "audio/one.wav")
    take.write_midi(folder / "midi/one.mid")
    take.write_truth(folder / "truth/one.csv")
    return folder


def test_the_live_mode_measures_turns_and_predictions(corpus, capsys):
    assert main(["benchmark", str(corpus), "--mode", "live", "--json"]) == 0
    tables = json.loads(capsys.readouterr().out)["live"]
    assert (tables["pages"]["demo"]["turns"], tables["pages"]["demo"]["in_time_%"]) == (2, 100)
    assert 0 < tables["prediction"]["demo"]["median_ms"] < 25


def test_delays_are_measured_with_and_without_stuck_browsers(monkeypatch, capsys):
    pytest.importorskip("verovio")
    monkeypatch.setattr(delays, "ONSETS", 16)
    assert main(["benchmark", "--delays", "--json"]) == 0
    alone, stuck = json.loads(capsys.readouterr().out)["live"]["delays"].values()
    assert alone["frames"] == stuck["frames"] > 100


def test_a_derived_corpus_measures_the_accompanist(corpus, tmp_path, capsys):
    solo = tmp_path / "solo"
    assert main(["benchmark", str(corpus), "--mode", "accompany"]) == 2
    assert main(["benchmark", str(corpus), "--write-solo", str(corpus)]) == 2
    assert main(["benchmark", str(corpus), "--write-solo", str(solo)]) == 0
    presses = [(seconds, pitch) for seconds, pitch, velocity in read_keys(solo / "midi/one.mid") if velocity]
    upper, lower = ([note for note in load_score(SCORE_PATH).notes if note.part == part] for part in (0, 1))
    assert [pitch for _, pitch in presses[:40]] == [note.pitch for note in upper[:40]]
    assert read_truth(solo / "accompaniment/one.csv").quarter[:15].tolist() == sorted({n.quarter for n in lower})[:15]

    (solo / "audio").mkdir()
    soundfile.write(solo / "audio/one.wav", synthesise([Tone(at, 0.3, pitch) for at, pitch in presses], RATE), RATE)
    assert main(["benchmark", str(solo), "--mode", "accompany", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)["accompany"]["accompaniment"]["demo"]
    assert figures["median_ms"] < 40
    assert figures["played_%"] > 95
