"""Peaks and sign changes of many curves over frequency at once, one curve a row.

A rational function changes fast only near its poles. So it is sampled around them, and every peak and crossing that
the samples show is then narrowed down.
"""

from collections.abc import Callable

import numpy as np

from robsyn.support.arrays import Array, ComplexArray, Mask, Rows

# The values of these rows of a batch, at a row of frequencies for each.
Curve = Callable[[Rows, Array], Array]

_ZOOM = np.linspace(0, 1, 9)
# Each round narrows a peak's bracket four times, and a crossing's eight times.
_PEAK_ROUNDS, _CROSSING_ROUNDS = 6, 3
# Beyond the poles a response is a power of the frequency, which these multiples of the outermost ones show.
_FAR = np.array([10.0, 30, 300, 1e4])
# A pole turns the phase by half a turn. It gets this many points, at even steps of that phase, up to 8 widths away.
_POINTS_PER_POLE, _WIDEST_ANGLE = 5, np.arctan(8)
# The width, relative to its frequency, that a pole on the axis is given.
_NARROWEST = 1e-10
_FLANKS = np.outer([-1, 1], 4.0 ** np.arange(1, 17)).ravel()
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def pole_grid(poles: ComplexArray) -> Array:
    """Sorted frequencies for each row of poles: a logarithmic sweep, and points across each pole's resonance."""
    sizes = np.abs(poles)
    high = sizes.max(axis=1, keepdims=True, initial=0)
    high[high == 0] = 1
    low = np.where(sizes > 0, sizes, high).min(axis=1, keepdims=True, initial=np.inf)
    low = np.minimum(low, high)
    order = poles.shape[1]
    sweep = low / 4 * np.exp(np.log(16 * high / low) * np.linspace(0, 1, 24 + 2 * order))
    # Each pole gets its own angles, so that conjugate and repeated poles add points and do not double them.
    stagger = (np.arange(1, order + 1) * _GOLDEN_RATIO % 1)[:, None]
    offsets = np.tan(_WIDEST_ANGLE * (2 * (np.arange(_POINTS_PER_POLE) + stagger) / _POINTS_PER_POLE - 1))
    widths = np.maximum(np.abs(poles.real), _NARROWEST * np.maximum(sizes, low))
    around = np.abs(np.abs(poles.imag)[:, :, None] + widths[:, :, None] * offsets).reshape(len(poles), -1)
    return with_points(np.sort(np.hstack([low / _FAR, sweep, around, high * _FAR])), *_flanks(poles, widths))


def _flanks(poles: ComplexArray, widths: Array) -> tuple[Rows, Array]:
    """Points at 4, 16, 64, ... widths from each sharp resonance, which join its own points to the sweep."""
    rows, index = np.nonzero(8 * widths < poles.imag)
    centres, distances = poles.imag[rows, index, None], widths[rows, index, None] * _FLANKS
    near = np.abs(distances) < centres / 2
    return rows[np.nonzero(near)[0]], (centres + distances)[near]


def with_points(omega: Array, rows: Rows, points: Array) -> Array:
    """The grid with each of these points added to its row. Rows that gain fewer repeat their last frequency."""
    if not len(rows):
        return omega
    order, counts = np.argsort(rows, kind="stable"), np.bincount(rows, minlength=len(omega))
    added = np.repeat(omega[:, -1:], counts.max(), axis=1)
    added[rows[order], np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows[order]]] = points[order]
    return np.sort(np.hstack([omega, added]))


def local_maxima(values: Array) -> Mask:
    """Which samples are above their neighbours, leaving out the first and the last of each row."""
    return (values[:, 1:-1] > values[:, :-2]) & (values[:, 1:-1] >= values[:, 2:])


def summits(curve: Curve, omega: Array, chosen: Mask) -> tuple[Rows, Array, Array]:
    """The row, frequency and value of the curve's maximum between the neighbours of each chosen inner sample."""
    rows, index = np.nonzero(chosen)
    if not len(rows):
        return rows, np.empty(0), np.empty(0)
    low, high, each = omega[rows, index], omega[rows, index + 2], np.arange(len(rows))
    for _ in range(_PEAK_ROUNDS):
        points = low[:, None] + (high - low)[:, None] * _ZOOM
        sampled = curve(rows, points)
        best = sampled.argmax(axis=1)
        low, high = points[each, np.maximum(best - 1, 0)], points[each, np.minimum(best + 1, len(_ZOOM) - 1)]
    return rows, points[each, best], sampled[each, best]


def peak(curve: Curve, omega: Array, values: Array) -> tuple[Array, Array]:
    """The highest value of each row's curve and its frequency, from its values on a sorted grid."""
    everyone, top = np.arange(len(omega)), values.argmax(axis=1)
    highest, where = values[everyone, top], omega[everyone, top]
    rows, points, heights = summits(curve, omega, local_maxima(values) & (values[:, 1:-1] > highest[:, None] / 2))
    np.fmax.at(highest, rows, heights)
    won = heights == highest[rows]
    where[rows[won]] = points[won]
    return highest, where


def crossings(curve: Curve, omega: Array, values: Array) -> tuple[Rows, Array]:
    """The rows and frequencies at which a curve changes sign, also where it does so twice between two samples."""
    rows, index = np.nonzero(np.diff(values > 0))
    brackets = [(rows, omega[rows, index], omega[rows, index + 1])]
    brackets += _hidden_pairs(curve, omega, values)
    rows, low, high = map(np.concatenate, zip(*brackets, strict=True))
    each = np.arange(len(rows))
    for _ in range(_CROSSING_ROUNDS):
        points = low[:, None] + (high - low)[:, None] * _ZOOM
        sampled = curve(rows, points)
        first = np.diff(sampled > 0).argmax(axis=1)
        low, high = points[each, first], points[each, first + 1]
    before, after = sampled[each, first], sampled[each, first + 1]
    return rows, low + (high - low) * np.clip(np.nan_to_num(before / (before - after)), 0, 1)


def _hidden_pairs(curve: Curve, omega: Array, values: Array) -> list[tuple[Rows, Array, Array]]:
    """Brackets for both crossings of each peak or trough that passes zero although its samples do not."""
    count, signed = len(omega), np.vstack([values, -values])
    chosen = local_maxima(signed) & (signed[:, 1:-1] < 0)

    def either_way_up(rows: Rows, points: Array) -> Array:
        return np.where(rows < count, 1.0, -1.0)[:, None] * curve(rows % count, points)

    rows, points, heights = summits(either_way_up, np.vstack([omega, omega]), chosen)
    rows, index, above = rows % count, np.nonzero(chosen)[1], heights > 0
    rows, index, points = rows[above], index[above], points[above]
    return [(rows, omega[rows, index], points), (rows, points, omega[rows, index + 2])]
