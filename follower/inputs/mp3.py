"""Helps libsndfile with an MP3 that does not state its length.

It guesses the length from the first frame's bitrate and stops there, however much is left. From a pipe it cannot guess.
"""

import os
import re
import shutil
import threading
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_TAG_HEADER_BYTES = 10
# The tag stands in the first frame, after its side information.
_LENGTH_TAG = re.compile(rb".{0,40}(Xing|Info)", re.DOTALL)
_PROBE_BYTES = 44


def states_its_length(path: Path) -> bool:
    """Say whether an MP3 starts with a frame that holds its length."""
    with _at_first_frame(path) as file:
        return bool(_LENGTH_TAG.match(file.read(_PROBE_BYTES)))


def piped(path: Path) -> int:
    """Return the descriptor of a pipe that a thread fills with the file's frames. The caller closes it."""
    file = _at_first_frame(path)
    outlet, inlet = os.pipe()

    def pour() -> None:
        with suppress(OSError), file, os.fdopen(inlet, "wb") as pipe:
            shutil.copyfileobj(file, pipe)

    threading.Thread(target=pour, name="mp3", daemon=True).start()
    return outlet


def _at_first_frame(path: Path) -> BinaryIO:
    file, start = path.open("rb"), 0
    while (header := file.read(_TAG_HEADER_BYTES)).startswith(b"ID3"):
        size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(header[6:])))
        start = file.seek(size, os.SEEK_CUR)
    file.seek(start)
    return file
