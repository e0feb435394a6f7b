"""Wires the outputs that act on stage: predictions, cues, pages, the page view and the accompanist."""

import argparse
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from follower.config import Config
from follower.errors import InputError
from follower.inputs.commands import CommandQueue
from follower.inputs.enter_key import resume_on_enter
from follower.inputs.source import Say
from follower.outputs.accompaniment.accompanist import Accompanist
from follower.outputs.accompaniment.gate import Gate
from follower.outputs.accompaniment.player import Player
from follower.outputs.midi_out import MidiOut
from follower.outputs.osc_sender import OscSender
from follower.outputs.osc_stage import OscStage
from follower.outputs.output import Output
from follower.outputs.pages import PageTurner
from follower.outputs.prediction import Predictor
from follower.outputs.turns import AppPages, Turn, key_turn
from follower.outputs.ways import Ways
from follower.score.graph import onset_graph
from follower.score.lookup import find_parts
from follower.score.model import Score

if TYPE_CHECKING:
    from follower.outputs.web.view import PageView


class Performing:
    """Checks the options and opens the ports at once, before the engine is compiled. `opened` closes them."""

    def __init__(
        self, arguments: argparse.Namespace, config: Config, score: Score, sender: OscSender, opened: ExitStack
    ) -> None:
        self._arguments, self._config, self._score, self._opened = arguments, config, score, opened
        self._midi_ports: dict[str, MidiOut] = {}
        played, followed = _share_parts(arguments, score)
        self.followed_parts = None if followed is None else [part + 1 for part in sorted(followed)]
        graph = onset_graph(score, followed)
        self._ways = Ways(graph)
        self._predictor = Predictor(self._ways)
        self._turner = PageTurner(self._ways, self._predictor, config.pages)
        self._osc = OscStage(sender, config, self._ways, self._predictor, self._turner)
        self._accompanist = Accompanist(graph, played, self._predictor, config, arguments.start) if played else None
        self._instruments = [sender.message(config.osc.note, "iii")]
        if arguments.midi_out:
            self._instruments.append(self._midi_out(arguments.midi_out).note)
        self._turns = [key_turn(config.pages)] if arguments.turn_keys else []
        if arguments.turn_midi:
            self._turns.append(self._midi_turn(arguments.turn_midi))
        self._view: PageView | None = None

    def invite(self, commands: CommandQueue, say: Say) -> None:
        """Open the page view and listen for Enter, as far as they are asked for."""
        arguments = self._arguments
        if arguments.web is not None:
            from follower.outputs.web.view import PageView

            view = PageView(self._ways, self._predictor, self._turner, self._config.web, commands.submit, say)
            self._view = self._opened.enter_context(closing(view))
            say(f"the page view is at {' or '.join(view.open(arguments.web, lan=arguments.web_lan))}")
        if self._accompanist and arguments.audio != "-":
            resume_on_enter(commands)
        if self._accompanist and self._accompanist.has_introduction:
            say("to start the introduction, press Enter or send resume.")

    def start(self, add: Callable[[Output], None]) -> None:
        """Add the outputs. Each comes after those that it reads."""
        add(self._predictor)
        if self._accompanist:
            add(Player(self._accompanist, self._instruments, fast=self._arguments.fast))
        add(self._turner)
        add(self._osc)
        for turn in self._turns:
            add(AppPages(self._turner, turn))
        if self._view:
            add(self._view)

    def gate(self, sample_rate: int | None) -> Gate | None:
        """Return what must stand before the follower, if the accompanist's sound can reach it."""
        return Gate(self._accompanist, sample_rate) if self._accompanist and sample_rate else None

    def obey(self, action: str, target: int | str | None) -> None:
        """Pass on a command that the follower has taken."""
        if self._accompanist:
            self._accompanist.obey(action, target)

    def _midi_out(self, wanted: str) -> MidiOut:
        if wanted not in self._midi_ports:
            self._midi_ports[wanted] = self._opened.enter_context(closing(MidiOut(wanted)))
        return self._midi_ports[wanted]

    def _midi_turn(self, wanted: str) -> Turn:
        port, pages = self._midi_out(wanted), self._config.pages
        return lambda forward: port.tap(pages.next_midi if forward else pages.previous_midi, pages.midi_channel)


def _share_parts(arguments: argparse.Namespace, score: Score) -> tuple[frozenset[int], frozenset[int] | None]:
    """Return the parts to play, and those to follow unless that is all."""
    played = find_parts(score, arguments.accompany or ())
    followed = None if arguments.parts is None else find_parts(score, arguments.parts)
    if not played:
        return played, followed
    followed = (followed or frozenset(note.part for note in score.notes)) - played
    if not followed:
        raise InputError(
            f"{score.source}: --accompany leaves no part to follow. Name fewer: 'follower info' lists the parts."
        )
    return played, followed
