"""Checks that a result can be written, made before the work that would be lost."""

import os
from collections.abc import Iterable
from pathlib import Path

from follower.errors import InputError
from follower.files import StrPath


def check_destination(path: StrPath, *, inputs: Iterable[StrPath | None]) -> None:
    """Raise an InputError if a file cannot be made at a path, or would replace one of the inputs."""
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"{path}: is a folder. Give the name of a file to write.")
        if target.is_file() and any(each and Path(each).exists() and target.samefile(each) for each in inputs):
            raise InputError(f"{path}: is an input, and would be overwritten. Give another name for the output.")
        if target.exists() and not target.is_file():
            return
        folder = target.resolve().parent
        if not folder.is_dir():
            raise InputError(f"{path}: cannot be written, as there is no folder {folder}. Make it first.")
        if not os.access(folder, os.W_OK):
            raise InputError(f"{path}: cannot be written, as its folder is read-only. Choose another.")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from error
