import csv
import os
import shutil
import socket
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from follower import InputError
from follower.cli import main
from follower.demo import SCORE_PATH
from offline import align
from offline.batch import workers
from offline.batch.folder import Batch
from offline.batch.job import Job, Outcome, Status
from offline.batch.pairs import Pair, read_pairs, result_names
from tests.offline.takes import excerpt, minuet


@pytest.fixture
def archive(tmp_path):
    folder = tmp_path / "archive"
    folder.mkdir()
    shutil.copy(SCORE_PATH, folder / "minuet.musicxml")
    excerpt().write(folder / "a.wav")
    minuet(8.0).write(folder / "b.wav")
    return folder


def listing(archive, *recordings):
    (archive / "list.csv").write_text("score,audio\n" + "".join(f"minuet.musicxml,{each}\n" for each in recordings))
    return str(archive / "list.csv")


def run(listed, out, *options):
    status = main(["batch", listed, "-o", str(out), *(options or ("--jobs", "1"))])
    with (out / "summary.csv").open(encoding="utf-8") as file:
        return status, list(csv.DictReader(file))


def statuses(*arguments):
    return [row["status"] for row in run(*arguments)[1]]


def test_bad_pairs_do_not_stop_the_rest(archive, tmp_path):
    (archive / "broken.wav").write_bytes(b"RIFFnonsense")
    status, rows = run(
        listing(archive, "=gone.wav", "a.wav", "broken.wav", "", "b.wav"), tmp_path / "out", "--jobs", "2"
    )
    assert status == 1
    assert [row["status"] for row in rows] == ["failed", "aligned", "failed", "failed", "aligned"]
    assert rows[0]["audio"] == "'=gone.wav"
    assert "broken.wav" in rows[2]["error"]
    assert "line 5" in rows[3]["error"]
    alone = align(SCORE_PATH, archive / "a.wav")
    assert (tmp_path / "out" / rows[1]["output"]).read_bytes() == alone.to_bytes()
    assert float(rows[1]["confidence"]) == pytest.approx(alone.confidence, abs=0.001)


def test_a_second_run_does_only_what_is_missing_or_changed(archive, tmp_path):
    listed, out = listing(archive, "a.wav", "b.wav"), tmp_path / "out"
    _, first = run(listed, out)
    written = (out / "a.csv").stat().st_mtime_ns
    (archive / "a.wav").touch()
    assert run(listed, out) == (0, [{**row, "status": "unchanged"} for row in first])
    (out / "b.csv").unlink()
    assert statuses(listed, out) == ["unchanged", "aligned"]
    minuet(6.0).write(archive / "b.wav")
    assert statuses(listed, out) == ["unchanged", "aligned"]
    (out / ".records" / "b.csv.json").write_text("[")
    assert statuses(listed, out) == ["unchanged", "aligned"]
    assert (out / "a.csv").stat().st_mtime_ns == written
    assert statuses(listed, out, "--jobs", "1", "--level", "beat") == ["aligned", "aligned"]


def test_an_interrupted_run_keeps_what_it_has(archive, tmp_path, monkeypatch):
    def interrupted(jobs, _):
        yield workers.do_job(jobs[0])
        raise KeyboardInterrupt

    listed, out = listing(archive, "a.wav", "b.wav"), tmp_path / "out"
    with monkeypatch.context() as patch:
        patch.setattr(workers, "on_cores", interrupted)
        assert statuses(listed, out) == ["aligned", "pending"]
    assert statuses(listed, out) == ["unchanged", "aligned"]


def test_no_result_replaces_an_input(archive):
    midi = excerpt().write_midi(archive / "keys.mid").read_bytes()
    _, rows = run(listing(archive, "keys.mid"), archive, "--jobs", "1", "--format", "midi")
    assert (rows[0]["output"], (archive / "keys.mid").read_bytes()) == ("keys-2.mid", midi)
    assert main(["batch", str(archive / "summary.csv"), "-o", str(archive)]) == 2


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("score,audio\r\nétude 1.xml,takes/a.wav\r\n", "utf-8-sig"),
        ("Audio\tScore\r\ntakes/a.wav\tétude 1.xml", "utf-16"),
        ("sep=;\nMy takes;;\n;;\n SCORE ; Audio ;notes\n\n étude 1.xml ;takes\\a.wav;good, fast\n;;\n", "utf-8"),
        ('"score", "audio",,\r"e\N{COMBINING ACUTE ACCENT}tude 1.xml", "takes/a.wav"\r', "utf-8"),
    ],
)
def test_lists_as_spreadsheets_save_them(tmp_path, text, encoding):
    score, audio = tmp_path / "étude 1.xml", tmp_path / "takes" / "a.wav"
    audio.parent.mkdir()
    score.touch()
    audio.touch()
    (tmp_path / "list.csv").write_bytes(text.encode(encoding))
    [pair] = read_pairs(tmp_path / "list.csv")
    assert pair.score.samefile(score)
    assert pair.audio.samefile(audio)


@given(st.text('score,audi;"\n\t\0~/', max_size=40))
def test_any_list_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    path.write_text(f"score,audio\n{text}")
    with suppress(InputError):
        assert all(pair.listed_score or pair.listed_audio for pair in read_pairs(path))


@pytest.mark.parametrize(
    ("listed", "names"),
    [
        (["s x/a.wav", "s x/b.wav"], ["a", "b"]),
        (["s x/take.wav", "s y/TAKE.wav"], ["x-take", "y-TAKE"]),
        (["s x/a.wav", "t x/a.wav"], ["a-s", "a-t"]),
        (["s x/a.wav", "s x/a.mp3"], ["a-wav", "a-mp3"]),
        (["s x/a.wav", "s x/a.wav", "s x/a-2.wav"], ["a", "a-2", "a-2-2"]),
        (["s x/Summary.wav"], ["Summary-2"]),
    ],
)
def test_names_never_collide(tmp_path, listed, names):
    pairs = [Pair(0, "", "", *(tmp_path / word for word in each.split())) for each in listed]
    assert result_names(pairs, ".csv", ["summary.csv"]) == [f"{name}.csv" for name in names]


def test_a_job_that_kills_its_process_fails_alone(tmp_path):
    def work(job):
        if job.name == "2":
            os._exit(1)
        return Outcome(job.name, Status.ALIGNED)

    jobs = [Job(str(index), Pair(0, "", "", tmp_path, tmp_path), None, None) for index in range(4)]
    outcomes = sorted(workers.on_cores(jobs, 2, work))
    assert [outcome.status for outcome in outcomes] == ["aligned", "aligned", "failed", "aligned"]


def test_a_cluster_finishes_when_one_of_two_workers_is_killed(archive, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    minuet().write(archive / "whole.wav")
    take, killed = Batch.take, []
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster:

        def take_and_kill(batch, outcome):
            if not killed:
                busy = max(cluster.scheduler.workers.values(), key=lambda worker: len(worker.processing))
                killed.append(len(busy.processing))
                os.kill(next(each.pid for each in cluster.workers.values() if each.worker_address == busy.address), 9)
            return take(batch, outcome)

        monkeypatch.setattr(Batch, "take", take_and_kill)
        listed = listing(archive, *["whole.wav"] * 12, "gone.wav", "gone too.wav")
        _, rows = run(listed, tmp_path / "out", "--scheduler", cluster.scheduler_address)
    assert killed[0] > 0
    assert [row["status"] for row in rows] == ["aligned"] * 12 + ["failed"] * 2
    expected = align(SCORE_PATH, archive / "whole.wav").to_bytes()
    assert all((tmp_path / "out" / row["output"]).read_bytes() == expected for row in rows[:12])


def test_an_absent_scheduler_is_bad_input(archive, tmp_path, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        assert main(["batch", listing(archive, "a.wav"), "-o", str(tmp_path / "out"), "--scheduler", address]) == 2
    assert "no Dask scheduler" in capsys.readouterr().err
