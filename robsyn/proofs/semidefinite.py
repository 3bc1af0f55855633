"""Chooses the subdivision on which a matrix of polynomials is plainly semidefinite."""

from math import isqrt, prod
from typing import Any

import numpy as np
from flint import fmpq

from robsyn.exact.bernstein import DEPTH, Patch, subdivide
from robsyn.exact.box_sign import most_curved_axis
from robsyn.exact.budget import Budget, check_size
from robsyn.exact.conditions import Semidefinite, first_indefinite
from robsyn.exact.families import Ranges
from robsyn.exact.symbolic import UNIT
from robsyn.models.statement import text
from robsyn.proofs.exclusion import CELLS, frequency_scale, scaled_floats

# A piece that is still undecided at this share of a range holds a point where the matrix is all but singular.
_NARROWEST = fmpq(1, 2**100)


class Indefinite(Exception):
    """The matrix is not semidefinite, or too nearly so to tell, at these parameters and this value of its variable."""

    def __init__(self, point: list[fmpq], scale: fmpq) -> None:
        *self.point, t = point
        self.variable = scale * t / (1 - t) if t < 1 else scale / _NARROWEST


def search_semidefinite(condition: Semidefinite, budget: Budget) -> dict[str, Any]:
    ranges, width, count = [*condition.loop.ranges, UNIT], len(condition.entries), 0
    scale = frequency_scale([condition.entries[0].at([(low + high) / 2 for low, high in ranges[:-1]])])

    def choose(patch: Patch, box: Ranges, depth: int) -> int | str:
        nonlocal count
        check_size("the number of cells", count := count + 1, CELLS)
        if not (entries := first_indefinite(patch, width, budget)):
            return "+"
        scalar = patch if width == 1 else _along_worst_direction(patch, entries)
        at = scalar.values.index(min(scalar.values))
        index = [at // prod(scalar.shape[axis + 1 :]) % size for axis, size in enumerate(scalar.shape)]
        point = [
            low + (high - low) * i / max(n - 1, 1) for (low, high), i, n in zip(box, index, scalar.shape, strict=False)
        ]
        # A coefficient at a corner is a value of the polynomial.
        if depth >= DEPTH or all(i in (0, n - 1) for i, n in zip(index, scalar.shape, strict=True)):
            raise Indefinite(point, scale)
        axis = most_curved_axis(scalar, at, index)
        if box[axis][1] - box[axis][0] < _NARROWEST * (ranges[axis][1] - ranges[axis][0]):
            raise Indefinite(point, scale)
        return axis

    steps = subdivide(condition.patch(scale, budget), ranges, choose, budget, lambda half: min(half.values[::width]))
    return {"frequency scale": text(scale), "subdivision": steps}


def _along_worst_direction(patch: Patch, entries: list[int]) -> Patch:
    """The coefficients of v*Mv, for the vector v that makes it most negative at this coefficient."""
    size, width = isqrt(len(entries)), len(entries)
    packed = scaled_floats(entries).reshape(size, size)
    lower = np.triu(packed, 1).T + 1j * np.tril(packed, -1)
    v = np.linalg.eigh(lower + lower.conj().T + np.diag(np.diag(packed))).eigenvectors[:, 0]
    outer = np.outer(v.conj(), v)
    factors = 2 * np.triu(outer.real, 1) + np.diag(np.diag(outer.real)) - 2 * np.tril(outer.imag, -1)
    whole = np.array([round(factor * 2**60) for factor in factors.flat], dtype=object)
    return Patch((np.array(patch.values, dtype=object).reshape(-1, width) @ whole).tolist(), (*patch.shape[:-1], 1))
