"""The names of the methods, levels and formats. This module is light, as the command's help reads it."""

from collections.abc import Collection
from pathlib import Path

from follower.config.schema import suggest
from follower.errors import InputError
from follower.files import StrPath

METHODS = ("default", "paper")
LEVELS = ("note", "onset", "beat", "measure")
EXTENSIONS = {  # A format's usual extension comes first.
    "csv": (".csv",),
    "json": (".json",),
    "audacity": (".txt",),
    "sonic-visualiser": (".sv.csv",),
    "midi": (".mid", ".midi"),
    "match": (".match",),
    "parangonar": (".parangonar.json",),
}
NOTE_FORMATS = ("midi", "match", "parangonar")  # These formats have no level but the note.


def check_choice(name: str, known: Collection[str], kind: str) -> None:
    """Raise an InputError unless a name is one of the known ones."""
    if name not in known:
        raise InputError(f"unknown {kind} '{name}'. {suggest(str(name), known)}")


def check_format(format: str, level: str | None) -> None:
    """Raise an InputError unless a format exists and can hold a level."""
    check_choice(format, EXTENSIONS, "format")
    if level is not None:
        check_choice(level, LEVELS, "level")
    if format in NOTE_FORMATS and level not in (None, "note"):
        raise InputError(f"the {format} format always holds notes, not {level}s. Leave out the level.")


def format_of(path: StrPath) -> str:
    """Return the format that a file's name asks for: CSV if it has no extension."""
    name = Path(path).name.lower()
    formats = {extension: format for format, extensions in EXTENSIONS.items() for extension in extensions}
    if fitting := [extension for extension in formats if name.endswith(extension)]:
        return formats[max(fitting, key=len)]
    if "." not in name.lstrip("."):
        return "csv"
    raise InputError(f"{path}: its extension names no format. Use one of {' '.join(formats)}, or give --format.")
