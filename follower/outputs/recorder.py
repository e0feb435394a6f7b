"""Keeps what the follower heard, sample for sample, in a WAV file that is whole at every moment."""

import struct
from collections.abc import Sequence
from pathlib import Path

from follower.arrays import Singles
from follower.outputs.spool import Spool
from follower.position import Position
from follower.stage.events import Event

_HEADER = struct.Struct("<4sI4s 4sIHHIIHHH 4sII 4sI")
_FLOAT_ENCODING, _SAMPLE_BYTES, _FORMAT_BYTES = 3, 4, 18
_LARGEST_SIZE = 0xFFFF_FFFF


class Recorder:
    """Mono 32-bit float WAV, and a journal of commands. As an output, it only reports its own failure."""

    def __init__(self, path: Path, journal: Path | None, sample_rate: int) -> None:
        self._sample_rate = sample_rate
        self._sound = Spool(path, self._header(_HEADER.size), self._header)
        self._journal_path, self._noted = journal, False
        self._journal = Spool(journal, b"") if journal else None

    def hear(self, samples: Singles) -> None:
        """Add samples."""
        self._sound.write(samples.astype("<f4", copy=False).tobytes())

    def note(self, line: bytes) -> None:
        """Add a line to the journal."""
        if self._journal:
            self._journal.write(line)
            self._noted = True

    def send(self, position: Position, events: Sequence[Event], stale: bool) -> None:
        """Raise if the recording has failed."""
        self._sound.check()

    def close(self) -> None:
        """Write what is left, and remove a journal that stayed empty."""
        journal, self._journal = self._journal, None
        try:
            self._sound.close()
        finally:
            if journal:
                journal.close()
            if self._journal_path and not self._noted:
                self._journal_path.unlink(missing_ok=True)

    def _header(self, file_bytes: int) -> bytes:
        data_bytes, rate = min(file_bytes - _HEADER.size, _LARGEST_SIZE), self._sample_rate
        return _HEADER.pack(
            *(b"RIFF", min(file_bytes - 8, _LARGEST_SIZE), b"WAVE"),
            *(b"fmt ", _FORMAT_BYTES, _FLOAT_ENCODING, 1, rate, rate * _SAMPLE_BYTES, _SAMPLE_BYTES, 32, 0),
            *(b"fact", 4, data_bytes // _SAMPLE_BYTES),
            *(b"data", data_bytes),
        )
