"""`follower benchmark`: accuracy and speed on a corpus, or scaling on generated music."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from follower.cli.options import add_config_option, number_between
from follower.errors import InputError
from offline.choices import check_choice
from offline.report import Figures, text_table

if TYPE_CHECKING:
    from follower.arrays import Singles

MODES = ("live", "offline", "midi", "paper", "accompany")
Tables = dict[str, dict[str, Figures]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("corpus", nargs="?", type=Path, metavar="CORPUS", help="a folder with cases.csv and truth/")
    what.add_argument("--scaling", action="store_true", help="measure time and memory on generated music instead")
    what.add_argument("--delays", action="store_true", help="measure whether stuck browsers delay following instead")
    parser.add_argument(
        "--audio", type=Path, metavar="DIR", help="holds CASE.wav for each case (default: CORPUS/audio)"
    )
    parser.add_argument("--sets", type=_names, metavar="A,B", help="these sets only")
    parser.add_argument("--only", default="", metavar="REGEX", help="cases with a matching name only")
    parser.add_argument("--cases", action="store_true", help="print a row for each case too")
    parser.add_argument(
        "--mode", type=_names, default=MODES[:2], metavar="A,B", help=f"of {', '.join(MODES)} (default: live,offline)"
    )
    parser.add_argument(
        "--scale",
        type=number_between(0.005, 2.0),
        default=1.0,
        help="for --scaling: the share of its full size of 20,000 onsets and three hours (default: 1)",
    )
    parser.add_argument(
        "--write-solo",
        type=Path,
        metavar="DIR",
        help="measure nothing, but derive a corpus for the accompany mode: the MIDI files without their lower staff",
    )
    add_config_option(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of tables")


def run(arguments: argparse.Namespace) -> int:
    if arguments.write_solo:
        return _write_solo(arguments)
    if arguments.delays:
        results = {"live": _delays()}
    else:
        results = {"scaling": _scaling(arguments)} if arguments.scaling else _corpus(arguments)
    if arguments.json:
        print(json.dumps(results, indent=1))
    else:
        titled = ((f"{mode}: {title}", table) for mode, tables in results.items() for title, table in tables.items())
        print("\n\n".join(f"{title}\n{text_table(table)}" for title, table in titled))
    return 0


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _corpus(arguments: argparse.Namespace) -> dict[str, Tables]:
    for mode in arguments.mode:
        check_choice(mode, MODES, "mode")

    from tqdm import tqdm

    from follower.config import load_config
    from offline.benchmark.corpus import read_cases
    from offline.benchmark.suite import performances, run_mode

    config = load_config(*arguments.config)
    cases = read_cases(arguments.corpus, arguments.sets, arguments.only)
    files = {mode: performances(cases, mode, arguments.audio or arguments.corpus / "audio") for mode in arguments.mode}
    with tqdm(total=sum(map(len, files.values())), unit=" cases", disable=None, leave=False) as bar:
        return {mode: run_mode(files[mode], mode, config, each_case=arguments.cases, done=bar.update) for mode in files}


def _write_solo(arguments: argparse.Namespace) -> int:
    if arguments.corpus is None:
        raise InputError("--write-solo derives one corpus from another. Give a CORPUS.")

    from offline.benchmark.corpus import read_cases
    from offline.benchmark.solo import write_solo_corpus

    cases = read_cases(arguments.corpus, arguments.sets, arguments.only)
    write_solo_corpus(cases, arguments.corpus, arguments.write_solo)
    print(f"Render each file in {arguments.write_solo / 'midi'} to {arguments.write_solo / 'audio'}.", file=sys.stderr)
    return 0


def _delays() -> Tables:
    from offline.benchmark.delays import run_delays

    return {"delays": run_delays(_sound)}


def _sound(tones: list[tuple[float, float, float, float]], sample_rate: int) -> "Singles":
    from follower.demo.synthesiser import Tone, synthesise

    return synthesise(map(Tone._make, tones), sample_rate)


def _scaling(arguments: argparse.Namespace) -> Tables:
    if os.name != "posix":
        raise InputError("--scaling measures processes in a way that needs Linux or macOS.")

    from offline.benchmark.scaling import run_scaling

    return run_scaling(
        arguments.scale,
        arguments.config,
        sound=_sound,
        say=lambda step: print(f"{step}...", file=sys.stderr),
    )
