"""Batches of polynomials, one a row, and state-space forms of their ratios."""

from typing import Any

import numpy as np

from robsyn.support.arrays import Array, ComplexArray


def multiply(first: Array, second: Array) -> Array:
    """Row-by-row products; a batch of one row multiplies every row of the other."""
    product = np.zeros((max(len(first), len(second)), first.shape[1] + second.shape[1] - 1))
    for shift, column in enumerate(second.T):
        product[:, shift : shift + first.shape[1]] += first * column[:, None]
    return product


def with_width(polynomials: Array, width: int) -> Array:
    """The last `width` coefficients, with leading zeros where there are fewer."""
    result = np.zeros((len(polynomials), width))
    kept = min(width, polynomials.shape[1])
    result[:, width - kept :] = polynomials[:, polynomials.shape[1] - kept :]
    return result


def degrees(polynomials: Array) -> Array:
    """The degree of each row; -1 for a zero polynomial."""
    present = polynomials != 0
    return np.where(present.any(axis=1), polynomials.shape[1] - 1 - present.argmax(axis=1), -1)


def evaluate(polynomials: Array, s: Any) -> Any:
    """Each row's polynomial at the points s, by Horner's rule."""
    if polynomials.shape[1] == 1:
        return polynomials + np.zeros_like(s)
    values = polynomials[:, :1] * s
    for column in polynomials.T[1:-1]:
        values += column[:, None]
        values *= s
    values += polynomials[:, -1:]
    return values


def squared_modulus(polynomials: Array) -> Array:
    """|p(jω)|² as a polynomial in ω²."""
    signs = (-1.0) ** np.arange(polynomials.shape[1])[::-1]
    return multiply(polynomials, polynomials * signs)[:, ::2] * signs


def on_axis(polynomials: Array, omega: Array) -> ComplexArray:
    """Each row's polynomial at j omega, from its even and odd parts in real arithmetic."""
    square, values = -omega * omega, np.zeros(np.broadcast_shapes((len(polynomials), 1), omega.shape), dtype=complex)
    first_odd = polynomials.shape[1] % 2
    values.real = evaluate(polynomials[:, 1 - first_odd :: 2], square)
    if polynomials.shape[1] > 1:
        values.imag = omega * evaluate(polynomials[:, first_odd::2], square)
    return values


def companion(den: Array) -> Array:
    """The matrix A of the controller form, whose input enters the first state."""
    order = den.shape[1] - 1
    a = np.tile(np.eye(order, k=-1), (len(den), 1, 1))
    a[:, :1] = -(den[:, 1:] / den[:, :1])[:, None]
    return a


def controller_form_output(num: Array, den: Array) -> tuple[Array, Array]:
    """C and D of the controller form of a proper num/den."""
    num = with_width(num, den.shape[1]) / den[:, :1]
    return num[:, 1:] - num[:, :1] * den[:, 1:] / den[:, :1], num[:, 0]


def routh_form(nums: Array, den: Array) -> tuple[Array, Array, Array]:
    """A, B and C of strictly proper ratios over a stable denominator. `nums` is indexed [row, signal, coefficient].

    The states are the rows of Routh's table over den, scaled so that A + A' = -2 B B'. So free responses never grow,
    which keeps high orders accurate, and an impulse response's squared integral is C C'/2 (Åström, 1970).
    """
    count, order = len(den), den.shape[1] - 1
    upper, lower = den / den[:, :1], np.zeros_like(den)
    lower[:, 1::2], upper[:, 1::2] = upper[:, 1::2], 0
    rest = nums / den[:, None, :1]
    ratios, weights = np.empty((count, order)), np.empty_like(rest)
    for k in range(order):
        ratios[:, k] = upper[:, k] / lower[:, k + 1]
        weights[:, :, k] = rest[:, :, k] / lower[:, None, k + 1]
        rest -= weights[:, :, k, None] * lower[:, None, 1:]
        upper[:, :-1] -= ratios[:, k, None] * lower[:, 1:]
        upper[:, k] = 0
        upper, lower = lower, upper
    scale = 1 / np.sqrt(ratios)
    a, inner = np.zeros((count, order, order)), np.arange(order - 1)
    a[:, 0, 0] = -(scale[:, 0] ** 2)
    a[:, inner + 1, inner] = scale[:, 1:] * scale[:, :-1]
    a[:, inner, inner + 1] = -a[:, inner + 1, inner]
    return a, scale * np.eye(1, order), weights * scale[:, None]
