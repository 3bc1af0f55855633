"""Newton's method and path following, for equations in any units."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from robsyn.support.arrays import Array

# Gives the residual and the Jacobian at a point.
System = Callable[[Array], tuple[Array, Array]]

# A relative step this short ends the iteration, as its square, the error left, is below rounding.
TOLERANCE = 1e-10
PATH_STEPS = 700
FARTHEST = 1e6  # A path ends at this many times the typical size of an entry.


class NoRoot(ArithmeticError):
    """The iteration did not reach a root."""


class _Step:
    """Newton's step at a point, in units of `size`. Where the Jacobian is singular it is the shortest one."""

    def __init__(self, point: Array, residual: Array, jacobian: Array, size: Array) -> None:
        self._point, self._residual, self._jacobian = point, residual, jacobian
        rows = np.maximum(np.abs(jacobian * size).max(axis=1), 1e-300)
        if not np.isfinite(rows).all():
            raise NoRoot
        scaled = jacobian * size / rows[:, None]
        try:
            inverse = np.linalg.inv(scaled)
            self._singular = not np.abs(inverse).max() < 1e14
        except np.linalg.LinAlgError:
            self._singular = True
        self._inverse = (np.linalg.pinv(scaled, rcond=1e-13) if self._singular else inverse) / rows
        self.change = -size * (self._inverse @ residual)
        self.length = self.length_for(residual)

    def length_for(self, residual: Array) -> float:
        return math.hypot(*self._inverse @ residual)

    def root(self) -> Array:
        """The end of a last, short step. A singular step is also short where there is no root, so it is checked."""
        if self._singular:
            left = np.abs(self._residual + self._jacobian @ self.change)
            if not (left <= 1e-8 * np.abs(self._jacobian) @ (np.abs(self._point) + np.abs(self.change))).all():
                raise NoRoot
        return self._point + self.change


@np.errstate(all="ignore")
def newton(system: System, point: Array, typical: Array, iterations: int = 80) -> Array:
    """A root from a rough start, damped by the natural monotonicity test. A free direction keeps its start."""
    residual, jacobian = system(point)
    for _ in range(iterations):
        if not residual.any():
            return point
        step = _Step(point, residual, jacobian, np.maximum(np.abs(point), typical))
        if step.length < TOLERANCE:
            return step.root()
        for damping in 0.5 ** np.arange(25):
            trial = point + damping * step.change
            residual, jacobian = system(trial)
            if step.length_for(residual) < (1 - damping / 4) * step.length and np.isfinite(jacobian).all():
                break
            if step.length < 1e-7 and np.isfinite(residual).all():  # Rounding errors have taken over.
                return step.root()
        else:
            raise NoRoot
        point = trial
    raise NoRoot


@np.errstate(all="ignore")
def correct(system: System, point: Array, typical: Array) -> Array:
    """The root next to a point. Newton's steps must contract fast from the first, which rules out a far root."""
    size, previous = np.maximum(np.abs(point), typical), np.inf
    for _ in range(12):
        step = _Step(point, *system(point), size)
        if step.length < 1e-8:
            return step.root()
        if not step.length <= 0.3 * previous:
            break
        point, previous = point + step.change, step.length
    raise NoRoot


@np.errstate(all="ignore")
def carry(family: Callable[[float], System], root: Array, typical: Array) -> Array:
    """Follow a root of family(0) to family(1). It fails at a fold rather than jump to another branch."""

    def orientation(share: float, point: Array) -> float:
        return float(np.linalg.slogdet(family(share)(point)[1])[0])

    share, stride, sign = 0.0, 1.0, orientation(0, root)
    for _ in range(300):
        ahead = min(share + stride, 1.0)
        try:
            found = correct(family(ahead), root, typical)
            if sign * orientation(ahead, found) < 0:
                raise NoRoot
        except NoRoot:
            stride = (ahead - share) / 3
            if stride < 1e-6:
                raise
            continue
        if ahead == 1:
            return found
        share, root, stride = ahead, found, 2 * stride
    raise NoRoot


def onto_path(system: System, point: Array, normal: Array, typical: Array) -> Array:
    """Where the path of n equations in n + 1 unknowns meets the plane through a point next to it."""

    def bordered(at: Array) -> tuple[Array, Array]:
        residual, jacobian = system(at)
        return np.append(residual, normal @ (at - point)), np.vstack([jacobian, normal])

    return correct(bordered, point, typical)


def tangent(system: System, point: Array, size: Array) -> Array:
    """The path's unit direction in units of `size`, up to its sign."""
    scaled = system(point)[1] * size
    if not np.isfinite(scaled).all():
        raise NoRoot
    return np.linalg.svd(scaled / np.maximum(np.abs(scaled).max(axis=1, keepdims=True), 1e-300))[2][-1]


def follow(system: System, start: Array, typical: Array, sign: int) -> Iterator[Array]:
    """Points of a path on one side of its start, by pseudo-arclength continuation, which passes folds.

    The path ends where the equations do, far from its start, or back at its start.
    """
    point, size = start, np.maximum(np.abs(start), typical)
    direction = sign * tangent(system, point, size)
    stride, travelled = 2e-3, 0.0
    for _ in range(PATH_STEPS):
        predicted = point + stride * direction * size
        try:
            found = onto_path(system, predicted, direction / size, typical)
            turned = tangent(system, found, size)
            if abs(turned @ direction) < 0.99 or np.linalg.norm((found - predicted) / size) > 0.1 * stride:
                raise NoRoot
        except NoRoot:
            stride /= 2
            if stride < 1e-9:
                return
            continue
        home = (start - point) / size
        if travelled > 3 * stride and np.linalg.norm(home) <= stride and home @ direction > 0.95 * np.linalg.norm(home):
            yield start
            return
        yield found
        if (np.abs(found) > FARTHEST * np.maximum(typical, 1)).any():
            return
        heading = turned * size * np.sign(turned @ direction)
        point, size, travelled = found, np.maximum(np.abs(found), typical), travelled + stride
        direction = heading / size / np.linalg.norm(heading / size)
        # Short steps near the start, where the features that matter are, and long ones on the way out.
        stride = min(1.5 * stride, 5e-3 + 0.08 * travelled, 0.3)
