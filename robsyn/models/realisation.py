"""Bare state-space matrices, for inner loops that cannot afford python-control's objects."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, lapack

from robsyn.numerics.stability import balanced_matrix
from robsyn.support.arrays import Array, ComplexArray


class Realisation(NamedTuple):
    """The system dx/dt = A x + B u, y = C x + D u."""

    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def of(cls, system: Any) -> "Realisation":
        """The matrices of anything that has A, B, C and D."""
        return cls(*(np.asarray(getattr(system, name), dtype=float) for name in "ABCD"))

    @classmethod
    def static(cls, gain: Array) -> "Realisation":
        outputs, inputs = gain.shape
        return cls(np.zeros((0, 0)), np.zeros((0, inputs)), np.zeros((outputs, 0)), gain)

    @classmethod
    def split(cls, matrix: Array, order: int) -> "Realisation":
        """The system whose matrix [A B; C D] this is."""
        return cls(matrix[:order, :order], matrix[:order, order:], matrix[order:, :order], matrix[order:, order:])

    @property
    def matrix(self) -> Array:
        """[A B; C D]."""
        return np.vstack([np.hstack([self.A, self.B]), np.hstack([self.C, self.D])])

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def finite(self) -> bool:
        return all(np.isfinite(matrix).all() for matrix in self)

    def at(self, s: ComplexArray) -> ComplexArray:
        """The transfer matrix at each of these points, along the first axis."""
        states = np.linalg.solve(s[:, None, None] * np.eye(self.order) - self.A, self.B[None])
        return np.asarray(self.C @ states + self.D, dtype=complex)

    def in_units(self, rate: float, inputs: Array, outputs: Array) -> "Realisation":
        """The same system where one unit of time is 1/rate, and those of the signals are `inputs` and `outputs`."""
        out = outputs[:, None]
        return Realisation(self.A / rate, self.B * inputs / rate, self.C / out, self.D * inputs / out)

    def part(self, outputs: slice, inputs: slice) -> "Realisation":
        return Realisation(self.A, self.B[:, inputs], self.C[outputs], self.D[outputs, inputs])

    def then(self, second: "Realisation") -> "Realisation":
        """The system in which this one drives the second, whose states come first."""
        a = np.block([[second.A, second.B @ self.C], [np.zeros((self.order, second.order)), self.A]])
        b, c = np.vstack([second.B @ self.D, self.B]), np.hstack([second.C, second.D @ self.C])
        return Realisation(a, b, c, second.D @ self.D)

    def plus(self, other: "Realisation") -> "Realisation":
        b, c = np.vstack([self.B, other.B]), np.hstack([self.C, other.C])
        return Realisation(block_diag(self.A, other.A), b, c, self.D + other.D)

    def with_measured_states(self) -> "Realisation":
        """The same system, with its states as further outputs."""
        return Realisation(self.A, self.B, np.vstack([self.C, np.eye(self.order)]), np.vstack([self.D, 0 * self.B]))

    def with_disturbed_inputs(self) -> "Realisation":
        """The same system, with a disturbance that adds to each input. The disturbances come first."""
        return Realisation(self.A, np.hstack([self.B, self.B]), self.C, np.hstack([self.D, self.D]))

    def transformed(self, forward: Array, inverse: Array) -> "Realisation":
        """The same system in the states x' given by x = forward x'."""
        return Realisation(inverse @ self.A @ forward, inverse @ self.B, self.C @ forward, self.D)

    def rescaled(self, scales: Array) -> "Realisation":
        """The same system in the states x' given by x = scales * x'."""
        return Realisation(self.A * scales / scales[:, None], self.B / scales[:, None], self.C * scales, self.D)

    def balanced(self) -> "Realisation":
        """The same system with states scaled by powers of two, so that the rows and columns of [A B; C 0] match."""
        return self.rescaled(self.balancing_scales()) if self.order else self

    def balancing_scales(self) -> Array:
        """The scales that `balanced` applies."""
        if not self.order:
            return np.ones(0)
        couplings = np.zeros((self.order + 1, self.order + 1))
        couplings[:-1, :-1] = self.A - np.diag(np.diag(self.A))
        couplings[:-1, -1] = np.abs(self.B).max(axis=1, initial=0)
        couplings[-1, :-1] = np.abs(self.C).max(axis=0, initial=0)
        # B and C must not outweigh A, or the gain of the system would unbalance its dynamics.
        rate = max(np.abs(balanced_matrix(self.A)).max(), np.finfo(float).tiny)
        for _ in range(3):
            scales = lapack.dgebal(couplings, scale=1, permute=0)[3]
            gain = np.abs(couplings[:-1, -1] / scales[:-1]).max() * np.abs(couplings[-1, :-1] * scales[:-1]).max()
            if np.sqrt(gain) <= 2 * rate or not self.A.any():
                break
            couplings[-1] *= rate / gain * rate
        return np.asarray(scales[:-1] / scales[-1], dtype=float)


def stacked(systems: Sequence[Realisation]) -> Realisation:
    """Matrices with a system along their first axis. Those of a lower order get states that nothing touches."""
    order, none = max(system.order for system in systems), (0, 0)

    def padded(system: Realisation) -> tuple[Array, ...]:
        more = (0, order - system.order)
        return np.pad(system.A, more), np.pad(system.B, [more, none]), np.pad(system.C, [none, more]), system.D

    return Realisation(*map(np.array, zip(*map(padded, systems), strict=True)))
