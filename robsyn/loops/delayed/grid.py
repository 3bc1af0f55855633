"""Frequencies for loops with several dead times, which turn the phase without end.

A grid follows the first few turns of the longest dead time, and above them only samples the response. Those of its
cells that matter to a score are then filled.
"""

import numpy as np

from robsyn.numerics.peaks import Curve, peak, pole_grid, with_points
from robsyn.support.arrays import Array, ComplexArray, Mask

# Samples follow the response where the longest dead time turns by no more than this many radians between them.
LARGEST_TURN = 0.5
_FIRST_TURNS = np.arange(1, 51) * 0.96 * LARGEST_TURN
# Above those, the samples of a decade, up to this multiple of the fastest corner.
_PER_DECADE, _PAST_CORNERS = 32, 30
# No sample comes closer to an open-loop pole than about this share of its size, so that det(I + GK) keeps its digits.
_CLEARANCE = 1e-5
# A peak is sought again around this many of the highest samples that were not followed, with this many points each,
# if they come within this factor of the best.
_SUSPECTS, _AROUND, _RIPPLE = 4, np.arange(-64, 65) * LARGEST_TURN, 1.25


def base_grid(closed_poles: ComplexArray, open_poles: ComplexArray, delays: Array) -> Array:
    """A sorted grid for each loop. Either list of poles may end in NaN."""
    longest = delays.max(axis=(1, 2))[:, None]
    shortest = np.where(delays > 0, delays, np.inf).min(axis=(1, 2))[:, None]
    damped = -np.maximum(np.abs(open_poles.real), _CLEARANCE * np.abs(open_poles)) + 1j * open_poles.imag
    corners = np.hstack([closed_poles, damped, -1 / shortest])
    corners = np.where(np.isfinite(corners) & (corners != 0), corners, -1 / longest)
    start = _FIRST_TURNS[-1] / longest
    decades = np.log10(_PAST_CORNERS * np.abs(corners).max(axis=1, keepdims=True) / start)
    # Each row's samples depend on that row alone.
    above = start * 10 ** np.minimum(np.arange(1, np.ceil(decades.max() * _PER_DECADE) + 1) / _PER_DECADE, decades)
    return distinct_points(np.hstack([pole_grid(corners), _FIRST_TURNS / longest, above]))


def distinct_points(omega: Array) -> Array:
    """Each row sorted and without repeats, but for those of its last frequency that fill it up."""
    omega = np.sort(omega)
    repeated = np.diff(omega, prepend=0) <= 1e-14 * omega
    return np.sort(np.where(repeated, omega[:, -1:], omega))[:, : (~repeated).sum(axis=1).max()]


def filled(omega: Array, longest: Array, chosen: Mask, most: int) -> Array:
    """The grid with the chosen cells followed, from the lowest up, for as long as a row gains at most `most` points."""
    widths = np.diff(omega)
    counts = np.where(chosen, np.minimum(np.floor(widths * longest[:, None] / LARGEST_TURN), most + 1), 0).astype(int)
    counts[counts.cumsum(axis=1) > most] = 0
    rows, cells = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    places = np.arange(1, len(rows) + 1) - (counts.cumsum() - counts.ravel()).reshape(counts.shape)[rows, cells]
    return with_points(omega, rows, omega[rows, cells] + widths[rows, cells] * places / (counts[rows, cells] + 1))


def highest(curve: Curve, omega: Array, values: Array, longest: Array) -> tuple[Array, Array]:
    """The peak of each row's curve and its frequency, from its values on the grid."""
    sampled_only = np.diff(omega, prepend=0) * longest[:, None] > LARGEST_TURN
    height, where = peak(curve, omega, np.where(sampled_only, 0, values))
    # What matters is how far a sample rises above the level that the curve tends to.
    level = np.where(sampled_only, values, np.inf).min(axis=1, keepdims=True)
    rises = np.where(sampled_only, level + (values - level) * _RIPPLE**2, 0)
    best = np.argsort(-rises, axis=1)[:, :_SUSPECTS]
    rows, rank = np.nonzero(np.take_along_axis(rises, best, axis=1) > height[:, None])
    if len(rows):
        points = np.sort(np.abs(omega[rows, best[rows, rank], None] + _AROUND / longest[rows, None]))
        heights, places = peak(lambda own, at: curve(rows[own], at), points, curve(rows, points))
        np.fmax.at(height, rows, heights)
        won = heights == height[rows]
        where[rows[won]] = places[won]
    return height, where
