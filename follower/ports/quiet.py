"""Silences C libraries, which print many lines about a fault that the caller explains in one."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_STANDARD_ERROR = 2
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def quietly() -> Iterator[None]:
    """Drop what the whole process writes to standard error. Keep the block short."""
    with _ONE_AT_A_TIME, ExitStack() as restore:
        with suppress(OSError):  # there may be no standard error
            kept = os.dup(_STANDARD_ERROR)
            restore.callback(os.close, kept)
            restore.callback(os.dup2, kept, _STANDARD_ERROR)
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, _STANDARD_ERROR)
            os.close(nowhere)
        yield
