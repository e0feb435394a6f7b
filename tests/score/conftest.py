import warnings

import pytest

from follower import FollowerWarning, load_score


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FOLLOWER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def save(tmp_path):
    def save(content, name="score.musicxml"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def load(save):
    """Load a score from its content, and check that it warns of just what is expected."""

    def load(content, name="score.musicxml", warns=()):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FollowerWarning)
            score = load_score(save(content, name))
        assert len(score.warnings) == len(warns), score.warnings
        assert all(each.startswith(start) for each, start in zip(score.warnings, warns, strict=True)), score.warnings
        return score

    return load
