"""Poles and free responses of a single loop whose dead time is too many periods for a state matrix.

The loop is z^lag = T(z - 1), for a system T in increments. The work grows only in proportion to the lag.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from robsyn.models.realisation import Realisation
from robsyn.numerics.stability import balanced_matrix
from robsyn.support.arrays import Array, ComplexArray, Rows

_NEWTON_STEPS, _ABERTH_STEPS = 10, 200
# A root has converged when its last step is this share of it, and two that are a thousand times as close are one.
_CONVERGED = 1e-10
# A zero this far out stands for one at infinity.
_FAR = 1e12
# A run is stepped for between so many lags, until no more modes are left than can be fitted to its second half.
_LAGS, _FITTED_MODES, _FITTED_SAMPLES = (16, 400), 32, 512
# A mode is gone once it has fallen by exp(-_GONE).
_GONE = 25
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def delayed_poles(opened: Realisation, lag: int) -> ComplexArray:
    """Every pole less 1. Newton's method finds most of them, and Aberth's (1973) those that are missing."""
    a, b, c, d = balanced = Realisation.split(balanced_matrix(opened.matrix), opened.order)
    poles, probe = np.linalg.eigvals(a), (1.37 + 0.83j) / lag
    if not (gain := (c @ np.linalg.solve(probe * np.eye(len(a)) - a, b) + d)[0, 0]):
        return np.concatenate([poles, np.full(lag, -1 + 0j)])
    zeros = linalg.eigvals(balanced.matrix, np.diag(np.arange(len(a) + 1) < len(a)).astype(float))
    zeros = zeros[np.abs(zeros) < _FAR]

    def shape(w: ComplexArray) -> ComplexArray:
        return np.asarray(np.log(w[:, None] - zeros).sum(axis=1) - np.log(w[:, None] - poles).sum(axis=1))

    level = np.log(gain) - shape(np.array([probe]))

    def newton_step(w: ComplexArray) -> ComplexArray:
        exponent = level + shape(w) - lag * np.log(1 + w)
        # Whichever of the two terms of the characteristic polynomial is larger is scaled to size 1.
        first, second = np.exp(-np.maximum(exponent.real, 0)), np.exp(np.minimum(exponent.real, 0) + 1j * exponent.imag)
        slopes = lag / (1 + w) + (1 / (w[:, None] - poles)).sum(axis=1), (1 / (w[:, None] - zeros)).sum(axis=1)
        return np.nan_to_num((first - second) / (first * slopes[0] - second * slopes[1]))

    turns = 2j * np.pi * (np.arange(lag) - lag // 2)
    ring = np.expm1((turns + 1j) / lag)
    for _ in range(2):
        exponent = level + shape(ring)
        ring = np.expm1((exponent.real + 1j * np.angle(np.exp(1j * exponent.imag)) + turns) / lag)
    roots = np.concatenate([ring[np.isfinite(ring)], np.concatenate([poles, zeros]) + probe * _CONVERGED])
    for _ in range(_NEWTON_STEPS):
        roots = roots - (step := newton_step(roots))
    roots = roots[(np.abs(step) <= _CONVERGED * np.abs(roots)) & (np.abs(roots) < _FAR)]
    places = np.log(np.where(roots == 0, np.finfo(float).tiny, roots) * np.exp(1j))
    roots = np.delete(
        roots,
        KDTree(np.column_stack([places.real, places.imag])).query_pairs(1e3 * _CONVERGED, output_type="ndarray")[:, 1],
    )
    return _completed(roots, lag + len(a), newton_step, probe)


def _completed(
    known: ComplexArray, degree: int, newton_step: Callable[[ComplexArray], ComplexArray], near: complex
) -> ComplexArray:
    count = np.arange(degree - len(known))
    roots = near * (1 + count) * np.exp(2j * np.pi * _GOLDEN_RATIO * count)
    for _ in range(_ABERTH_STEPS if len(count) else 0):
        gaps, step = roots[:, None] - np.concatenate([roots, known]), newton_step(roots)
        step = np.nan_to_num(step / (1 - step * np.where(gaps == 0, 0, 1 / gaps).sum(axis=1)))
        roots = roots - step
        if (np.abs(step) <= _CONVERGED * np.abs(roots)).all():
            break
    return np.concatenate([known, roots])


def delayed_response(opened: Realisation, lag: int, exponents: ComplexArray, start: Array) -> Callable[[Rows], Array]:
    """The unknowns at any samples, indexed [run, sample, unknown], from a start whose reading has held for a lag."""
    a, b, c, d = (matrix.T for matrix in opened)
    lags = np.clip(2 * _GONE / -exponents[_FITTED_MODES].real / lag, *_LAGS)
    powers = [np.linalg.matrix_power(a + np.eye(len(a)), 2**k) for k in range(lag.bit_length())]
    state, readings, blocks = start[:, None, :-1], np.repeat(start[:, None, -1:], lag, axis=1), []
    for _ in range(int(lags)):
        # For one lag the readings are already known, so the states are a running sum, found by doubling.
        states = np.concatenate([state, readings @ b], axis=1)
        for k, power in enumerate(powers):
            states[:, 2**k :] += states[:, : -(2**k)] @ power
        blocks.append(np.concatenate([states[:, :-1], readings], axis=2))
        state, readings = states[:, -1:], states[:, :-1] @ c + readings @ d
    stepped = np.concatenate(blocks, axis=1)
    half = stepped.shape[1] // 2
    modes = exponents[exponents.real * half > -_GONE][: 2 * _FITTED_MODES]
    fitted = (np.arange(_FITTED_SAMPLES) * _GOLDEN_RATIO % 1 * half).astype(int)
    # Each unknown of each run is a column.
    late = stepped[:, half + fitted].swapaxes(0, 1).reshape(len(fitted), -1)
    weights = np.linalg.lstsq(np.exp(np.outer(fitted, modes)), late)[0]

    def at(samples: Rows) -> Array:
        known, beyond = samples[samples < 2 * half], samples[samples >= 2 * half]
        summed = (np.exp(np.outer(beyond - half, modes)) @ weights).real.reshape(len(beyond), *start.shape)
        return np.concatenate([stepped[:, known], summed.swapaxes(0, 1)], axis=1)

    return at
