"""Transfer functions of python-control that keep their exact coefficients."""

import copy
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Self

import control

from robsyn.models.numbers import shortest_decimal

Polynomial = tuple[Fraction, ...]  # from the highest power down
Entries = Sequence[Sequence[tuple[Polynomial, Polynomial]]]  # numerator and denominator, by output and then input


def without_leading_zeros(coefficients: Sequence[Fraction]) -> Polynomial:
    first = next((index for index, value in enumerate(coefficients) if value), len(coefficients) - 1)
    return tuple(coefficients[first:])


class ExactTransferFunction(control.TransferFunction):
    """A transfer function or matrix that remembers the exact coefficients which its floats were rounded from."""

    def __init__(self, entries: Entries, dt: float = 0, **names: Any) -> None:
        # python-control drops the denominator under a numerator of 0, so such a numerator is put in afterwards.
        nums = [[[float(value) for value in num] if any(num) else [1.0] for num, _ in row] for row in entries]
        super().__init__(nums, [[[float(value) for value in den] for _, den in row] for row in entries], dt, **names)
        for row, arrays in zip(entries, self.num, strict=True):
            for (num, _), array in zip(row, arrays, strict=True):
                array *= any(num)
        self._entries, self._rounded = entries, self._floats()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # The exact coefficients cannot be written to, and copying them would take most of the time.
        twin = copy.copy(self)
        for name, value in vars(self).items():
            if name not in ("_entries", "_rounded") and not isinstance(value, str | int | None):
                setattr(twin, name, copy.deepcopy(value, memo))
        return twin

    def _floats(self) -> list[list[float]]:
        return [array.tolist() for rows in (self.num, self.den) for row in rows for array in row]

    @property
    def edited(self) -> bool:
        """Whether the coefficient arrays were written to, which python-control allows."""
        return self._floats() != self._rounded


def exact_entries(system: control.TransferFunction) -> Entries:
    """The coefficients that the system holds now, exactly."""
    if isinstance(system, ExactTransferFunction) and not system.edited:
        return system._entries
    return [
        [(_exact(num), _exact(den)) for num, den in zip(nums, dens, strict=True)]
        for nums, dens in zip(system.num, system.den, strict=True)
    ]


def _exact(coefficients: Sequence[float]) -> Polynomial:
    return without_leading_zeros([shortest_decimal(value) for value in coefficients])
