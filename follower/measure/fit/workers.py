"""Processes that keep what they have loaded from one call to the next.

joblib's would not: it takes mapped files for a leak, and starts its workers again.
"""

import multiprocessing
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from follower.errors import FollowerError, FollowerWarning

Map = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], list[Any]]
"""Calls a function with each tuple of arguments, and returns the results in order."""


@contextmanager
def workers(count: int | None) -> Iterator[Map]:
    """Yield a map on so many processes, by default one for each core. One means this process."""
    if count == 1:
        yield lambda function, calls: [function(*arguments) for arguments in calls]
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _leave_the_talking)
    try:
        yield lambda function, calls: [each.result() for each in [pool.submit(function, *words) for words in calls]]
    except BrokenProcessPool as error:
        raise FollowerError("a worker died, perhaps for lack of memory. Run again, with fewer --jobs.") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _leave_the_talking() -> None:
    """Leave Ctrl+C and the warnings about files to the main process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", FollowerWarning)
