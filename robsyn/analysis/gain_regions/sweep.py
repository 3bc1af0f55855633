"""Sweeps a plane from left to right, and finds the strips of ki in which no plant has an unstable root.

Let c roots be unstable at ki = -∞, and let L and U be the sorted values of ki at which one root leaves or enters the
right half-plane. None is unstable exactly when L[c + j] < ki < U[j + 1] for some j. Each such band has continuous
edges, and its width is negative where it is closed. So a piece too small for the first samples still shows as a
maximum of that width, and the sweep closes in on it.
"""

import numpy as np

from robsyn.analysis.gain_regions.gaps import CLOSEST, OFF_CENTRE, Gaps, gap_of, promising_gaps
from robsyn.analysis.gain_regions.planes import Plane
from robsyn.analysis.gain_regions.strips import Strip, band_width, confirmed, strips_of
from robsyn.support.arrays import Array, Mask, Rows
from robsyn.support.deadline import OutOfTime

# A drawn edge may stray from the true one by this share of its band's width, which no plot can show.
EDGE_TOLERANCE = 1e-4
ROUNDS = 24
MOST_SAMPLES = 30_000


def stable_strips(plane: Plane, connected: bool) -> list[Strip]:
    """The strips that make up the region. In a `connected` family, plants lie between the given ones too."""
    gaps = promising_gaps(plane, connected)
    if not len(gaps.start):
        return []
    x = _first_samples(plane, gaps)
    low, high = _bands(plane, gaps, x)
    for _ in range(ROUNDS):
        new = np.setdiff1d(_further_samples(x, gap_of(gaps, x), low, high), x)
        if not len(new) or len(x) > MOST_SAMPLES or plane.deadline.expired:
            break
        try:
            more = new, *_bands(plane, gaps, new)
        except OutOfTime:
            break
        order = np.argsort(np.concatenate([x, new]))
        x, low, high = (np.concatenate(pair)[order] for pair in zip((x, low, high), more, strict=True))
    return confirmed(plane, strips_of(gaps, x, low, high))


def _first_samples(plane: Plane, gaps: Gaps) -> Array:
    offsets = np.array([[CLOSEST], [1e-6], [1e-3]])
    after, before = gaps.start + offsets * gaps.reach(gaps.start), gaps.stop - offsets * gaps.reach(gaps.stop)
    after, before = np.maximum(after, np.nextafter(gaps.start, np.inf)), np.minimum(before, gaps.stop)
    across = gaps.start + np.array([[0.1], [OFF_CENTRE], [1 - OFF_CENTRE], [0.9]]) * (gaps.stop - gaps.start)
    decades = OFF_CENTRE * 10 ** np.arange(-3, np.log10(plane.horizon) + 1, 1 / 3)
    marks = np.unique(plane.landmarks)
    between = marks[:-1] + OFF_CENTRE * np.diff(marks)
    x = np.unique(np.concatenate([after, before, across, marks, between, decades, -decades], axis=None))
    gap = gap_of(gaps, x)
    x = x[(after[0][gap] <= x) & (x <= before[0][gap])]
    return x[np.diff(x, prepend=-np.inf) > 1e-14 * np.abs(x)]


def _bands(plane: Plane, gaps: Gaps, x: Array) -> tuple[Array, Array]:
    """The lower and upper edges of every band at each x."""
    low, high = zip(*(_some_bands(plane, gaps, x[rows]) for rows in plane.batches(len(x))), strict=True)
    return np.vstack(low), np.vstack(high)


def _some_bands(plane: Plane, gaps: Gaps, x: Array) -> tuple[Array, Array]:
    gap = gap_of(gaps, x)
    ki, change = plane.crossings(x, gaps.typical[gap])
    pairs = np.abs(change).max(axis=0) > 1
    leaving, entering = (
        np.sort(np.hstack([np.where(moved > 0, ki, np.inf), np.where(moved > 1, ki, np.inf)[:, pairs]]), axis=1)
        for moved in (-change, change)
    )
    never = np.full((len(x), 1), np.inf)
    leaving, entering = np.hstack([-never, leaving, never]), np.hstack([entering, never])
    band = np.arange(gaps.bands)
    low = np.take_along_axis(leaving, np.clip(gaps.count[gap, None] + band, 0, leaving.shape[1] - 1), axis=1)
    return low, entering[:, np.minimum(band, entering.shape[1] - 1)]


def _further_samples(x: Array, gap: Rows, low: Array, high: Array) -> Array:
    """New x where a band opens or closes, where its edges bend, and where a closed band comes near to opening."""
    width, step = band_width(low, high), np.diff(x)
    divisible = (gap[:-1] == gap[1:]) & (step > 1e-13 * np.abs(x[1:]))
    triple = (gap[:-2] == gap[2:])[:, None]
    left, right, middle = step[:-1, None], step[1:, None], width[1:-1]
    with np.errstate(all="ignore"):
        rise, fall = middle - width[:-2], middle - width[2:]
        hope = middle + 2 * np.maximum(rise * right / left, fall * left / right)
        rough = (middle <= 0) & (rise >= 0) & (fall >= 0) & (hope > 0)
        # Two edges that coincide, or run level, have maxima that are only rounding.
        rough &= rise + fall > 1e-11 * np.abs(low[1:-1]) - 1e-9 * middle
        bands = (width > 0).any(axis=0)
        rough[:, bands] |= _bends(step, low[:, bands], high[:, bands], width[:, bands])
        flagged = (rough & triple).any(axis=1)
        cells = np.flatnonzero((np.append(flagged, False) | np.append(False, flagged)) & divisible)
        ends, band = np.nonzero(((width[:-1] > 0) != (width[1:] > 0)) & divisible[:, None])
        share = np.nan_to_num(width[ends, band] / (width[ends, band] - width[ends + 1, band]), nan=0.5)
    piece = (step[:, None] * (width[:-1] > 0)).sum(axis=0)[band]
    unsettled = step[ends] > CLOSEST * np.minimum(piece, np.maximum(np.abs(x[ends]), 1e-6))
    around = np.clip(share[unsettled] + np.array([[-0.02], [-1e-4], [1e-4], [0.02]]), 1e-3, 1 - 1e-3)
    tips = x[ends[unsettled]] + step[ends[unsettled]] * np.vstack([around, np.full(unsettled.sum(), 0.5)])
    return np.concatenate([tips, x[cells] + step[cells] * np.array([[0.25], [0.5], [0.75]])], axis=None)


def _bends(step: Array, low: Array, high: Array, width: Array) -> Mask:
    """Where an open band's edge, or its width, strays from the chord through its neighbours."""
    left, right = step[:-1, None], step[1:, None]
    size = np.maximum.reduce([width[:-2], width[1:-1], width[2:]])
    bends = np.zeros(size.shape, dtype=bool)
    for edge in (low, high, width):
        stray = np.abs(np.diff(np.diff(edge, axis=0) / step[:, None], axis=0)) * np.maximum(left, right) / 8
        height = np.abs(edge[1:-1])
        scale = np.where(np.isinf(size), np.maximum(height, 1e-2), np.maximum(size, 1e-2 * height))
        bends |= stray > EDGE_TOLERANCE * scale
    return bends & (size > 0)
