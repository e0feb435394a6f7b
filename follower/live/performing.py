"""Wires a stage to what carries out its events: OSC, instruments, sheet-music apps and the page view."""

from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from follower.config.stage import WEB_PORT
from follower.inputs.commands import CommandQueue
from follower.inputs.enter_key import resume_on_enter
from follower.inputs.source import Say
from follower.live.options import FollowOptions
from follower.outputs.midi_out import MidiOut
from follower.outputs.osc import OscOutput
from follower.outputs.osc_sender import OscSender
from follower.outputs.output import Outputs
from follower.outputs.player import Player
from follower.outputs.turns import AppPages, Turn, key_turn
from follower.score.model import Score
from follower.stage.stage import Stage

if TYPE_CHECKING:
    from follower.web.view import PageView


class Performing:
    """Checks the options and opens the ports at once, before the engine is compiled. `opened` closes them."""

    def __init__(
        self, score: Score, options: FollowOptions, sender: OscSender, outputs: Outputs, opened: ExitStack
    ) -> None:
        self._options, self._outputs, self._opened, config = options, outputs, opened, options.config
        self.stage = Stage(
            score,
            config=config,
            parts=options.parts,
            accompany=options.accompany,
            start=options.start,
            on_failure=self._give_up,
        )
        self._osc = OscOutput(sender, config, score.measures[0].quarter)
        self._midi_ports: dict[str, MidiOut] = {}
        self._instruments = [sender.message(config.osc.note, "iii")]
        if options.midi_out:
            self._instruments.append(self._midi_out(options.midi_out).note)
        self._turns = [key_turn(config.pages)] if options.turn_keys else []
        if options.turn_midi:
            self._turns.append(self._midi_turn(options.turn_midi))
        self._view: PageView | None = None
        self._player: Player | None = None

    def invite(self, commands: CommandQueue, say: Say) -> None:
        """Open the page view and listen for Enter, as far as they are asked for."""
        options = self._options
        if options.web_port is not None or options.web_lan:
            from follower.web.view import PageView

            self._view = self._opened.enter_context(closing(PageView(self.stage, commands.submit, say)))
            addresses = self._view.open(WEB_PORT if options.web_port is None else options.web_port, lan=options.web_lan)
            say(f"the page view is at {' or '.join(addresses)}")
        if options.accompany and options.audio != "-":
            resume_on_enter(commands)
        if self.stage.has_introduction:
            say("to start the introduction, press Enter or send resume.")

    def start(self) -> None:
        """Add the outputs."""
        self._outputs.add(self._osc)
        if self._options.accompany:
            self._player = Player(self._instruments, fast=self._options.fast)
            self._outputs.add(self._player)
        for turn in self._turns:
            self._outputs.add(AppPages(turn))
        if self._view:
            self._outputs.add(self._view)

    def _give_up(self, job: str, error: Exception) -> None:
        self._outputs.give_up(job, error)
        if self._player:
            self._player.silence()  # The job may have owed the ends of some notes.

    def _midi_out(self, wanted: str) -> MidiOut:
        if wanted not in self._midi_ports:
            self._midi_ports[wanted] = self._opened.enter_context(closing(MidiOut(wanted)))
        return self._midi_ports[wanted]

    def _midi_turn(self, wanted: str) -> Turn:
        port, pages = self._midi_out(wanted), self._options.config.pages
        return lambda forward: port.tap(pages.next_midi if forward else pages.previous_midi, pages.midi_channel)
