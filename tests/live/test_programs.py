"""Python programs do what the command does."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import soundfile

from follower import FollowOptions, PageEvent, follow
from follower.demo import SCORE_PATH
from tests.rig import read_log, wait_until

MANUAL = Path(__file__).parents[2] / "docs" / "python.md"


def test_the_manuals_program_follows_a_microphone_and_prints_page_turns(room, minuet, tmp_path):
    program = re.search(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    assert len(program.splitlines()) <= 12
    shutil.copy(SCORE_PATH, tmp_path / "sonata.musicxml")
    soundfile.write(tmp_path / "take.wav", minuet.samples[: 12 * minuet.rate], minuet.rate)
    printed = tmp_path / "printed.txt"
    with printed.open("w") as file:
        process = subprocess.Popen([sys.executable, "-uc", program], cwd=tmp_path, env=room.environment, stdout=file)
    try:
        wait_until(lambda: printed.read_text() or process.poll() is not None, "the first page")
        room.play(tmp_path / "take.wav").wait()
        assert printed.read_text().splitlines() == ["page 1", "page 2"]
    finally:
        process.kill()
        process.wait()


def test_follow_runs_the_commands_outputs_and_a_programs_own(minuet, receiver, tmp_path):
    class Pages(list):
        def send(self, position, events, stale):
            self.extend(event.page for event in events if isinstance(event, PageEvent))

        def close(self):
            self.append("closed")

    pages = Pages()
    options = FollowOptions(audio=minuet.take(), fast=True, osc=[receiver.address], log=tmp_path / "log.csv")
    assert follow(SCORE_PATH, options, [pages])
    assert pages == [1, 2, 1, 2, 3, 4, "closed"]
    assert read_log(tmp_path / "log.csv")[-1]["state"] == "finished"
    assert receiver.of("page")
