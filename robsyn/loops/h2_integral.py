"""Two ways to the H2 norm of a stable, strictly proper system."""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array, ComplexArray

# No panel is much wider than its distance from a pole, and there this many Gauss points give about ten digits.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def by_gramian(system: Realisation) -> float:
    """From the Schur form, whose rounding is relative to the fastest pole."""
    triangle, basis = linalg.schur(system.A, output="complex")
    if triangle.diagonal().real.max() >= 0:
        return np.inf
    return float(np.linalg.norm(system.C @ basis @ _gramian_factor(triangle, basis.conj().T @ system.B)))


def _gramian_factor(triangle: ComplexArray, b: ComplexArray) -> ComplexArray:
    """U with T U U* + U U* T* + B B* = 0 (Hammarling, 1982).

    The Gramian itself would lose half the digits of a norm that is small by cancellation, as a good loop's is.
    """
    factor = np.zeros_like(triangle)
    for k in reversed(range(len(triangle))):
        pole, row, b = triangle[k, k], b[k], b[:k]
        factor[k, k] = size = np.linalg.norm(row) / np.sqrt(-2 * pole.real)
        if k and size > 1e-150:
            shifted = triangle[:k, :k] + pole.conjugate() * np.eye(k)
            forcing = b @ row.conj() / size + triangle[:k, k] * size
            factor[:k, k] = -linalg.solve_triangular(shifted, forcing, check_finite=False)
            b = b - np.outer(factor[:k, k], row / size)
    return factor


def by_quadrature(singular_values: Callable[[Array], Array], poles: ComplexArray) -> float:
    """From the frequency response, on panels that double in width away from zero and from each resonance."""
    low, high = np.abs(poles).min() / 2, np.abs(poles).max() * 4
    breaks = [np.array([0, high]), _doubling(low, high)]
    for pole in poles[poles.imag > -poles.real]:
        offsets = _doubling(-pole.real / 2, pole.imag)
        breaks += [pole.imag - offsets, pole.imag + offsets]
    edges = np.unique(np.concatenate(breaks))
    share, widths = (_NODES + 1) / 2, np.diff(edges)[:, None]
    # The last panel reaches infinity, through omega = high / share.
    omega = np.append(edges[:-1, None] + widths * share, high / share)
    weights = np.append(widths * _WEIGHTS / 2, high / share**2 * _WEIGHTS / 2)
    return float(np.sqrt(weights @ np.square(singular_values(omega)).sum(axis=1) / np.pi))


def _doubling(start: float, stop: float) -> Array:
    return np.ldexp(start, np.arange(math.ceil(math.log2(stop / start))), dtype=float)
