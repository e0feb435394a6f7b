"""`follower follow`: follows a microphone, a recording or a pipe."""

import argparse

from follower.cli.options import add_listening_options
from follower.cli.stage_options import add_output_options, add_pace_options
from follower.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the score, the input and the shared options."""
    parser.add_argument("score", metavar="SCORE", help="a MusicXML, MEI, kern or MIDI file")
    group = parser.add_argument_group("input (default: the system's microphone)")
    source = group.add_mutually_exclusive_group()
    source.add_argument("--device", metavar="D", help="a number or part of a name from 'follower devices'")
    source.add_argument("--audio", metavar="FILE", help="a recording; - is a WAV stream on standard input")
    add_pace_options(group)
    add_output_options(parser)
    add_listening_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Follow until the input ends or the user stops it."""
    if arguments.audio is None and (arguments.play or arguments.fast):
        raise InputError(f"--{'play' if arguments.play else 'fast'} is for a recording. Add --audio FILE.")

    from follower.cli.stage import follow

    return follow(arguments)
