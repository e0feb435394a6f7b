"""`follower evaluate`: the errors of a result against the true times."""

import argparse
import json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="CSV or JSON from 'align', or a log from 'follow'")
    parser.add_argument("truth", metavar="TRUTH", help="CSV with the columns time and quarter, a row for each onset")
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")


def run(arguments: argparse.Namespace) -> int:
    from follower.measure.evaluation import MISS_SECONDS, error_figures, onset_errors_seconds, read_track, read_truth
    from follower.measure.tables import text_table

    errors = onset_errors_seconds(read_track(arguments.result), read_truth(arguments.truth))
    figures = {**error_figures(errors), "onsets": len(errors), "missed": int((errors == MISS_SECONDS).sum())}
    if arguments.json:
        print(json.dumps(figures, indent=1))
    else:
        print(text_table({arguments.result: {_heading(name): value for name, value in figures.items()}}))
    return 0


def _heading(name: str) -> str:
    return f"{name[:-2]} ms (%)" if name.startswith("<") else name.replace("_ms", " (ms)").capitalize()
