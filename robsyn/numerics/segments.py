"""The 32 segments of the generalised Kharitonov theorem, which bound an interval plant's frequency response."""

import numpy as np

from robsyn.exact import kharitonov
from robsyn.support.arrays import Array, ComplexArray

# The ends of each segment, as positions among the sixteen Kharitonov plants.
SEGMENTS = np.array([[kharitonov.PLANTS.index(end) for end in ends] for ends in kharitonov.SEGMENTS])


def highest_ratio(
    num0: ComplexArray, num1: ComplexArray, den0: ComplexArray, den1: ComplexArray
) -> tuple[Array, Array]:
    """The highest |num/den| as both move from their value 0 to their value 1, and the share of the way."""
    # Dividing by den0 leaves |a + x b| / |1 + x d|, whose square is a ratio of quadratics in x.
    a, b, d = num0 / den0, (num1 - num0) / den0, den1 / den0 - 1
    p0, p1, p2 = a.real**2 + a.imag**2, 2 * (a * b.conj()).real, b.real**2 + b.imag**2
    q1, q2 = 2 * d.real, d.real**2 + d.imag**2
    square, half_linear, constant = p2 * q1 - p1 * q2, p2 - p0 * q2, p1 - p0 * q1
    # Of the two stationary points, this is the one where the slope turns from up to down.
    root = np.sqrt(np.maximum(half_linear**2 - square * constant, 0))
    summit = np.where(half_linear > 0, -(half_linear + root) / square, constant / (root - half_linear))
    shares = np.array([np.zeros_like(summit), np.clip(np.nan_to_num(summit), 0, 1), np.ones_like(summit)])
    sizes = np.abs(a + shares * b) / np.abs(1 + shares * d)
    return sizes.max(axis=0), np.take_along_axis(shares, sizes.argmax(axis=0)[None], axis=0)[0]
