"""Joins the samples of a sweep into strips."""

from typing import NamedTuple

import numpy as np

from robsyn.analysis.gain_regions.gaps import Gaps, gap_of, typical_points
from robsyn.analysis.gain_regions.planes import Plane
from robsyn.loops.root_count import are_stable
from robsyn.support.arrays import Array


class Strip(NamedTuple):
    """The stable ki between two edges, over rising x. `reach` is the scale of x near its ends."""

    x: Array
    low: Array
    high: Array
    reach: Array


def band_width(low: Array, high: Array) -> Array:
    with np.errstate(invalid="ignore"):
        rounding = 1e-12 * np.nan_to_num(np.abs(low) + np.abs(high), posinf=0)
        return np.where(low == np.inf, -np.inf, high - low - rounding)


def strips_of(gaps: Gaps, x: Array, low: Array, high: Array) -> list[Strip]:
    gap, width = gap_of(gaps, x), band_width(low, high)
    reach = np.column_stack([gaps.reach(gaps.start), gaps.reach(gaps.stop)])
    starts_gap, ends_gap = np.diff(gap, prepend=-1) != 0, np.diff(gap, append=-1) != 0
    strips = []
    for band in np.flatnonzero((width > 0).any(axis=0)):
        is_open, points = width[:, band] > 0, np.column_stack([x, low[:, band], high[:, band]])
        firsts = np.flatnonzero(is_open & (starts_gap | ~np.roll(is_open, 1)))
        lasts = np.flatnonzero(is_open & (ends_gap | ~np.roll(is_open, -1)))
        for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True):
            before = [] if starts_gap[first] else _tip(points, width[:, band], first, first - 1)
            after = [] if ends_gap[last] else _tip(points, width[:, band], last, last + 1)
            run = np.vstack([*before, points[first : last + 1], *after])
            if starts_gap[first]:
                _extend(run, gaps.start[gap[first]])
            if ends_gap[last]:
                _extend(run[::-1], gaps.stop[gap[last]])
            if run[0, 0] < run[-1, 0]:
                strips.append(Strip(run[:, 0], run[:, 1], run[:, 2], reach[gap[first]]))
    return strips


def _extend(run: Array, event: float) -> None:
    """Moves the first point onto the event beside it. Only in a very short strip do the edges move noticeably too."""
    step = event - run[0, 0]
    if len(run) > 1 and np.isfinite(run[:2]).all() and abs(step) > 1e-5 * abs(run[-1, 0] - run[0, 0]):
        edges = run[0, 1:] + step * (run[1, 1:] - run[0, 1:]) / (run[1, 0] - run[0, 0])
        run[0, 1:] = edges if edges[0] < edges[1] else run[0, 1:]
    run[0, 0] = event


def _tip(points: Array, width: Array, inside: int, outside: int) -> list[Array]:
    """Where the edges meet between two samples. An edge that is level, as ki = 0 is, gives the height."""
    if not np.isfinite(points[[inside, outside]]).all():
        return []
    move = points[outside] - points[inside]
    tip = points[inside] + move * width[inside] / (width[inside] - width[outside])
    tip[1:] = tip[1 + np.abs(move[1:]).argmin()]
    return [tip]


def confirmed(plane: Plane, strips: list[Strip]) -> list[Strip]:
    """The strips whose middle is stable by a direct test, which drops the slivers that rounding can leave."""
    if not strips:
        return []
    x, ki = np.array([_middle(strip) for strip in strips]).T
    plants = len(plane.plants)
    stable = are_stable(plane.loops(np.tile(np.arange(plants), len(x)), x.repeat(plants), ki.repeat(plants)))
    return [strip for strip, row in zip(strips, stable.reshape(-1, plants), strict=True) if row.all()]


def _middle(strip: Strip) -> tuple[float, float]:
    """A point well inside, at a sample where there is one, as a thin strip can curve away from its chords."""
    points = np.column_stack([strip.x, strip.low, strip.high])
    points = points[1:-1] if len(points) > 2 else points.mean(axis=0, keepdims=True)
    typical = typical_points(strip.x[[0, -1]])[0]
    nearby = points[np.argsort(np.abs(points[:, 0] - typical))[: len(points) // 2 + 1]]
    x, low, high = nearby[(nearby[:, 2] - nearby[:, 1]).argmax()].tolist()
    if np.isinf(low) or np.isinf(high):
        return x, low + abs(low) + 1 if np.isfinite(low) else high - abs(high) - 1
    return x, (low + high) / 2
