"""Runs features, search and report together, frame by frame. No I/O, no threads, no clock."""

from follower.engine.live import Follower

__all__ = ["Follower"]
