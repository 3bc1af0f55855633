"""A structure under the goals of several plants."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robsyn.design.structured.goal import Evaluation, PlantGoal, SmoothPieces
from robsyn.design.structured.structure import Structure
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array

# The methods approach a limit from outside, so they aim this far inside it.
MARGIN = 1e-4
# A limit that is broken by 1 % weighs as much as this many % of the cost.
PENALTY = 10.0
# No unknown is scaled as if it had less than this share of the typical effect, or it would take enormous steps.
_LEAST_EFFECT = 1e-4


class Attempt(NamedTuple):
    """A point with the logarithm of its cost, and by how much it breaks its limits. The lesser of two is the better.

    Both are infinite where a loop is unstable.
    """

    excess: float
    cost: float
    point: Array

    @classmethod
    def of(cls, point: Array, reading: Evaluation | None) -> "Attempt":
        if reading is None:
            return cls(math.inf, math.inf, point)
        return cls(float(reading.limits.values.max(initial=0)), float(reading.cost.values.max()), point)

    def __lt__(self, other: tuple) -> bool:
        return self[:2] < other[:2]

    @property
    def merit(self) -> float:
        return self.cost + PENALTY * self.excess


@dataclass(frozen=True, eq=False)
class Objective:
    """The worst cost among the goals, within the limits of all. A point is the structure's unknowns, then theirs."""

    structure: Structure
    goals: Sequence[PlantGoal]

    def controller(self, point: Array) -> Realisation:
        return self.structure.controller(point[: self.structure.size])

    def read(self, point: Array) -> Evaluation | None:
        """With gradients in the point. None where a loop is unstable, or cannot be computed."""
        controller, own, readings = self.controller(point), point[self.structure.size :], []
        try:
            for goal in self.goals:
                if not (reading := goal.read(controller, own)):
                    return None
                readings.append(reading)
        except np.linalg.LinAlgError:
            return None
        parts = [self._pulled_back(point, SmoothPieces.joined(each), len(own)) for each in zip(*readings, strict=True)]
        return Evaluation(*parts) if all(np.isfinite(array).all() for part in parts for array in part) else None

    def instability(self, point: Array) -> Evaluation | None:
        """What must become negative for every loop to be stable, as a cost."""
        try:
            parts = [part for goal in self.goals if (part := goal.instability(self.controller(point)))]
        except np.linalg.LinAlgError:
            return None
        if not parts:
            return None
        values, slopes = self._pulled_back(point, SmoothPieces.joined(parts), 0)
        slopes = np.pad(np.nan_to_num(slopes), ((0, 0), (0, len(point) - self.structure.size)))
        return Evaluation(SmoothPieces(values, slopes), SmoothPieces.none(len(point)))

    def _pulled_back(self, point: Array, pieces: SmoothPieces, own: int) -> SmoothPieces:
        entries = pieces.slopes.shape[1] - own
        slopes = pieces.slopes[:, :entries] @ self.structure.jacobian(point[: self.structure.size])
        return SmoothPieces(pieces.values, np.hstack([slopes, pieces.slopes[:, entries:]]) if own else slopes)

    def attempt(self, point: Array) -> Attempt:
        return Attempt.of(point, self.read(point))

    def split(self, point: Array) -> "Objective":
        return Objective(self.structure, [goal.split(self.controller(point)) for goal in self.goals])

    def charted(self, point: Array) -> tuple["Objective", Array, Callable[[Array], Array]]:
        """The objective in the structure's chart around a point, that point there, and the way back."""
        if not (chart := self.structure.chart(point[: self.structure.size])):
            return self, point, lambda at: at
        size, start = chart.structure.size, np.r_[chart.start, point[self.structure.size :]]
        return Objective(chart.structure, self.goals), start, lambda at: np.r_[chart.back(at[:size]), at[size:]]

    def balanced(self, start: Attempt) -> Attempt:
        """The same controller in better states, unless rounding makes it a worse one."""
        size = self.structure.size
        with contextlib.suppress(np.linalg.LinAlgError):
            point = np.r_[self.structure.in_states(start.point[:size], self.goals[0].balanced), start.point[size:]]
            if not np.array_equal(point, start.point) and (same := self.attempt(point)).merit < start.merit + MARGIN:
                return same
        return start

    def units(self, point: Array) -> Array:
        """For each unknown, a step that changes the loops by about their own size."""
        units, size = np.ones(len(point)), self.structure.size
        with contextlib.suppress(np.linalg.LinAlgError):
            effects = [each for goal in self.goals if (each := goal.effects(self.controller(point))) is not None]
            if effects:
                effect = np.max(effects, axis=0).ravel() @ abs(self.structure.jacobian(point[:size]))
                least = _LEAST_EFFECT * np.median(effect)
                units[:size] = 1 / np.maximum(effect, least) if 0 < least < math.inf else 1
        units[:size] = np.minimum(units[:size], self.structure.upper - self.structure.lower)
        return np.where(units > 0, units, 1.0)

    def bounds(self, point: Array) -> tuple[Array, Array]:
        free = np.full(len(point) - self.structure.size, np.inf)
        return np.r_[self.structure.lower, -free], np.r_[self.structure.upper, free]
