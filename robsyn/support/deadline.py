"""The clock behind every `time_limit`."""

import math
import time
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import TypeVar

from robsyn.errors import InputError, RobsynError
from robsyn.exact.budget import Budget

Item = TypeVar("Item")

DEFAULT_TIME_LIMIT = 60.0
# Seconds past its deadline in which work that has no partial result may still finish.
GRACE = 1.0


class OutOfTime(RobsynError):
    """Work that has no partial result was cut short by its deadline."""


class Deadline:
    """A moment `time_limit` seconds from now."""

    def __init__(self, time_limit: float) -> None:
        if isinstance(time_limit, bool) or not isinstance(time_limit, Real) or not time_limit > 0:
            raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}.")
        self.time_limit: float = float(time_limit)
        self._end: float = time.monotonic() + self.time_limit

    @property
    def remaining(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def share(self, fraction: float = 1.0) -> "Deadline":
        """An earlier deadline, for a step that may use only this fraction of the time left."""
        return Deadline(max(self.remaining * fraction, 1e-9))

    def checked(self, steps: Iterable[Item]) -> Iterator[Item]:
        """The steps of work that has no partial result. Raises OutOfTime once the grace has passed too."""
        for step in steps:
            if time.monotonic() > self._end + GRACE:
                raise OutOfTime
            yield step


NEVER = Deadline(math.inf)


def budget_of(seconds: float) -> Budget:
    """The same time for exact work, which counts whole nanoseconds and so has no infinity."""
    return Budget(int(min(seconds, 1e9) * 1e9))
