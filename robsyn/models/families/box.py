"""A box of uncertain parameters, and the families that have a member for each of its points."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from robsyn import limits
from robsyn.errors import InputError
from robsyn.models.families.family import Abscissae, ExactPoint, Family, LinearSystem
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.frozen import Frozen, FrozenDict, read_only
from robsyn.models.numbers import Interval, shortest_decimal, significant
from robsyn.models.transfer import Transfer
from robsyn.support.arrays import Array

SAMPLED_VERTICES = 4096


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

    def corners(self, rng: np.random.Generator, most: int) -> Array:
        """The corners of the unit cube, or this many at random if there are more."""
        if self.vertex_count > most:
            return rng.integers(2, size=(most, self.dimension)).astype(float)
        return (np.arange(self.vertex_count)[:, None] >> np.arange(self.dimension) & 1).astype(float)

    def clipped(self, point: Iterable[Fraction]) -> ExactPoint:
        return tuple(min(max(value, low), high) for value, (low, high) in zip(point, self.bounds, strict=True))


class BoxFamily(Family):
    """A family with a member for each point of `box`. A subclass sets that, and defines `member`.

    The centre is numbered first, and then the vertices, or a seeded sample of them when they are past the limit.
    """

    box: Box

    @property
    def names(self) -> tuple[str, ...]:
        return self.box.names

    @property
    def _sampled(self) -> bool:
        return self.box.vertex_count > limits.SCORED_VERTICES

    @property
    def size(self) -> int:
        return 1 + (SAMPLED_VERTICES if self._sampled else self.box.vertex_count if self.box.dimension else 0)

    def points(self, start: int, stop: int, seed: int = 0) -> Array:
        first = max(start - 1, 0)
        if self._sampled:
            sample = self.from_unit(self.corners(np.random.default_rng(seed), SAMPLED_VERTICES))
            vertices = np.vstack([self.sixteen_points, sample[len(self.sixteen_points) :]])[first : stop - 1]
        else:
            vertices = self.box.vertices(first, stop - 1)
        return vertices if start else np.vstack([self.box.centre, vertices])

    @property
    def description(self) -> str:
        sample = f"the nominal plant and a seeded sample of {SAMPLED_VERTICES:,} of the 2^{self.box.dimension} vertices"
        return sample if self._sampled else super().description

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return FrozenDict(zip(self.names, zip(self.box.low, self.box.high, strict=True), strict=True))

    def label(self, number: int) -> str:
        return "sampled " * (self._sampled and number > 0) + super().label(number)

    def from_unit(self, unit: Array) -> Array:
        return self.box.from_unit(unit)

    def to_unit(self, points: Array) -> Array:
        return (points - self.box.low) / np.maximum(self.box.high - self.box.low, np.finfo(float).tiny)

    def corners(self, rng: np.random.Generator, most: int = 1024) -> Array:
        return self.box.corners(rng, most)

    def rounded(self, point: ExactPoint, digits: int) -> ExactPoint:
        # A vertex stays a vertex.
        pairs = zip(point, self.box.bounds, strict=True)
        return self.box.clipped(value if value in bounds else significant(value, digits) for value, bounds in pairs)


class BoxPlant(BoxFamily):
    """A box of linear systems that are known exactly, and whose ranges can be changed."""

    shape: tuple[int, int] = (1, 1)

    @abstractmethod
    def transfer(self, point: Sequence[Fraction]) -> Transfer:
        """The member at a point of the box, exactly."""

    @abstractmethod
    def with_ranges(self, ranges: Mapping[str, Interval]) -> "BoxPlant": ...

    def exact_member(self, point: Array) -> Transfer:
        """The member at a point given in floating point, which rounding cannot move out of the box."""
        return self.transfer(self.box.clipped(map(shortest_decimal, point)))

    def system(self, point: Sequence[Fraction]) -> LinearSystem:
        return self.transfer(point).system()

    def member(self, point: Array) -> LinearSystem:
        return self.system(self.box.clipped(map(shortest_decimal, point)))

    @property
    def nominal(self) -> LinearSystem:
        """The member at the centre of the box."""
        return self.system([bounds.middle for bounds in self.box.bounds])

    def vertices(self) -> PlantSet:
        """The members with every uncertain value at one of its bounds."""
        limits.check_limit("The number of vertices to list", self.box.vertex_count, limits.LISTED_VERTICES)
        return PlantSet(
            self.system([bounds[number >> bit & 1] for bit, bounds in enumerate(self.box.bounds)])
            for number in range(self.box.vertex_count)
        )

    @property
    def _never_negative(self) -> list[str]:
        """The parameters whose ranges stop growing at zero."""
        return []

    def _scaled_ranges(self, factor: Fraction) -> dict[str, Interval]:
        ranges, stops = {}, self._never_negative
        for name, bounds in zip(self.names, self.box.bounds, strict=True):
            reach = factor * (bounds.high - bounds.middle)
            low = bounds.middle - reach
            ranges[name] = Interval(max(low, Fraction(0)) if name in stops else low, bounds.middle + reach)
        return ranges

    def scaled(self, factor: Fraction) -> "BoxPlant":
        return self.with_ranges(self._scaled_ranges(factor))

    def traced_back(self, point: ExactPoint, factor: Fraction) -> tuple[Fraction, ExactPoint]:
        point = point or tuple(bounds.middle for bounds in self.box.bounds)
        pairs = zip(point, self.box.bounds, strict=True)
        return max((abs(x - ends.middle) / (ends.high - ends.middle) for x, ends in pairs), default=factor), point

    def _least_stable_corners(self, factor: Fraction, abscissae: Abscissae) -> list[ExactPoint]:
        box = Box(self.names, tuple(self._scaled_ranges(factor).values()))
        points = np.vstack([box.centre, box.from_unit(box.corners(np.random.default_rng(0), 64))])
        return [box.clipped(map(shortest_decimal, points[row])) for row in np.argsort(-abscissae(points))[:2]]

    def far_members(self, factor: Fraction, abscissae: Abscissae) -> Iterator[tuple[ExactPoint, Family]]:
        for point in self._least_stable_corners(factor, abscissae):
            with suppress(InputError):
                yield point, self.with_ranges({name: Interval(x, x) for name, x in zip(self.names, point, strict=True)})

    @np.errstate(all="ignore")
    def influence(self, witness: Array | None, factor: float, abscissae: Abscissae) -> Array:
        """How far each parameter's range moves the rightmost pole."""
        if witness is None:
            witness = np.array(self._least_stable_corners(Fraction(min(factor, 1)), abscissae)[0], dtype=float)
        steps = 1e-6 * np.diag(self.box.high - self.box.low)
        return np.abs(np.nan_to_num(abscissae(witness + steps) - abscissae(witness - steps), posinf=0, neginf=0))

    def scaling_notes(self, factor: float) -> list[str]:
        ranges = self._scaled_ranges(Fraction(factor))
        stopped = (name for name in self._never_negative if not ranges[name].low)
        return [f"The range of {name} stops at 0, as a dead time cannot be negative." for name in stopped]
