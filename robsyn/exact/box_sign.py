"""Searches for a subdivision of a box on which a polynomial is plainly positive, or for a point where it is not."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

from flint import fmpq, fmpq_mpoly

from robsyn.exact.bernstein import DEPTH, Patch, expand, subdivide, term_bounds
from robsyn.exact.budget import Budget
from robsyn.exact.families import Ranges

_HALVINGS = 80
# No subdivision can show the sign of a polynomial that only touches zero, so it is lifted by this share.
_NEGLIGIBLE = fmpq(1, 10**30)


@dataclass(frozen=True)
class Search:
    """A subdivision that proves the claim, or else the point at which the search stopped."""

    steps: list[Any] | None = None
    point: Sequence[fmpq] = ()


def search_positive(poly: fmpq_mpoly, ranges: Ranges, budget: Budget) -> Search:
    """Halve the box until all Bernstein coefficients are positive, always following the lowest first."""
    if term_bounds(poly, ranges, budget)[0] > 0:
        return Search([])
    stopped_at: list[fmpq] = []

    def choose(patch: Patch, box: Ranges, depth: int) -> int | str:
        if (least := min(patch.values)) > 0:
            return "+"
        at = patch.values.index(least)
        index = [at // prod(patch.shape[axis + 1 :]) % count for axis, count in enumerate(patch.shape)]
        stopped_at[:] = [
            low + (high - low) * i / max(n - 1, 1) for (low, high), i, n in zip(box, index, patch.shape, strict=False)
        ]
        if poly(*stopped_at) <= 0 or depth >= DEPTH:
            raise _NotPositive
        axis = most_curved_axis(patch, at, index)
        if (box[axis][1] - box[axis][0]) * 2**_HALVINGS < ranges[axis][1] - ranges[axis][0]:
            raise _NotPositive
        return axis

    try:
        return Search(subdivide(expand([poly], ranges, budget), ranges, choose, budget, lambda half: min(half.values)))
    except _NotPositive:
        return Search(point=stopped_at)


class _NotPositive(Exception):
    """The polynomial is not positive at a point, or is too close to zero there to tell."""


def most_curved_axis(patch: Patch, at: int, index: list[int]) -> int:
    """A coefficient at a corner is a value of the polynomial, so the lowest lies inside along some axis."""

    def curvature(axis: int) -> int:
        stride = prod(patch.shape[axis + 1 :])
        return (patch.values[at - stride] - 2 * patch.values[at] + patch.values[at + stride]) * patch.shape[axis]

    return max((axis for axis, i in enumerate(index) if 0 < i < patch.shape[axis] - 1), key=curvature)


def may_vanish(poly: fmpq_mpoly, ranges: Ranges, budget: Budget) -> bool:
    """The polynomial is zero somewhere in the box, or comes too close to zero to tell."""
    least, most = term_bounds(poly, ranges, budget)
    if least > 0 or most < 0:
        return False
    if poly.total_degree() <= 1:
        return True
    sign = 1 if poly(*(low for low, _ in ranges)) > 0 else -1
    return search_positive(sign * poly, ranges, budget).steps is None


def may_be_negative(poly: fmpq_mpoly, ranges: Ranges, budget: Budget) -> bool:
    """The polynomial is below zero somewhere in the box, by more than a negligible share of its size."""
    least, most = term_bounds(poly, ranges, budget)
    return bool(least < 0) and search_positive(poly + max(-least, most) * _NEGLIGIBLE, ranges, budget).steps is None
