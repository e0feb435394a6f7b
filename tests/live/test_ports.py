"""Key presses under Xvfb, and real MIDI ports on a private JACK server with its dummy driver."""

import importlib.util
import json
import os
import signal
import subprocess
import sys
import uuid
from contextlib import contextmanager

import pytest

from tests.rig import COMMAND, free_port, need, osc_packet, send_to, wait_until
from tests.stage.players import assert_each_note_ends

# A digital piano: it prints what it receives, and plays the (seconds, pitch, velocity) lists that it reads.
PIANO = """
import json, sys, threading, time, mido, rtmidi
keys, sound = rtmidi.MidiOut(rtmidi.API_UNIX_JACK, "piano-out"), rtmidi.MidiIn(rtmidi.API_UNIX_JACK, "piano-in")
keys.open_virtual_port("keys")
sound.open_virtual_port("sound")
def play():
    for line in sys.stdin:
        start = time.monotonic()
        for seconds, pitch, velocity in json.loads(line):
            time.sleep(max(0, start + seconds - time.monotonic()))
            keys.send_message([0x90, pitch, velocity])
player = threading.Thread(target=play)
player.start()
print("{}", flush=True)
while player.is_alive():
    while received := sound.get_message():
        print(json.dumps(mido.Message.from_bytes(received[0]).dict()), flush=True)
    player.join(0.01)
keys.delete()
sound.delete()
"""
# A window with the focus, which prints the keys pressed.
WINDOW = """
from Xlib import X, XK, display
screen = display.Display()
window = screen.screen().root.create_window(0, 0, 99, 99, 0, X.CopyFromParent, event_mask=X.KeyPressMask)
window.map()
window.set_input_focus(X.RevertToParent, X.CurrentTime)
screen.sync()
print("ready", flush=True)
names = {XK.XK_Page_Down: "down", XK.XK_Page_Up: "up"}
while event := screen.next_event():
    if event.type == X.KeyPress:
        print(names.get(screen.keycode_to_keysym(event.detail, 0)), flush=True)
"""


def need_module(name):
    if not importlib.util.find_spec(name):
        pytest.skip(f"needs the package {name}")


@contextmanager
def running(*words, **options):
    with subprocess.Popen(words, stderr=subprocess.DEVNULL, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def test_turns_press_keys(follow, minuet, tmp_path):
    need("Xvfb")
    need_module("pynput")
    with running("Xvfb", "-displayfd", "1", "-nolisten", "tcp", stdout=subprocess.PIPE) as screen:
        environment = {**os.environ, "DISPLAY": f":{screen.stdout.readline().strip()}"}
        with (
            (tmp_path / "keys.txt").open("w") as output,
            running(sys.executable, "-c", WINDOW, env=environment, stdout=output),
        ):
            pressed = (tmp_path / "keys.txt").read_text
            wait_until(pressed, "the window", 30)
            (tmp_path / "pdf.toml").write_text("[pages]\nfirst_measures = [1, 2, 3]\nlead_seconds = 0.3")
            port = free_port()
            run = follow(
                "--audio", minuet.take(30), "--turn-keys", "--config", "pdf.toml", "--control", port, env=environment
            )
            run.wait_for(lambda: pressed().count("down") == 2, "two turns")
            send_to(port, osc_packet("/follower/pause"), osc_packet("/follower/goto", 1))
            run.wait_for(lambda: pressed().count("up") == 2, "two turns back")
            assert run.finish(signal.SIGINT) == 0
            assert pressed().split() == ["ready", "down", "down", "up", "up"]

            (tmp_path / "pdf.toml").write_text('[pages]\nnext_key = "pagedown"')
            run = follow("--audio", minuet.take(30), "--turn-keys", "--config", "pdf.toml", env=environment)
            assert run.finish() == 2
            assert "Did you mean 'page_down'?" in run.errors


def test_keys_without_a_desktop_are_refused(follow, minuet):
    need_module("pynput")
    if sys.platform != "linux":
        pytest.skip("needs Linux, where a process can lack a desktop")
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    run = follow("--audio", minuet.take(1.5), "--turn-keys", env=environment)
    assert (run.finish(), len(run.messages)) == (2, 1)
    assert "no desktop" in run.errors


@pytest.fixture(scope="module")
def jack():
    """The environment in which MIDI ports are those of the private server."""
    need("jackd", "jack_wait")
    need_module("rtmidi")
    name = f"follower-{uuid.uuid4().hex[:8]}"
    environment = {
        **os.environ,
        "JACK_DEFAULT_SERVER": name,
        "JACK_NO_START_SERVER": "1",
        "JACK_NO_AUDIO_RESERVATION": "1",
        "RTMIDI_API": "UNIX_JACK",
    }
    words = ["jackd", "--no-realtime", "--sync", "-n", name, "-d", "dummy", "-r", "48000", "-p", "512"]
    with running(*words, env=environment, stdout=subprocess.DEVNULL):
        subprocess.run(["jack_wait", "-w", "-t", "20", "-s", name], env=environment, check=True, capture_output=True)
        yield environment


@contextmanager
def plugged_in(jack, folder):
    printed = folder / "piano.txt"
    with (
        printed.open("w") as output,
        running(sys.executable, "-c", PIANO, env=jack, stdin=subprocess.PIPE, stdout=output) as piano,
    ):
        wait_until(printed.read_text, "the piano", 30)
        piano.received = lambda: [json.loads(line) for line in printed.read_text().split("\n")[1:-1]]
        yield piano
        piano.stdin.close()
        piano.wait(20)


def play(piano, tones):
    ends = [(tone.seconds + tone.length_seconds, tone.pitch, 0) for tone in tones]
    events = sorted([(tone.seconds, tone.pitch, 70) for tone in tones] + ends)
    print(json.dumps([(seconds - events[0][0], *key) for seconds, *key in events]), file=piano.stdin, flush=True)


def test_a_digital_piano_is_followed_accompanied_and_has_its_pages_turned(follow, receiver, minuet, jack, tmp_path):
    (tmp_path / "pdf.toml").write_text("[pages]\nfirst_measures = [1, 3]\nlead_seconds = 1")
    right = [tone for tone in minuet.right_tones if tone.seconds < 4.6]
    with plugged_in(jack, tmp_path) as piano:
        ports = ["--midi-in", "keys", "--midi-out", "sound", "--turn-midi", "sound"]
        run = follow(*ports, "--accompany", "left", "--config", "pdf.toml", env=jack)
        run.wait_for(lambda: receiver.of("state"), "the start")
        play(piano, right)
        run.wait_for(lambda: len(receiver.of("onset")) == len(right), "the notes")
        assert (run.finish(signal.SIGINT), run.messages) == (0, [])
        receiver.close()
        wait_until(lambda: len(piano.received()) == len(receiver.of("note")) + 2, "the messages", 10)
    notes = [[each["note"], each["velocity"], each["channel"] + 1] for each in piano.received() if "note" in each]
    assert notes == receiver.of("note")
    assert_each_note_ends(notes)
    assert sorted(pitch for pitch, velocity, _ in notes if velocity)[:3] == [55, 57, 59]
    assert [(each["control"], each["value"]) for each in piano.received() if "control" in each] == [(67, 127), (67, 0)]


def test_a_piano_that_is_unplugged_is_opened_again(follow, receiver, minuet, jack, tmp_path):
    with plugged_in(jack, tmp_path):
        run = follow("--midi-in", "piano", env=jack)
        run.wait_for(lambda: receiver.of("state"), "the start")
    run.wait_for_text("has gone away")
    with plugged_in(jack, tmp_path) as piano:
        run.wait_for_text(": is back")
        play(piano, minuet.tones[:6])
        run.wait_for(lambda: receiver.of("onset"), "the music")
        assert run.finish(signal.SIGINT) == 0


def test_ports_are_listed_and_an_unknown_one_is_refused(follow, jack, tmp_path):
    with plugged_in(jack, tmp_path):
        listed = subprocess.check_output([*COMMAND, "devices", "--midi"], env=jack, text=True)
        run = follow("--midi-in", "organ", env=jack)
        assert (run.finish(), len(run.messages)) == (2, 1)
    assert listed.split() == ["input", "1", "piano-out:keys", "output", "1", "piano-in:sound"]
    assert "piano-out:keys" in run.errors
