"""A benchmark and no test: the delay from a sound in a virtual microphone to its UDP packet, and the CPU that takes.

Run `python -m tests.cli.latency` in the checkout. It needs PulseAudio, PortAudio and ALSA's PulseAudio plugin.
"""

import os
import signal
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import soundfile

from follower import load_score
from follower.demo import SCORE_PATH
from follower.demo.performance import perform
from follower.demo.synthesiser import synthesise
from follower.score.graph import onset_graph
from tests.rig import Receiver, Room, Running

RATE, SECONDS = 44_100, 25


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def tap(room, chunks):
    """Keep what the microphone hears, with the time at which each piece of it comes."""
    words = ["parec", "--latency-msec=2", "--format=s16le", "--channels=1", f"--rate={RATE}"]
    stream = room.spawn(*words, stdout=subprocess.PIPE).stdout
    while data := stream.read1():
        chunks.append((time.monotonic(), data))


def main(folder, room, receiver):
    tones, onset_seconds = perform(onset_graph(load_score(SCORE_PATH)))
    soundfile.write(folder / "take.wav", synthesise(tones, RATE, seconds=SECONDS), RATE)
    chunks = []
    threading.Thread(target=tap, args=(room, chunks), daemon=True).start()
    run = Running(folder, ["follow", SCORE_PATH, "--osc", receiver.address], env=room.environment)
    run.wait_for(lambda: receiver.of("state"), "the microphone")
    cpu, wall = cpu_seconds(run.process), time.monotonic()
    room.play(folder / "take.wav").wait()
    share = (cpu_seconds(run.process) - cpu) / (time.monotonic() - wall)
    run.finish(signal.SIGINT)

    heard = list(chunks)
    ends = np.cumsum([len(data) for _, data in heard]) // 2
    samples = np.frombuffer(b"".join(data for _, data in heard), np.int16, ends[-1])
    truth = np.array([seconds for seconds in onset_seconds.values() if seconds < SECONDS - 1])
    places = np.argmax(samples != 0) + (truth - min(tone.seconds for tone in tones)) * RATE
    chunk = np.searchsorted(ends, places)
    sounded = np.array([seconds for seconds, _ in heard])[chunk] - (ends[chunk] - places) / RATE
    sent = np.array([seconds for address, _, seconds in receiver.messages if address.endswith("onset")])
    median, high = 1000 * np.percentile(sent[: len(truth)] - sounded, [50, 95])
    print(f"{len(truth)} onsets: median {median:.0f} ms, 95th percentile {high:.0f} ms; {share:.1%} of a core")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        room, receiver = Room(Path(name)), Receiver()
        try:
            room.start()
            main(Path(name), room, receiver)
        finally:
            room.close()
            receiver.close()
