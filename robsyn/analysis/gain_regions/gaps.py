"""The ranges of x between events, and the count of unstable roots that rules most of them out."""

from dataclasses import dataclass

import numpy as np

from robsyn.analysis.gain_regions.planes import Crossings, Plane
from robsyn.loops.root_count import unstable_roots
from robsyn.support.arrays import Array, Mask, Rows

# How near to an event a plane is sampled, relative to the gap's reach.
CLOSEST = 1e-9
# Irrational, so that plants with round coefficients meet no coincidence at a test point.
OFF_CENTRE = (3 - 5**0.5) / 2


@dataclass(frozen=True)
class Gaps:
    """Ranges of x with no event inside, with a typical x and the count c of each, and the most bands of any."""

    start: Array
    stop: Array
    typical: Array
    count: Rows
    bands: int

    def reach(self, ends: Array) -> Array:
        return np.minimum(self.stop - self.start, np.maximum(np.abs(ends), 1))


def promising_gaps(plane: Plane, connected: bool) -> Gaps:
    """The gaps in which enough roots can leave the right half-plane, for every plant."""
    edges = [_edges(events, plane.horizon) for events in plane.events]
    plant = np.repeat(np.arange(len(edges)), [len(own) - 1 for own in edges])
    x = np.concatenate([typical_points(own) for own in edges])
    count, spare = np.hstack([_counts(plane, x[rows], plant[rows]) for rows in plane.batches(len(x))])
    count[spare < 0] = np.inf
    shared = _edges(np.concatenate(plane.events), plane.horizon)
    typical = typical_points(shared)
    own_gap = np.array([np.flatnonzero(plant == i)[np.searchsorted(own[1:-1], typical)] for i, own in enumerate(edges)])
    total = count[own_gap].sum(axis=0)
    kept = np.isfinite(total)
    if connected:
        kept &= _keeps_degree(plane, typical)
    bands = int(spare[own_gap[:, kept]].sum(axis=0).max(initial=0)) + 1
    return Gaps(shared[:-1][kept], shared[1:][kept], typical[kept], total[kept].astype(np.intp), bands)


def _counts(plane: Plane, x: Array, plant: Rows) -> Array:
    """The unstable roots at ki = -∞, and how many more than that can leave as ki rises."""
    crossings = plane.crossings(x, x, plant)
    ki, passed = _calmest_cell(crossings)
    count = unstable_roots(plane.loops(plant, x, ki)) - passed
    return np.array([count, np.maximum(-crossings.change, 0).sum(axis=1) - count])


def _edges(events: Array, horizon: float) -> Array:
    edges = np.unique([-horizon, *events[np.abs(events) < horizon], horizon])
    return edges[np.diff(edges, prepend=-np.inf) > 1e-13 * np.abs(edges)]


def typical_points(edges: Array) -> Array:
    """A point of each gap, towards zero, where the plant's own numbers are."""
    start, stop = edges[:-1], edges[1:]
    step = OFF_CENTRE * np.minimum(stop - start, np.maximum(np.minimum(np.abs(start), np.abs(stop)), 1))
    around_zero = 1e-4 * OFF_CENTRE * np.where(stop > -start, np.minimum(stop, 1), np.maximum(start, -1))
    return np.where(start >= 0, start + step, np.where(stop <= 0, stop - step, around_zero))


def _calmest_cell(crossings: Crossings) -> tuple[Array, Array]:
    """For each row, a ki in the cell with the fewest unstable roots, and how many more that has than ki = -∞."""
    rows = np.arange(len(crossings.ki))
    present = np.hstack([crossings.ki * (crossings.change != 0), np.zeros((len(rows), 1))])
    order = np.argsort(present, axis=1)
    ki = np.take_along_axis(present, order, axis=1)
    changes = np.take_along_axis(np.pad(crossings.change, ((0, 0), (0, 1))), order, axis=1)
    ki = np.hstack([3 * ki[:, :1] - 1, ki, 3 * ki[:, -1:] + 1])
    passed = np.pad(changes, ((0, 0), (1, 0))).cumsum(axis=1)
    wide = np.diff(ki, axis=1) > CLOSEST * np.abs(ki[:, 1:])
    cell = np.where(wide, passed, np.inf).argmin(axis=1)
    return ki[rows, cell] + OFF_CENTRE * (ki[rows, cell + 1] - ki[rows, cell]), passed[rows, cell]


def _keeps_degree(plane: Plane, x: Array) -> Mask:
    """Whether the closed-loop leading coefficient has one sign for all plants; if not, it vanishes between two."""
    plants = len(plane.plants)
    loops = plane.loops(np.tile(np.arange(plants), len(x)), x.repeat(plants), np.zeros(len(x) * plants))
    closed = loops.den + loops.num
    leading = closed[:, closed.any(axis=0).argmax()].reshape(len(x), plants)
    return np.abs(np.sign(leading).sum(axis=1)) == plants


def gap_of(gaps: Gaps, x: Array) -> Rows:
    return np.maximum(np.searchsorted(gaps.start, x) - 1, 0)
