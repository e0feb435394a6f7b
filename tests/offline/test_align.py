import csv
import io
import subprocess
import sys
import warnings

import numpy as np
import pytest
import soundfile

from follower import FollowerWarning, InputError, load_score
from follower.cli import main
from follower.demo import SCORE_PATH
from follower.demo.synthesiser import Tone, synthesise
from offline import Alignment, align
from tests.offline.takes import RATE, excerpt, minuet

SCORE = str(SCORE_PATH)


@pytest.fixture(scope="module")
def wav(tmp_path_factory):
    return str(excerpt().write(tmp_path_factory.mktemp("take") / "take.wav"))


def test_importing_the_package_loads_no_library():
    check = "import offline, follower.cli.align, sys; assert not {'numpy', 'numba', 'tqdm'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_a_whole_performance_with_its_repeat():
    with warnings.catch_warnings():
        warnings.simplefilter("error", FollowerWarning)
        alignment = align(load_score(SCORE), minuet().audio(), sample_rate=RATE)
    assert minuet().share_within(0.05, alignment) >= 0.97
    expected = [(number, pass_) for pass_ in (1, 2) for number in range(1, 17)] + [(n, 1) for n in range(17, 33)]
    assert [(row.measure, row.pass_) for row in alignment.at_level("measure")] == expected
    assert len(alignment.at_level("beat")) == 3 * len(expected)


def test_a_file_and_its_samples_give_the_same_rows(wav):
    samples, rate = soundfile.read(wav, dtype="int16")
    assert align(SCORE, wav).rows == align(SCORE, np.column_stack([samples, samples]), sample_rate=rate).rows


def test_progress_rises_to_the_whole(wav):
    calls = []
    align(SCORE, wav, progress=lambda done, whole: calls.append((done, whole)))
    assert len(calls) > 2
    assert calls == sorted(calls)
    assert calls[-1] == (soundfile.info(wav).duration,) * 2


def test_a_midi_performance(tmp_path):
    assert minuet().share_within(0.02, align(SCORE, minuet().write_midi(tmp_path / "take.mid"))) >= 0.98


def test_one_part_has_rows_for_its_own_notes_only():
    score = load_score(SCORE)
    upper = {note.pitch for note in score.notes if note.part == 0} - {n.pitch for n in score.notes if n.part == 1}
    rows = align(score, excerpt().audio(), sample_rate=RATE, parts="Piano upper").at_level("note").rows
    assert {row.part for row in rows} == {"Piano upper"}
    assert upper & {row.pitch for row in rows}


def test_other_music_is_said_not_to_match():
    random = np.random.default_rng(1)
    tones = [Tone(0.3 * index, 0.4, pitch, 80) for index, pitch in enumerate(random.integers(45, 90, 70))]
    with pytest.warns(FollowerWarning, match="does not match the score"):
        align(SCORE, synthesise(tones, RATE), sample_rate=RATE)


@pytest.mark.parametrize(
    "samples",
    [np.zeros(RATE), np.full(RATE, 0.3), np.full(RATE, np.nan), np.random.default_rng(1).integers(-1, 2, RATE) / 2**15],
    ids=["zeros", "offset", "nan", "dither"],
)
def test_silence_is_refused(samples):
    with pytest.raises(InputError, match="is silent"):
        align(SCORE, samples, sample_rate=RATE)


def test_swapped_arguments_are_named(wav, tmp_path):
    midi = excerpt().write_midi(tmp_path / "score.mid")
    for score, audio in ((wav, SCORE), (wav, midi), (np.zeros(9), SCORE), (wav, load_score(SCORE))):
        with pytest.raises(InputError, match="swapped"):
            align(score, audio)


@pytest.mark.parametrize(
    ("audio", "options", "complaint"),
    [
        (np.ones(900), {}, "sample_rate"),
        (np.ones((2, 900)), {"sample_rate": RATE}, "Transpose"),
        (np.ones(0), {"sample_rate": RATE}, "no samples"),
        (None, {"sample_rate": RATE}, "must be a path"),
        (np.ones(900), {"sample_rate": RATE, "method": "dtw"}, "unknown method"),
        (np.ones(900), {"sample_rate": RATE, "window_seconds": (0, 1)}, "--method paper"),
        (np.arange(900.0), {"sample_rate": RATE, "method": "paper", "window_seconds": (2, 1)}, "rising times"),
    ],
)
def test_bad_arguments_are_explained(audio, options, complaint):
    with pytest.raises(InputError, match=complaint):
        align(SCORE, audio, **options)


@pytest.mark.parametrize("told", [True, False])
def test_the_paper_method_aligns_the_whole_piece(told):
    window = (minuet().truth[0][0], minuet().truth[-1][0]) if told else None
    alignment = align(SCORE, minuet().audio(), sample_rate=RATE, method="paper", window_seconds=window)
    assert [row.quarter for row in alignment] == [quarter for _, quarter in minuet().truth]
    assert minuet().share_within(0.05, alignment) >= 0.9
    assert np.median([row.tempo for row in alignment]) == pytest.approx(146, rel=0.1)
    assert {row.pass_ for row in alignment} == {1, 2}


def test_the_paper_method_on_too_little_sound_has_no_rows():
    with pytest.warns(FollowerWarning, match="does not match"):
        assert not align(SCORE, excerpt().audio()[RATE : RATE + 200], sample_rate=RATE, method="paper").rows


def test_the_command_prints_csv_and_reports_the_tuning(tmp_path, capsys):
    flat = excerpt()._replace(tones=[tone._replace(pitch=tone.pitch - 0.4) for tone in excerpt().tones])
    assert main(["align", SCORE, str(flat.write(tmp_path / "flat.wav"))]) == 0
    out, err = capsys.readouterr()
    assert float(next(csv.DictReader(io.StringIO(out)))["time"]) == pytest.approx(1.0, abs=0.05)
    assert float(err.partition("Tuning found: A = ")[2].split()[0]) == pytest.approx(430, abs=2)


@pytest.mark.parametrize("options", [[], ["--transpose", "5"], ["--transpose", "5", "--method", "paper"]])
def test_the_transposition_is_reported_and_stored(tmp_path, capsys, options):
    take = excerpt()._replace(tones=[tone._replace(pitch=tone.pitch + 5) for tone in excerpt().tones])
    wav = str(take.write(tmp_path / "high.wav"))
    assert main(["align", SCORE, wav, *options]) == 0
    out, err = capsys.readouterr()
    assert {row["transposition"] for row in csv.DictReader(io.StringIO(out))} == {"5"}
    assert "Transposition: +5." in err
    assert main(["align", SCORE, wav, "-o", str(tmp_path / "high.json"), *options]) == 0
    stored = Alignment.load(tmp_path / "high.json")
    assert stored.transposition == stored.rows[-1].transposition == 5
    assert "paper" in options or take.share_within(0.05, stored) > 0.95


@pytest.mark.parametrize("midi", [False, True])
def test_the_command_writes_a_plot_and_clicks(wav, tmp_path, midi):
    image = pytest.importorskip("matplotlib.image")
    take = str(excerpt().write_midi(tmp_path / "take.mid")) if midi else wav
    out, plot, clicks = (str(tmp_path / name) for name in ("out.json", "plot.png", "clicks.ogg"))
    assert main(["align", SCORE, take, "-o", out, "--plot", plot, "--clicks", clicks]) == 0
    red, _, blue = np.moveaxis(image.imread(plot)[..., :3], 2, 0)
    assert (red - blue > 0.3).sum() > 3000  # the notes
    assert (blue - red > 0.3).sum() > 500  # the onsets
    assert soundfile.info(clicks).duration == pytest.approx(soundfile.info(wav).duration, abs=0.01)


def test_no_output_replaces_an_input_or_another_output(wav, tmp_path, capsys):
    before, link, twice = soundfile.read(wav)[0], tmp_path / "link.csv", str(tmp_path / "a.wav")
    link.symlink_to(wav)
    for options in (["--clicks", wav], ["-o", str(link)], ["-o", twice, "--format", "csv", "--clicks", twice]):
        assert main(["align", SCORE, wav, *options]) == 2
        assert len(capsys.readouterr().err.splitlines()) == 1
    assert np.array_equal(soundfile.read(wav)[0], before)
