"""A bundled piece and a synthesiser that performs it, so that the true place is known at every moment."""

from pathlib import Path

SCORE_PATH = Path(__file__).with_name("minuet.musicxml")
