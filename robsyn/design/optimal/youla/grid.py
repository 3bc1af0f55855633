"""Frequency grids that follow a set of poles, and responses on them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array, ComplexArray

_POLES_PER_DECADE = 2
# Each copy of a ringing pole has this many times the damping of the last, to cover the flanks of its resonance.
_WIDENING = 5.0
# Frequencies this many times beyond the outermost points stand for zero and infinity.
_FAR = 1e3
# A pole whose all-pass turns by more radians than this between two points can hide a resonance there.
_RESOLVED_TURN = 1.8


class Grid(NamedTuple):
    """Rising frequencies, with weights by which the sum of |G(j omega)|^2 is the squared H2 norm of G."""

    omega: Array
    weights: Array

    def including(self, omega: Array) -> "Grid":
        """The grid with further points, and its two ends, which take no part in the quadrature."""
        points = np.r_[self.omega, omega, self.omega[0] / _FAR, self.omega[-1] * _FAR]
        order = np.argsort(points)
        return Grid(points[order], np.r_[self.weights, np.zeros(len(omega) + 2)][order])

    def resolves(self, poles: ComplexArray) -> bool:
        """Whether the poles are stable, and the grid is fine enough for a system that has them."""
        if not poles.real.max() < 0:
            return False
        angles = np.arctan2(self.omega[:, None] - poles.imag, -poles.real)
        return bool(2 * np.diff(angles, axis=0).max() < _RESOLVED_TURN)


def phase_grid(poles: ComplexArray, per_turn: int) -> Grid:
    """Points at equal steps of the phase of the all-pass with these stable poles, which come with their conjugates.

    The quadrature is exact for systems that have each pole at most `per_turn` times (Bultheel and others, 1999).
    """
    centre, width = poles.imag, -poles.real

    def phase(omega: Array) -> Array:
        return np.asarray(2 * np.arctan((omega[:, None] - centre) / width).sum(axis=1))

    def slope(omega: Array) -> Array:
        return np.asarray((2 * width / (width**2 + (omega[:, None] - centre) ** 2)).sum(axis=1))

    count = per_turn * len(poles) // 2
    step = math.pi * len(poles) / count
    targets = step * (np.arange(count) + 0.5)
    marks = (centre[:, None] + width[:, None] * np.array([-3, -1, 0, 1, 3]))[centre > 0].ravel()
    spread = geometric_range(width.min() / count, 4 * count * np.abs(poles).max(), 8)
    table = np.unique(np.r_[0, spread, marks[marks > 0]])
    phases = phase(table)
    above = np.searchsorted(phases, targets).clip(1, len(table) - 1)
    low, high, omega = table[above - 1], table[above], np.interp(targets, phases, table)
    for _ in range(40):
        error = phase(omega) - targets
        if np.abs(error).max() < 1e-7:
            break
        low, high = np.where(error < 0, omega, low), np.where(error > 0, omega, high)
        newton = omega - error / slope(omega)
        omega = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
    return Grid(omega, step / math.pi / slope(omega))


def geometric_range(low: float, high: float, per_decade: float) -> Array:
    return np.geomspace(low, high, 1 + math.ceil(per_decade * math.log10(high / low)))


def real_poles_over(poles: ComplexArray, reach: float = 1.0) -> ComplexArray:
    """Real poles at equal ratios, over the range of these poles' sizes and `reach` times beyond."""
    sizes = np.abs(poles)
    return -geometric_range(sizes.min() / reach, sizes.max() * reach, _POLES_PER_DECADE).astype(complex)


def flanks(poles: ComplexArray) -> ComplexArray:
    """Ever more damped copies of the poles that ring."""
    copies = [poles[:0]]
    while len(poles := poles[-_WIDENING * poles.real < np.abs(poles.imag)]):
        poles = _WIDENING * poles.real + 1j * poles.imag
        copies.append(poles)
    return np.concatenate(copies)


def covering(poles: ComplexArray) -> ComplexArray:
    """The poles, and others that leave no gap in a grid for the peaks of a system that has them."""
    return np.concatenate([poles, flanks(poles), real_poles_over(poles, 3)])


class Response:
    """The transfer matrix of one system at many frequencies, by back-substitution in its Schur form."""

    def __init__(self, system: Realisation) -> None:
        self._system = system.balanced()
        self._triangle, self._basis = linalg.rsf2csf(*linalg.schur(self._system.A))

    def __call__(self, omega: Array) -> ComplexArray:
        a, b, c, d = self._system
        s, forcing = np.repeat(1j * omega, b.shape[1]), np.tile(b, len(omega))
        states = self._solve(s, forcing)
        # The Schur form's rounding is relative to the fastest mode. One correction restores the slow ones.
        states += self._solve(s, forcing - s * states + a @ states)
        return np.asarray((c @ states).reshape(len(c), len(omega), -1).swapaxes(0, 1) + d)

    def _solve(self, s: ComplexArray, forcing: Array | ComplexArray) -> ComplexArray:
        states, triangle = self._basis.conj().T @ forcing.astype(complex), self._triangle
        for k in reversed(range(len(triangle))):
            states[k] = (states[k] + triangle[k, k + 1 :] @ states[k + 1 :]) / (s - triangle[k, k])
        return np.asarray(self._basis @ states)
