"""The stable stretches of a line or curve through the space of controllers, with one parameter k."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np
from flint import fmpq_poly

from robsyn.analysis.gain_regions.kronecker import boundary_gains
from robsyn.analysis.gain_regions.locus import Locus
from robsyn.analysis.gain_regions.planes import FixedKp
from robsyn.analysis.gain_regions.units import Units
from robsyn.exact.polynomials import is_hurwitz, polynomial, rational
from robsyn.loops.root_count import are_stable, failures, open_loops
from robsyn.models.numbers import shortest_decimal
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.support.arrays import Array, Mask
from robsyn.support.deadline import NEVER, Deadline

Ranges = list[tuple[float, float]]
# Off the middle, where a symmetric range has a gain of 0, and short in binary, so that exact tests stay quick.
_NEAR_MIDDLE = 7 / 16


def stable_ranges(
    plants: Sequence[Transfer], terms: Sequence[fmpq_poly], den: fmpq_poly, connected: bool, deadline: Deadline
) -> Ranges:
    """The open ranges of k in which (terms[0] + k terms[1] + ...)/den stabilises rational plants, exactly.

    In a `connected` family the closed-loop leading coefficient must also have one sign, or it vanishes in between.
    """
    loops = []
    for plant in dict.fromkeys(plants):
        sign = 1 if plant.den[0] > 0 else -1
        loop = [sign * polynomial(plant.num) * term for term in terms]
        loops.append([loop[0] + sign * polynomial(plant.den) * den, *loop[1:]])

    def is_stable(k: float) -> bool:
        gain = rational(shortest_decimal(k))
        closed = [
            sum((term * gain**power for power, term in enumerate(loop)), fmpq_poly())
            for loop in deadline.checked(loops)
        ]
        shapes = {(poly.degree(), poly.leading_coefficient() > 0) for poly in closed}
        return all(map(is_hurwitz, closed)) and not (connected and len(shapes) > 1)

    return _stable_cells((gain for loop in deadline.checked(loops) for gain in boundary_gains(loop)), is_stable)


def stable_gains(plants: Sequence[Transfer], connected: bool, deadline: Deadline = NEVER) -> Ranges:
    """The open ranges of a plain gain that stabilises these plants, with or without dead time."""
    plain = [plant for plant in plants if not plant.delay]
    ranges = stable_ranges(plain, [fmpq_poly(), fmpq_poly([1])], fmpq_poly([1]), connected, deadline)
    for plant in deadline.checked(dict.fromkeys(plant for plant in plants if plant.delay)):
        ranges = common_ranges(ranges, _gains_with_delay(plant))
    return ranges


def stable_integral_gains(
    plants: Sequence[Transfer], kp: float, kd: float, connected: bool, deadline: Deadline = NEVER
) -> Ranges:
    """The open ranges of ki in which a PID with this kp and kd stabilises these plants."""
    plain = [plant for plant in plants if not plant.delay]
    rest = polynomial([shortest_decimal(kd), shortest_decimal(kp), 0])
    ranges = stable_ranges(plain, [rest, fmpq_poly([1])], fmpq_poly([0, 1]), connected, deadline)
    for plant in deadline.checked(dict.fromkeys(plant for plant in plants if plant.delay)):
        ranges = common_ranges(ranges, _integral_gains_with_delay(plant, kp, kd))
    return ranges


def _integral_gains_with_delay(plant: Transfer, kp: float, kd: float) -> Ranges:
    if not accepts_integral_action(plant):
        return []
    units = Units.of(plant)
    plane, x = FixedKp([units.normalised(plant)], kp / units.size("kp")), np.array([kd / units.size("kd")])
    cells = _stable_cells(
        map(float, plane.crossings(x, x).ki[0]),
        lambda ki: bool(are_stable(plane.loops(np.zeros(1, dtype=int), x, np.array([ki])))[0]),
    )
    return [(low * units.size("ki"), high * units.size("ki")) for low, high in cells]


def scanned_ranges(
    plants: Sequence[Transfer],
    controllers: Callable[[Array], TransferBatch],
    low: float,
    high: float,
    deadline: Deadline,
) -> Ranges:
    """The stable ranges of a positive k along any curve, by a scan from `low` to `high` and bisection."""
    batch = TransferBatch.of(plants)

    def stable(k: Array) -> Mask:
        return failures(batch, controllers(k), deadline).sum(axis=0) == 0

    grid = np.geomspace(low, high, int(40 * math.log10(high / low)) + 2)
    verdicts = stable(grid)
    cells = np.flatnonzero(np.diff(verdicts))
    left, right = grid[cells], grid[cells + 1]
    for _ in range(30 * bool(len(cells))):
        middle = (left + right) / 2
        as_left = stable(middle) == verdicts[cells]
        left, right = np.where(as_left, middle, left), np.where(as_left, right, middle)
    edges = [0.0] * bool(verdicts[0]) + left.tolist() + [math.inf] * bool(verdicts[-1])
    return list(zip(edges[0::2], edges[1::2], strict=True))


def accepts_integral_action(plant: Transfer) -> bool:
    """No mode that feedback cannot move is unstable; a zero at the origin would make the integrator one."""
    return is_hurwitz(polynomial(plant.num).gcd(polynomial([*plant.den, 0])))


def probe_points(ranges: Ranges) -> Array:
    """Values inside the ranges, crowded towards their finite ends."""
    points = [np.empty(0)]
    for low, high in ranges:
        middle = inside(low, high)
        for end in (low, high):
            if math.isinf(end):
                points.append(middle + math.copysign(abs(middle) or 1, end) * np.geomspace(1e-2, 1e4, 25))
            else:
                nearest = 1e-5 * min(abs(end / (middle - end)) or 1, 1)
                points.append(
                    end + (middle - end) * np.append(np.geomspace(nearest, 0.1, 16), np.linspace(0.15, 1, 18))
                )
    return np.concatenate(points)


def common_ranges(first: Ranges, second: Ranges) -> Ranges:
    overlaps = ((max(a[0], b[0]), min(a[1], b[1])) for a in first for b in second)
    return [(low, high) for low, high in overlaps if low < high]


def _gains_with_delay(plant: Transfer) -> Ranges:
    num, den = polynomial(plant.num), polynomial(plant.den)
    if not is_hurwitz(num.gcd(den)):
        return []
    if not num:
        return [(-math.inf, math.inf)]
    units = Units.of(plant)
    scaled = units.normalised(plant)
    locus, batch = Locus(scaled), TransferBatch.of([scaled])
    edges = list(locus(np.array([0.0, *locus.real_axis_frequencies])).real)
    if len(plant.num) == len(plant.den):
        edges += [float(side / scaled.num[0]) for side in (-1, 1)]
    size = max(map(abs, filter(math.isfinite, edges)))
    # An undamped pole puts an edge at zero, which rounding would move a little.
    edges = [float(edge) if abs(edge) > 1e-13 * min(size, 1) else 0.0 for edge in edges if math.isfinite(edge)]
    cells = _stable_cells(edges, lambda k: bool(are_stable(open_loops(batch, np.array([[k]]), np.ones((1, 1))))[0]))
    return [(low * units.size("kp"), high * units.size("kp")) for low, high in cells]


def _stable_cells(edges: Iterable[float], is_stable: Callable[[float], bool]) -> Ranges:
    cells = pairwise([-math.inf, *sorted({edge + 0.0 for edge in edges}), math.inf])
    return [(low, high) for low, high in cells if low < (k := inside(low, high)) < high and is_stable(k)]


def inside(low: float, high: float) -> float:
    """A point of an open range, which may be unbounded."""
    if math.isinf(low):
        return 1.0 if math.isinf(high) else high - (abs(high) or 1.0)
    return low + (abs(low) or 1.0) if math.isinf(high) else low + (high - low) * _NEAR_MIDDLE
