"""Whether browsers and receivers that take nothing hold up following: the same paced run without and with them."""

import re
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from follower.config import load_config
from follower.errors import FollowerError
from follower.measure.benchmark import generated
from follower.measure.tables import Figures
from follower.ports.endpoint import LOOPBACK

ONSETS = 160  # So many onsets last about 20 s.
STUCK_PATHS = ("/events", "/score.json") * 10
SETTLING_FRAMES = 50  # These are left out, so that the browsers are there and the engraving is done.
POLL_SECONDS = 0.5
PACKET_BYTES = 4096


def run_delays() -> dict[str, Figures]:
    """Return how late the position messages of a generated piece arrive, counted from the most punctual one."""
    piece = generated.compose(ONSETS)
    with tempfile.TemporaryDirectory() as folder:
        score, recording = Path(folder) / "score.musicxml", Path(folder) / "take.wav"
        generated.write_score(piece, score)
        generated.write_recording(piece, recording)
        command = [sys.executable, "-m", "follower", "follow", str(score), "--audio", str(recording)]
        return {"alone": _measure(command, stuck=False), "stuck browsers, dead receiver": _measure(command, stuck=True)}


def _measure(command: list[str], *, stuck: bool) -> Figures:
    config, arrivals = load_config(), []
    with ExitStack() as opened:
        listener, dead = (opened.enter_context(_receiver()) for _ in range(2))
        command = [*command, "--osc", str(listener.getsockname()[1])]
        if stuck:
            dead.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
            command += ["--osc", str(dead.getsockname()[1]), "--web", "0"]
        process = opened.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        opened.callback(process.kill)
        assert process.stderr
        greeting = process.stderr.readline() if stuck else ""
        port = re.search(r"http://[^:]+:(\d+)", greeting)
        while process.poll() is None:
            with suppress(TimeoutError):
                if listener.recv(PACKET_BYTES).startswith(config.osc.position.encode()):
                    arrivals.append(time.monotonic())
                    if port and len(arrivals) == SETTLING_FRAMES // 2:
                        _connect_stuck_browsers(int(port[1]), opened)
        if process.returncode or len(arrivals) <= SETTLING_FRAMES:
            raise FollowerError(f"'follower follow' failed: {(greeting + process.stderr.read()).splitlines()[-1:]}")
    late_ms = 1000 * (np.array(arrivals) - np.arange(len(arrivals)) / config.features.frame_rate_hz)[SETTLING_FRAMES:]
    median, high, most = np.percentile(late_ms - late_ms.min(), [50, 99, 100]).tolist()
    return {"frames": len(arrivals), "median_ms": median, "99%_ms": high, "most_ms": most}


def _receiver() -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind((LOOPBACK, 0))
    udp.settimeout(POLL_SECONDS)
    return udp


def _connect_stuck_browsers(port: int, opened: ExitStack) -> None:
    for path in STUCK_PATHS:
        browser = opened.enter_context(socket.socket())
        browser.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        browser.connect((LOOPBACK, port))
        browser.sendall(f"GET {path} HTTP/1.0\r\nHost: {LOOPBACK}\r\n\r\n".encode())
