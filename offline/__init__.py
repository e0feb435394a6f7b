"""Align a whole recording with its score. Names are imported on first use, so that the command starts quickly."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from offline.aligner import align
    from offline.alignment import Alignment

__all__ = ["Alignment", "align"]

_HOMES = {"align": "aligner", "Alignment": "alignment"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"offline.{_HOMES[name]}"), name)
