"""The one test of stability in floating point, and poles that are accurate enough for it on stiff loops."""

from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import linear_sum_assignment

from robsyn.support.arrays import Array, ComplexArray

# The relative error of a matrix entry: one rounding as it was formed, and one in the eigenvalue routine.
_ROUNDING = 2 * float(np.finfo(float).eps)
# A pole that is this many times slower than the fastest keeps only about seven digits in the usual routines.
STIFF_RATIO = 1e9
# A pole with less damping is within a few hundred roundings of the axis, which forming the loop can account for.
_LEAST_DAMPING = 1e-13


def is_stable(poles: ComplexArray) -> Any:
    """The one test of stability in floating point, for poles from `eigenvalues` or `roots` along the last axis."""
    return (poles.real < -_LEAST_DAMPING * np.abs(poles)).all(axis=-1)


def abscissa(poles: ComplexArray) -> Any:
    """The largest real part along the last axis. It is negative only where `is_stable` holds."""
    return np.maximum(poles.real.max(axis=-1, initial=-np.inf), np.where(is_stable(poles), -np.inf, 0))


def balanced_matrix(matrix: Array) -> Array:
    """A similar matrix whose rows and columns have like sizes."""
    return lapack.dgebal(matrix, scale=1, permute=0)[0] if matrix.size else matrix


def eigenvalues(a: Array) -> ComplexArray:
    """The eigenvalues, with a real part of exactly zero for each that rounding could have moved off the axis.

    The QR algorithm errs in proportion to the fastest pole. The slow poles are the fast ones of the inverse, so each
    pole is taken from whichever of the two matrices gives it with the smaller error.
    """
    a = balanced_matrix(a)
    poles, size = np.linalg.eigvals(a).astype(complex), np.abs(a).sum(axis=0).max(initial=0)
    errors = np.full(len(poles), _ROUNDING * size)
    if (np.abs(poles.real) * STIFF_RATIO < size).any():
        slow, slow_errors = _from_inverse(a)
        better = slow_errors < _ROUNDING * size
        found, replaced = linear_sum_assignment(np.abs(slow[better, None] - poles))
        poles[replaced], errors[replaced] = slow[better][found], slow_errors[better][found]
    poles.real[np.abs(poles.real) <= errors] = 0
    return poles


def is_stiff(poles: ComplexArray) -> bool:
    """Whether the slowest of these stable poles decays too slowly for a Schur form to resolve beside the fastest."""
    return bool(-poles.real.max() * STIFF_RATIO < np.abs(poles).max())


@np.errstate(all="ignore")
def _from_inverse(a: Array) -> tuple[ComplexArray, Array]:
    """The poles and their errors, to first order. Of a singular matrix, only a pole at 0."""
    if not np.linalg.slogdet(a).sign:
        return np.zeros(1, dtype=complex), np.zeros(1)
    try:
        inverse = np.linalg.inv(a)
        # Rounding each entry of A moves its inverse by at most this matrix (Skeel, 1979). Its spectral radius is the
        # least norm that any scaling of the states gives it.
        moved = np.abs(inverse) @ np.abs(a) @ np.abs(inverse)
        poles, radius = 1 / np.linalg.eigvals(inverse).astype(complex), np.abs(np.linalg.eigvals(moved)).max()
    except np.linalg.LinAlgError:
        return np.empty(0, dtype=complex), np.empty(0)
    return poles, len(a) * _ROUNDING * radius * np.abs(poles) ** 2
