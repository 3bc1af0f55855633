"""Responses as piecewise cubics, and what is measured on them."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robsyn.loops.response.transients import RISE_LEVELS, first_arrival, last_exit, rise_time
from robsyn.support.arrays import Array, Mask, Rows

EVERY_MEASURE = ("iae", "itae", "ise", "extremes")
# Enough steps that numpy's overhead is small, and few enough to stay in the cache.
_STEPS_AT_ONCE = 8_000
# Where a piece is sampled to find when it passes a level.
_WITHIN = np.linspace(0, 1, 17)


@dataclass(frozen=True)
class Pieces:
    """A stretch of some signals of some loops, as one cubic for each signal, loop and time step.

    `rows` says which loop of the batch each row is; a loop may have several. `start` and `width` are indexed
    [row, step], and the rest [signal, row, step]. Slopes are per step, not per time unit. Where a row is not
    `resolved`, the steps skip whole periods of an oscillation, and only the values at their ends mean anything.
    """

    rows: Rows
    start: Array
    width: Array
    left: Array
    right: Array
    left_slope: Array
    right_slope: Array
    resolved: Mask

    def signal(self, index: int) -> "Cubic":
        return Cubic(self.left[index], self.right[index], self.left_slope[index], self.right_slope[index])


@dataclass(frozen=True)
class Cubic:
    """Cubics on the unit interval, given by their values and slopes at both ends."""

    left: Array
    right: Array
    left_slope: Array
    right_slope: Array

    def pick(self, index: tuple[Rows, ...]) -> "Cubic":
        return Cubic(self.left[index], self.right[index], self.left_slope[index], self.right_slope[index])

    def coefficients(self) -> Array:
        """From the highest power down, along the first axis."""
        rise = self.right - self.left
        cubic = self.left_slope + self.right_slope - 2 * rise
        return np.array([cubic, rise - self.left_slope - cubic, self.left_slope, self.left])

    def extremes(self) -> tuple[Array, Array]:
        """The lowest and highest value of each."""
        lowest, highest = np.minimum(self.left, self.right), np.maximum(self.left, self.right)
        turning = np.nonzero(self.left_slope * self.right_slope < 0)
        part = self.pick(turning)
        coefficients = part.coefficients()
        turns = np.polyval(coefficients, _root(_derivative(coefficients), part.left_slope, part.right_slope))
        lowest[turning], highest[turning] = np.minimum(lowest[turning], turns), np.maximum(highest[turning], turns)
        return lowest, highest

    def mean(self) -> Array:
        return (self.left + self.right) / 2 + (self.left_slope - self.right_slope) / 12

    def moment(self) -> Array:
        """The integral of x times the cubic."""
        return 0.15 * self.left + 0.35 * self.right + self.left_slope / 30 - self.right_slope / 20

    def mean_square(self) -> Array:
        middle = (self.left + self.right) / 2 + (self.left_slope - self.right_slope) / 8
        values = 7 * (self.left**2 + self.right**2) + 16 * middle**2
        return (values + self.left * self.left_slope - self.right * self.right_slope) / 30


class Tally:
    """Running measures of one signal of every loop in a batch.

    `measures` names those to keep, among "iae", "itae", "ise" and "extremes". With a band, `exit_time` is kept too.
    With a `step`, from which the signal falls to zero, so is `rise_time`.
    """

    def __init__(
        self, count: int, measures: Collection[str], band: Array | None = None, step: Array | None = None
    ) -> None:
        self.measures, self.band, self.step = measures, band, step
        self._arrivals = np.full((len(RISE_LEVELS), count), np.inf)
        self.iae, self.itae, self.ise, self.exit_time = np.zeros((4, count))
        self.low, self.high = np.full(count, np.inf), np.full(count, -np.inf)

    def add(self, pieces: Pieces, index: int) -> None:
        cubic, rows = pieces.signal(index), pieces.rows
        if "iae" in self.measures or "itae" in self.measures:
            area, moment = _absolute_integrals(cubic, pieces.resolved, "itae" in self.measures)
            np.add.at(self.iae, rows, np.vecdot(area, pieces.width))
            if moment is not None:
                np.add.at(self.itae, rows, np.vecdot(area * pieces.start + moment * pieces.width, pieces.width))
        if "ise" in self.measures:
            ends = (cubic.left**2 + cubic.right**2) / 2
            squares = np.where(pieces.resolved[:, None], cubic.mean_square(), ends)
            np.add.at(self.ise, rows, np.vecdot(squares, pieces.width))
        if "extremes" in self.measures or self.band is not None or self.step is not None:
            lowest, highest = cubic.extremes()
            np.minimum.at(self.low, rows, lowest.min(axis=1))
            np.maximum.at(self.high, rows, highest.max(axis=1))
            if self.band is not None:
                self._note_exit(pieces, cubic, np.maximum(highest, -lowest) > self.band[rows, None], self.band[rows])
            if self.step is not None and (pieces.start[:, 0] < self._arrivals[-1, rows]).any():
                step = self.step[rows]
                self._note_arrivals(pieces, cubic, np.where(step[:, None] > 0, lowest, highest) / step[:, None], step)

    @property
    def rise_time(self) -> Array:
        return rise_time(*self._arrivals)

    def span(self, unit: Array | float) -> tuple[Array, Array]:
        """The lowest and the highest value, as multiples of a unit that may be negative."""
        return np.minimum(self.low / unit, self.high / unit), np.maximum(self.low / unit, self.high / unit)

    def peak(self, offset: Array | float = 0.0) -> Array:
        """The largest size of the signal plus an offset."""
        return np.maximum(np.abs(self.high + offset), np.abs(self.low + offset))

    def _note_arrivals(self, pieces: Pieces, cubic: Cubic, least_to_go: Array, step: Array) -> None:
        reached = least_to_go <= RISE_LEVELS[:, None, None]
        levels, loops = np.nonzero(reached.any(axis=2))
        first = loops, reached.argmax(axis=2)[levels, loops]
        to_go = np.polyval(cubic.pick(first).coefficients()[:, :, None], _WITHIN) / step[loops, None]
        # A piece may touch its level only between the samples.
        share = first_arrival(_WITHIN, to_go, np.maximum(RISE_LEVELS[levels], to_go.min(axis=1)))
        np.minimum.at(self._arrivals, (levels, pieces.rows[loops]), pieces.start[first] + share * pieces.width[first])

    def _note_exit(self, pieces: Pieces, cubic: Cubic, outside: Mask, band: Array) -> None:
        loops = np.flatnonzero(outside.any(axis=1))
        if loops.size:
            last = loops, outside.shape[1] - 1 - outside[loops, ::-1].argmax(axis=1)
            sizes = np.abs(np.polyval(cubic.pick(last).coefficients()[:, :, None], _WITHIN))
            share = np.minimum(last_exit(_WITHIN, sizes, band[loops]), 1)
            np.maximum.at(self.exit_time, pieces.rows[loops], pieces.start[last] + share * pieces.width[last])


def tally(response: Iterable[Pieces], tallies: Sequence[Tally | None]) -> None:
    """Add each signal of a response to its tally, if it has one."""
    for pieces in _gathered(response):
        for index, measures in enumerate(tallies):
            if measures is not None:
                measures.add(pieces, index)


def _gathered(response: Iterable[Pieces]) -> Iterator[Pieces]:
    waiting: list[Pieces] = []
    for pieces in response:
        waiting.append(pieces)
        if sum(each.start.size for each in waiting) >= _STEPS_AT_ONCE:
            yield _joined(waiting)
            waiting = []
    if waiting:
        yield _joined(waiting)


def _joined(stretches: Sequence[Pieces]) -> Pieces:
    """One set of rows, with longer stretches cut into rows of the common length."""
    if len(stretches) == 1:
        return stretches[0]
    steps = math.gcd(*(each.start.shape[1] for each in stretches))

    def per_row(name: str) -> Any:
        return np.concatenate([np.repeat(getattr(each, name), each.start.shape[1] // steps) for each in stretches])

    def per_step(name: str) -> Array:
        arrays = (getattr(each, name) for each in stretches)
        return np.concatenate([array.reshape(*array.shape[:-2], -1, steps) for array in arrays], axis=-2)

    stepwise = {name: per_step(name) for name in ("start", "width", "left", "right", "left_slope", "right_slope")}
    return Pieces(rows=per_row("rows"), resolved=per_row("resolved"), **stepwise)


def _derivative(coefficients: Array) -> Array:
    return coefficients[:-1] * np.arange(len(coefficients) - 1, 0, -1)[:, None]


def _root(coefficients: Array, left: Array, right: Array) -> Array:
    """The root between ends of opposite sign: the secant's, then a Newton step. What uses it is flat there."""
    x = left / (left - right)
    slope = np.polyval(_derivative(coefficients), x)
    step = np.divide(np.polyval(coefficients, x), slope, out=np.zeros_like(x), where=slope != 0)
    return np.where(np.abs(step) < 0.25, np.clip(x - step, 0, 1), x)


def _absolute_integrals(cubic: Cubic, resolved: Mask, with_moment: bool) -> tuple[Array, Array | None]:
    """The integrals of |z| and x|z| over each piece, split where z crosses zero."""
    crossing = np.nonzero(cubic.left * cubic.right < 0)
    part = cubic.pick(crossing)
    coefficients = part.coefficients()
    root = _root(coefficients, part.left, part.right)
    area = cubic.mean()
    area[crossing] -= 2 * root * np.polyval(coefficients / [[4], [3], [2], [1]], root)
    # Samples at scattered phases average to the mean size of the oscillation.
    area[~resolved] = (np.abs(cubic.left[~resolved]) + np.abs(cubic.right[~resolved])) / 2
    if not with_moment:
        return np.abs(area), None
    moment = cubic.moment()
    moment[crossing] -= 2 * root**2 * np.polyval(coefficients / [[5], [4], [3], [2]], root)
    moment[~resolved] = area[~resolved] / 2
    return np.abs(area), np.abs(moment)
