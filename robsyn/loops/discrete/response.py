"""The free response of a discrete loop, from its image in s, with each sample held until the next."""

from collections.abc import Iterator

import numpy as np

from robsyn.loops.response.march import doubled, trajectory
from robsyn.loops.response.pieces import Pieces
from robsyn.numerics.bilinear import poles_in_z
from robsyn.support.arrays import Array, ComplexArray

# Samples are skipped once no living mode turns or decays by more than this over a step. Sums keep five digits then.
_CHANGE_PER_STEP = 0.02
# A barely damped loop would need samples without end. After this many blocks, some 130,000 samples, steps grow.
_RESOLVED_BLOCKS = 256


def held_response(period: float, a: Array, state: Array, c: Array, poles: ComplexArray) -> Iterator[Pieces]:
    """As `free_response`, for the stable discrete systems that have these images, until each has died out."""
    unit = np.eye(a.shape[1])
    lag = unit - a * period / 2
    increment, state = (
        np.linalg.solve(lag, a * period).astype(float),
        np.linalg.solve(lag, state[:, :, None])[:, :, 0].astype(float),
    )
    change = c @ increment
    logs = np.log(poles_in_z(poles, period) + np.finfo(float).tiny)
    # When each mode is negligible, in samples, even if all the poles lie on it.
    lives = poles.shape[1] + (12 + 2 * poles.shape[1]) / np.maximum(-logs.real, np.finfo(float).eps)
    rows, done, stride, block = np.arange(len(a)), np.zeros(len(a)), np.ones(len(a)), 0
    while len(rows):
        steps = 32 << min(block, 4)
        wanted = _CHANGE_PER_STEP / np.where(lives[rows] >= done[:, None], np.abs(logs[rows]), 0).max(axis=1)
        growth = np.floor(np.log2(np.maximum(wanted / stride, 2 if block > _RESOLVED_BLOCKS else 1))).astype(int)
        stride, increment = np.ldexp(stride, growth), doubled(increment, growth)
        states, resolved = trajectory(increment + unit, state, steps), stride <= np.maximum(8 * wanted, 1)
        values, changes = ((each[rows] @ states.swapaxes(1, 2)).swapaxes(0, 1) for each in (c, change))
        # Where samples are skipped, the stairs give way to the smooth curve through the middle of each.
        smooth = ((stride > 1) & resolved)[:, None]
        values, slopes = values - smooth * changes / 2, smooth * stride[:, None] * changes
        start = period * (done[:, None] + stride[:, None] * np.arange(steps))
        left, right = values[..., :-1], np.where(smooth, values[..., 1:], values[..., :-1])
        width = np.broadcast_to(period * stride[:, None], start.shape)
        yield Pieces(rows, start, width, left, right, slopes[..., :-1], slopes[..., 1:], resolved)
        done, block = done + steps * stride, block + 1
        going = done < lives[rows].max(axis=1)
        rows, done, stride, increment, state = (x[going] for x in (rows, done, stride, increment, states[:, -1]))
