"""Picks the preset for the instrument that a score names."""

import re
from collections.abc import Iterable

from follower.score.model import Part
from follower.score.words import folded

_NAMES = {  # in English, Italian, German and French; the first match counts
    "harpsichord": r"harpsichord|(?:clavi)?cembalo|clavecin",
    "piano": r"piano\w*|klavier|keyboard",
    "organ": r"organo?|orgel|orgue",
    "guitar": r"guitare?|chitarra|gitarre|lute|liuto|laute|luth",
    "winds": r"flutes?|flaut[oi]|\w*floten?|piccolo|recorders?|obo(?:es?|i)|hautbois|clarinet\w*|klarinetten?|bassoons?"
    r"|bassons?|fagott\w*|sax\w*|horns?|corn[oi]|cors?|trumpets?|tromb\w+|trompet\w+|posaunen?|tubas?",
    "strings": r"viol\w+|\w*geigen?|fiddle|bratschen?|cell[oi]s?|(?:contra|kontra|contre|double )bass\w*|strings?",
    "voice": r"voice|vocals?|voce|voix|canto|chant|gesang|singstimme|sopran\w*|mezzo\w*|tenor\w*|bariton\w*|choir|chor",
}
_PATTERNS = {preset: re.compile(rf"\b(?:{names})\b") for preset, names in _NAMES.items()}


def preset_for(parts: Iterable[Part]) -> str | None:
    """Return the preset that all the parts' names point to, if they agree and it is not the default."""
    found = {_preset(folded(part.instrument)) for part in parts}
    return found.pop() if len(found) == 1 and "piano" not in found else None


def _preset(name: str) -> str | None:
    return next((preset for preset, pattern in _PATTERNS.items() if pattern.search(name)), None)
