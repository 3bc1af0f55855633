"""The convex problem: the best Q among the combinations of some orthonormal functions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robsyn.design.optimal.feedthrough import allowed_feedthroughs
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.youla.basis import basis_system, basis_values
from robsyn.design.optimal.youla.cost import Cost, Derivatives, SampledLoop, Terms
from robsyn.design.optimal.youla.grid import Grid, Response, covering, flanks, phase_grid, real_poles_over
from robsyn.design.optimal.youla.newton import Newton
from robsyn.design.optimal.youla.parametrisation import Parametrisation
from robsyn.design.optimal.youla.reduction import ranked_states, truncated
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import Deadline

_RHOS = tuple(10.0**power for power in range(1, 9))
# Newton's method ends once a step promises less than this share of the cost, which is far below _SMALL_GAIN.
_STEPS, _TOLERANCE = 60, 1e-4
_LEADING_POLES = 10
# Each leading pole is taken twice, unless the controller has more entries than this, each with its own unknowns.
_FEW_ENTRIES = 16
# Each pass's real poles extend this factor beyond the leading ones.
_PASSES, _REACH = 6, 3
# A basis that lowers the cost by less than this share is the last.
_SMALL_GAIN = 2e-3
# The convex problem counts as solved once the penalty is this share of the cost, and the peak this near its level.
_SMALL_PENALTY, _NEAR_LEVEL = 2e-3, 1.01


class BasisExpansion:
    """Q as a combination of functions with these poles. The last unknowns are its feed-through, where that is free."""

    stiffness = None

    def __init__(self, problem: Problem, youla: Parametrisation, poles: ComplexArray, grid: Grid) -> None:
        self._problem, self._poles, self._grid = problem, poles, grid
        self._shape = problem.plant.ncon, problem.plant.nmeas
        self._free = youla.in_parameter(allowed_feedthroughs(problem).free).reshape(-1, math.prod(self._shape))
        self._fixed = len(poles) * math.prod(self._shape)
        self.size = self._fixed + len(self._free)
        self._functions = np.c_[basis_values(poles, grid.omega), np.ones(len(grid.omega))]
        t, nz, nw = Response(youla.stabilised.system)(grid.omega), problem.plant.nz, problem.plant.nw
        self._t11, self._t12, self._t21 = t[:, :nz, :nw], t[:, :nz, nw:], t[:, nz:, :nw]

    def system(self, point: Array) -> Realisation:
        coefficients = self._coefficients(point).reshape(-1, *self._shape)
        return basis_system(self._poles, coefficients[:-1], coefficients[-1])

    def loop(self, point: Array) -> SampledLoop:
        q = (self._functions @ self._coefficients(point)).reshape(-1, *self._shape)
        return SampledLoop(self._problem, self._grid, self._t11 + self._t12 @ q @ self._t21, self._t12, self._t21)

    def pulled_back(self, point: Array, vectors: ComplexArray, derivatives: Derivatives) -> tuple[Array, Array]:
        functions, (points, count), entries = self._functions, self._functions.shape, vectors.shape[2]
        gradients = (functions.conj().T @ vectors).real.reshape(len(vectors), -1)
        # The real and imaginary parts of the functions meet in a real 2 by 2 form at each frequency.
        parts = np.stack([functions.real, functions.imag], axis=2)
        forms = np.array(derivatives.real_form).reshape(2, 2, points, -1)
        bent = (parts @ forms.transpose(0, 2, 1, 3)).reshape(2 * points, -1)
        hessian = (parts.transpose(1, 2, 0).reshape(count, -1) @ bent).reshape(count, count, entries, entries)
        hessian = hessian.swapaxes(1, 2).reshape(count * entries, -1)
        return self._restricted(gradients), self._restricted(self._restricted(hessian).T)

    def _coefficients(self, point: Array) -> Array:
        return np.r_[point[: self._fixed], point[self._fixed :] @ self._free].reshape(len(self._poles) + 1, -1)

    def _restricted(self, rows: Array) -> Array:
        return np.hstack([rows[:, : self._fixed], rows[:, self._fixed :] @ self._free.T])


@dataclass(frozen=True, eq=False)
class Minimum:
    """The least cost for one weight of the penalties."""

    point: Array
    terms: Terms
    cost: Cost

    @property
    def estimate(self) -> float:
        """The problem's cost within its limits, which to first order exceeds the objective by twice the penalty."""
        objective = self.cost.value - self.cost.penalty
        return self.cost.loop.problem.cost(*self.cost.norms) * math.sqrt(1 + 2 * self.cost.penalty / objective)


def optima(
    problem: Problem, youla: Parametrisation, guides: list[Realisation], deadline: Deadline
) -> list[tuple[Minimum, Realisation]]:
    """Each pass's Q, the best first. A pass takes its basis from the last Q, so the poles move to where they serve."""
    parameters = [youla.parameter(guide) for guide in guides]
    found, least = list[tuple[Minimum, Realisation]](), math.inf
    for _ in range(_PASSES):
        leading = np.concatenate([leading_poles(problem, youla, q, _LEADING_POLES) for q in parameters])
        once = len(parameters) > 1 or problem.plant.ncon * problem.plant.nmeas > _FEW_ENTRIES
        poles = basis_poles(leading if len(leading) else youla.poles, 1 if once else 2, _REACH)
        grid = phase_grid(np.r_[poles, covering(youla.poles)], 4).including(np.zeros(0))
        expansion, solved, minimum = BasisExpansion(problem, youla, poles, grid), False, None
        for minimum in minima(problem, expansion, _TOLERANCE, deadline):
            cost = minimum.cost
            if solved := cost.penalty < _SMALL_PENALTY and cost.loop.peak < _NEAR_LEVEL * cost.level:
                break
        if not minimum:
            break
        parameters, gain = [expansion.system(minimum.point)], 1 - minimum.estimate / least
        least = min(least, minimum.estimate)
        if solved or (deadline.expired and not found):
            # A later basis reaches further, which a negligible gain does not justify.
            found.insert(0 if gain > _SMALL_GAIN / 2 else len(found), (minimum, parameters[0]))
        if not gain > _SMALL_GAIN:
            break
    return found


def minima(problem: Problem, expansion: BasisExpansion, tolerance: float, deadline: Deadline) -> Iterator[Minimum]:
    """The minima under ever heavier penalties."""
    point = np.zeros(expansion.size)
    loop = expansion.loop(point)
    norms = loop.peak, math.sqrt(loop.variance)
    for rho in _RHOS:
        if deadline.expired or not 0 < math.prod(norms) < math.inf:
            return
        terms = Terms.around(problem, *norms, rho)
        point, cost = Newton(_STEPS, tolerance, deadline).minimise(expansion, point, loop, terms)
        loop, norms = cost.loop, cost.norms
        yield Minimum(point, terms, cost)


def leading_poles(problem: Problem, youla: Parametrisation, q: Realisation, count: int) -> ComplexArray:
    """The poles of Q once it is truncated to this many states, mirrored where that made them unstable."""
    poles = np.linalg.eigvals(truncated(ranked_states(problem, youla.stabilised, q), count).A)
    poles = -np.abs(poles.real) + 1j * poles.imag
    return np.asarray(poles[poles.real < 0])


def basis_poles(leading: ComplexArray, copies: int, reach: float) -> ComplexArray:
    """Copies of the leading poles, and others between and `reach` times beyond them."""
    return np.concatenate([np.tile(leading, copies), flanks(leading), real_poles_over(leading, reach)])
