"""The frequencies at which a loop with dead time must be sampled, with a bound on what lies between them.

Dead time turns the phase without end, so no grid follows it everywhere. But it leaves the gain alone, and a loop whose
gain is g stays |1 - g| away from the critical point at any phase. So the grid first gets the gain's turning points,
which makes the gain monotone on each cell. A cell is then split until its samples follow the response, unless that
bound shows that it cannot hold a worse score than one already found.
"""

from collections.abc import Callable

import numpy as np

from robsyn.numerics.peaks import local_maxima, pole_grid, summits, with_points
from robsyn.support.arrays import Array, ComplexArray, Rows

# The numerator and denominator of the open loop, for these rows of a batch and a row of frequencies for each.
OpenLoop = Callable[[Rows, Array], tuple[ComplexArray, ComplexArray]]

# Samples follow the response where the dead time turns by less than this many radians from one to the next,
_LARGEST_TURN = 0.5
# and the sensitivity changes by less than this share of its size.
_LARGEST_CHANGE = 0.3
# A cell that turns by this much passes the negative real axis, even if the rational part turns back by half a turn.
_FULL_TURN = 3 * np.pi
# A cell that could worsen a score by no more than this factor is skipped.
_NEGLIGIBLE = 1 + 1e-7
_PIECES = np.linspace(0, 1, 5)
# Quartering a cell this often reaches the spacing of floats.
_MOST_SPLITS = 27


def delay_grid(open_loop: OpenLoop, corners: ComplexArray, delay: Array) -> tuple[Array, Array]:
    """A sorted grid for each loop, and a gain that each is known to have on the negative real axis.

    `corners` are the poles and zeros of the rational part. Skipped cells hold nothing worse than that gain.
    """
    everyone = np.arange(len(delay))

    def nearness(rows: Rows, omega: Array) -> Array:
        return _nearness(np.abs(np.divide(*open_loop(rows, omega))))

    omega = pole_grid(np.column_stack([corners, -1 / delay]))
    omega = with_points(omega, *summits(nearness, omega, local_maxima(nearness(everyone, omega)))[:2])
    # The largest Ms, Mt and reciprocal gain margin so far. The last comes only from cells that hold a full turn.
    records, crossing = np.zeros((3, len(delay))), np.zeros(len(delay))
    rows, points, added = everyone, omega, []
    for _ in range(_MOST_SPLITS):
        num, den = open_loop(rows, points)
        gain, sensitivity = np.abs(num / den), den / (num + den)
        least, most = np.fmin(gain[:, :-1], gain[:, 1:]), np.fmax(gain[:, :-1], gain[:, 1:])
        turn = delay[rows, None] * np.diff(points)
        np.fmax.at(crossing, rows, np.where((turn > _FULL_TURN) & (most < 1), least, 0).max(axis=1))
        records = np.fmax(records, _at_half_turn(crossing))
        for record, values in zip(records, (sensitivity, 1 - sensitivity), strict=False):
            np.fmax.at(record, rows, np.abs(values).max(axis=1))
        matters = (_at_half_turn(np.clip(1, least, most)) > _NEGLIGIBLE * records[:, rows, None]).any(axis=0)
        size = np.maximum(np.minimum(np.abs(sensitivity[:, :-1]), np.abs(sensitivity[:, 1:])), 1)
        parent, cell = np.nonzero(
            matters & ((turn > _LARGEST_TURN) | (np.abs(np.diff(sensitivity)) > _LARGEST_CHANGE * size))
        )
        if not len(parent):
            break
        rows, points = rows[parent], points[parent, cell, None] + np.diff(points)[parent, cell, None] * _PIECES
        added.append((np.repeat(rows, len(_PIECES) - 2), points[:, 1:-1].ravel()))
    return with_points(omega, *map(np.concatenate, zip(*added, strict=True))) if added else omega, crossing


def _nearness(gain: Array) -> Array:
    """1 for a gain of 1, and less for any other."""
    return np.fmin(gain, 1 / gain)


def _at_half_turn(gain: Array) -> Array:
    """|S|, |T| and the reciprocal gain margin where a loop with this gain has its worst phase."""
    return np.array([1 / np.abs(1 - gain), 1 / np.abs(1 - 1 / gain), _nearness(gain)])
