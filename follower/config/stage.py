"""The settings of what is sent out. `configs/stage.toml` explains each one and holds its default."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Osc:
    """The address of each message; an empty one is not sent."""

    position: str
    onset: str
    beat: str
    measure: str
    state: str


@dataclass(frozen=True)
class StageSettings:
    """The sections of a config that concern the outputs."""

    osc: Osc
