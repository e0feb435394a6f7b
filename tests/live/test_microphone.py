"""Through a PulseAudio virtual microphone and the real PortAudio."""

import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from follower.demo import SCORE_PATH
from tests.rig import COMMAND, free_port, need, read_log, wait_until


@pytest.fixture
def listening(follow, receiver, room):
    run = follow("--device", "pulse", "--log", "live.csv", "--record", "night.wav", env=room.environment)
    run.wait_for(lambda: receiver.messages, "the microphone")
    return run


def assert_true_clock_and_same_replay(run, follow, receiver, folder):
    elapsed = time.monotonic() - receiver.messages[0][2]
    assert run.finish(signal.SIGINT) == 0
    live = read_log(folder / "live.csv")
    assert float(live[-1]["time"]) == pytest.approx(elapsed, abs=0.35)
    assert follow("--audio", "night.wav", "--fast", "--log", "replay.csv").finish() == 0
    assert read_log(folder / "replay.csv") == live


def test_sound_in_opposite_phase_comes_out_as_positions_that_oscdump_reads(start, room, minuet, tmp_path):
    need("oscdump")
    music = minuet.samples[: 7 * minuet.rate]
    soundfile.write(tmp_path / "take.wav", np.c_[music, -music], minuet.rate)
    port, dump = free_port(), tmp_path / "dump.txt"
    with dump.open("w") as file:
        room.spawn("oscdump", "-L", str(port), stdout=file)
    sockets = [Path("/proc/net/udp"), Path("/proc/net/udp6")]
    wait_until(lambda: any(f":{port:04X} " in path.read_text() for path in sockets if path.exists()), "oscdump", 20)
    run = start("follow", SCORE_PATH, "--osc", f"127.0.0.1:{port}", env=room.environment)
    run.wait_for(lambda: '/follower/state s "waiting"' in dump.read_text(), "the microphone")
    room.play(tmp_path / "take.wav").wait()
    assert run.finish(signal.SIGINT) == 0
    text = dump.read_text()
    played = [quarter for at, quarter in minuet.truth if at < 6.5]
    assert [float(quarter) for quarter in re.findall(r"/follower/onset fiff (\S+)", text)][: len(played)] == played
    assert re.findall(r"/follower/measure ii (\d+) 1", text) == ["1", "2", "3", "4", "5"]
    assert "/follower/position fifff" in text
    assert "/follower/beat ii 4 3" in text
    assert '/follower/state s "following"' in text


def test_a_freeze_and_lost_samples_leave_the_clock_true(listening, follow, receiver, room, minuet, tmp_path):
    room.play(minuet.take())
    listening.wait_for(lambda: receiver.of("onset"), "the music")
    listening.process.send_signal(signal.SIGSTOP)
    time.sleep(2)
    listening.process.send_signal(signal.SIGCONT)
    listening.wait_for(lambda: [3, 1] in receiver.of("measure"), "measure 3")
    assert not {2.0, 2.5, 3.0} & {onset[0] for onset in receiver.of("onset")}
    room.spawn("pactl", "suspend-sink", "room", "1").wait()
    time.sleep(0.5)
    room.spawn("pactl", "suspend-sink", "room", "0").wait()
    listening.wait_for_text("some sound was lost")
    listening.wait_for(lambda: [5, 1] in receiver.of("measure"), "measure 5")
    assert_true_clock_and_same_replay(listening, follow, receiver, tmp_path)


@pytest.mark.parametrize("fault", ["stalls", "goes away"])
def test_the_device_is_reopened_and_the_place_kept(listening, follow, receiver, room, minuet, tmp_path, fault):
    cut = round((next(at for at, quarter in minuet.truth if quarter == 6) - 0.01) * minuet.rate)
    soundfile.write(tmp_path / "before.wav", minuet.samples[:cut], minuet.rate)
    soundfile.write(tmp_path / "after.wav", minuet.samples[cut:], minuet.rate)
    room.play(tmp_path / "before.wav").wait()
    room.server.send_signal(signal.SIGSTOP if fault == "stalls" else signal.SIGKILL)
    listening.wait_for_text("has stalled or gone away")
    states = len(receiver.of("state"))
    listening.wait_for(lambda: len(receiver.of("state")) > states, "the state while the device is away")
    if fault == "stalls":
        room.server.send_signal(signal.SIGCONT)
    else:
        room.start()
    listening.wait_for_text("is back")
    time.sleep(0.5)
    room.play(tmp_path / "after.wav")
    listening.wait_for(lambda: len(receiver.of("measure")) >= 4, "more measures")
    assert receiver.of("measure")[:4] == [[1, 1], [2, 1], [3, 1], [4, 1]]
    assert_true_clock_and_same_replay(listening, follow, receiver, tmp_path)


def test_play_sounds_the_recording_and_the_meter_hears_it(follow, receiver, room, minuet):
    run = follow("--audio", minuet.take(), "--play", env=room.environment)
    run.wait_for(lambda: receiver.of("onset"), "the music")
    words = [*COMMAND, "devices", "--meter", "--device", "puls"]
    listing = subprocess.check_output(words, env=room.environment, text=True)
    assert -30 < int(re.search(r"pulse .* (-\d+) dB", listing)[1]) < 0
    assert run.finish(signal.SIGINT) == 0
    assert run.messages == []


@pytest.mark.parametrize("device", ["theremin", "99"])
def test_an_unknown_device_is_refused(follow, room, device):
    run = follow("--device", device, env=room.environment)
    assert run.finish() == 2
    assert run.errors == f"follower: no audio input device matches '{device}'. 'follower devices' lists them.\n"
