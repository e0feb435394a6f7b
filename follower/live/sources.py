"""Opens the input that the options name."""

import os
from contextlib import ExitStack, closing
from pathlib import Path

from follower.errors import InputError
from follower.inputs.audio_file import AudioFile
from follower.inputs.journal import TimedCommand, journal_path, read_journal
from follower.inputs.keyboard import Keyboard, KeySource
from follower.inputs.microphone import Microphone
from follower.inputs.midi_file import is_midi_file, read_keys
from follower.inputs.playback import Pipe, Playback
from follower.inputs.source import Say, Source
from follower.inputs.speaker import Speaker
from follower.live.options import FollowOptions


def open_source(options: FollowOptions, say: Say, opened: ExitStack) -> Source | KeySource:
    """Return the input, which `opened` closes. A microphone has still to be entered."""
    stall_seconds = options.config.live.stall_seconds
    if options.midi_in is not None or (options.audio is not None and is_midi_file(options.audio)):
        return _key_source(options, say, opened)
    if options.audio is None:
        return Microphone(options.device, options.channel, say, stall_seconds)
    audio = opened.enter_context(AudioFile(options.audio, options.channel))
    speaker = opened.enter_context(closing(Speaker(audio.sample_rate))) if options.play else None
    if audio.is_stream:
        return Pipe(audio, say, stall_seconds, fast=options.fast, speaker=speaker)
    return Playback(audio, fast=options.fast, speaker=speaker)


def _key_source(options: FollowOptions, say: Say, opened: ExitStack) -> KeySource:
    frame_rate_hz = options.config.features.frame_rate_hz
    for option in ("play", "record", "channel"):
        if getattr(options, option):
            raise InputError(f"{options.audio or '--midi-in'}: gives key presses, not sound. Leave out --{option}.")
    if options.midi_in is not None:
        return opened.enter_context(closing(Keyboard(options.midi_in, frame_rate_hz, say)))
    assert options.audio is not None
    return KeySource(read_keys(options.audio), frame_rate_hz, fast=options.fast)


def replayed_commands(options: FollowOptions, say: Say) -> list[TimedCommand]:
    """Return the commands that were recorded with the input, if it is a recording of a night."""
    if options.audio is None:
        return []
    journal = journal_path(Path(options.audio))
    if not os.path.isfile(journal):  # noqa: PTH113 (Path.is_file can raise)
        return []
    if commands := read_journal(journal):
        say(f"{journal}: replaying the commands that came during the recording.")
    return commands
