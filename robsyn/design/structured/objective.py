"""A structure under the goals of several plants, and one round of each local method on it."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from robsyn.design.structured.descent import Descent
from robsyn.design.structured.goal import Evaluation, PlantGoal, SmoothPieces
from robsyn.design.structured.structure import Structure
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# Both methods approach a limit from outside, so they aim this far inside it.
MARGIN = 1e-4
# A limit that is broken by 1 % weighs as much as this many % of the cost.
PENALTY = 10.0
# The share of the loop by which SLSQP's first step may change it.
_FIRST_STEP = 0.5
# What SLSQP is told that every piece is at an unstable loop, which makes it step back.
_UNSTABLE = 1e2
# No unknown is scaled as if it had less than this share of the typical effect, or it would take enormous steps.
_LEAST_EFFECT = 1e-4


class Attempt(NamedTuple):
    """A point with the logarithm of its cost, and by how much it breaks its limits. The lesser of two is the better.

    Both are infinite where a loop is unstable.
    """

    excess: float
    cost: float
    point: Array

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
        return _attempt(point, self.read(point))

    def split(self, point: Array) -> "Objective":
        return Objective(self.structure, [goal.split(self.controller(point)) for goal in self.goals])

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


def _attempt(point: Array, reading: Evaluation | None) -> Attempt:
    if reading is None:
        return Attempt(math.inf, math.inf, point)
    return Attempt(float(reading.limits.values.max(initial=0)), float(reading.cost.values.max()), point)


class _Finished(Exception):
    """A round has spent its evaluations or its time, or has met its target."""


class Round:
    """One run of a local method, in steps of these units from a point. It keeps the best point that it reads.

    It ends early once that point keeps the limits with a cost of `target` or less.
    """

    def __init__(
        self,
        read: Callable[[Array], Evaluation | None],
        start: Array,
        units: Array,
        bounds: tuple[Array, Array],
        evaluations: int,
        deadline: Deadline,
        target: float = -math.inf,
    ) -> None:
        self._read, self._start, self._units = read, start, units
        self._lower, self._upper = bounds
        self._left, self._deadline, self._target = evaluations, deadline, target
        self._last: tuple[bytes, Evaluation | None] = b"", None
        self.best = self.least_merit = Attempt(math.inf, math.inf, start)

    def _at(self, step: Array) -> Evaluation | None:
        if step.tobytes() != self._last[0]:
            if self._left <= 0 or self._deadline.expired or self.best[:2] <= (0, self._target):
                raise _Finished
            point = np.clip(self._start + self._units * step, self._lower, self._upper)
            self._left, self._last = self._left - 1, (step.tobytes(), self._read(point))
            attempt = _attempt(point, self._last[1])
            self.best = min(self.best, attempt)
            self.least_merit = attempt if attempt.merit < self.least_merit.merit else self.least_merit
        return self._last[1]

    def by_bfgs(self, progress: float) -> "Round":
        """On the cost plus an exact penalty for the limits (Curtis, Mitchell and Overton, 2017)."""

        def merit(step: Array) -> tuple[float, Array]:
            if not (reading := self._at(step)):
                return math.inf, step
            (costs, slopes), (limits, edges) = reading
            broken, point = limits > -MARGIN, self._start + self._units * step
            value = costs.max() + PENALTY * (limits[broken] + MARGIN).sum()
            gradient = (slopes[costs.argmax()] + PENALTY * edges[broken].sum(axis=0)) * self._units
            beyond = (point - np.clip(point, self._lower, self._upper)) / self._units
            return value + np.abs(beyond).sum(), np.where(beyond, np.sign(beyond), gradient)

        with contextlib.suppress(_Finished):
            Descent(len(self._start)).minimise(merit, progress)
        return self

    def by_slsqp(self) -> "Round":
        """Minimise t, which comes last, with every piece of the cost below t and the limits kept (Kraft, 1988)."""
        size = len(self._start)
        with contextlib.suppress(_Finished):
            if not (first := self._at(np.zeros(size))):
                return self
            level = first.cost.values.max()
            is_cost = np.r_[np.ones(len(first.cost.values)), np.zeros(len(first.limits.values))]

            def slacks(unknowns: Array) -> Array:
                if not (reading := self._at(_FIRST_STEP * unknowns[:-1])):
                    return np.full(len(is_cost), -_UNSTABLE)
                return np.concatenate([level + unknowns[-1] - reading.cost.values, -MARGIN - reading.limits.values])

            def slopes(unknowns: Array) -> Array:
                if not (reading := self._at(_FIRST_STEP * unknowns[:-1])):
                    raise _Finished
                return np.column_stack([-_FIRST_STEP * self._units * SmoothPieces.joined(reading).slopes, is_cost])

            ends = ((end - self._start) / self._units / _FIRST_STEP for end in (self._lower, self._upper))
            optimize.minimize(
                lambda unknowns: (unknowns[-1], np.eye(1, size + 1, size)[0]),
                np.zeros(size + 1),
                jac=True,
                method="SLSQP",
                bounds=[*zip(*ends, strict=True), (None, None)],
                constraints={"type": "ineq", "fun": slacks, "jac": slopes},
                options={"maxiter": self._left, "ftol": 1e-7},
            )
        return self
