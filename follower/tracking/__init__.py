"""Templates, beat period, the frontier and the reported position. No I/O, no threads, no clock."""

from follower.tracking.live import Follower

__all__ = ["Follower"]
