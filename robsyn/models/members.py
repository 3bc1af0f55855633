"""Numbers the members of a family that a sweep tries, so that a range of numbers is all that a worker needs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robsyn import limits
from robsyn.models.box import Box
from robsyn.models.interval import IntervalPlant
from robsyn.models.plant import Plant
from robsyn.models.plant_set import PlantSet
from robsyn.models.polytope import PolytopicPlant
from robsyn.support.arrays import Array

SAMPLED_VERTICES = 4096


class Members(ABC):
    """A family's members, each named by a point. Member 0 is nominal."""

    plant: Any

    @property
    @abstractmethod
    def count(self) -> int: ...

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """What the entries of a point are called."""

    @property
    @abstractmethod
    def description(self) -> str: ...

    @abstractmethod
    def points(self, start: int, stop: int) -> Array: ...

    @abstractmethod
    def label(self, number: int) -> str: ...

    def member(self, point: Array) -> Any:
        return self.plant.member(point)

    def parameters(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, point.tolist(), strict=True))

    @property
    def has_interior(self) -> bool:
        """Whether there are members between those that are numbered; if so, a unit cube maps onto them."""
        return self.count > 1

    def from_unit(self, unit: Array) -> Array:
        return unit

    def to_unit(self, points: Array) -> Array:
        return points


@dataclass(frozen=True)
class SetMembers(Members):
    """The plants of a set; a point is a position in it."""

    plant: PlantSet

    @property
    def count(self) -> int:
        return len(self.plant)

    @property
    def names(self) -> tuple[str, ...]:
        return ("index",)

    @property
    def description(self) -> str:
        return "the one plant" if self.count == 1 else f"all {self.count:,} plants of the set"

    @property
    def has_interior(self) -> bool:
        return False

    def points(self, start: int, stop: int) -> Array:
        return np.arange(start, stop, dtype=float)[:, None]

    def label(self, number: int) -> str:
        return f"plant {number}" if number else "nominal"

    def member(self, point: Array) -> Any:
        return self.plant[int(point[0])]

    def parameters(self, point: Array) -> dict[str, float]:
        return {"index": int(point[0])}


@dataclass(frozen=True)
class HullMembers(Members):
    """The centre of a polytope, then its vertices; a point is their weights."""

    plant: PolytopicPlant

    @property
    def count(self) -> int:
        return 1 + len(self.names)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"w{index}" for index in range(len(self.plant.vertices())))

    @property
    def description(self) -> str:
        return f"the nominal plant and all {self.count - 1} vertices"

    def points(self, start: int, stop: int) -> Array:
        corners = np.eye(self.count - 1)
        return np.vstack([corners.mean(axis=0), corners])[start:stop]

    def label(self, number: int) -> str:
        return f"vertex {number - 1}" if number else "nominal"

    def from_unit(self, unit: Array) -> Array:
        weights = np.where(unit.any(axis=-1, keepdims=True), unit, 1.0)
        return weights / weights.sum(axis=-1, keepdims=True)


@dataclass(frozen=True)
class BoxMembers(Members):
    """The centre of a box, then its vertices, or a seeded sample of them when they are past the limit."""

    plant: Any
    seed: int = 0

    @property
    def box(self) -> Box:
        return self.plant.box

    @property
    def sampled(self) -> bool:
        return self.box.vertex_count > limits.SCORED_VERTICES

    @property
    def count(self) -> int:
        return 1 + (SAMPLED_VERTICES if self.sampled else self.box.vertex_count if self.box.dimension else 0)

    @property
    def names(self) -> tuple[str, ...]:
        return self.box.names

    @property
    def description(self) -> str:
        if self.sampled:
            return (
                f"the nominal plant and a seeded sample of {SAMPLED_VERTICES:,} of the 2^{self.box.dimension} vertices"
            )
        return f"the nominal plant and all {self.count - 1:,} vertices" if self.count > 1 else "the one plant"

    def points(self, start: int, stop: int) -> Array:
        first = max(start - 1, 0)
        vertices = self._sample()[first : stop - 1] if self.sampled else self.box.vertices(first, stop - 1)
        return vertices if start else np.vstack([self.box.centre, vertices])

    def _sample(self) -> Array:
        corners = np.random.default_rng(self.seed).integers(2, size=(SAMPLED_VERTICES, self.box.dimension))
        return self.box.from_unit(corners.astype(float))

    def label(self, number: int) -> str:
        return f"{'sampled ' * self.sampled}vertex {number - 1}" if number else "nominal"

    def from_unit(self, unit: Array) -> Array:
        return self.box.from_unit(unit)

    def to_unit(self, points: Array) -> Array:
        return self.box.to_unit(points)


class IntervalMembers(BoxMembers):
    """The same, with the Kharitonov plants named, and always among a sample."""

    def _sample(self) -> Array:
        return np.vstack([self.plant.kharitonov_points, super()._sample()[16:]])

    @cached_property
    def kharitonov(self) -> dict[int, str]:
        """The number and name of each distinct Kharitonov plant."""
        highs = self.plant.kharitonov_points == self.box.high
        vertices = range(16) if self.sampled else highs @ 2 ** np.arange(self.box.dimension)
        names = (f"G{num}{den}" for num in "1234" for den in "1234")
        return dict(reversed([(int(vertex) + 1, name) for vertex, name in zip(vertices, names, strict=True)]))

    def label(self, number: int) -> str:
        return super().label(number) + (f" (Kharitonov {self.kharitonov[number]})" if number in self.kharitonov else "")


def members_of(plant: Plant, seed: int = 0) -> Members:
    if isinstance(plant, PlantSet):
        return SetMembers(plant)
    if isinstance(plant, PolytopicPlant):
        return HullMembers(plant)
    return IntervalMembers(plant, seed) if isinstance(plant, IntervalPlant) else BoxMembers(plant, seed)
