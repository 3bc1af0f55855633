"""From the strips of a sweep to polygons, bounds and area."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from robsyn.analysis.gain_regions.gaps import CLOSEST
from robsyn.analysis.gain_regions.planes import Plane
from robsyn.analysis.gain_regions.strips import Strip
from robsyn.support.arrays import Array

WINDOW_FACTOR = 4  # An unbounded set is drawn out to this many times its finite corners.
# Distances from the boundary, as shares of a polygon's half-width.
_PROBE_DEPTHS = (5e-4, 5e-3, 0.05, 0.3, 0.7)


@dataclass(frozen=True)
class Outline:
    """A set in the plane of (x, ki). `bounds` has a row for each axis; polygons are clipped where it is infinite."""

    polygons: tuple[Any, ...] = ()
    bounds: tuple[tuple[float, float], ...] = ((np.nan, np.nan), (np.nan, np.nan))
    area: float = 0.0

    def scaled(self, x_unit: float, ki_unit: float) -> "Outline":
        units = np.array([x_unit, ki_unit])
        polygons = tuple(shapely.transform(polygon, lambda points: points * units) for polygon in self.polygons)
        bounds = tuple((float(low), float(high)) for low, high in np.array(self.bounds) * units[:, None] + 0.0)
        return Outline(polygons, bounds, self.area * x_unit * ki_unit)

    def transposed_polygons(self) -> tuple[Any, ...]:
        return tuple(shapely.transform(polygon, lambda points: points[:, ::-1]) for polygon in self.polygons)

    def probes(self, per_ring: int = 32, depths: Sequence[float] = _PROBE_DEPTHS) -> Array:
        """Points (x, ki) on rings at several depths, from just inside the boundary to the middle."""
        found = [np.empty((0, 2))]
        for polygon in self.polygons:
            corner, opposite = np.reshape(polygon.bounds, (2, 2))
            size = opposite - corner
            square = shapely.transform(polygon, lambda points, at=corner, by=size: (points - at) / by).simplify(1e-8)
            for depth in depths:
                # GEOS sets the floating-point flags on nearly straight corners, though its result is right.
                with np.errstate(all="ignore"):
                    inner = square.buffer(-depth * 2 * square.area / square.length, join_style="mitre").boundary
                if inner is not None and not inner.is_empty:
                    along = shapely.line_interpolate_point(inner, np.arange(0.5, per_ring) / per_ring, normalized=True)
                    points = shapely.get_coordinates([*along, inner.simplify(0.02)])
                    # A mitre at a minute corner can poke out of the polygon.
                    found.append(corner + size * points[shapely.contains_xy(square, *points.T)])
        return np.vstack(found)


def outline(strips: Sequence[Strip], plane: Plane) -> Outline:
    if not strips:
        return Outline()
    extents = np.array([_extent(strip, plane) for strip in strips])
    bounds = np.column_stack([extents[:, :, 0].min(axis=0), extents[:, :, 1].max(axis=0)])
    bounded = np.isfinite(bounds).all()
    area = sum(np.trapezoid(strip.high - strip.low, strip.x) for strip in strips) if bounded else np.inf
    window = None if bounded else _window(strips, extents, bounds)
    return Outline(_polygons(strips, window), tuple(map(tuple, bounds)), float(area))


def _extent(strip: Strip, plane: Plane) -> Array:
    """The ranges of x and ki. An edge that keeps growing towards the horizon or an asymptote has no limit."""
    extent = np.array([strip.x[[0, -1]], [strip.low.min(), strip.high.max()]])
    for end, inwards in ((0, 1), (-1, -1)):
        if abs(strip.x[end]) >= plane.horizon:
            extent[0, end], earlier = -inwards * np.inf, strip.x[end] / 1e3
        elif np.isclose(strip.x[end], plane.asymptotes, rtol=CLOSEST, atol=0).any():
            earlier = strip.x[end] + inwards * 1e3 * CLOSEST * strip.reach[end]
        else:
            continue
        for side, edge in ((-1, strip.low), (1, strip.high)):
            if np.isfinite(edge).all() and side * edge[end] > max(3 * abs(np.interp(earlier, strip.x, edge)), 1):
                extent[1, (side + 1) // 2] = side * np.inf
    return extent


def _window(strips: Sequence[Strip], extents: Array, bounds: Array) -> Array:
    """A rectangle a few times larger than the finite features of an unbounded set."""
    ends = extents[:, 0][np.isfinite(extents[:, 0])]
    reach = WINDOW_FACTOR * np.abs(ends).max(initial=1)
    left, right = np.where(np.isfinite(bounds[0]), bounds[0], [-reach, reach])
    heights = [0.0]
    for strip in strips:
        start, stop = max(strip.x[0], left), min(strip.x[-1], right)
        x = start + (stop - start) * np.array([0.15, 0.5, 0.85])
        heights += [abs(value) for edge in (strip.low, strip.high) for value in np.interp(x, strip.x, edge)]
    finite = extents[:, 1][np.isfinite(extents[:, 1]) & np.isfinite(extents[:, 0]).all(axis=1, keepdims=True)]
    height = max(2 * max(value for value in heights if np.isfinite(value)), np.abs(finite).max(initial=0))
    if not height or any(np.isinf([strip.low[0], strip.high[0]]).any() for strip in strips):
        height = max(height, WINDOW_FACTOR, right - left)
    bottom, top = np.where(np.isfinite(bounds[1]), bounds[1], [-height, height])
    return np.array([[left, right], [bottom, top]])


@np.errstate(all="ignore")
def _polygons(strips: Sequence[Strip], window: Array | None) -> tuple[Any, ...]:
    far = np.inf if window is None else 1e6 * np.abs(window[1]).max()
    pieces = []
    for strip in strips:
        lower, upper = (np.column_stack([strip.x, np.clip(edge, -far, far)]) for edge in (strip.low, strip.high))
        pieces.append(shapely.make_valid(shapely.Polygon(np.vstack([lower, upper[::-1]]))))
    if window is not None:
        pieces = list(shapely.intersection(pieces, shapely.box(*window.T.ravel())))
    parts = shapely.get_parts(shapely.get_parts(shapely.union_all(pieces)))
    polygons = [part.simplify(0) for part in parts if part.geom_type == "Polygon" and part.area > 0]
    polygons.sort(key=lambda polygon: -polygon.area)
    return (*polygons[:1], *(polygon for polygon in polygons[1:] if not _is_speck(polygon)))


def _is_speck(polygon: Any) -> bool:
    """Rounding can break the very tip of a piece into fragments."""
    corners = np.reshape(polygon.bounds, (2, 2))
    return bool(np.allclose(corners[0], corners[1], rtol=10 * CLOSEST, atol=0))
