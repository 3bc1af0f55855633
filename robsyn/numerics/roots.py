"""Roots of many polynomials at once, and of D(s) + N(s) exp(-delay*s). They are floats, and prove nothing."""

from collections.abc import Iterator
from contextlib import suppress
from math import comb, perm
from typing import Any

import numpy as np
from flint import fmpq, fmpq_poly

from robsyn.numerics.polynomials import companion, evaluate, multiply, squared_modulus
from robsyn.support.arrays import Array, ComplexArray, Rows

# The largest coefficient of a row in floats: in the middle of their range, which leaves room for tiny ones.
FLOAT_ROW_SIZE = 1e150
_PADE_ORDER = 6
_PADE = np.array([comb(_PADE_ORDER, k) / perm(2 * _PADE_ORDER, k) for k in range(_PADE_ORDER, -1, -1)])


def float_rows(*polys: fmpq_poly) -> list[Array]:
    """Each polynomial as a batch of one, all equally wide and scaled alike to fit the range of floats."""
    width = max(poly.length() for poly in polys)
    sizes = [abs(value) for poly in polys for value in poly.coeffs() if value != 0]
    unit = max(sizes) / int(FLOAT_ROW_SIZE)
    return [np.array([[float(poly[power] / unit) for power in reversed(range(width))]]) for poly in polys]


def roots(polynomials: Array) -> ComplexArray:
    """The roots of each row. NaN stands for those that a lower degree lacks, and for all if the row overflows."""
    found = np.full((len(polynomials), polynomials.shape[1] - 1), np.nan, dtype=complex)
    for rows, monic in by_degree(polynomials):
        with suppress(np.linalg.LinAlgError):
            found[rows, : monic.shape[1] - 1] = np.linalg.eigvals(companion(monic))
    return found


def by_degree(polynomials: Array) -> Iterator[tuple[Rows, Array]]:
    """The rows of each degree, and their monic polynomials. Rows that overflow are left out."""
    zeros = (polynomials != 0).argmax(axis=1)
    for first in np.unique(zeros):
        rows = np.flatnonzero(zeros == first)
        with np.errstate(all="ignore"):
            monic = polynomials[rows, first:] / polynomials[rows, first : first + 1]
        finite = np.isfinite(monic).all(axis=1)
        yield rows[finite], monic[finite]


@np.errstate(all="ignore")
def delayed_roots(d: Array, n: Array, delay: Array, seeds: int = 12) -> ComplexArray:
    """Roots of each row's D(s) + N(s) exp(-delay*s), by Newton's method from many starts; NaN where it failed.

    Roots may repeat, and some may be missed.
    """
    unit = _frequency_unit(np.abs(d) + np.abs(n))
    powers = np.arange(d.shape[1])[::-1]
    size = np.frexp(np.abs(d) + np.abs(n))[1] + unit * powers
    shift = unit * powers - np.where((d != 0) | (n != 0), size, -5000).max(axis=1, keepdims=True)
    d, n, lag = np.ldexp(d, shift), np.ldexp(n, shift), np.ldexp(delay[:, None], unit)
    slopes = [(poly * powers)[:, : max(d.shape[1] - 1, 1)] for poly in (d, n)]

    def parts(s: ComplexArray) -> tuple[ComplexArray, ...]:
        lagged, direct = np.exp(-lag * s), evaluate(n, s)
        return evaluate(d, s), direct * lagged, evaluate(slopes[0], s), (evaluate(slopes[1], s) - lag * direct) * lagged

    s: Any = 1j * _frequencies(d, n, lag, seeds)
    for _ in range(5):
        # On the logarithm of the loop gain, Newton's method keeps to the branch it starts on.
        den, num, den_slope, num_slope = parts(s)
        s = s - np.log(-num / den) / (num_slope / num - den_slope / den)
    pade = _PADE * lag ** np.arange(_PADE_ORDER, -1, -1)
    signs = (-1.0) ** np.arange(_PADE_ORDER, -1, -1)
    s = np.hstack([s, roots(multiply(d, pade) + multiply(n, pade * signs)), roots(d)])
    for _ in range(14):
        den, num, den_slope, num_slope = parts(s)
        step = np.where(den + num == 0, 0, (den + num) / (den_slope + num_slope))
        s = s - step
    return np.where(np.abs(step) <= 1e-6 * np.abs(s), s * 2.0**unit, np.nan)


def roots_of_one(d: fmpq_poly, n: fmpq_poly, delay: fmpq, seeds: int = 12) -> ComplexArray:
    """The same for one loop that is given exactly."""
    direct, lagged = float_rows(d, n)
    return delayed_roots(direct, lagged, np.array([float(delay)]), seeds)[0]


def _frequency_unit(sizes: Array) -> Array:
    """The power of two nearest to the geometric mean of each row's roots."""
    first, last = (sizes > 0).argmax(axis=1), sizes.shape[1] - 1 - (sizes[:, ::-1] > 0).argmax(axis=1)
    exponents, rows = np.frexp(sizes)[1], np.arange(len(sizes))
    return ((exponents[rows, last] - exponents[rows, first]) // np.maximum(last - first, 1))[:, None]


def _frequencies(d: Array, n: Array, lag: Array, seeds: int) -> Array:
    """Where the loop gain may be 1, just below that, and at steps of half a turn of the dead time."""
    crossings = np.sqrt(np.abs(roots(squared_modulus(d) - squared_modulus(n))))
    turns = np.pi / lag * (np.arange(seeds) + 0.5)
    return np.hstack([crossings, np.abs(crossings - np.pi / lag), crossings + np.pi / lag, crossings / 2, turns])


@np.errstate(all="ignore")
def abscissae(d: Array, n: Array, delay: Array) -> Array:
    """The largest real part among each row's roots, as far as they were found."""
    found = delayed_roots(d, n, delay, seeds=4) if delay.any() else roots(d + n)
    rightmost = np.where(np.isfinite(found), found.real, -np.inf).max(axis=1, initial=-np.inf)
    chain = np.log(np.abs(n[:, 0] / d[:, 0])) / delay
    return np.where((delay > 0) & (chain >= 0), np.maximum(rightmost, chain), rightmost)


def distinct(roots: ComplexArray) -> ComplexArray:
    """Each root that was found, once and with its conjugate, rightmost first."""
    found = roots[np.isfinite(roots)]
    found = found.real + 1j * np.where(np.abs(found.imag) > 1e-9 * np.abs(found), np.abs(found.imag), 0)
    repeated = np.tril(np.abs(found[:, None] - found) <= 1e-6 * np.abs(found), -1).any(axis=1)
    found = found[~repeated]
    return rightmost_first(np.concatenate([found, found[found.imag > 0].conj()]))


def rightmost_first(roots: ComplexArray) -> ComplexArray:
    return roots[np.lexsort((-roots.imag, np.abs(roots.imag), -roots.real))]
