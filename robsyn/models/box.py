"""A box of uncertain parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsyn.models.frozen import Frozen, read_only
from robsyn.models.numbers import Interval
from robsyn.support.arrays import Array


@dataclass(frozen=True)
class Box(Frozen):
    """Named intervals. A point is an array with one value for each, and a batch of points has one a row."""

    names: tuple[str, ...]
    bounds: tuple[Interval, ...]

    @classmethod
    def of_uncertain(cls, values: Mapping[str, Interval]) -> "Box":
        """The box of those values that are not fixed."""
        uncertain = {name: bounds for name, bounds in values.items() if bounds.uncertain}
        return cls(tuple(uncertain), tuple(uncertain.values()))

    @cached_property
    def low(self) -> Array:
        return read_only(np.array([float(bounds.low) for bounds in self.bounds]))

    @cached_property
    def high(self) -> Array:
        return read_only(np.array([float(bounds.high) for bounds in self.bounds]))

    @cached_property
    def centre(self) -> Array:
        return read_only(np.array([float(bounds.middle) for bounds in self.bounds]))

    @property
    def dimension(self) -> int:
        return len(self.names)

    @property
    def vertex_count(self) -> int:
        return 2**self.dimension

    def vertices(self, start: int = 0, stop: int | None = None) -> Array:
        """The vertices with these numbers. Bit i of a number picks the high bound of parameter i."""
        numbers = np.arange(start, self.vertex_count if stop is None else stop)
        return np.where(numbers[:, None] >> np.arange(self.dimension) & 1, self.high, self.low)

    def from_unit(self, unit: Array) -> Array:
        """The points at these fractions of each range; 0 and 1 give the bounds themselves."""
        return np.clip(self.low * (1 - unit) + self.high * unit, self.low, self.high)

    def to_unit(self, points: Array) -> Array:
        return (points - self.low) / np.maximum(self.high - self.low, np.finfo(float).tiny)

    def named(self, point: Array) -> dict[str, float]:
        return {name: float(value) for name, value in zip(self.names, point, strict=True)}
