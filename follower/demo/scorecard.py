"""Compares what the follower reported with what was played."""

import statistics
from collections.abc import Mapping, Sequence

from follower.position import Position
from follower.stage.events import Event

TOLERANCES_MILLISECONDS = (50, 100)


class Scorecard:
    """An output that notes when each onset was first reported."""

    def __init__(self, true_seconds: Mapping[int, float]) -> None:
        self._true_seconds = true_seconds
        self._reported_seconds: dict[int, float] = {}
        self._heard_seconds = 0.0

    def send(self, position: Position, events: Sequence[Event], stale: bool) -> None:
        """Note the onsets reached."""
        self._heard_seconds = position.time
        for arrival in position.arrivals:
            self._reported_seconds.setdefault(arrival.onset, position.time)

    def close(self) -> None:
        """Do nothing: the verdict is asked for afterwards."""

    def verdict(self) -> str:
        """Return how well the onsets played so far were followed. One that was missed is within no tolerance."""
        played = {onset: seconds for onset, seconds in self._true_seconds.items() if seconds <= self._heard_seconds}
        errors = [
            1000 * abs(self._reported_seconds[onset] - seconds)
            for onset, seconds in played.items()
            if onset in self._reported_seconds
        ]
        summary = f"Followed {len(errors)} of {len(played)} onsets"
        if not errors:
            return f"{summary}."
        shares = ", ".join(
            f"{sum(error <= limit for error in errors) / len(played):.1%} within {limit} ms"
            for limit in TOLERANCES_MILLISECONDS
        )
        return f"{summary}: {shares}; median error {statistics.median(errors):.0f} ms, delay included."
