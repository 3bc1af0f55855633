"""D and G scalings of one matrix, by the method of centres (Boyd and El Ghaoui, 1993).

They bound mu by the root of the least level for which M* D M + j (GM - M* G) < level D.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from robsyn.exact.scalings_loop import FULL, REAL, Structure, spans_of
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import NEVER, Deadline

# In the barrier, the main inequality counts this many times. That moves each centre most of the way to the optimum.
_WEIGHT = 20.0
# The share of the gap between a level and the value at its centre that the next level keeps.
_KEPT = 0.05
# What is left to gain is seldom more than this many times that gap.
_GAPS_LEFT = 10
_LEVELS, _NEWTON_STEPS, _SWEEPS = 60, 25, 20
# A Newton decrement below this is close enough to the centre.
_CENTRED = 0.3
# Balancing leaves alone a row and a column whose squares are this small, as it would shrink a triangle for ever.
_NEGLIGIBLE = 0.02
_STEP_SHARES = np.concatenate([2.0 ** -np.arange(12, 0, -0.5), 1 - 2.0 ** -np.arange(2, 8.0)])


def adjoint(matrices: Any) -> ComplexArray:
    return np.asarray(matrices.conj().swapaxes(-1, -2))


@dataclass(frozen=True)
class Scaling:
    """D and G, each one matrix or a stack of them."""

    d: ComplexArray
    g: ComplexArray

    def levels(self, matrices: ComplexArray) -> Array:
        """The least level of each matrix of a stack; infinite if it has none."""
        size = np.sqrt(np.diagonal(self.d, axis1=-2, axis2=-1).real)
        row, column = size[..., None, :], size[..., :, None]
        m, d, g = matrices * column / row, self.d / row / column, self.g / row / column
        inverse = np.linalg.inv(np.linalg.cholesky(d))
        forms = inverse @ _form(m, d, g) @ adjoint(inverse)
        finite = np.asarray(np.isfinite(forms).all(axis=(-2, -1)))
        return np.where(finite, np.linalg.eigvalsh(np.where(finite[..., None, None], forms, 0))[..., -1], np.inf)


def _form(m: ComplexArray, d: ComplexArray, g: ComplexArray) -> ComplexArray:
    half = (adjoint(m) @ d / 2 + 1j * g) @ m
    return np.asarray(half + adjoint(half))


def _hermitian_basis(span: range, size: int) -> list[ComplexArray]:
    basis = []
    for i in span:
        for j in span:
            each = np.zeros((size, size), complex)
            each[j, i], each[i, j] = (1, 1) if i <= j else (-1j, 1j)
            basis.append(each)
    return basis


class Pattern:
    """The scalings that commute with these blocks. A matrix for them is square, with each block padded to be so."""

    def __init__(self, blocks: Sequence[Structure]) -> None:
        self.spans = spans_of(blocks)
        self.size = size = self.spans[-1][1].stop
        ds, gs, groups = list[ComplexArray](), list[ComplexArray](), []
        for block, span in self.spans:
            inside = np.isin(np.arange(size), span)
            basis = [np.diag(inside).astype(complex)] if block.kind == FULL else _hermitian_basis(span, size)
            ds += basis
            gs += basis * (block.kind == REAL)
            groups += [inside] if block.kind == FULL else [np.arange(size) == i for i in span]
        zero = np.zeros((size, size), complex)
        self.d, self.g = np.array(ds + [zero] * len(gs)), np.array([zero] * len(ds) + gs)
        self.has_real, self._groups = bool(gs), np.array(groups, dtype=float)
        self._traces = np.trace(self.d, axis1=1, axis2=2).real

    def block_sizes(self, matrix: ComplexArray) -> Array:
        """The Frobenius norms of the parts of a matrix between channels that share one entry of D."""
        return np.asarray(np.sqrt(self._groups @ np.abs(matrix) ** 2 @ self._groups.T))

    def balance(self, matrix: ComplexArray) -> Array:
        """The diagonal T that commutes with the blocks and makes T M inv(T) small, by Osborne's iteration."""
        squares = self.block_sizes(matrix) ** 2
        np.fill_diagonal(squares, 0)
        scale = np.ones(len(squares))
        for _ in range(_SWEEPS):
            before = scale.copy()
            for i, old in enumerate(before):
                row, column = old * (squares[i] @ (1 / scale)), squares[:, i] @ scale / old
                scale[i] *= ((column + _NEGLIGIBLE) / (row + _NEGLIGIBLE)) ** 0.5
            if np.abs(np.log(scale / before)).max() < 0.05:
                break
        return np.asarray(np.sqrt(scale / np.exp(np.log(scale).mean())) @ self._groups)

    def scalings(
        self,
        matrix: ComplexArray,
        g_bound: float,
        target: float | None = None,
        tolerance: float = 1e-4,
        deadline: Deadline = NEVER,
    ) -> tuple[float, Scaling]:
        """The least level, within `tolerance`, and its scalings, with G between -g_bound D and g_bound D.

        With a `target` it stops once that is out of reach, or else at the centre of the scalings that meet it.
        """
        balance = self.balance(matrix)
        m = matrix * balance[:, None] / balance
        forms = _form(m, self.d, self.g)
        sides = [self.d + self.g / g_bound, self.d - self.g / g_bound] if self.has_real else [self.d]
        x = np.where(self._traces > 0, 1.0, 0.0)
        value = float(np.linalg.norm(m, 2) ** 2)
        level = max(value * (1 + _KEPT), target or tolerance)
        with suppress(np.linalg.LinAlgError):
            for _ in range(_LEVELS):
                centre = self._centre(np.stack([level * self.d - forms, *sides], axis=1), x, deadline)
                value, x = float(self._at(centre).levels(m)), centre
                left = _GAPS_LEFT * (level - value)
                if deadline.expired or level == target or (value <= 0 and not target):
                    break
                if (target and value - left > target) or left < tolerance * abs(value - (target or 0)):
                    break
                level = max(value + _KEPT * (level - value), target or -np.inf)
        found, outer = self._at(x), np.outer(balance, balance)
        return value, Scaling(found.d * outer, found.g * outer)

    def _at(self, x: Array) -> Scaling:
        return Scaling(*((x @ basis.reshape(len(x), -1)).reshape(self.size, -1) for basis in (self.d, self.g)))

    def _centre(self, basis: ComplexArray, x: Array, deadline: Deadline) -> Array:
        """Newton's method on the barrier of these inequalities, each linear in x, with the trace of D fixed."""
        count, flat = len(x), basis.reshape(len(x), -1)
        weights = np.array([_WEIGHT] + [1.0] * (basis.shape[1] - 1))
        for _ in range(_NEWTON_STEPS):
            inverse = np.linalg.inv(np.linalg.cholesky((x @ flat).reshape(basis.shape[1:])))
            scaled = inverse @ basis @ adjoint(inverse)
            slope = np.trace(scaled, axis1=2, axis2=3).real @ weights
            rows = (scaled * np.sqrt(weights)[:, None, None]).reshape(count, -1).view(float)
            lengths = np.linalg.norm(rows, axis=1)
            rows = rows / lengths[:, None]
            free, along = (
                np.linalg.solve(rows @ rows.T, np.array([slope, self._traces]).T / lengths[:, None]).T / lengths
            )
            step = free - along * (self._traces @ free) / (self._traces @ along)
            rates = np.linalg.eigvalsh((step @ scaled.reshape(count, -1)).reshape(basis.shape[1:]))
            if not rates.min() < 0:
                break
            sizes = np.append(_STEP_SHARES / -rates.min(), min(1, 0.5 / -rates.min()))
            x = x + step * sizes[(np.log1p(sizes[:, None, None] * rates).sum(axis=2) @ weights).argmax()]
            if slope @ step < _CENTRED**2 or deadline.expired:
                break
        return x
