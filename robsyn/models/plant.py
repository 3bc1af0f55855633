"""What all kinds of plant have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import control

from robsyn import limits
from robsyn.models.box import Box
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.frozen import Frozen
from robsyn.models.numbers import shortest_decimal
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.support.arrays import Array

if TYPE_CHECKING:
    from robsyn.models.plant_set import PlantSet


class Plant(Frozen, ABC):
    """A family of plants, which may have one member. It cannot be changed, even through a system that it gave out."""

    @property
    @abstractmethod
    def nominal(self) -> Any:
        """The member that stands for the family."""

    @property
    def listed_orders(self) -> Sequence[int]:
        """The order of each system that its linear form lists. A box of transfer functions lists none."""
        return ()

    @abstractmethod
    def linear(self) -> "LinearPlant":
        """The family that methods for linear plants work on."""


class LinearPlant(Plant):
    """A family of linear plants. Its members are python-control systems, or DelayedSystems."""

    @property
    def has_delay(self) -> bool:
        return False

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and inputs."""
        return 1, 1

    def linear(self) -> "LinearPlant":
        return self


class BoxPlant(LinearPlant):
    """A family of single-loop transfer functions, one for each point of a box of parameters."""

    box: Box

    @abstractmethod
    def transfer(self, point: Sequence[Fraction]) -> Transfer:
        """The member at a point of the box, exactly."""

    @abstractmethod
    def batch(self, points: Array) -> TransferBatch:
        """The members at these points, in floating point."""

    def member(self, point: Array) -> control.TransferFunction | DelayedSystem:
        """The member at a point given in floating point, which rounding cannot move out of the box."""
        pairs = zip(map(shortest_decimal, point), self.box.bounds, strict=True)
        return self.transfer([min(max(value, low), high) for value, (low, high) in pairs]).system()

    @property
    def nominal(self) -> control.TransferFunction | DelayedSystem:
        """The member at the centre of the box."""
        return self.transfer([bounds.middle for bounds in self.box.bounds]).system()

    def vertices(self) -> "PlantSet":
        """The members with every uncertain value at one of its bounds."""
        from robsyn.models.plant_set import PlantSet

        limits.check_limit("The number of vertices to list", self.box.vertex_count, limits.LISTED_VERTICES)
        return PlantSet(
            self.transfer([bounds[number >> bit & 1] for bit, bounds in enumerate(self.box.bounds)]).system()
            for number in range(self.box.vertex_count)
        )
