"""The commands of a recorded performance, kept beside its sound so that a replay obeys them at the same samples.

The file has one JSON list on each line: the count of samples heard, the action and the target.
"""

import json
from pathlib import Path

from follower.errors import InputError
from follower.files import read_text
from follower.inputs.commands import Command

TimedCommand = tuple[int, Command]


def journal_path(recording: Path) -> Path:
    """Return where the commands of a recording are kept."""
    return recording.with_name(f"{recording.name}.commands")


def journal_line(samples: int, command: Command) -> bytes:
    """Return the line for a command that was obeyed after so many samples."""
    return json.dumps([samples, *command]).encode() + b"\n"


def read_journal(path: Path) -> list[TimedCommand]:
    """Return the commands in order of time. A last line without its end, as a kill may leave, is dropped."""
    commands = []
    for number, line in enumerate(read_text(path).split("\n")[:-1], 1):
        try:
            samples, action, target = json.loads(line)
            valid = type(samples) is int and samples >= 0 and Command(action, target).is_valid()
        except (ValueError, TypeError, RecursionError):
            valid = False
        if not valid:
            raise InputError(f"{path}: line {number} is not a command. Mend it, or remove the file.")
        commands.append((samples, Command(action, target)))
    return sorted(commands, key=lambda timed: timed[0])
