"""One run of each local method."""

import contextlib
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

from robsyn.design.structured.descent import Descent
from robsyn.design.structured.goal import Evaluation, SmoothPieces
from robsyn.design.structured.objective import MARGIN, PENALTY, Attempt
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.progress import pulse

# The share of the loop by which SLSQP's first step may change it.
_FIRST_STEP = 0.5
# What SLSQP is told that every piece is at an unstable loop, which makes it step back.
_UNSTABLE = 1e2
# Along a flat valley SLSQP's first steps gain this little, before it has learnt how long they may be.
_FLAT = 1e-11
# Each weight of the barrier, and the share of a round after which it ends.
_BARRIERS = ((1e-3, 0.4), (1e-4, 1.0))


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
        self.converged = False

    def _at(self, step: Array) -> Evaluation | None:
        if step.tobytes() != self._last[0]:
            if self._left <= 0 or self._deadline.expired or self.best[:2] <= (0, self._target):
                raise _Finished
            point = np.clip(self._start + self._units * step, self._lower, self._upper)
            self._left, self._last = self._left - 1, (step.tobytes(), self._read(point))
            attempt = Attempt.of(point, self._last[1])
            self.best = min(self.best, attempt)
            pulse()
            self.least_merit = attempt if attempt.merit < self.least_merit.merit else self.least_merit
        return self._last[1]

    def by_bfgs(self, progress: float) -> "Round":
        """On the cost plus an exact penalty for the limits (Curtis, Mitchell and Overton, 2017)."""

        def merit(step: Array) -> tuple[float, Array]:
            if not (reading := self._at(step)):
                return math.inf, step
            (costs, slopes), (limits, edges) = reading
            broken, beyond = limits > -MARGIN, self._beyond(step)
            value = costs.max() + PENALTY * (limits[broken] + MARGIN).sum()
            gradient = (slopes[costs.argmax()] + PENALTY * edges[broken].sum(axis=0)) * self._units
            return value + np.abs(beyond).sum(), np.where(beyond, np.sign(beyond), gradient)

        with contextlib.suppress(_Finished):
            Descent(len(self._start)).minimise(merit, progress)
        return self

    def by_barrier(self, progress: float) -> "Round":
        """From strictly inside the limits, by BFGS with a logarithmic barrier.

        A sum over all the poles is smooth where two of them meet, which is where the other methods stall.
        """

        def merit(weight: float, last: int, step: Array) -> tuple[float, Array]:
            if self._left <= last:
                raise _Finished
            reading = self._at(step)
            if not reading or reading.limits.values.max() >= 0 or self._beyond(step).any():
                return math.inf, step
            (costs, slopes), (limits, edges) = reading
            gradient = slopes[costs.argmax()] - weight * (1 / limits) @ edges
            return costs.max() - weight * np.log(-limits).sum(), gradient * self._units

        descent, evaluations = Descent(len(self._start)), self._left
        for weight, share in _BARRIERS:
            with contextlib.suppress(_Finished):
                descent.minimise(partial(merit, weight, int((1 - share) * evaluations)), progress)
        return self

    def _beyond(self, step: Array) -> Array:
        """By how many units the step passes the bounds."""
        point = self._start + self._units * step
        return (point - np.clip(point, self._lower, self._upper)) / self._units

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
            self.converged = optimize.minimize(
                lambda unknowns: (unknowns[-1], np.eye(1, size + 1, size)[0]),
                np.zeros(size + 1),
                jac=True,
                method="SLSQP",
                bounds=[*zip(*ends, strict=True), (None, None)],
                constraints={"type": "ineq", "fun": slacks, "jac": slopes},
                options={"maxiter": self._left, "ftol": _FLAT},
            ).success
        return self
