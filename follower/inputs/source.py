"""What the run loop needs of an input."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from follower.arrays import Singles

BLOCK_SECONDS = 0.02
POLL_SECONDS = 0.05  # A source keeps the run loop waiting for at most this long.

Say = Callable[[str], None]  # tells the user something; never blocks, and may be called from any thread


class Block(NamedTuple):
    """Mono samples. Those that were lost are zeros, so the count of samples is a true clock."""

    samples: Singles
    late_seconds: float = 0.0  # since the last of them sounded


NOTHING_YET = Block(np.zeros(0, np.float32))


class Source(Protocol):
    """An open input."""

    @property
    def sample_rate(self) -> int:
        """Samples a second; it never changes."""

    @property
    def clipping(self) -> bool:
        """Whether the latest samples clip."""

    def blocks(self) -> Iterator[Block]:
        """Yield until the input ends, and at least every POLL_SECONDS: NOTHING_YET, if need be."""
