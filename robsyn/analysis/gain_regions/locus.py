"""The stability boundary locus of one plant.

With H = -1/G, a PID loop has a root at jω exactly when kp = Re H(jω) and ki - kd ω² = -ω Im H(jω). Between its turning
points Re H is monotonic, so on each such branch one kp picks one frequency.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from flint import fmpq_poly

from robsyn.analysis.gain_regions.axis import frequencies, ratio_on_axis
from robsyn.exact.polynomials import coefficients_of, even_and_odd, polynomial, rational
from robsyn.models.numbers import shortest_decimal
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.numerics.polynomials import evaluate
from robsyn.support.arrays import Array, ComplexArray

POINTS_PER_DECADE = 12
POINTS_PER_TURN = 24
REACH = 1e6  # A table runs this many times beyond the frequencies at which something happens.
# Relative distances from a turning point or a sharp resonance, at which the table has further points.
_APPROACH = np.geomspace(1e-8, 0.3, 18)
_BOTH_SIDES = np.concatenate([-_APPROACH, _APPROACH])


@dataclass(frozen=True)
class LocusBranch:
    """A table of frequencies along which kp rises. `direction` is 1 if they rise too, and -1 if they fall.

    `asymptotes` are those of `low` and `high` at which H or ω is infinite, so that ki can be too.
    """

    omega: Array
    kp: Array
    direction: int
    low: float
    high: float
    asymptotes: tuple[float, ...]


class Locus:
    """H = -1/G along the axis, for a plant whose numerator is not zero."""

    def __init__(self, plant: Transfer) -> None:
        zeros, poles = (np.roots(np.array(poly, dtype=float)).astype(complex) for poly in (plant.num, plant.den))
        self.roots, self.delay = np.concatenate([zeros, poles]), float(plant.delay)
        self.num, self.den = _with_zeros_on_axis(polynomial(plant.num), zeros), polynomial(plant.den)
        # The part of the numerator that is real on the axis is kept apart, or its zeros would garble the phase.
        real, imaginary = even_and_odd(self.num)
        even = real.gcd(imaginary)
        even_in_s = even(fmpq_poly([0, 0, -1]))
        self.axis_zeros = frequencies(even)
        self.factored = Transfer(coefficients_of(self.num // even_in_s), plant.den, plant.delay)
        self.even = Transfer(coefficients_of(even), coefficients_of(fmpq_poly([1])))
        self._arrays = TransferBatch.of([self.factored]), TransferBatch.of([self.even]).num

    def __call__(self, omega: Array) -> ComplexArray:
        return inverse_response(*self._arrays, omega)

    @cached_property
    def real_axis_frequencies(self) -> list[float]:
        """Where H is real, so that a plain gain puts roots on the axis."""
        if not self.delay:
            return self.off_zeros(frequencies(ratio_on_axis(self.den, self.num)[1]))
        return self._sign_changes(lambda omega: self(omega).imag)

    @cached_property
    def corners(self) -> Array:
        """The frequencies at which something happens."""
        sizes = np.abs(self.roots[self.roots != 0])
        return np.append(sizes, 1 / self.delay) if self.delay else sizes if len(sizes) else np.ones(1)

    def branches(self) -> list[LocusBranch]:
        """The monotonic pieces of kp(ω). With dead time, only those that can bound a stable set."""
        if self.delay:
            turns, grid, last = self._sign_changes(self._slope), self._delayed_grid, []
        else:
            x, w = self._real_part
            if not (slope := x.derivative() * w - x * w.derivative()):
                return []
            turns, last = self.off_zeros(frequencies(slope)), [math.inf]
            marks = [*self.corners, *turns, *self.real_axis_frequencies]
            grid = self._grid(min(marks) / REACH, max(marks) * REACH)
        near_turns = np.outer(turns, 1 + _BOTH_SIDES[np.abs(_BOTH_SIDES) > 1e-6])
        grid = np.array(self.off_zeros(np.unique(np.concatenate([grid, [0.0], turns, near_turns], axis=None))))
        kp = self(grid).real
        ends = pairwise(sorted([0.0, *turns, *self.axis_zeros, *last]))
        pieces = ((start, stop, (start <= grid) & (grid <= stop) & np.isfinite(kp)) for start, stop in ends)
        return [self._branch(grid[part], kp[part], start, stop) for start, stop, part in pieces if part.sum() > 1]

    def off_zeros(self, omega: Any, margin: float = 1e-9) -> Any:
        """Those of the frequencies at which the plant is not zero."""
        for zero in self.axis_zeros:
            omega = [value for value in omega if abs(value - zero) > margin * zero]
        return omega

    def _branch(self, omega: Array, kp: Array, start: float, stop: float) -> LocusBranch:
        direction = 1 if kp[-1] > kp[0] else -1
        first, last = self._limit(start, kp[0], -direction), self._limit(stop, kp[-1], direction)
        low, high = (first, last)[::direction]
        asymptotes = tuple(limit for end, limit in ((start, first), (stop, last)) if self._is_singular(end))
        return LocusBranch(omega[::direction], np.maximum.accumulate(kp[::direction]), direction, low, high, asymptotes)

    def _is_singular(self, omega: float) -> bool:
        return omega == math.inf or omega in self.axis_zeros

    def _limit(self, omega: float, nearest: float, heading: int) -> float:
        """kp at the end of a branch, which a table cannot reach at infinity or at a zero of the plant."""
        if not self._is_singular(omega):
            return float(nearest)
        if self.delay:
            return heading * math.inf
        x, w = self._real_part
        if omega == math.inf:
            return heading * math.inf if x.degree() > w.degree() else float(x[w.degree()] / w[w.degree()])
        if np.isclose(omega, frequencies(w), 1e-12, 0).any():
            return heading * math.inf
        square = rational(shortest_decimal(omega**2))
        return float(x(square) / w(square))

    @cached_property
    def _real_part(self) -> tuple[fmpq_poly, fmpq_poly]:
        """Re H without dead time, as a ratio of coprime polynomials in ω²."""
        x, _, w = ratio_on_axis(-self.den, self.num)
        common = x.gcd(w)
        return x // common, w // common

    def _slope(self, omega: Array) -> Array:
        return (self(omega * (1 + 1e-7)) - self(omega * (1 - 1e-7))).real

    def _grid(self, low: float, high: float) -> Array:
        """Logarithmic, and finer around each lightly damped pole and zero."""
        sharp = self.roots[np.abs(self.roots.real) < 0.2 * self.roots.imag]
        near = np.outer([*sharp.imag, *self.axis_zeros], 1 + _BOTH_SIDES).ravel()
        steps = np.arange(math.log10(low), math.log10(high), 1 / POINTS_PER_DECADE)
        return np.unique(np.concatenate([10**steps, near[near < high]]))

    @cached_property
    def _delayed_grid(self) -> Array:
        """The first turns of the spiral, and a few more wherever it comes back towards the origin."""
        turn = 2 * math.pi / self.delay
        first_turns = (len(self.roots) + 5) / 2
        wide = self._grid(self.corners.min() / 1e3, self.corners.max() * 1e2)
        size, dips = np.abs(self(wide)), []
        for weighted in (size / wide, size, size * wide):
            middle = weighted[1:-1] * (1 + 1e-12)
            dips += list(wide[1:-1][(middle < weighted[:-2]) & (middle < weighted[2:])])
        parts = [wide[wide < first_turns * turn], np.arange(1, first_turns * POINTS_PER_TURN) * turn / POINTS_PER_TURN]
        for dip in dips:
            window = dip + np.linspace(-2, 2, 4 * POINTS_PER_TURN) * turn
            parts += [window[window > 0], wide[np.abs(wide - dip) < 2 * turn]]
        return np.unique(np.concatenate(parts))

    def _sign_changes(self, function: Callable[[Array], Array]) -> list[float]:
        grid = self._delayed_grid
        values = function(grid)
        usable = np.isfinite(values) & (values != 0)
        grid, values = grid[usable], values[usable]
        smooth = np.diff(np.searchsorted(self.axis_zeros, grid)) == 0
        cells = np.flatnonzero((np.sign(values[:-1]) != np.sign(values[1:])) & smooth)
        return list(solve_bracketed(function, grid[cells], grid[cells + 1], values[cells], values[cells + 1], 12))


def _with_zeros_on_axis(num: fmpq_poly, zeros: ComplexArray) -> fmpq_poly:
    """Puts back on the axis the zeros that only rounding took off it, which would show at gains near 1e16."""
    real, imaginary = even_and_odd(num)
    near = np.abs(zeros.real) < 1e-12 * np.abs(zeros.imag)
    if not near.any() or real.gcd(imaginary).degree() > 0:
        return num
    rebuilt = polynomial(map(shortest_decimal, np.atleast_1d(np.poly(zeros[~near])).real)) * num.leading_coefficient()
    for omega in zeros.imag[near & (zeros.imag > 0)]:
        rebuilt *= polynomial([1, 0, shortest_decimal(omega**2)])
    return rebuilt


def inverse_response(factored: TransferBatch, even: Array, omega: Array) -> ComplexArray:
    """-1/G(jω), for one plant or for one plant a frequency. `even` is a further factor of the numerator, in ω²."""
    s = 1j * omega
    with np.errstate(all="ignore"):
        value = -_each_at(factored.den, s) / _each_at(factored.num, s)
        if even.shape[1] > 1:
            value /= _each_at(even, omega**2)
        return value * np.exp(factored.delay * s) if factored.delay.any() else value


def _each_at(polynomials: Array, s: np.ndarray) -> np.ndarray:
    return evaluate(polynomials, s[..., None])[..., 0] if len(polynomials) > 1 else evaluate(polynomials, s)[0]


def solve_bracketed(function: Callable[[Array], Array], a: Array, b: Array, fa: Array, fb: Array, steps: int) -> Array:
    """A root in each bracket, by a fixed number of steps of the Pegasus method, which is all a fine table needs."""
    with np.errstate(all="ignore"):
        for _ in range(steps):
            c = b + (a - b) * np.where(fa == fb, 0, np.clip(fb / (fb - fa), 0, 1))
            fc = function(c)
            crossed = np.sign(fc) != np.sign(fb)
            a, fa = np.where(crossed, b, a), np.where(crossed, fb, fa * np.where(fb == 0, 1, fb / (fb + fc)))
            b, fb = c, fc
    return b
