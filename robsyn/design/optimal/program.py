"""The semidefinite program of a scaled problem."""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from robsyn.design.optimal.feedthrough import allowed_feedthroughs
from robsyn.design.optimal.problem import Problem
from robsyn.lmi import blocks
from robsyn.lmi.conditioning import Coordinates, balancing
from robsyn.lmi.loops import AffineLoop, OutputFeedback, StateFeedback
from robsyn.models.realisation import Realisation

# The limits are tightened by this share, so that the solver's tolerance does not carry a norm past them.
_MARGIN = 1e-4


class Program:
    """All specifications on one Lyapunov matrix, in given state coordinates.

    With `relaxed`, the limits on the norms are not imposed, and the objective is how far they are exceeded.
    """

    def __init__(self, problem: Problem, coordinates: Coordinates, relaxed: bool = False) -> None:
        self._problem, self._coordinates = problem, coordinates
        self._plants = [p.with_system(p.system.transformed(*coordinates[:2])) for p in problem.plants]
        self._hinf = problem.hinf if problem.weights[0] or problem.gamma < math.inf else ()
        self._h2 = problem.h2 if problem.weights[1] or problem.nu < math.inf else ()
        if problem.is_hull:
            self._hinf, self._h2 = problem.hinf, problem.h2
        # A bounded-real block implies the bound on the Gramian from its own inputs.
        self._gramians = [c for c in self._h2 if all(c.inputs != other.inputs for other in self._hinf)]
        self._eliminated = (
            not (problem.static or problem.region.settings) and len(self._hinf) + len(self._gramians) == 1
        )
        self._unknowns: Any
        if problem.static:
            self._unknowns = StateFeedback(problem.plant.order, problem.plant.ncon)
            loops = [self._unknowns.loop(plant) for plant in self._plants]
        else:
            self._unknowns = OutputFeedback(
                self._plants[0], _feedthrough(problem), coordinates.diagonal, self._eliminated
            )
            loops = [self._unknowns.loop]
        # Beside an H2 term the H-infinity level enters by its square; alone it is better conditioned as it is.
        self.power = 2 if self._h2 else 1
        self._level, self._variances = cp.Variable(nonneg=True), cp.Variable(max(len(self._h2), 1), nonneg=True)
        self.constraints = [c for loop in loops for c in self._specifications(loop, self._level, self._variances)]
        self.objective = self._objective(relaxed)

    def _specifications(self, loop: AffineLoop, level: Any, variances: Any) -> list[cp.Constraint]:
        bounded_real = blocks.bounded_real_squared if self._h2 else blocks.bounded_real
        constraints = [bounded_real(loop.part(*channel), level) for channel in self._hinf]
        constraints += [blocks.gramian_bound(loop.part(*channel)) for channel in self._gramians]
        if self._eliminated:
            constraints = self._unknowns.projected(*constraints)
        for index, channel in enumerate(self._h2):
            constraints += blocks.variance_bound(loop.part(*channel), variances[index])
        if not self._h2:
            constraints.append(blocks.lyapunov_positive(loop))
        return constraints + blocks.poles_in(loop, self._problem.region)

    def _objective(self, relaxed: bool) -> cp.Expression:
        problem, variance = self._problem, cp.sum(self._variances)
        limits = (self._level, problem.gamma), (variance, problem.nu)
        ratios = [value / ((1 - _MARGIN) * limit) ** self.power for value, limit in limits if limit < math.inf]
        terms = zip(problem.weights, (self._level, variance), strict=True)
        cost = sum(weight * value for weight, value in terms if weight)
        if relaxed:
            # A little of the cost keeps the norm that has no limit from running away.
            return cp.max(cp.hstack(ratios)) + 1e-4 * cost
        if problem.hinf and problem.h2:
            self.constraints += [ratio <= 1 for ratio in ratios]
        return cost

    def bounded(self, size: float) -> list[cp.Constraint]:
        """Constraints that keep every unknown within this size, for when the optimum lies at infinity."""
        variables = {v.id: v for constraint in self.constraints for v in constraint.variables() if v.ndim == 2}
        return [cp.abs(variable) <= size for variable in variables.values()]

    def controller(self) -> Realisation:
        if not self._problem.static:
            return self._unknowns.controller()
        return Realisation.static(np.linalg.solve(self._plants[0].C2.T, self._unknowns.gain().T).T)

    def levels(self) -> tuple[float, float]:
        """The bounds on the two norms at the solution."""
        hinf = max(float(self._level.value), 0) ** (1 / self.power) if self._hinf else 0.0
        return hinf, math.sqrt(max(self._variances.value.sum(), 0)) if self._h2 else 0.0

    def hull_levels(self, controller: Realisation) -> tuple[float, float]:
        """Bounds over the hull, from the gain and X alone; infinite unless every inequality holds at every vertex."""
        x = self._unknowns.x.value
        closed = [plant.close(controller) for plant in self._plants]
        level = float(self._level.value) * (1 + _MARGIN / 2) if self._hinf else 0.0
        for system in closed:
            loop = AffineLoop.of(system, cp.Constant(x))
            stated = self._specifications(loop, level, self._variances)
            checks = [blocks.lyapunov_positive(loop), *(c for c in stated if not c.variables())]
            if not all(map(blocks.holds_strictly, checks)):
                return math.inf, math.inf
        # trace(C X C') is convex in C, so a vertex has the largest.
        variance = max(sum(np.trace(s.C[rows] @ x @ s.C[rows].T) for rows, _ in self._h2) for s in closed)
        return level ** (1 / self.power), math.sqrt(variance)

    def better_coordinates(self) -> tuple[Coordinates, float]:
        """Coordinates in which this solution has X = Y diagonal, and by what factor it departs from the expected."""
        x, old = self._unknowns.x.value, self._coordinates
        step = identity_coordinates(x) if self._problem.static else balancing(x, self._unknowns.y.value)
        root = np.sqrt(old.diagonal)
        matrices = [x] if self._problem.static else [x, self._unknowns.y.value]
        spectrum = np.abs(np.concatenate([np.linalg.eigvalsh(m / root / root[:, None]) for m in matrices])) + 1e-300
        departure = max(spectrum.max(), 1 / spectrum.min())
        diagonal = np.maximum(step.diagonal, 1)
        return Coordinates(old.forward @ step.forward, step.inverse @ old.inverse, diagonal), float(departure)


def identity_coordinates(x: np.ndarray, floor: float = 1e-8) -> Coordinates:
    """Coordinates in which X is the identity."""
    values, vectors = np.linalg.eigh((x + x.T) / 2)
    roots = np.sqrt(np.maximum(values, floor * (np.abs(values).max() or 1)))
    return Coordinates(vectors * roots, (vectors / roots).T, np.ones(len(x)))


def _feedthrough(problem: Problem) -> cp.Expression:
    free, shape = allowed_feedthroughs(problem).free, (problem.plant.ncon, problem.plant.nmeas)
    if not len(free):
        return cp.Constant(np.zeros(shape))
    return cp.reshape(free.reshape(len(free), -1).T @ cp.Variable(len(free)), shape, order="C")
