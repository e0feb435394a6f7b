"""What a running follower is asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from follower.config import Config, load_config
from follower.files import StrPath
from follower.ports.endpoint import Endpoint
from follower.score.lookup import PartNames


@dataclass(frozen=True, kw_only=True)
class FollowOptions:
    """The options of `follower follow`, which docs/usage.md explains. Without an input, it hears the microphone."""

    config: Config = field(default_factory=load_config)
    parts: PartNames | None = None
    accompany: PartNames | None = None
    start: int | str | None = None
    tuning_hz: float | None = None
    transpose: int | None = None
    device: str | None = None
    audio: StrPath | None = None
    midi_in: str | None = None
    channel: int | None = None
    play: bool = False
    fast: bool = False
    osc: Sequence[Endpoint | str] = ()  # If there is none, those of the config count.
    control: Endpoint | str | None = None
    log: StrPath | None = None
    record: StrPath | None = None
    midi_out: str | None = None
    turn_keys: bool = False
    turn_midi: str | None = None
    web_port: int | None = None
    web_lan: bool = False
