"""What the optimiser asks about one plant: a cost, limits, and their gradients."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array


class SmoothPieces(NamedTuple):
    """Smooth functions of which the largest counts.

    Each row of `slopes` is a gradient in the controller's flattened [A B; C D], and then in the goal's own unknowns.
    """

    values: Array
    slopes: Array

    @classmethod
    def joined(cls, parts: Sequence["SmoothPieces"]) -> "SmoothPieces":
        if len(parts) == 1:
            return parts[0]
        return cls(np.concatenate([part.values for part in parts]), np.vstack([part.slopes for part in parts]))

    @classmethod
    def none(cls, size: int) -> "SmoothPieces":
        return cls(np.empty(0), np.empty((0, size)))


class Evaluation(NamedTuple):
    """The logarithm of the cost, and limits that hold at or below 0, best written as log(value/limit)."""

    cost: SmoothPieces
    limits: SmoothPieces


class PlantGoal(ABC):
    """The cost and limits of one plant's loop. It must give as many pieces for one controller as for another."""

    @abstractmethod
    def read(self, controller: Realisation, own: Array) -> Evaluation | None:
        """None for an unstable loop. `own` holds any unknowns beside the controller's, such as scalings."""

    def instability(self, controller: Realisation) -> SmoothPieces | None:
        """A measure to lower until it is negative, which makes the loop stable. Without one, starts must be stable."""
        return None

    def split(self, controller: Realisation) -> "PlantGoal":
        """The same goal with a piece for each peak that could become the highest near this controller."""
        return self

    def effects(self, controller: Realisation) -> Array | None:
        """For each entry of [A B; C D], by what share a unit step changes the loop."""
        return None

    def balanced(self, controller: Realisation) -> Realisation:
        """The same controller, in states that suit this loop."""
        return controller
