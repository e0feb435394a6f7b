"""Checks tables from TOML against dataclasses whose annotations state the allowed values."""

import dataclasses
import difflib
import functools
import typing
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, NamedTuple, TypeVar

from follower.errors import InputError

Section = TypeVar("Section")

_TYPE_NAMES = {float: "a number", int: "a whole number", bool: "true or false", str: "text in quotes"}


class Range(NamedTuple):
    """The limits of a number, both allowed."""

    lowest: float
    highest: float


def build(section: type[Section], table: Mapping[str, Any], prefix: str = "") -> Section:
    """Return a dataclass filled from a table, or raise an InputError that names the setting at fault."""
    hints = typing.get_type_hints(section, include_extras=True)
    for name in table:
        if name not in hints:
            raise InputError(f"unknown setting '{prefix}{name}'. {suggest(name, hints)}")
    return section(**{name: _checked(value, hints[name], prefix + name) for name, value in table.items()})


@functools.cache
def setting_hints(section: type) -> dict[str, Any]:
    """Return the annotation of each setting in a section and in those within it, by its dotted name."""
    found: dict[str, Any] = {}
    for name, hint in typing.get_type_hints(section, include_extras=True).items():
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            found |= {f"{name}.{inner}": each for inner, each in setting_hints(hint).items()}
        else:
            found[name] = hint
    return found


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or lists them all."""
    names = sorted(known)
    near = difflib.get_close_matches(name, names, n=1)
    return f"Did you mean '{near[0]}'?" if near else f"Choose from: {', '.join(names)}."


def _checked(value: Any, hint: Any, name: str) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        lowest, highest = arguments[1]
        if type(value) in (int, float) and not lowest <= value <= highest:
            raise InputError(f"setting '{name}' must be from {lowest:g} to {highest:g}, not {value!s:.20}.")
        return _checked(value, arguments[0], name)
    if origin is tuple:
        _expect(isinstance(value, list | tuple), name, "a list", value)
        return tuple(_checked(item, arguments[0], name) for item in value)
    if origin is Mapping:
        _expect(isinstance(value, dict), name, "a table", value)
        return {key: _checked(item, arguments[1], f"{name}.{key}") for key, item in value.items()}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        _expect(isinstance(value, dict), name, "a table", value)
        return build(hint, value, f"{name}.")
    kinds = arguments or (hint,)
    if type(value) is int and float in kinds:
        return float(value)
    _expect(type(value) in kinds, name, " or ".join(_TYPE_NAMES[kind] for kind in kinds), value)
    return value


def _expect(holds: bool, name: str, expected: str, value: Any) -> None:
    if not holds:
        raise InputError(f"setting '{name}' must be {expected}, not {value!r}.")
