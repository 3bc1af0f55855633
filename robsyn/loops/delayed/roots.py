"""Searches for the roots of det(I + GK) times the open loop's pole polynomial, with the true dead times."""

import numpy as np

from robsyn.loops.delayed.matrices import Closure, padded
from robsyn.numerics.roots import distinct
from robsyn.support.arrays import Array, ComplexArray, Rows

_ITERATIONS = 24
# A search ends once its step is this share of the root, and has found one if its last was below the second.
_CONVERGED, _FOUND = 1e-11, 1e-5
# A search that has all but stopped is near a repeated root, which is sought in a circle of so many of its last steps.
_STEPS_AROUND, _AROUND = 32, np.exp(2j * np.pi * np.arange(64) / 64)
# The roots in that circle count as one if they spread over less than this share of its radius.
_CLUSTER = 0.1
# Neighbours are sought beside so many of the rightmost roots, from this share of the function's scale to their right,
# and no further away than this many radians of the longest dead time.
_LEADERS, _BESIDE, _NEIGHBOURHOOD = 3, 0.05, 3


def roots_from(closure: Closure, starts: ComplexArray) -> list[ComplexArray]:
    """Each loop's, rightmost first.

    Similar loops have their roots in clusters, and every start near one can lead to the same root. So the search goes
    on beside the rightmost, with those that are known divided out.
    """
    roots, waiting = list(map(distinct, _polished(closure, starts))), closure.everyone
    for _ in range(closure.delays.shape[1] + 1):
        leaders, part = padded([_leaders(roots[row]) for row in waiting]), closure[waiting]
        beside = leaders + _BESIDE * np.minimum(np.abs(leaders), 1 / part.longest[:, None])
        found, gained = _polished(part, beside, padded([roots[row] for row in waiting])), []
        for row, more in zip(waiting, found, strict=True):
            before, roots[row] = roots[row], distinct(np.append(roots[row], more))
            gained.append(len(roots[row]) > len(before))
        if not (waiting := waiting[gained]).size:
            break
    return roots


def _leaders(roots: ComplexArray) -> ComplexArray:
    return roots[roots.imag >= 0][:_LEADERS]


def characteristic(closure: Closure, rows: Rows, s: ComplexArray, near: ComplexArray) -> ComplexArray:
    """Times a positive number, which depends only on `near` and keeps it in range."""
    poles = closure.open_poles[rows, None]
    factors = (s[:, :, None] - poles) / (np.abs(near)[:, :, None] + np.abs(poles))
    return np.asarray(closure.at(rows, s).determinant * np.where(np.isnan(poles), 1, factors).prod(axis=2))


def _polished(closure: Closure, starts: ComplexArray, known: ComplexArray | None = None) -> ComplexArray:
    """The root that each start leads to, or NaN. Steps go to a parabola's root, so a double root is no slower.

    With `known` roots to divide out, a search keeps to the neighbourhood of its start.
    """
    rows, columns = np.nonzero(np.isfinite(starts) & (starts != 0))
    s, reach = starts[rows, columns] * (1 + 1e-7j), 1 / closure.longest[rows]
    step, active = np.minimum(1e-3 * np.abs(s), reach), np.arange(len(s))
    for _ in range(_ITERATIONS):
        here = s[active]
        width = np.maximum(np.minimum(step[active], np.minimum(np.abs(here), reach[active]) / 8), 1e-7 * np.abs(here))
        # The points surround s and leave it out, as it may come to lie on a pole of the open loop.
        points = here[:, None] + width[:, None] * np.array([-1, 1, 1j])
        values = characteristic(closure, rows[active], points, here[:, None])
        if known is not None:
            others = known[rows[active], None]
            values /= np.nanprod(
                (points[:, :, None] - others) / (np.abs(here[:, None, None] - others) + width[:, None, None]), axis=2
            )
        below, above, beside = values.T
        slope, mean = (above - below) / 2, (above + below) / 2
        value, curve = (mean + beside - 1j * slope) / 2, (mean - beside + 1j * slope) / 2
        root = np.sqrt(slope**2 - 4 * value * curve)
        move = -2 * width * value / np.where(np.abs(slope + root) > np.abs(slope - root), slope + root, slope - root)
        s[active], step[active] = here + move, np.abs(move)
        if known is not None:
            step[np.abs(s - starts[rows, columns]) > _NEIGHBOURHOOD * reach] = np.nan
        if not (active := active[step[active] > _CONVERGED * np.abs(s[active])]).size:
            break
    roots = np.full(starts.shape, np.nan, dtype=complex)
    roots[rows, columns] = np.where(step <= _FOUND * np.minimum(np.abs(s), reach * 100), s, np.nan)
    radius = _STEPS_AROUND * step
    if (slow := active[radius[active] < np.minimum(np.abs(s), reach)[active]]).size:
        found, place = _repeated(closure, rows[slow], s[slow], radius[slow]), (rows[slow], columns[slow])
        roots[place] = np.where(np.isfinite(found), found, roots[place])
    return roots


def _repeated(closure: Closure, rows: Rows, centre: ComplexArray, radius: Array) -> ComplexArray:
    """The mean of the roots in each circle, or NaN unless they are one cluster (Delves and Lyness, 1967)."""
    values = characteristic(closure, rows, centre[:, None] + radius[:, None] * _AROUND, centre[:, None])
    steps = np.log(np.roll(values, -1, axis=1) / values)
    count = np.round(steps.imag.sum(axis=1) / (2 * np.pi))
    # Less its turns, log f has the Fourier coefficient -p/k at -k, where p is the sum of the roots' k-th powers.
    logs = np.roll((steps - steps.mean(axis=1, keepdims=True)).cumsum(axis=1), 1, axis=1)
    mean, square = (-k * (logs * _AROUND**k).mean(axis=1) / count for k in (1, 2))
    is_cluster = (count > 0) & (np.abs(square - mean**2) < _CLUSTER**2) & (np.abs(mean) < 1)
    return np.where(is_cluster, centre + radius * mean, np.nan)
