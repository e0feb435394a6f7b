"""A CSV file with a row for each frame."""

from collections.abc import Callable

from follower.files import StrPath
from follower.outputs.spool import Spool
from follower.position import Position

_HEADER = b"time,quarter,measure,beat,pass,tempo,confidence,state,tuning\n"


class Log:
    """Writes rows as they come, stale ones too. The path "-" is standard output.

    At the end it waits for a slow reader, such as a pager, unless `stopped()` says that the user wants to leave.
    """

    def __init__(self, path: StrPath, stopped: Callable[[], bool]) -> None:
        self._spool, self._stopped = Spool(path, _HEADER), stopped

    def send(self, position: Position, stale: bool) -> None:
        """Add a row."""
        self._spool.check()
        place = ",,,"
        if position.quarter is not None:
            place = f"{position.quarter:.6f},{position.measure},{position.beat:.4f},{position.pass_}"
        tempo = "" if position.tempo is None else f"{position.tempo:.2f}"
        row = f"{position.time:.4f},{place},{tempo},{position.confidence:.3f},{position.state!s},"
        self._spool.write(f"{row}{position.tuning_hz:.1f}\n".encode())

    def close(self) -> None:
        """Write the last rows."""
        self._spool.close(patient=lambda: not self._stopped())
