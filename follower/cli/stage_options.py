"""The options that `follow` and `demo` share."""

import argparse

from follower.endpoint import LOOPBACK, Endpoint
from follower.errors import InputError

DEFAULT_OSC = Endpoint(LOOPBACK, 9000)


def add_pace_options(group: argparse._ActionsContainer) -> None:
    """Add --play and --fast."""
    pace = group.add_mutually_exclusive_group()
    pace.add_argument("--play", action="store_true", help="play the recording aloud while following it")
    pace.add_argument("--fast", action="store_true", help="follow the recording as fast as possible")


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add --osc, --control, --log and --record."""
    group = parser.add_argument_group("output and control")
    group.add_argument(
        "--osc",
        action="append",
        type=_endpoint,
        metavar="HOST:PORT",
        help=f"send OSC there; repeatable (default: {DEFAULT_OSC})",
    )
    group.add_argument(
        "--control",
        type=_endpoint,
        metavar="[HOST:]PORT",
        help="take goto, pause, resume and reset over OSC; from this computer only, unless HOST says otherwise",
    )
    group.add_argument("--log", metavar="FILE.csv", help="write a row for each frame; - is standard output")
    group.add_argument("--record", metavar="FILE.wav", help="keep the input, to replay it with --audio")


def _endpoint(text: str) -> Endpoint:
    try:
        return Endpoint.parse(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
