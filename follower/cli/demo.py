"""`follower demo`: performs the bundled piece, follows it as `follow` would, and says how well that went."""

import argparse
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from follower.cli.options import add_config_option
from follower.cli.stage_options import add_output_options, add_pace_options
from follower.demo import SCORE_PATH

SAMPLE_RATE = 44_100
CLOSING_SECONDS = 2.0  # of silence, in which the follower finds that the piece is over


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `follow` that concern pace and output."""
    add_pace_options(parser)
    add_output_options(parser)
    add_config_option(parser)
    parser.set_defaults(score=str(SCORE_PATH), parts=None, start=None, tuning=None, channel=None)
    parser.set_defaults(midi_in=None, accompany=None, midi_out=None)


def run(arguments: argparse.Namespace) -> int:
    """Follow the bundled piece."""
    import soundfile

    from follower.cli.stage import follow
    from follower.demo.performance import perform
    from follower.demo.scorecard import Scorecard
    from follower.demo.synthesiser import synthesise
    from follower.outputs.spool import STANDARD_OUTPUT
    from follower.score import load_score
    from follower.score.graph import onset_graph

    score = load_score(SCORE_PATH)
    tones, onset_seconds = perform(onset_graph(score))
    seconds = max(tone.seconds + tone.length_seconds for tone in tones) + CLOSING_SECONDS
    hint = "" if arguments.play or arguments.fast else " Add --play to hear it, or --fast not to wait."
    with suppress(OSError):
        print(f"Following {score.title}: {seconds:.0f} s, synthesised with rubato.{hint}", file=sys.stderr)
    scorecard = Scorecard(onset_seconds)
    with tempfile.TemporaryDirectory() as folder:
        arguments.audio = str(Path(folder) / "demo.wav")
        soundfile.write(arguments.audio, synthesise(tones, SAMPLE_RATE, seconds=seconds), SAMPLE_RATE)
        status = follow(arguments, [scorecard])
    print(scorecard.verdict(), file=sys.stderr if arguments.log == STANDARD_OUTPUT else sys.stdout)
    return status
