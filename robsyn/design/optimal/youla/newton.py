"""Newton's method on the penalised cost, damped as by Levenberg and Marquardt."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg

from robsyn.design.optimal.youla.cost import Cost, Derivatives, SampledLoop, Terms
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import Deadline

_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e3
_LENGTHS = tuple(3.0**-power for power in range(8))


class Unknowns(Protocol):
    """Controllers that depend on a vector of real unknowns."""

    @property
    def stiffness(self) -> Array | None:
        """For each unknown, the inverse square of a step that upsets the loop's poles. None if the loop is affine."""

    def loop(self, point: Array) -> SampledLoop | None:
        """The loop on the grid, or None for a point that is not allowed."""

    def pulled_back(self, point: Array, vectors: ComplexArray, derivatives: Derivatives) -> tuple[Array, Array]:
        """A row in the unknowns for each of a stack of gradients, and the Hessian without its rank-one terms."""


@dataclass
class Newton:
    """Takes at most `steps`, and stops when one promises less than `tolerance`. The damping carries over."""

    steps: int
    tolerance: float
    deadline: Deadline
    damping: float = _LEAST_DAMPING

    def minimise(self, model: Unknowns, point: Array, start: SampledLoop, terms: Terms) -> tuple[Array, Cost]:
        """The last point and its cost. `start` is the loop at `point`."""
        cost = Cost(start, terms)
        for _ in range(self.steps):
            if self.deadline.expired:
                break
            direction, promise = self._direction(model, point, cost.derivatives())
            if not promise > self.tolerance * cost.value:
                break
            length, cost = _line_search(model, point, direction, promise, cost, terms)
            point = point + length * direction
            if length == 1:
                self.damping = max(self.damping / 5, _LEAST_DAMPING)
            elif model.stiffness is not None or not length:
                # An affine loop's step is cut only by peaks that cross the level, which damping would not help.
                self.damping /= length or _LENGTHS[-1]
        return point, cost

    def _direction(self, model: Unknowns, point: Array, derivatives: Derivatives) -> tuple[Array, float]:
        """The damped step and what it promises to gain, with more damping if rounding left the Hessian indefinite."""
        vectors = np.stack([derivatives.gradient, *(vector for _, vector in derivatives.rank_one)])
        (gradient, *joints), hessian = model.pulled_back(point, vectors, derivatives)
        for (factor, _), joint in zip(derivatives.rank_one, joints, strict=True):
            hessian += factor * np.outer(joint, joint)
        sizes = np.sqrt(np.abs(hessian.diagonal()) + (0 if model.stiffness is None else model.stiffness)) + 1e-150
        hessian /= np.outer(sizes, sizes)
        while self.damping <= _MOST_DAMPING:
            root, failed = linalg.lapack.dpotrf(hessian + self.damping * np.eye(len(sizes)))
            if not failed:
                direction = -linalg.lapack.dpotrs(root, gradient / sizes)[0] / sizes
                return direction, -float(gradient @ direction)
            self.damping *= 100
        return 0 * gradient, 0.0


def _line_search(
    model: Unknowns, point: Array, direction: Array, promise: float, cost: Cost, terms: Terms
) -> tuple[float, Cost]:
    """The first of ever shorter steps that gains a tenth of its promise, or else 0."""
    for length in _LENGTHS:
        loop = model.loop(point + length * direction)
        if loop and (trial := Cost(loop, terms)).value < cost.value - 0.1 * length * promise:
            return length, trial
    return 0.0, cost
