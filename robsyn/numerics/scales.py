"""Scales for a change of units, and points at which to measure them."""

import numpy as np

from robsyn.support.arrays import Array

# A direction into the right half-plane, clear of integrators and resonances, at an angle that no round damping gives.
OFF_AXIS = np.exp(1.1j)


def power_of_two(values: Array | float) -> Array:
    """The nearest powers of two, by which scaling is exact; 1 for a value that gives no scale."""
    return np.exp2(np.round(np.log2(np.where(np.isfinite(values) & (np.asarray(values) > 0), values, 1.0))))
