"""Scalings of the dynamic blocks that make the norm of a matrix small."""

import numpy as np

from robsyn.support.arrays import Array, ComplexArray

_SWEEPS, _STEPS = 4, 10
# An entry that is zero counts as this share of the largest, which keeps the scalings finite.
_LEAST_SIZE = 1e-12
# The most by which the logarithm of a scaling may leave the balance of the sizes, which hold the cell's rests too.
_REACH = 0.7


def factors(logs: Array, shape: tuple[int, ...]) -> Array:
    """What multiplies each entry. Rows and columns past those of the blocks are not scaled."""
    rows, columns = (np.append(logs, np.zeros(count - len(logs))) for count in shape)
    return np.exp(rows[:, None] - columns)


def balanced_logs(centre: ComplexArray, sizes: Array, blocks: int) -> Array:
    """Osborne's (1960) balance of the sizes, and then some steps down the norm of the centre."""
    logs, squares = np.zeros(blocks), (sizes / sizes.max() + _LEAST_SIZE) ** 2
    if not np.isfinite(squares).all():
        return logs
    squares[range(blocks), range(blocks)] = _LEAST_SIZE**2
    for k in [*range(blocks)] * _SWEEPS:
        scaled = squares * factors(logs, sizes.shape) ** 2
        logs[k] += np.log(scaled[:, k].sum() / scaled[k].sum()) / 4
    best, least, trial, length, slope = logs, np.inf, logs, _REACH, logs
    for _ in range(_STEPS):
        left, values, right = np.linalg.svd(centre * factors(trial, centre.shape))
        if values[0] < least:
            best, least, slope = trial, values[0], np.abs(left[:blocks, 0]) ** 2 - np.abs(right[0, :blocks]) ** 2
        else:
            length /= 3
        trial = np.clip(best - length * slope, logs - _REACH, logs + _REACH)
    return best
