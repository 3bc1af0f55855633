"""Chooses the subdivision, and the half-planes, for a proof by zero exclusion."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import fmpq, fmpq_poly

from robsyn.exact.bernstein import DEPTH, subdivide
from robsyn.exact.budget import Budget, check_size
from robsyn.exact.exclusion import Cell
from robsyn.exact.families import ParametricFamily, Ranges
from robsyn.exact.systems import Ratio
from robsyn.models.statement import text
from robsyn.support.arrays import Array, ComplexArray

CELLS = 300_000
_HALVINGS = 60
# In radians. The triangle around an arc grows without bound as the arc nears half a turn.
_WIDEST_ARC = 2.99
Phases = tuple[float, float]


class Stuck(Exception):
    """A cell stays too close to zero however small it is made, or the caller has seen enough."""

    def __init__(self, cell: Cell) -> None:
        self.cell, self.box, self.delay_is_bounded = cell, cell.ranges[:-1], cell.delays() is not None


def search_exclusion(
    family: ParametricFamily,
    controller: Ratio,
    budget: Budget,
    is_hopeless: Callable[[Ranges], Any] | None = None,
    cells: int = CELLS,
) -> dict[str, Any]:
    """Evidence that no root crosses the axis. `is_hopeless` is shown boxes of parameters where one seems to."""
    plant = family.member([(low + high) / 2 for low, high in family.ranges])
    scale = frequency_scale([plant.den * controller.den, plant.num * controller.num], plant.delay)
    return search_cells(Cell.whole(family, controller, scale, budget), budget, is_hopeless, cells)


def search_cells(
    whole: Cell,
    budget: Budget,
    is_hopeless: Callable[[Ranges], Any] | None = None,
    cells: int = CELLS,
    halvings: int = _HALVINGS,
) -> dict[str, Any]:
    """A subdivision with a half-plane for each cell."""
    count = deepest = 0

    def choose(cell: Cell, box: Ranges, depth: int) -> int | list[int]:
        nonlocal count, deepest
        check_size("the number of cells", count := count + 1, cells)
        if isinstance(step := _View(cell).step(), list):
            return step
        (low, high), (first, last) = box[step], whole.ranges[step]
        on_frequency = step == len(box) - 1
        width = min(high, 1 - low) if on_frequency else last - first
        if depth >= DEPTH or (high - low) * 2**halvings < width:
            raise Stuck(cell)
        if is_hopeless and not on_frequency and (depth > deepest + 2 or count % 64 == 0):
            deepest = max(deepest, depth)
            if is_hopeless(box[:-1]):
                raise Stuck(cell)
        return step

    return {"frequency scale": text(whole.scale), "subdivision": subdivide(whole, whole.ranges, choose, budget)}


def frequency_scale(polys: Sequence[fmpq_poly], delay: fmpq | int = 0) -> fmpq:
    """A power of two near the geometric mean of their roots."""
    lengths = range(max(poly.length() for poly in polys))
    sizes = [(k, size) for k in lengths if (size := sum(abs(poly[k]) for poly in polys)) != 0] or [(0, fmpq(1))]
    (first, low), (last, high) = sizes[0], sizes[-1]
    ratio = low / high if last > first else 1 / fmpq(delay or 1)
    return fmpq(2) ** ((ratio.p.bit_length() - ratio.q.bit_length()) // max(last - first, 1))


class _View:
    """A cell in floating point. D and N have an axis for each parameter, and last one for the frequency."""

    def __init__(self, cell: Cell) -> None:
        parts = scaled_floats(cell.loop.values).reshape(cell.shape)
        self.cell, self.d = cell, parts[..., 0] + 1j * parts[..., 1]
        self.n = parts[..., 2] + 1j * parts[..., 3] if cell.shape[-1] > 2 else None
        self.radius = sum(
            (np.hypot.reduce(np.abs(parts[..., a:b]), axis=-1) for a, b in cell.vectors), 0 * parts[..., 0]
        )
        self.turn = [math.radians(end) for end in cell.ranges[-2]] if cell.turned else [0.0, 0.0]
        self.delays = cell.delays()
        self.omega = [float(min(cell.scale * t / (1 - t), 10**300)) if t < 1 else math.inf for t in cell.ranges[-1]]

    @np.errstate(all="ignore")
    def step(self) -> int | list[int]:
        """The direction of a half-plane that holds the cell, or else the axis to halve."""
        frequency_axis = self.d.ndim - 1
        if self.delays is None:
            return int(np.argmax(self._delay_spreads()))
        if direction := _direction(self.d, self.n, self._phases(*self.omega), self.radius):
            return direction
        for end in (0, -1):
            n = None if self.n is None else self.n[..., end]
            if frequency_axis and not _direction(
                self.d[..., end], n, self._phases(self.omega[end], self.omega[end]), self.radius[..., end]
            ):
                return self._axis_to_halve(end)
        return frequency_axis

    def _phases(self, first: float, last: float) -> Phases:
        assert self.delays is not None
        if not self.delays[1]:
            return self.turn[0], self.turn[1]
        if last == math.inf:
            return 0.0, math.inf
        return float(self.delays[0]) * first + self.turn[0], float(self.delays[1]) * last + self.turn[1]

    def _delay_spreads(self) -> list[float]:
        parts = scaled_floats(self.cell.delay.values).reshape(self.cell.delay.shape)
        return spreads(parts[..., 0] / parts[..., 1] if self.delays else parts[..., 0] + 1j * parts[..., 1])

    def _axis_to_halve(self, end: int) -> int:
        """No half-plane holds the values at this end of the frequencies. Find the axis along which they move most."""
        first, last = self._phases(self.omega[end], self.omega[end])
        if self.n is not None and last == math.inf:
            return int(np.argmax(np.sum([spreads(part[..., end]) for part in (self.d, self.n, self.radius)], axis=0)))
        lagged = 0 * self.d if self.n is None else self.n * np.exp(-0.5j * (first + last))
        values, sizes = self.d + lagged, np.abs(self.d) + np.abs(lagged)
        here, gain = values[..., end], np.abs(lagged[..., end]).max()
        even = _evening(here) if self.n is None else np.asarray
        turns = gain * np.minimum(self.omega[end] * np.array(self._delay_spreads()), 2) if gain else np.zeros(here.ndim)
        turns = np.nan_to_num(turns) + gain * np.eye(here.ndim)[-1] * min(self.turn[1] - self.turn[0], 2)
        moves = spreads(even(here)) + turns + spreads(self.radius[..., end])
        reach = np.maximum(sizes.reshape(-1, sizes.shape[-1]).max(axis=0), 1e-300)
        drift = np.abs(even(values / reach * reach[end] - here[..., None])).max()
        if gain:
            drift += gain * min(self._phases(0, self.omega[1] - self.omega[0])[1] - self.turn[1], 2)
        return int(np.argmax(np.nan_to_num([*moves, drift])))


def spreads(values: Any) -> list[float]:
    return [np.abs(np.diff(values, axis=axis)).max(initial=0) * (count - 1) for axis, count in enumerate(values.shape)]


def _evening(points: ComplexArray) -> Callable[[ComplexArray], ComplexArray]:
    """A linear map that makes a thin cloud of points round. Half-planes do not mind it, but distances do."""
    size = max(np.abs(points).max(), 1e-300)
    turn = np.exp(-0.5j * np.angle(((points / size) ** 2).sum()))
    width = max(np.abs((points * turn).imag).max(), 1e-9 * size)
    return lambda values: (values * turn).real / size + 1j * (values * turn).imag / width


def _direction(d: ComplexArray, n: ComplexArray | None, phases: Phases, radius: Array) -> list[int] | None:
    """Small integers x and y such that the component of D + N exp(-j phase) along x + jy safely exceeds `radius`."""
    if n is None:
        return separating(d, radius, 1e-15 * np.abs(d))
    noise = 1e-14 * (np.abs(d) + np.abs(n))
    if direction := separating(d, np.abs(n) + radius, noise):
        return direction
    first, last = phases
    if not last - first < _WIDEST_ARC:
        return None
    corners = np.exp(-1j * first), np.exp(-1j * last), np.exp(-0.5j * (first + last)) / np.cos((last - first) / 2)
    points = np.array([d + n * corner for corner in corners])
    return separating(points, radius, noise * (1 + abs(last)) * abs(corners[2]))


def separating(points: ComplexArray, radius: Array, noise: Array) -> list[int] | None:
    """A half-plane through zero that holds the disks of these radii around the points."""
    if not (radius < (sizes := np.abs(points))).all():
        return None
    start = np.exp(1j * np.angle(points.flat[0]))
    angles, leeway = np.angle(points / start), np.arccos(radius / sizes)
    if not (low := (angles - leeway).max()) < (high := (angles + leeway).min()):
        return None
    middle = start * np.exp(0.5j * (low + high))
    for length in (9, 999, 10**6, 10**15):
        x, y = round(middle.real * length), round(middle.imag * length)
        if (x * points.real + y * points.imag > math.hypot(x, y) * radius + 2 * length * noise).all():
            return [x, y]
    return None


def scaled_floats(values: Sequence[int]) -> Array:
    """The integers as floats, divided by a power of two that brings the largest near 1."""
    excess = max(max(values), -min(values)).bit_length()
    shift = max(excess - 1000, 0)
    return np.ldexp(np.array([value >> shift for value in values] if shift else values, dtype=float), shift - excess)
