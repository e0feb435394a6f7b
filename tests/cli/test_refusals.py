"""A user's mistake gets a short message and status 2."""

import subprocess
import sys

import pytest

from follower import __version__
from follower.cli import COMMANDS, main
from follower.demo import SCORE_PATH
from tests.rig import COMMAND

RESTS = """<score-partwise><part-list><score-part id="P"><part-name>P</part-name></score-part></part-list>
<part id="P"><measure number="1"><attributes><divisions>1</divisions></attributes>
<note><rest/><duration>4</duration></note></measure></part></score-partwise>"""


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("missing.musicxml --audio take.wav", "missing.musicxml"),
        ("empty.musicxml --audio take.wav", "empty.musicxml"),
        ("broken.musicxml --audio take.wav", "broken.musicxml"),
        ("rests.musicxml --audio take.wav", "no notes"),
        ("score.musicxml --audio missing.wav", "missing.wav"),
        ("take.wav --audio score.musicxml", "swapped"),
        ("score.musicxml --audio take.wav --channel 2", "only channel 1"),
        ("score.musicxml --audio take.wav --start 99", "99"),
        ("score.musicxml --audio take.wav --part tuba", "tuba"),
        ("score.musicxml --audio take.wav --tuning nan", "--tuning"),
        ("score.musicxml --audio take.wav --transpose 25", "--transpose"),
        ("score.musicxml --audio take.wav --transpose 1.5", "--transpose"),
        ("score.musicxml --audio take.wav --config pianno", "piano"),
        ("score.musicxml --audio take.wav --osc 127.0.0.1:99999", "HOST:PORT"),
        ("score.musicxml --audio take.wav --control TAKEN", "in use"),
        ("score.musicxml --audio take.wav --log score.musicxml", "overwrite"),
        ("score.musicxml --audio take.wav --record ./take.wav", "overwrite"),
        ("score.musicxml --audio take.wav --record both.wav --log both.wav", "overwrite"),
        ("score.musicxml --audio take.wav --record night.mp3", "writes WAV"),
        ("score.musicxml --audio take.wav --log nowhere/log.csv", "cannot be written"),
        ("score.musicxml --audio take.wav --play --fast", "not allowed"),
        ("score.musicxml --fast", "--audio"),
    ],
)
def test_follow_refuses(tmp_path, monkeypatch, capfd, minuet, receiver, words, complaint):
    files = {
        "score.musicxml": SCORE_PATH.read_bytes(),
        "empty.musicxml": b"",
        "broken.musicxml": SCORE_PATH.read_bytes()[:999],
        "rests.musicxml": RESTS.encode(),
        "take.wav": minuet.take(1.5).read_bytes(),
        "earlier.csv": b"an earlier log",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    monkeypatch.chdir(tmp_path)
    words = words.replace("TAKEN", str(receiver.port)).split()
    with pytest.raises(SystemExit) as exit_:
        sys.exit(main(["follow", "--osc", receiver.address, "--log", "earlier.csv", *words]))
    output, errors = capfd.readouterr()
    assert (exit_.value.code, output) == (2, "")
    assert complaint in errors
    assert len(errors.splitlines()) <= 2
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_without_portaudio_only_devices_are_refused(minuet, receiver):
    def run(*words):
        hide = "import ctypes.util as u; f = u.find_library; u.find_library = lambda n: f(n.replace('portaudio', '_'))"
        program = f"{hide}; import sys, follower.cli; sys.exit(follower.cli.main())"
        return subprocess.run([sys.executable, "-c", program, *map(str, words)], capture_output=True, text=True)

    if sys.platform != "linux":
        pytest.skip("sounddevice brings its own PortAudio here")
    follow = ["follow", SCORE_PATH, "--osc", receiver.address]
    for words in (["devices"], follow, [*follow, "--audio", minuet.take(1.5), "--play"]):
        result = run(*words)
        assert (result.returncode, result.stderr.count("\n")) == (2, 1)
        assert "libportaudio2" in result.stderr
    assert run(*follow, "--audio", minuet.take(1.5), "--fast").returncode == 0


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_loads_no_heavy_library(command):
    words = [sys.executable, "-X", "importtime", *COMMAND[1:], *command.split(), "--help"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.stdout.startswith("usage: follower")
    assert "argparse" in imported
    assert not imported & {"numpy", "numba", "partitura", "scipy", "sounddevice"}


def test_version():
    assert subprocess.check_output([*COMMAND, "--version"], text=True) == f"follower {__version__}\n"
