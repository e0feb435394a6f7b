"""The settings of what is sent and received. `configs/stage.toml` explains each one and holds its default."""

import re
from dataclasses import dataclass
from typing import Annotated

from follower.config.schema import Range
from follower.errors import InputError

_ADDRESS = re.compile(r"(/[!-~]{1,255})?")


@dataclass(frozen=True)
class Osc:
    """The address of each message; an empty one is not sent."""

    position: str
    onset: str
    beat: str
    measure: str
    state: str

    def __post_init__(self) -> None:
        _check_addresses("osc", self)


@dataclass(frozen=True)
class Control:
    """The address of each command; an empty one is not obeyed."""

    goto: str
    pause: str
    resume: str
    reset: str

    def __post_init__(self) -> None:
        _check_addresses("control", self)


@dataclass(frozen=True)
class Live:
    """When the input counts as faulty."""

    stale_seconds: Annotated[float, Range(0.05, 60)]
    stall_seconds: Annotated[float, Range(0.2, 60)]
    silent_db: Annotated[float, Range(-120, 0)]


@dataclass(frozen=True)
class StageSettings:
    """The sections of a config that concern the program around the engine."""

    osc: Osc
    control: Control
    live: Live


def _check_addresses(name: str, section: object) -> None:
    for setting, address in vars(section).items():
        if not _ADDRESS.fullmatch(address):
            raise InputError(
                f"setting '{name}.{setting}' must be empty, or start with '/' and be ASCII without spaces, "
                f"not {address!r}."
            )
