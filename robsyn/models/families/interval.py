"""A transfer function whose coefficients lie in independent intervals."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.kharitonov import kharitonov_polynomials
from robsyn.models.accepted import Range
from robsyn.models.families.box import Box, BoxPlant
from robsyn.models.families.family import ExactPoint
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.frozen import FrozenDict, read_only
from robsyn.models.numbers import Interval, as_list, interval
from robsyn.models.statement import texts
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.numerics.segments import SEGMENTS
from robsyn.numerics.timebase import TimeBase
from robsyn.support.arrays import Array

_POINTS_PER_SEGMENT = 65


class IntervalPlant(BoxPlant):
    """A transfer function whose coefficients vary independently.

    Parameters
    ----------
    num, den : list
        Coefficients from the highest power down, each a number or a (low, high) pair. In results, the
        coefficients of s^k are named `bk` in the numerator and `ak` in the denominator.
    dt : float
        The period of a discrete-time plant, whose coefficients are then those of powers of z.

    Raises
    ------
    InputError
        If the plant is improper, its degree can drop, or `dt` is no period.

    References
    ----------
    Kharitonov (1978).

    Examples
    --------
    >>> len(IntervalPlant([(1, 2)], [1, (3, 4), (0.5, 1)]).vertices())
    8
    """

    has_delay = False

    def __init__(self, num: Range | Sequence[Range], den: Range | Sequence[Range], dt: float = 0) -> None:
        self.timebase = TimeBase.read(dt)
        self.num, self.den = _coefficients(num, "num"), _coefficients(den, "den")
        if self.den == ((0, 0),):
            raise InputError("den is zero: the denominator needs a coefficient that is not.")
        if self.den[0].low <= 0 <= self.den[0].high:
            raise InputError(
                f"den: the leading coefficient {self.den[0]} includes zero, so the degree of the plant can drop. "
                "Split the family, or keep that coefficient away from zero."
            )
        if len(self.num) > len(self.den):
            raise InputError(
                f"The plant is {self.timebase.improper}: num has degree {len(self.num) - 1}, "
                f"above den's {len(self.den) - 1}."
            )
        self.coefficients = _named("b", self.num) | _named("a", self.den)
        self.box = Box.of_uncertain(self.coefficients)
        self._uncertain = np.array([bounds.uncertain for bounds in self.coefficients.values()])
        self._lows = np.array([float(bounds.low) for bounds in self.coefficients.values()])
        self._freeze()

    def stated_point(self, point: Sequence[Fraction]) -> ExactPoint:
        """Every coefficient, with the fixed ones."""
        given = iter(point)
        return tuple(next(given) if bounds.uncertain else bounds.low for bounds in self.coefficients.values())

    def transfer(self, point: Sequence[Fraction]) -> Transfer:
        values = self.stated_point(point)
        return Transfer(values[: len(self.num)], values[len(self.num) :], dt=self.dt)

    def batch(self, points: Array) -> TransferBatch:
        values = np.tile(self._lows, (len(points), 1))
        values[:, self._uncertain] = points
        return TransferBatch(values[:, : len(self.num)], values[:, len(self.num) :], np.zeros(len(points)))

    @cached_property
    def sixteen(self) -> tuple[Transfer, ...]:
        """The sixteen Kharitonov plants, exactly, in the order G11, G12, ..., G44."""
        if self.dt:
            return ()
        dens = kharitonov_polynomials(self.den)
        return tuple(Transfer(num, den) for num in kharitonov_polynomials(self.num) for den in dens)

    @cached_property
    def sixteen_points(self) -> Array:
        if self.dt:
            return super().sixteen_points
        nums, dens = (np.array(kharitonov_polynomials(bounds), dtype=float) for bounds in (self.num, self.den))
        return read_only(np.array([np.concatenate([num, den])[self._uncertain] for num in nums for den in dens]))

    # The released names of the same two.
    kharitonov_points = property(lambda self: self.sixteen_points)

    def kharitonov_transfers(self) -> list[Transfer]:
        return list(self.sixteen)

    def kharitonov(self) -> PlantSet:
        """The sixteen Kharitonov plants. Some coincide when few coefficients are uncertain."""
        if self.dt:
            raise InputError("Kharitonov's plants say nothing of a discrete-time family. Use vertices(), or verify.")
        return PlantSet(transfer.system() for transfer in self.sixteen)

    @cached_property
    def _landmarks(self) -> dict[int, str]:
        if self.dt:
            return {}
        highs = self.sixteen_points == self.box.high
        vertices = range(16) if self._sampled else highs @ 2 ** np.arange(self.box.dimension)
        names = (f"G{num}{den}" for num in "1234" for den in "1234")
        return dict(reversed([(int(vertex) + 1, name) for vertex, name in zip(vertices, names, strict=True)]))

    @property
    def landmarks(self) -> Mapping[int, str]:
        return FrozenDict(self._landmarks)

    def label(self, number: int) -> str:
        return super().label(number) + (f" (Kharitonov {self._landmarks[number]})" if number in self._landmarks else "")

    @property
    def edges(self) -> Array:
        if self.dt:
            return super().edges
        first, second = self.to_unit(self.sixteen_points).round()[SEGMENTS.T]
        share = np.linspace(0, 1, _POINTS_PER_SEGMENT)[:, None, None]
        return read_only(np.unique(np.vstack(list(first + share * (second - first))), axis=0))

    def statement(self) -> dict[str, Any]:
        return {"kind": "interval", "num": list(map(texts, self.num)), "den": list(map(texts, self.den))}

    def with_ranges(self, ranges: Mapping[str, Interval]) -> "IntervalPlant":
        coefficients = list({**self.coefficients, **ranges}.values())
        return IntervalPlant(coefficients[: len(self.num)], coefficients[len(self.num) :], self.dt)

    def __repr__(self) -> str:
        return f"IntervalPlant(num={list(self.num)}, den={list(self.den)}{self.timebase.argument})"


def _coefficients(values: Any, field: str) -> tuple[Interval, ...]:
    entries = as_list(values, field)
    if not entries:
        raise InputError(f"{field} is empty: it needs at least one coefficient.")
    limits.check_limit(f"The order of {field}", len(entries) - 1, limits.POLYNOMIAL_ORDER)
    bounds = [interval(entry, f"{field}[{index}]") for index, entry in enumerate(entries)]
    while len(bounds) > 1 and bounds[0] == (0, 0):
        del bounds[0]
    return tuple(bounds)


def _named(letter: str, coefficients: Sequence[Interval]) -> dict[str, Interval]:
    return {f"{letter}{len(coefficients) - 1 - index}": bounds for index, bounds in enumerate(coefficients)}
