"""`follower fit`, on a small corpus of made-up pieces."""

import dataclasses
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from follower import Follower, FollowerWarning, InputError, load_config, load_score
from follower.cli import main
from follower.config import engine_settings, with_settings
from follower.inputs.audio_file import AudioFile
from follower.measure.benchmark import generated
from follower.measure.corpus import Case, read_cases
from follower.measure.fit import fitting
from follower.measure.fit.band_cache import bands_of
from follower.measure.fit.objective import Take, modes_for
from follower.measure.fit.preset import preset_text
from follower.measure.fit.space import Space, expand, fittable
from follower.measure.fit.split import split

LATE = {"model": {"smoothing": {"offset_seconds": 0.07}}}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Four pieces of one line each, so that the offline times carry the whole of `offset_seconds`."""
    folder = tmp_path_factory.mktemp("corpus")
    (folder / "truth").mkdir(), (folder / "audio").mkdir()
    whole = generated.compose(32 * 4)
    for index in range(4):
        piece = generated.Piece(whole.melody[32 * index :][:32], whole.bass[8 * index :][:8], whole.seconds[:33])
        generated.write_score(piece, folder / f"{index}.musicxml")
        generated.write_recording(piece, folder / "audio" / f"take{index}.wav")
        rows = "".join(f"{seconds},{count / 4}\n" for count, seconds in enumerate(piece.seconds[:-1]))
        (folder / "truth" / f"take{index}.csv").write_text(f"time,quarter\n{rows}")
    (folder / "cases.csv").write_text("case,set,score\n" + "".join(f"take{n},all,{n}.musicxml\n" for n in range(4)))
    return folder


def takes_of(corpus):
    return [Take(case, case.recording(corpus / "audio")) for case in read_cases([corpus])]


def test_a_wrong_constant_is_put_right_and_the_preset_loads(corpus, tmp_path, capsys):
    (tmp_path / "late.toml").write_text("[model.smoothing]\noffset_seconds = 0.07\n[search]\nbeam = 25")
    words = ["--settings", "model.smoothing.offset_seconds", "--generations", 10, "--step", 1, "--json"]
    words += ["--config", tmp_path / "late.toml", "-o", tmp_path / "mine.toml", "--audio", corpus / "audio"]
    assert main(["fit", *map(str, [corpus, *words])]) == 0
    table = json.loads(capsys.readouterr().out)["offline"]
    assert [row["cases"] for row in table.values()] == [3, 3, 1, 1]
    for part in ("fitted on", "held out"):
        assert table[f"{part}, before"]["<50ms"] < 50 < 90 < table[f"{part}, after"]["<50ms"]
    config = load_config(tmp_path / "mine.toml")
    assert abs(config.model.smoothing.offset_seconds) < 0.025
    assert config.search.beam == 25
    assert sorted(path.name for path in tmp_path.iterdir()) == ["late.toml", "mine.toml"]


def test_a_stopped_fit_goes_on_to_the_same_result(corpus, tmp_path, monkeypatch):
    settings = ["model.smoothing.offset_seconds", "costs.offline_evidence"]
    options = fitting.FitOptions(
        config=load_config(LATE), settings=settings, generations=4, minutes=0.15, step=1, jobs=1
    )
    fitting.fit(takes_of(corpus), tmp_path / "whole.toml", options, lambda count: None)

    def stop(count):
        if count == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fitting.fit(takes_of(corpus), tmp_path / "resumed.toml", options, stop)
    assert not (tmp_path / "resumed.toml").exists()
    with pytest.raises(InputError, match="other cases, settings or options"):
        fitting.fit(takes_of(corpus), tmp_path / "resumed.toml", dataclasses.replace(options, step=0.5), stop)
    written, write_state = [], fitting.write_state
    monkeypatch.setattr(fitting, "write_state", lambda *state: written.append(write_state(*state)))
    fitting.fit(takes_of(corpus), tmp_path / "resumed.toml", options, lambda count: None)
    assert len(written) == 1
    assert (tmp_path / "resumed.toml").read_text() == (tmp_path / "whole.toml").read_text()


def test_cached_bands_are_followed_as_the_samples_are(corpus):
    case, recording = takes_of(corpus)[0]
    with AudioFile(recording) as audio:
        samples = np.concatenate(list(audio.blocks(4096)))
    heard = Follower(load_score(case.score), audio.sample_rate).process(samples)
    for _ in ("made", "loaded"):
        bands, rate = bands_of(recording, load_config())
        again = Follower(load_score(case.score), rate).process(bands)
        assert [each.onset for each in again] == [each.onset for each in heard]


def test_every_constant_and_every_value_of_a_preset_can_be_fitted():
    assert expand(["model"]) == [name for name in engine_settings(load_config()) if name.startswith("model.")]
    for preset in ("strings", "voice", "winds", "organ", "guitar", "harpsichord"):
        values, usual = engine_settings(load_config(preset)), engine_settings(load_config())
        assert {name for name in values if values[name] != usual[name]} - {"instrument.from_score"} <= set(fittable())
    assert modes_for(expand(["model"])) == ["live", "offline", "prediction"]
    assert modes_for(expand(["model.prediction"])) == ["prediction"]


@given(st.floats(-1000, 1000))
def test_any_point_of_the_search_is_a_preset_that_loads(step):
    space = Space(list(fittable()), load_config())
    config = with_settings(load_config(), space.values([step] * len(space.names)))
    table = tomllib.loads(preset_text(config, "A heading"))
    del table["version"]
    assert load_config(table) == config


def cases_of(makers):
    return [Case(Path(), str(n), "all", Path(), Path(str(n)), Path(), *each) for n, each in enumerate(makers)]


@pytest.mark.parametrize("seed", range(10))
def test_no_piece_and_no_performer_is_in_both_parts(seed):
    cases = cases_of(["aA", "aB", "bB", "cC", "cD", "dE", "eE", "fF", "gG", "gG", "hH", "iI"])
    kept, held = split(cases, 0.25, seed)
    assert 2 <= len(held) == len(cases) - len(kept) <= 4
    for name in ("piece", "performer"):
        assert not {getattr(case, name) for case in kept} & {getattr(case, name) for case in held}


def test_one_players_corpus_is_split_by_piece():
    with pytest.warns(FollowerWarning, match="share a performer"):
        assert len(split(cases_of(["aA", "bA", "cA", "dA"]), 0.25, 0)[1]) == 1
    with pytest.raises(InputError, match="--hold-out 0"):
        split(cases_of(["aA", "aA"]), 0.25, 0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--settings", "instrumnet"], "Did you mean 'instrument'"),
        (["--settings", "features.frame_rate_hz"], "names no setting that can be fitted"),
        (["--weights", "al=2"], "Did you mean 'all'"),
        (["--audio", "a", "--audio", "b"], "one for each"),
        (["--mode", "paper"], "unknown mode"),
        (["-o", "/no/such/folder/mine.toml"], "no folder"),
    ],
)
def test_a_mistake_is_named_before_the_search(corpus, tmp_path, capsys, words, message):
    assert main(["fit", str(corpus), "-o", str(tmp_path / "mine.toml"), *words]) == 2
    assert message in capsys.readouterr().err
