"""Named settings as the coordinates of a search, in which a step of one is a large change of any of them."""

import math
import typing
from collections.abc import Iterable, Sequence
from typing import Annotated

from follower.config import Config, engine_settings
from follower.config.listening import ListeningSettings
from follower.config.schema import Range, setting_hints, suggest
from follower.errors import InputError

DIGITS = 3  # Fitted values are rounded to so many significant digits.
NEAR_LIMIT = 0.002  # A value at a limit starts this share of its range inside it.
LINEAR_STEPS = 8  # The range of a signed setting is so many steps wide.

# These change what the filterbank puts out, or are a matter of taste or of speed and not of accuracy.
_NEVER = ("features.frame_rate_hz", "features.tuning_hz", "reporting.glide_quarters")
_ONLY_BY_NAME = ("search.", "timing.slowest_tempo", "timing.fastest_tempo")


def fittable() -> dict[str, Range]:
    """Return the limits of each setting that can be fitted."""
    hints = setting_hints(ListeningSettings)
    numbers = {name: typing.get_args(hint) for name, hint in hints.items() if typing.get_origin(hint) is Annotated}
    return {name: limits for name, (kind, limits) in numbers.items() if kind is float and name not in _NEVER}


def expand(wanted: Iterable[str]) -> list[str]:
    """Return the settings with these names, and those in the sections with these names."""
    known, names = fittable(), []
    for each in wanted:
        within = [name for name in known if name.startswith(f"{each}.") and not name.startswith(_ONLY_BY_NAME)]
        if each not in known and not within:
            sections = {name.rpartition(".")[0] for name in known}
            raise InputError(f"'{each}' names no setting that can be fitted. {suggest(each, [*known, *sections])}")
        names += within or [each]
    return list(dict.fromkeys(names))


class Space:
    """Maps any point to values within their limits. The origin gives the values of `start`."""

    def __init__(self, names: Sequence[str], start: Config) -> None:
        limits, values = fittable(), engine_settings(start)
        self.names = list(names)
        self._axes = [(values[name], limits[name]) for name in names]

    def values(self, point: Iterable[float]) -> dict[str, float]:
        """Return each setting's value at a point."""
        moved = (_moved(start, limits, step) for (start, limits), step in zip(self._axes, point, strict=True))
        return dict(zip(self.names, moved, strict=True))


def _moved(start: float, limits: Range, step: float) -> float:
    """Move a signed value by addition, and any other by its log odds between the limits, which is nearly by ratio."""
    lowest, highest = limits
    if lowest < 0:
        value = start + step * (highest - lowest) / LINEAR_STEPS
    else:
        share = (start - lowest) / (highest - lowest)
        share = share if 0 < share < 1 else abs(share - NEAR_LIMIT)
        odds = share / (1 - share) * math.exp(min(max(step, -50.0), 50.0))
        value = lowest + (highest - lowest) * odds / (1 + odds)
    return float(min(max(float(f"{value:.{DIGITS}g}"), lowest), highest))
