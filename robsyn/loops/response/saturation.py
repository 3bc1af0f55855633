"""Limits on several controls that act on each other within one time step."""

from itertools import combinations

import numpy as np

from robsyn.errors import InputError
from robsyn.support.arrays import Array

AMBIGUOUS = "With limits, the direct feed-through around this loop can leave u more than one value."
# Beyond this many inputs there are too many principal minors to try.
_MOST_INPUTS = 10
# Changes of the inputs at a limit, for each input, within one step. Only a tie at a limit needs more.
_PIVOTS = 8


def require_one_solution(around: Array) -> None:
    """u = clip(v - N u) has one solution for each v if I + N has positive principal minors (Samelson et al., 1958)."""
    count = around.shape[-1]
    if np.abs(np.linalg.eigvals(np.abs(around))).max() < 1:
        return
    whole = around + np.eye(count)
    parts = (list(part) for size in range(count) for part in combinations(range(count), size + 1))
    if count > _MOST_INPUTS or any((np.linalg.det(whole[:, part][:, :, part]) <= 0).any() for part in parts):
        raise InputError(AMBIGUOUS)


class Saturation:
    """Solves u = clip(wanted), where wanted = free - N (u - free), for a batch of loops, by Murty's (1974) pivoting.

    It remembers which inputs were at a limit, as that seldom changes from one step to the next.
    """

    def __init__(self, around: Array, low: Array, high: Array) -> None:
        self.around, self.low, self.high = around, low, high
        self._hold(np.zeros(around.shape[:2]))

    def _hold(self, sides: Array) -> None:
        self.sides, self.limited = sides, sides != 0
        self.bounds = np.where(sides > 0, self.high, self.low)
        self.effect = self.around @ np.linalg.inv(np.eye(sides.shape[1]) + self.around * ~self.limited[:, :, None])

    def wanted(self, free: Array) -> Array:
        """What the controller asks for, given what it would without limits."""
        for _ in range(_PIVOTS * free.shape[1]):
            wanted = free - np.vecdot(self.effect, np.where(self.limited, self.bounds - free, 0)[:, None])
            sides = (wanted > self.high) * 1.0 - (wanted < self.low)
            if not (wrong := sides != self.sides).any():
                break
            first = wrong & (wrong.cumsum(axis=1) == 1)
            self._hold(np.where(first, sides * ~self.limited, self.sides))
        return np.asarray(wanted)
