"""Wires a source, a follower and the outputs together, as the options of `follow` and `demo` ask."""

import argparse
import os
from collections.abc import Iterable
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path

from follower.cli import EXIT_FAILURE
from follower.cli.performing import Performing
from follower.cli.stage_options import WEB_PORT
from follower.config import Config, load_config
from follower.endpoint import Endpoint
from follower.errors import InputError
from follower.inputs.audio_file import AudioFile
from follower.inputs.commands import CommandQueue
from follower.inputs.control import ControlPort
from follower.inputs.journal import TimedCommand, journal_path, read_journal
from follower.inputs.keyboard import Keyboard, KeySource
from follower.inputs.microphone import Microphone
from follower.inputs.midi_file import is_midi_file, read_keys
from follower.inputs.playback import Pipe, Playback
from follower.inputs.portaudio import find_input
from follower.inputs.source import Say, Source
from follower.inputs.speaker import Speaker
from follower.outputs.log import Log
from follower.outputs.osc import OscPositions
from follower.outputs.osc_sender import OscSender
from follower.outputs.output import Output, Outputs
from follower.outputs.recorder import Recorder
from follower.outputs.sound_check import SoundCheck
from follower.outputs.spool import STANDARD_OUTPUT
from follower.outputs.terminal import Terminal
from follower.score import load_score


def follow(arguments: argparse.Namespace, extra_outputs: Iterable[Output] = ()) -> int:
    """Follow until the input ends or the user stops it, and return the exit status.

    What is quick to refuse comes first, the device is opened once all is compiled, and files are written last.
    """
    _check_files(arguments)
    if arguments.web_lan and arguments.web is None:
        arguments.web = WEB_PORT
    config = _config(arguments)
    with Terminal() as terminal, ExitStack() as opened:
        say = terminal.say
        source = _source(arguments, config, say, opened)
        replayed = _replayed_commands(arguments.audio, say)
        commands = CommandQueue(say)
        if arguments.control:
            opened.enter_context(closing(ControlPort(arguments.control, config.control, commands, say)))
        sender = opened.enter_context(closing(OscSender(arguments.osc or _receivers(config), say)))
        score = load_score(arguments.score)
        performing = Performing(arguments, config, score, sender, opened)
        performing.invite(commands, say)

        from follower.cli.loop import Loop
        from follower.tracking import Follower

        follower = Follower(
            score,
            source.sample_rate,
            config=config,
            parts=performing.followed_parts,
            start=arguments.start,
            tuning_hz=arguments.tuning,
        )
        if isinstance(source, Microphone):
            opened.enter_context(source)
        outputs = Outputs(say)
        loop = Loop(follower, outputs, commands, say, performing.obey, gate=performing.gate(source.sample_rate))
        with loop.stopped_by_signals(), outputs:
            outputs.add(OscPositions(sender, config.osc, score))
            performing.start(outputs.add)
            if arguments.record and source.sample_rate:
                loop.recorder = _recorder(Path(arguments.record), source.sample_rate, say)
                outputs.add(loop.recorder)
            if arguments.log:
                outputs.add(Log(arguments.log, lambda: loop.stopped))
            if not isinstance(source, KeySource):
                outputs.add(SoundCheck(lambda: source.clipping, config.live.silent_db, say))
            outputs.add(terminal)
            for output in extra_outputs:
                outputs.add(output)
            loop.run(source, replayed)
    return EXIT_FAILURE if outputs.failed else 0


def _config(arguments: argparse.Namespace) -> Config:
    """Return the config, with the options that stand for settings laid over it."""
    options = (("pages", "lead_seconds", arguments.turn_lead), ("output", "latency_seconds", arguments.latency))
    layers = [{section: {name: value}} for section, name, value in options if value is not None]
    return load_config(*arguments.config, *layers)


def _receivers(config: Config) -> list[Endpoint]:
    try:
        return [Endpoint.parse(text) for text in config.output.receivers]
    except InputError as error:
        raise InputError(f"setting 'output.receivers': {error}") from None


def _source(arguments: argparse.Namespace, config: Config, say: Say, opened: ExitStack) -> Source | KeySource:
    if arguments.midi_in is not None or (arguments.audio is not None and is_midi_file(arguments.audio)):
        return _key_source(arguments, config.features.frame_rate_hz, say, opened)
    if arguments.audio is None:
        return Microphone(find_input(arguments.device), arguments.channel, say, config.live.stall_seconds)
    audio = opened.enter_context(AudioFile(arguments.audio, arguments.channel))
    speaker = opened.enter_context(closing(Speaker(audio.sample_rate))) if arguments.play else None
    if audio.is_stream:
        return Pipe(audio, say, config.live.stall_seconds, fast=arguments.fast, speaker=speaker)
    return Playback(audio, fast=arguments.fast, speaker=speaker)


def _key_source(arguments: argparse.Namespace, frame_rate_hz: float, say: Say, opened: ExitStack) -> KeySource:
    for option in ("play", "record", "channel"):
        if getattr(arguments, option):
            raise InputError(f"{arguments.audio or '--midi-in'}: gives key presses, not sound. Leave out --{option}.")
    if arguments.midi_in is not None:
        return opened.enter_context(closing(Keyboard(arguments.midi_in, frame_rate_hz, say)))
    return KeySource(read_keys(arguments.audio), frame_rate_hz, fast=arguments.fast)


def _replayed_commands(audio: str | None, say: Say) -> list[TimedCommand]:
    if audio is None or not os.path.isfile(journal := journal_path(Path(audio))):  # noqa: PTH113 (Path.is_file can raise)
        return []
    if commands := read_journal(journal):
        say(f"{journal}: replaying the commands that came during the recording.")
    return commands


def _recorder(path: Path, sample_rate: int, say: Say) -> Recorder:
    """Start a recording. An earlier one is moved aside: the restart after a bad night must not erase it."""
    if path.is_file() and path.stat().st_size:
        names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
        aside = next(name for name in names if not name.exists())
        path.rename(aside)
        if journal_path(path).exists():
            journal_path(path).rename(journal_path(aside))
        say(f"{path}: the earlier recording is now {aside}.")
    is_device = path.exists() and not path.is_file()
    return Recorder(path, None if is_device else journal_path(path), sample_rate)


def _check_files(arguments: argparse.Namespace) -> None:
    """Refuse an output that would overwrite an input or the other output."""
    if arguments.record is not None and Path(arguments.record).suffix.lower() != ".wav":
        raise InputError(f"{arguments.record}: --record writes WAV. Give a name that ends in .wav.")
    taken = [name for name in (arguments.score, arguments.audio, *arguments.config) if name and Path(name).exists()]
    for option, name in (("--record", arguments.record), ("--log", arguments.log)):
        if name and name != STANDARD_OUTPUT:
            if any(_same_file(Path(name), Path(other)) for other in taken):
                raise InputError(f"{name}: {option} would overwrite a file that this command uses. Give another name.")
            taken.append(name)


def _same_file(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else os.path.realpath(one) == os.path.realpath(other)
