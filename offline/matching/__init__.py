"""Finds which onsets were played in a whole performance, and when."""

from offline.matching.match import Match
from offline.matching.matcher import Matcher

__all__ = ["Match", "Matcher"]
