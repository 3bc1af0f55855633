"""A transfer function whose coefficients lie in independent intervals."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.kharitonov import kharitonov_polynomials
from robsyn.models.box import Box
from robsyn.models.frozen import read_only
from robsyn.models.numbers import Interval, as_list, interval
from robsyn.models.plant import BoxPlant
from robsyn.models.plant_set import PlantSet
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.support.arrays import Array


class IntervalPlant(BoxPlant):
    """A transfer function whose coefficients vary independently.

    Parameters
    ----------
    num, den : list
        Coefficients from the highest power down, each a number or a (low, high) pair. In results, the
        coefficients of s^k are named `bk` in the numerator and `ak` in the denominator.

    Examples
    --------
    >>> len(IntervalPlant([(1, 2)], [1, (3, 4), (0.5, 1)]).vertices())
    8
    """

    def __init__(self, num: Any, den: Any) -> None:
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
                f"The plant is improper: num has degree {len(self.num) - 1}, above den's {len(self.den) - 1}."
            )
        self.coefficients = _named("b", self.num) | _named("a", self.den)
        self.box = Box.of_uncertain(self.coefficients)
        self._uncertain = np.array([bounds.uncertain for bounds in self.coefficients.values()])
        self._lows = np.array([float(bounds.low) for bounds in self.coefficients.values()])
        self._freeze()

    def transfer(self, point: Sequence[Fraction]) -> Transfer:
        given = iter(point)
        values = tuple(next(given) if bounds.uncertain else bounds.low for bounds in self.coefficients.values())
        return Transfer(values[: len(self.num)], values[len(self.num) :])

    def batch(self, points: Array) -> TransferBatch:
        values = np.tile(self._lows, (len(points), 1))
        values[:, self._uncertain] = points
        return TransferBatch(values[:, : len(self.num)], values[:, len(self.num) :], np.zeros(len(points)))

    def kharitonov_transfers(self) -> list[Transfer]:
        """The sixteen Kharitonov plants, exactly, in the order G11, G12, ..., G44."""
        dens = kharitonov_polynomials(self.den)
        return [Transfer(num, den) for num in kharitonov_polynomials(self.num) for den in dens]

    @cached_property
    def kharitonov_points(self) -> Array:
        """The sixteen Kharitonov plants as points of the box."""
        nums, dens = (np.array(kharitonov_polynomials(bounds), dtype=float) for bounds in (self.num, self.den))
        return read_only(np.array([np.concatenate([num, den])[self._uncertain] for num in nums for den in dens]))

    def kharitonov(self) -> PlantSet:
        """The sixteen Kharitonov plants. Some coincide when few coefficients are uncertain."""
        return PlantSet(transfer.system() for transfer in self.kharitonov_transfers())

    def __repr__(self) -> str:
        return f"IntervalPlant(num={list(self.num)}, den={list(self.den)})"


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
