"""The settings of the engine. `configs/piano.toml` explains each one and holds its default."""

from dataclasses import dataclass
from typing import Annotated

from follower.config.schema import Range


@dataclass(frozen=True)
class Features:
    """How sound becomes frames."""

    frame_rate_hz: Annotated[float, Range(25, 100)]
