"""Keeps exact work within limits on time and memory."""

import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Step = TypeVar("Step")
MEMORY_BITS = 10**9
TIME_IS_UP = "the time limit was reached"


class TooCostly(Exception):
    """The work would pass the time limit, or a limit on size. The message says which."""


class Budget:
    """The time left for a computation, or no limit."""

    def __init__(self, nanoseconds: int | None = None) -> None:
        self._end = None if nanoseconds is None else time.monotonic_ns() + nanoseconds
        self._held = 0

    def check(self, nanoseconds: int = 0) -> None:
        """Stop unless there is time for the next step, which cannot be interrupted and takes about this long."""
        if self._end is not None and time.monotonic_ns() + nanoseconds > self._end:
            raise TooCostly(TIME_IS_UP)

    def paced(self, steps: Iterable[Step]) -> Iterator[Step]:
        """The steps, with a check before each."""
        for step in steps:
            self.check()
            yield step

    def hold(self, bits: int) -> None:
        """Count the memory of what has been read, which can be far more than its text takes."""
        if self._end is not None:
            self._held += bits
            check_size("the memory for all numbers in bits", self._held, 2 * MEMORY_BITS)
            self.check()


UNLIMITED = Budget()


def check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise TooCostly(f"{what} is above the limit of {limit:,}")
