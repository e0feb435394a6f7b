"""`follower batch`: many recordings, each against its score."""

import argparse
import sys
from collections import Counter
from contextlib import closing

from follower.cli.align import add_result_options, options_from
from follower.cli.options import add_listening_options, number_between
from follower.errors import FollowerError
from offline.choices import check_format

MOST_JOBS = 1024


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("list", metavar="LIST.csv", help="columns score and audio; paths from the list's own folder")
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder for results and summary.csv")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=number_between(1, MOST_JOBS), metavar="N", help="processes to use (default: one for each core)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler, such as tcp://HOST:8786")
    add_result_options(parser, default_format="csv")
    add_listening_options(parser)


def run(arguments: argparse.Namespace) -> int:
    format = arguments.format or "csv"
    check_format(format, arguments.level)

    from tqdm import tqdm

    from offline.batch.folder import Batch
    from offline.batch.job import Recipe, Status
    from offline.batch.workers import on_cluster, on_cores

    batch = Batch(arguments.list, arguments.output, Recipe(options_from(arguments), format, arguments.level))
    outcomes = (
        on_cluster(batch.jobs, arguments.scheduler) if arguments.scheduler else on_cores(batch.jobs, arguments.jobs)
    )
    try:
        with closing(outcomes), tqdm(total=len(batch.jobs), desc="Aligning", unit=" pairs", disable=None) as bar:
            for outcome in map(batch.take, outcomes):
                bar.update()
                if outcome.error:
                    bar.write(f"{outcome.status}: {outcome.error}", file=sys.stderr)
    finally:
        if any(outcome.status is not Status.PENDING for outcome in batch.outcomes.values()):
            batch.write_summary()
    counts = Counter(outcome.status for outcome in batch.outcomes.values())
    message = f"{', '.join(f'{counts[each]} {each}' for each in Status if counts[each])}. See {batch.summary_path}."
    if counts[Status.FAILED]:
        raise FollowerError(message)
    print(message, file=sys.stderr)
    return 0
