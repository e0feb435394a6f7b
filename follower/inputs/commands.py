"""Commands for a running follower, and the queue that carries them from any thread to the run loop."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from follower.inputs.source import Say

ACTIONS = ("goto", "pause", "resume", "reset")
MOST_COMMANDS_A_SECOND = 100
LONGEST_TARGET = 200  # A command's target has at most so many characters.


class Command(NamedTuple):
    """One of ACTIONS; `goto` has a target."""

    action: str
    target: int | str | None = None

    def is_valid(self) -> bool:
        """Say whether the action is known and has the target it needs."""
        if self.action != "goto":
            return self.action in ACTIONS and self.target is None
        return type(self.target) in (int, str) and 0 < len(str(self.target)) <= LONGEST_TARGET


class CommandQueue:
    """Any thread may `submit`; the run loop alone may `take`. All senders share one limit on the rate."""

    def __init__(self, say: Say) -> None:
        self._say = say
        self._waiting: deque[Command] = deque(maxlen=MOST_COMMANDS_A_SECOND)
        self._accepted_at: deque[float] = deque(maxlen=MOST_COMMANDS_A_SECOND)
        self._lock = threading.Lock()

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def submit(self, action: str, target: int | str | None = None) -> bool:
        """Queue a command without blocking. Return False if it is malformed or over the limit."""
        command = Command(action, target)
        if not command.is_valid():
            return False
        with self._lock:
            now = time.monotonic()
            if len(self._accepted_at) == MOST_COMMANDS_A_SECOND and now - self._accepted_at[0] < 1.0:
                self._say(f"more than {MOST_COMMANDS_A_SECOND} commands came in a second. The excess is ignored.")
                return False
            self._accepted_at.append(now)
            self._waiting.append(command)
        return True

    def take(self) -> Iterator[Command]:
        """Yield the commands that are waiting now, oldest first."""
        for _ in range(len(self._waiting)):
            yield self._waiting.popleft()
