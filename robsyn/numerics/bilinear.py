"""Tustin's map z = (1 + sh/2)/(1 - sh/2) in floating point. It keeps stability, and every gain on the boundary."""

import numpy as np

from robsyn.numerics.polynomials import multiply
from robsyn.numerics.stability import is_stable
from robsyn.support.arrays import Array, ComplexArray

# A pole that is nearer than this to z = 0, or to z = -1, is there but for rounding.
_ROUNDING = 4 * float(np.finfo(float).eps)


def polynomial_images(polynomials: Array, period: float) -> Array:
    """Each row's p(z) (1 - sh/2)^n, where n + 1 is the width of the rows."""
    mapped, power = polynomials[:, :1], np.ones((1, 1))
    for column in polynomials.T[1:]:
        power = multiply(power, np.array([[-period / 2, 1]]))
        mapped = multiply(mapped, np.array([[period / 2, 1]])) + column[:, None] * power
    return mapped


@np.errstate(all="ignore")
def poles_in_z(image_poles: ComplexArray, period: float) -> ComplexArray:
    """A root that the image has lost, and has NaN for, is at -1."""
    half = image_poles * period / 2
    return np.where(np.isfinite(half), (1 + half) / (1 - half), -1)


@np.errstate(all="ignore")
def growth_rates(image_poles: ComplexArray, period: float) -> Array:
    """The largest ln|z|/h along the last axis. It is negative only where the poles are stable beyond rounding."""
    half = image_poles * period / 2
    # |z|^2 - 1 in this form keeps its digits near the circle, and |z| itself keeps them near 0.
    excess = 4 * half.real / np.abs(1 - half) ** 2
    logs = np.where(excess > -0.5, np.log1p(excess) / 2, np.log(np.abs(poles_in_z(image_poles, period)) + _ROUNDING))
    rates = np.where(np.isfinite(half), logs, 0).max(axis=-1, initial=np.log(_ROUNDING)) / period
    stable = is_stable(image_poles) & (np.abs(half) * _ROUNDING < 1).all(axis=-1)
    return np.where(stable, rates, np.maximum(rates, 0))
