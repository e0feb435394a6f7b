"""Plays a score as a person might, and remembers when each onset fell."""

import math
import random
from typing import NamedTuple

from follower.demo.synthesiser import Tone
from follower.score.graph import OnsetGraph

LEAD_IN_SECONDS = 1.0
QUARTERS_A_MINUTE = 146.0
PHRASE_QUARTERS = 24.0
RUBATO = 0.12  # The beat is this much longer at the ends of a phrase, and shorter in its middle.
CLOSING_QUARTERS = 9.0
CLOSING_SLOWDOWN = 0.45
UNEVENNESS = 0.04  # Each gap deviates by this share of itself.
LEGATO = 0.95  # A note is held for this share of its written length.
TOP_VELOCITY, LOWER_VELOCITY, VELOCITY_DEVIATION = 84, 66, 5
SEED = 114


class Performance(NamedTuple):
    """What was played, and the truth about it."""

    tones: list[Tone]
    onset_seconds: dict[int, float]  # by index into the onset graph, in the order played


def perform(graph: OnsetGraph) -> Performance:
    """Play all repeats, with rubato and a closing ritardando. The result is the same each time."""
    chance = random.Random(SEED)
    route = [0]
    while (following := int(graph.successors[route[-1], 0])) < len(graph):
        route.append(following)
    total_quarters = float(graph.gap_quarters[route, 0].sum())
    performance = Performance([], {})
    seconds, quarters = LEAD_IN_SECONDS, 0.0
    for onset in route:
        period_seconds = _period_seconds(quarters, total_quarters)
        performance.onset_seconds[onset] = seconds
        for note in graph.notes_at(onset):
            velocity = chance.gauss(LOWER_VELOCITY if note.part else TOP_VELOCITY, VELOCITY_DEVIATION)
            length_seconds = note.length_quarters * period_seconds * LEGATO
            performance.tones.append(Tone(seconds, length_seconds, note.pitch, velocity))
        gap_quarters = float(graph.gap_quarters[onset, 0])
        seconds += gap_quarters * period_seconds * chance.gauss(1.0, UNEVENNESS)
        quarters += gap_quarters
    return performance


def _period_seconds(quarters: float, total_quarters: float) -> float:
    phrasing = RUBATO * math.cos(math.tau * quarters / PHRASE_QUARTERS)
    closing = CLOSING_SLOWDOWN * max(0.0, 1 - (total_quarters - quarters) / CLOSING_QUARTERS)
    return 60 / QUARTERS_A_MINUTE * (1 + phrasing + closing)
