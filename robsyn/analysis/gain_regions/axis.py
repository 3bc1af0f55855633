"""Exact polynomials on the imaginary axis, and their real roots."""

import math

from flint import fmpq_poly

from robsyn.errors import InputError
from robsyn.exact.segments import cross_and_dot

# Isolating roots, which are squared frequencies here, cannot be interrupted and takes minutes far past this spread.
_MOST_DECADES = 250


def ratio_on_axis(top: fmpq_poly, bottom: fmpq_poly) -> tuple[fmpq_poly, fmpq_poly, fmpq_poly]:
    """The polynomials x, y and w in ω² with top(jω)/bottom(jω) = (x + jω y)/w."""
    cross, dot = cross_and_dot(bottom, top)
    return dot, cross, squared_modulus(bottom)


def squared_modulus(poly: fmpq_poly) -> fmpq_poly:
    """|poly(jω)|² as a polynomial in ω²."""
    return cross_and_dot(poly, poly)[1]


def real_roots(poly: fmpq_poly) -> list[float]:
    """The distinct real roots in rising order, each isolated rigorously. The zero polynomial has none."""
    if poly.degree() < 1:
        return []
    if _decades_between_roots(poly) > _MOST_DECADES:
        raise InputError("The loop's time constants or gains are more than 1e100 apart. Check its numbers and units.")
    return sorted(float(root.real) for root, _ in poly.complex_roots() if root.imag == 0)


def _decades_between_roots(poly: fmpq_poly) -> float:
    """Roughly, from the steepest slopes at both ends of the Newton polygon."""
    sizes = [(power, math.log10(abs(int(c.p))) - math.log10(int(c.q))) for power, c in enumerate(poly.coeffs()) if c]
    (low, first), (high, last) = sizes[0], sizes[-1]
    largest = max(((size - last) / (high - power) for power, size in sizes[:-1]), default=0)
    return largest + max(((size - first) / (power - low) for power, size in sizes[1:]), default=0)


def frequencies(poly: fmpq_poly) -> list[float]:
    """The positive ω at which a polynomial in ω² vanishes."""
    return [square**0.5 for square in real_roots(poly) if square > 0]
