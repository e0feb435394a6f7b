"""Running jobs on this machine's cores or on a Dask cluster. Both yield outcomes as they come."""

import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing

import joblib

from follower.errors import FollowerError, FollowerWarning, InputError, import_extra
from offline.batch.job import Job, Outcome, Status, do_job

CONNECT_SECONDS = 10
Outcomes = Generator[Outcome, None, None]


def on_cores(jobs: Sequence[Job], processes: int | None, work: Callable[[Job], Outcome] = do_job) -> Outcomes:
    """Use some processes, by default one for each core. A job that kills its process fails alone."""
    processes = min(processes or joblib.cpu_count(), len(jobs))
    waiting = {job.name: job for job in jobs}
    while waiting:
        try:
            with closing(_in_pool(list(waiting.values()), processes, work)) as outcomes:
                for outcome in outcomes:
                    del waiting[outcome.name]
                    yield outcome
        except BrokenExecutor:  # the pool does not say whose process died, so those under way are tried one by one
            for job in list(waiting.values())[:processes]:
                del waiting[job.name]
                try:
                    yield from _in_pool([job], processes, work)
                except BrokenExecutor:
                    yield _crashed(job)


def on_cluster(jobs: Sequence[Job], address: str) -> Outcomes:
    """Use the workers of a Dask scheduler, which gives the job of one that dies to another."""
    distributed = import_extra("distributed", extra="cluster", purpose="--scheduler")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there. Give one as tcp://HOST:PORT.") from error
    with client:
        if not client.nthreads():
            warnings.warn(f"{address}: has no workers yet; waiting for one.", FollowerWarning, stacklevel=2)
        waiting = {client.submit(do_job, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(waiting, loop=client.loop):
            job = waiting.pop(future)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = _crashed(job)
            except Exception as error:  # do_job raises nothing, so the fault is the cluster's
                raise FollowerError(
                    f"{address}: the cluster failed: {error!r}. See that it is up and has this release, and run again."
                ) from error
            future.release()
            yield outcome


def _in_pool(jobs: list[Job], processes: int, work: Callable[[Job], Outcome]) -> Outcomes:
    pool = joblib.Parallel(n_jobs=processes, return_as="generator_unordered", batch_size=1)
    outcomes = pool(map(joblib.delayed(work), jobs))
    try:
        for outcome in outcomes:  # noqa: UP028 (`yield from` would close it before the filter below is set)
            yield outcome
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # that jobs were cancelled, which the summary says too
            outcomes.close()


def _crashed(job: Job) -> Outcome:
    return Outcome(job.name, Status.FAILED, f"{job.pair.audio}: its process died, perhaps for want of memory.")
