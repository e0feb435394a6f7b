"""Follow a musician through a score. Names are imported on first use, so that the command starts quickly."""

import importlib
from typing import TYPE_CHECKING, Any

from follower.errors import FollowerError, FollowerWarning, InputError
from follower.position import Position, State
from follower.version import __version__

if TYPE_CHECKING:
    from follower.config import Config, load_config
    from follower.score import Score, load_score
    from follower.tracking import Follower

__all__ = [
    "Config",
    "Follower",
    "FollowerError",
    "FollowerWarning",
    "InputError",
    "Position",
    "Score",
    "State",
    "__version__",
    "load_config",
    "load_score",
]

_HOMES = {"Config": "config", "load_config": "config", "Score": "score", "load_score": "score", "Follower": "tracking"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"follower.{_HOMES[name]}"), name)
