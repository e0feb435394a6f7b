"""A score file to plain data, and that to a graph of onsets. The only place that knows partitura."""

from follower.score.loading import load_score
from follower.score.model import Score

__all__ = ["Score", "load_score"]
