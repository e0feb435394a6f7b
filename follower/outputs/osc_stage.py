"""The OSC messages that act on stage: predictions, the steady tempo, pages and cues. docs/osc.md lists them."""

import math

from follower.config import Config
from follower.outputs.cues import CueFinder, all_cues
from follower.outputs.foresight import Foresight
from follower.outputs.osc import REPEAT_SECONDS
from follower.outputs.osc_sender import OscSender
from follower.outputs.pages import PageTurner
from follower.outputs.prediction import Predictor
from follower.outputs.ways import Ways
from follower.position import Position


class OscStage:
    """Reads a predictor and a page turner that have had the same position.

    Stale positions send nothing, and their cues are lost. The first fresh one brings the rest up to date.
    """

    def __init__(self, sender: OscSender, config: Config, ways: Ways, predictor: Predictor, turner: PageTurner) -> None:
        self._send_cue = sender.message(config.osc.cue, "s")
        self._send_next = sender.message(config.osc.next, "ff")
        self._send_tempo = sender.message(config.osc.tempo, "f")
        self._send_page = sender.message(config.osc.page, "i")
        self._settings, self._turner = config.output, turner
        self._cues = CueFinder(ways, all_cues(ways.graph.score, config.cues))
        self._foresight = Foresight(predictor)
        self._page, self._page_due_seconds = 0, -math.inf

    def send(self, position: Position, stale: bool) -> None:
        """Send what is new."""
        cues = self._cues.passed(position)
        if stale:
            return
        for name in cues:
            self._send_cue(name)
        if predicted := self._foresight.next_onset(position):
            self._send_next(predicted[0], max(predicted[1] - position.time - self._settings.latency_seconds, 0.0))
        if tempo := self._foresight.new_tempo(position):
            self._send_tempo(max(tempo, self._settings.least_tempo))
        if self._turner.page != self._page or position.time >= self._page_due_seconds:
            self._page, self._page_due_seconds = self._turner.page, position.time + REPEAT_SECONDS
            self._send_page(self._page)

    def close(self) -> None:
        """Do nothing: the sender is shared, and its owner closes it."""
