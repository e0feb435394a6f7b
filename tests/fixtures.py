"""Fixtures for running the command."""

import ctypes.util
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
import soundfile

from follower import load_score
from follower.demo import SCORE_PATH
from follower.demo.performance import perform
from follower.demo.synthesiser import synthesise
from follower.score.graph import onset_graph
from tests.rig import Receiver, Room, Running, need

RATE = 44_100


@pytest.fixture(scope="session")
def minuet(tmp_path_factory):
    """The demo's performance: `take(seconds)` is a WAV file of its start, and `truth` has (seconds, quarter).

    `right_hand(seconds)` is such a file without `left_tones`.
    """
    graph = onset_graph(load_score(SCORE_PATH))
    tones, onset_seconds = perform(graph)
    samples, folder = synthesise(tones, RATE, seconds=tones[-1].seconds + 4), tmp_path_factory.mktemp("minuet")

    def take(seconds=None):
        path = folder / f"take-{seconds}.wav"
        if not path.exists():
            soundfile.write(path, samples[: seconds and round(seconds * RATE)], RATE)
        return path

    parts = [note.part for onset in onset_seconds for note in graph.notes_at(onset)]
    right, left = ([tone for tone, part in zip(tones, parts, strict=True) if part == hand] for hand in (0, 1))

    def right_hand(seconds):
        soundfile.write(path := folder / f"right-{seconds}.wav", synthesise(right, RATE)[: round(seconds * RATE)], RATE)
        return path

    hands = {"tones": tones, "right_tones": right, "left_tones": left, "right_hand": right_hand}
    truth = [(seconds, float(graph.quarter[onset])) for onset, seconds in onset_seconds.items()]
    return SimpleNamespace(take=take, truth=truth, samples=samples, rate=RATE, **hands)


@pytest.fixture
def receiver():
    receiver = Receiver()
    yield receiver
    receiver.close()


@pytest.fixture
def start(tmp_path):
    """Start the command in the test's folder; it is killed if the test leaves it running."""
    started = []

    def start(*words, **options):
        started.append(Running(tmp_path, words, cwd=tmp_path, **options))
        return started[-1]

    yield start
    for running in started:
        running.process.kill()
        running.process.wait()


@pytest.fixture
def follow(start, receiver):
    """Start following the demo's score, with OSC going to `receiver`."""
    return lambda *words, **options: start("follow", SCORE_PATH, "--osc", receiver.address, *words, **options)


@pytest.fixture
def room():
    need("pulseaudio", "pactl", "paplay")
    if not ctypes.util.find_library("portaudio") or not any(Path("/usr/lib").glob("*/alsa-lib/*pcm_pulse.so")):
        pytest.skip("needs PortAudio and ALSA's PulseAudio plugin")
    with tempfile.TemporaryDirectory() as folder:  # pytest's folders are too long for a socket's name
        room = Room(Path(folder))
        try:
            room.start()
            yield room
        finally:
            room.close()
