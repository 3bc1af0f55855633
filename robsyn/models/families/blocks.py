"""A dynamic block, and its coordinates in a point: the gain and the lag of each section g (1 - T s)/(1 + T s)."""

from collections.abc import Sequence
from decimal import ROUND_DOWN, Context
from fractions import Fraction
from math import isqrt
from typing import NamedTuple

import control
import numpy as np
from flint import fmpq_poly

from robsyn.exact.dynamic import SCALAR, coordinates, sections, squared_norm
from robsyn.exact.polynomials import coefficients_of
from robsyn.exact.systems import Ratio
from robsyn.models.exact_system import ExactTransferFunction
from robsyn.models.members import exact_point
from robsyn.models.numbers import significant
from robsyn.support.arrays import Array, ComplexArray

# A value with less phase than this is taken as real. Its section would have a pole so far from the loop's own that
# scores in floating point go wrong, and at a peak the phase matters only by its square.
_REAL = 1e-3
# The norm of a full block is a square root, which is rounded up to this many bits.
_NORM_BITS = 80
_ONE = Ratio(fmpq_poly([1]), fmpq_poly([1]))


class DynamicBlock(NamedTuple):
    """Any stable system of this shape with a gain of at most 1."""

    name: str
    shape: tuple[int, int] = SCALAR

    @property
    def width(self) -> int:
        return coordinates(self.shape)

    @property
    def names(self) -> tuple[str, ...]:
        rows, columns = (range(count) for count in self.shape)
        sides = [*(f".left[{i}]" for i in rows), *(f".right[{j}]" for j in columns)]
        sections = [""] if self.shape == SCALAR else sides
        return tuple(f"{self.name}{section}.{part}" for section in sections for part in ("gain", "lag"))

    @property
    def _sides(self) -> list[slice]:
        """Where the gains of the column are, and those of the row. A scalar is a column of one."""
        return [slice(0, 2 * self.shape[0], 2), slice(2 * self.shape[0], None, 2)][: 1 + (self.shape != SCALAR)]

    def from_unit(self, unit: Array, lags: tuple[float, float]) -> Array:
        """The cube of each side's gains shrinks onto the ball. Lags run from 0, and then over `lags` by ratios."""
        part = np.where(unit > 0, lags[0] * (lags[1] / lags[0]) ** unit, 0.0)
        for side in self._sides:
            gains = 2 * unit[..., side] - 1
            part[..., side] = gains * _squareness(gains)
        return part

    def to_unit(self, part: Array, lags: tuple[float, float]) -> Array:
        unit = np.log(np.maximum(np.abs(part), lags[0]) / lags[0]) / np.log(lags[1] / lags[0])
        for side in self._sides:
            unit[..., side] = (part[..., side] / _squareness(part[..., side]) + 1) / 2
        return np.clip(unit, 0, 1)

    def extreme(self, places: Array, rng: np.random.Generator) -> Array:
        """In the unit cube: members of gain 1 with lags near each of these places, or constant at a place of 0."""
        unit = np.clip(places[:, None] + rng.normal(0, 0.05, (len(places), self.width)) * (places[:, None] > 0), 0, 1)
        for side in self._sides:
            gains = rng.normal(size=unit[:, side].shape)
            unit[:, side] = (gains / np.abs(gains).max(axis=1, keepdims=True) + 1) / 2
        return unit

    def through(self, omega: float, value: ComplexArray) -> Array:
        """The coordinates of a member with this value of rank one at j omega. At 0 and infinity it must be real."""
        moving = 0 < omega < np.inf
        matrix = np.asarray(value, dtype=complex).reshape(self.shape)
        entries = (matrix := matrix if moving else matrix.real).ravel()
        if self.shape != SCALAR:
            left, sizes, right = np.linalg.svd(matrix)
            entries = np.concatenate([left[:, 0] * sizes[0], right[0]])
        real = np.abs(entries.imag) <= _REAL * np.abs(entries)
        # A section only lags, so a lead is a lag of the opposite gain.
        signs = np.where(real, np.sign(entries.real), -np.sign(entries.imag))
        lags = np.where(real, 0.0, np.tan(-np.angle(signs * entries) / 2) / (omega if moving else 1))
        return np.column_stack([signs * np.abs(entries), lags]).ravel()

    def system(self, part: Array) -> control.TransferFunction:
        """The member with these coordinates."""
        own = sections(exact_point(part))
        column, row = (own, [_ONE]) if self.shape == SCALAR else (own[: self.shape[0]], own[self.shape[0] :])
        entries = [[(coefficients_of(a.num * b.num), coefficients_of(a.den * b.den)) for b in row] for a in column]
        return ExactTransferFunction(entries, name=self.name)

    def in_words(self, part: Array, digits: int) -> str:
        if self.shape != SCALAR:
            size = float(self.size([*map(Fraction, part)]))
            return f"a {self.shape[0]}×{self.shape[1]} system of gain {size:.{digits}g}"
        gain, lag = (f"{value:.{digits}g}" for value in part)
        return f"{gain}*(1 - {lag}*s)/(1 + {lag}*s)" if part.all() else gain

    def size(self, part: Sequence[Fraction]) -> Fraction:
        """The member's gain; for a full block, rounded up."""
        if self.shape == SCALAR:
            return abs(part[0])
        square = Fraction(squared_norm(part, self.shape)) * 4**_NORM_BITS
        root = isqrt(square.__floor__())
        return Fraction(root + (root**2 < square), 2**_NORM_BITS)

    def times(self, part: Sequence[Fraction], factor: Fraction) -> list[Fraction]:
        scaled = list(part)
        scaled[self._sides[0]] = [gain * factor for gain in part[self._sides[0]]]
        return scaled

    def rounded(self, part: Sequence[Fraction], digits: int) -> list[Fraction]:
        """A member near this one, with coordinates of this many digits."""
        short = [significant(max(value, Fraction(0)) if k % 2 else value, digits) for k, value in enumerate(part)]
        if (size := self.size(short)) <= 1:
            return short
        down = Context(prec=digits, rounding=ROUND_DOWN)
        return [Fraction(down.divide(value.numerator, value.denominator)) for value in self.times(short, 1 / size)]


def _squareness(gains: Array) -> Array:
    """The largest entry over the length."""
    length = np.linalg.norm(gains, axis=-1, keepdims=True)
    return np.divide(np.abs(gains).max(axis=-1, keepdims=True), length, out=np.ones_like(length), where=length > 0)
