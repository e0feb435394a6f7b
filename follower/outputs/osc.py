"""The position as OSC messages. docs/osc.md lists them."""

import math

from follower.config.stage import Osc
from follower.outputs.beats import BeatCounter
from follower.outputs.osc_sender import OscSender
from follower.position import Position, State
from follower.score.model import Score

REPEAT_SECONDS = 1.0  # UDP may drop a packet, and a receiver may start late


class OscPositions:
    """Sends state, measure, beat, onset and position, in that order within a frame.

    Nothing is sent for stale positions. The first fresh one brings the state and the measure up to date.
    """

    def __init__(self, sender: OscSender, addresses: Osc, score: Score) -> None:
        self._send_position = sender.message(addresses.position, "fifff")
        self._send_onset = sender.message(addresses.onset, "fiff")
        self._send_beat = sender.message(addresses.beat, "ii")
        self._send_measure = sender.message(addresses.measure, "ii")
        self._send_state = sender.message(addresses.state, "s")
        self._send_position_quarters = sender.message(addresses.position_quarters, "f")
        self._send_onset_quarters = sender.message(addresses.onset_quarters, "f")
        self._first_quarter = score.measures[0].quarter
        self._beats = BeatCounter(score.measures)
        self._bar_of = _bars(score)
        self._state: State | None = None
        self._state_due_seconds = -math.inf
        self._bar: tuple[int, int | None] | None = None

    def send(self, position: Position, stale: bool) -> None:
        """Send what is new."""
        beats = self._beats.passed(position)
        if stale:
            return
        if position.state is not self._state or position.time >= self._state_due_seconds:
            self._state, self._state_due_seconds = position.state, position.time + REPEAT_SECONDS
            self._send_state(position.state.value)
        if position.measure_index is None or position.quarter is None:
            self._bar = None
            return
        if (bar := (self._bar_of[position.measure_index], position.pass_)) != self._bar:
            self._bar = bar
            self._send_measure(position.measure, position.pass_)
        for beat in beats:
            self._send_beat(*beat)
        for arrival in position.arrivals:
            self._send_onset(arrival.quarter, arrival.measure, arrival.beat, arrival.seconds_ago)
            self._send_onset_quarters(arrival.quarter - self._first_quarter)
        tempo = position.tempo or 0.0
        self._send_position(position.quarter, position.measure, position.beat, tempo, position.confidence)
        self._send_position_quarters(position.quarter - self._first_quarter)

    def close(self) -> None:
        """Do nothing: the sender is shared, and its owner closes it."""


def _bars(score: Score) -> list[int]:
    """Return, for each written measure, the index of its first half if a repeat sign splits it, or else its own."""
    bars: list[int] = []
    for index, measure in enumerate(score.measures):
        second_half = index > 0 and measure.first_beat > 1 and measure.label == score.measures[index - 1].label
        bars.append(bars[-1] if second_half else index)
    return bars
