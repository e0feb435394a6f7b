"""`follower demo`: performs the bundled piece, follows it as `follow` would, and says how well that went."""

import argparse
import sys
from contextlib import suppress

from follower.cli.options import add_config_option
from follower.cli.stage_options import add_output_options, add_pace_options, follow_as_asked
from follower.demo import SCORE_PATH


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `follow` that concern pace and output."""
    add_pace_options(parser)
    add_output_options(parser)
    add_config_option(parser)
    parser.set_defaults(score=str(SCORE_PATH))


def run(arguments: argparse.Namespace) -> int:
    """Follow the bundled piece."""
    from follower.demo.scorecard import Scorecard
    from follower.demo.take import demo_take
    from follower.outputs.spool import STANDARD_OUTPUT

    hint = "" if arguments.play or arguments.fast else " Add --play to hear it, or --fast not to wait."
    with demo_take() as take:
        with suppress(OSError):
            print(f"Following {take.title}: {take.seconds:.0f} s, synthesised with rubato.{hint}", file=sys.stderr)
        scorecard, arguments.audio = Scorecard(take.onset_seconds), str(take.path)
        status = follow_as_asked(arguments, [scorecard])
    print(scorecard.verdict(), file=sys.stderr if arguments.log == STANDARD_OUTPUT else sys.stdout)
    return status
