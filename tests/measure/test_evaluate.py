import json

import pytest

from follower.cli import main
from follower.measure.evaluation import onset_errors_seconds, track_of
from tests.offline.takes import alignment_of, played_jig

TRUTH = "time,quarter\n1,0\n2,1\n3,2\n4,3\n5,4\n"


def evaluate(tmp_path, result, truth=TRUTH, *options):
    for name, text in (("result.csv", result), ("truth.csv", truth)):
        (tmp_path / name).write_text(text)
    return main(["evaluate", str(tmp_path / "result.csv"), str(tmp_path / "truth.csv"), *options])


@pytest.mark.parametrize(
    "result", ["time,quarter\n1.01,0\n1.93,1\n3.15,2\n4.3,3\n", "Quarter;Time\n0;1,01\n1;1,93\n\n2;3,15\n3;4,3\n"]
)
def test_the_table_of_the_paper_counts_a_missed_onset(tmp_path, capsys, result):
    assert evaluate(tmp_path, result) == 0
    head, row = capsys.readouterr().out.splitlines()
    assert head.split()[:4] == ["Mean", "(ms)", "Median", "(ms)"]
    assert row.split()[1:] == ["1106.0", "150.0", "20.0", "40.0", "60.0", "80.0", "5", "1"]


def test_a_live_log_counts_the_first_arrival_and_onsets_stepped_over(tmp_path, capsys):
    log = "time,quarter,state\n0.5,,waiting\n1.02,0,following\n1.04,0,following\n3.02,2.1,following\n"
    assert evaluate(tmp_path, log, "time,quarter\n1,0\n3,2\n", "--json") == 0
    assert json.loads(capsys.readouterr().out)["mean_ms"] == pytest.approx(20)


def test_json_is_a_result_too(tmp_path, capsys):
    alignment = alignment_of(played_jig())
    for name in ("take.json", "take.csv"):
        alignment.save(tmp_path / name)
    assert main(["evaluate", str(tmp_path / "take.json"), str(tmp_path / "take.csv"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["mean_ms"] == 0


def test_one_playing_of_a_repeat_does_not_answer_for_the_other():
    assert onset_errors_seconds(track_of([(1.0, 0)]), track_of([(1.0, 0), (3.0, 0)])).tolist() == [0, 5]


@pytest.mark.parametrize(
    ("truth", "complaint"),
    [
        ("a,b\n1,2\n", "no header row"),
        ("time,quarter\n", "no rows"),
        ("time,quarter\n1,0\n0:02,1\n", "line 3"),
        ("time,quarter\n1,5,0\n", "more cells"),
        ("time,quarter,state\n1,0,following\n", "swapped"),
    ],
)
def test_a_bad_truth_is_explained(tmp_path, capsys, truth, complaint):
    assert evaluate(tmp_path, TRUTH, truth) == 2
    assert complaint in capsys.readouterr().err
