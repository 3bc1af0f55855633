"""The continuous response of a stable sampled loop to unit steps at a sample, over an infinite horizon."""

from collections.abc import Iterator

import numpy as np

from robsyn.loops.held.long_delay import delayed_response
from robsyn.loops.held.loop import SHORT_LAG, HeldLoop
from robsyn.loops.response.march import trajectory
from robsyn.loops.response.pieces import Pieces
from robsyn.support.arrays import Array, Rows

# The run ends when its slowest mode has fallen by exp(-_DECAYS), which leaves room for repeated poles.
_DECAYS = 18
# Every period counts up to twice this many. After that one stands for its neighbours, so that each doubling of the
# time costs this many periods. A mode that is still alive then changes by under 1 % from one to the next.
_BLOCK = 2048
# Pieces go to the tallies in rows of this length, and for no more periods at once than the next.
_ROW, _PERIODS_AT_ONCE = 64, 512
# The least number of pieces in a period, unless the loop is so slow that one will do.
_LEAST_PIECES = 4


def transients(loop: HeldLoop, inputs: int) -> Iterator[Pieces]:
    """Errors and controls less their final values, with a run for a step in each of the first `inputs`.

    The controls are on the time axis of their effect, which is a dead time late. Only their extremes are used.
    """
    plant, period, start = loop.plant, loop.controller.period, -loop.rest[: loop.size, :inputs].T
    horizon = _DECAYS / -loop.exponents[0].real + 2 * plant.lag + loop.order
    offsets = plant.offsets(_LEAST_PIECES if horizon < _BLOCK / 2 else 1)
    values, slopes = (-each @ loop.drive[:, : loop.size] for each in plant.between_samples(offsets))
    held = np.broadcast_to(loop.control[:, : loop.size], (len(offsets), len(loop.control), loop.size))
    # Both are indexed [signal, 1, unknown, offset].
    values, slopes = (
        np.concatenate(pair, axis=1).transpose(1, 2, 0)[:, None] for pair in ((values, held), (slopes, 0 * held))
    )
    if plant.delay:
        level = np.vstack([-start[:, loop.order :].T, loop.control[:, : loop.size] @ start.T])[:, :, None]
        level, edges = np.repeat(level, _ROW, axis=2), np.linspace(0, plant.delay * period, _ROW + 1)
        yield _pieces(edges[:-1], np.diff(edges), level, level, 0 * level, 0 * level)
    for begins, stride, unknowns in _periods(loop, start, horizon):
        for first in range(0, len(begins), _PERIODS_AT_ONCE):
            own = slice(first, first + _PERIODS_AT_ONCE)
            value, slope, widths = unknowns[:, own] @ values, unknowns[:, own] @ slopes, np.diff(offsets)
            times = (plant.delay + begins[own, None] + stride * offsets[:-1]) * period
            ends = value[..., :-1], value[..., 1:], slope[..., :-1] * widths, slope[..., 1:] * widths
            yield _pieces(times, np.broadcast_to(widths * stride * period, times.shape), *ends)


def _pieces(start: Array, width: Array, *ends: Array) -> Pieces:
    """From times that all runs share, and ends that are indexed [signal, run, ...]."""
    signals, runs = ends[0].shape[:2]
    rows = np.repeat(np.arange(runs), start.size // _ROW)
    start, width = (np.tile(each.reshape(-1, _ROW), (runs, 1)) for each in (start, width))
    left, right, left_slope, right_slope = (each.reshape(signals, -1, _ROW) for each in ends)
    return Pieces(rows, start, width, left, right, left_slope, right_slope, np.ones(len(rows), dtype=bool))


def _periods(loop: HeldLoop, start: Array, horizon: float) -> Iterator[tuple[Rows, int, Array]]:
    """Where stretches begin, how many periods each has, and the unknowns at its middle one, indexed [run, stretch]."""
    lag, time, stride = loop.plant.lag, 0, 1
    count = 2 ** int(np.ceil(np.log2(np.clip(horizon, _ROW, max(2 * _BLOCK, 8 * lag)))))
    if lag > SHORT_LAG:
        at = delayed_response(loop.opened, lag, loop.exponents, start)
    else:
        transition = loop.increment + np.eye(len(loop.increment))
        state = np.hstack([start, np.tile(start[:, loop.order :], lag - 1)])
    while time < horizon:
        begins = time + stride * np.arange(count)
        if lag > SHORT_LAG:
            yield begins, stride, at(begins + stride // 2)
        else:
            states = trajectory(np.linalg.matrix_power(transition, stride)[None], state, count)
            to_middle = np.linalg.matrix_power(transition, stride // 2)[: loop.size].T
            yield begins, stride, states[:, :-1] @ to_middle
            state = states[:, -1]
        # An odd stride meets both signs of a mode near z = -1.
        time, count = time + stride * count, _BLOCK
        stride = time // _BLOCK | 1
        if time > 2**60:
            return
