"""A local search on the controller's matrices, which wins back what a shared Lyapunov matrix gives away.

It has three phases, each skipped when its aim already holds: bring the poles into the region, bring the norms under
their limits, and lower the cost. Logarithmic barriers keep what an earlier phase gained.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import linalg

from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.descent import Descent
from robsyn.design.optimal.feedthrough import allowed_feedthroughs
from robsyn.design.optimal.problem import ROUNDING, Problem
from robsyn.design.optimal.scaling import scale
from robsyn.design.optimal.sensitivities import h2_gradient, hinf_gradient, pole_gradient, pole_slacks
from robsyn.lmi.conditioning import balancing
from robsyn.lmi.regions import Region
from robsyn.loops.norms import gramians
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# The weight of the barriers, and the evaluations to spend on it. Counting these, not seconds, keeps it repeatable.
_LOWERING = ((3e-3, 120), (3e-4, 180))
_REACHING = ((1e-2, 600), (1e-3, 1500), (1e-4, 1500))
_ROUNDS = 5
_INSIDE = 0.02
# Past this many entries the controller's A stays fixed, as BFGS holds a matrix of their number squared.
_MOST_ENTRIES = 1600


def refine(problem: Problem, start: Candidate, deadline: Deadline) -> Iterator[Candidate]:
    """Measured controllers from a local search that begins at a stabilising one."""
    found: Candidate | None = start
    if not problem.region.contains(start.poles):
        found = _LocalSearch(problem, start, deadline).enter_region()
        if not found or not problem.region.contains(found.poles):
            return
        yield found
    for weight, evaluations in _REACHING:
        if found and not found.meets(problem) and not deadline.expired:
            found = _LocalSearch(problem, found, deadline).reach_limits(weight, evaluations)
            yield from [found] if found else []
    if found and found.meets(problem) and found.cost(problem) > 0:
        yield from _lowered(problem, found, deadline)


def _lowered(problem: Problem, start: Candidate, deadline: Deadline) -> Iterator[Candidate]:
    """Rounds of descent, each freshly scaled, for as long as the end of a round still gains much."""
    for _ in range(_ROUNDS):
        search, found = _LocalSearch(problem, start, deadline), []
        for weight, evaluations in _LOWERING:
            if not deadline.expired and (lower := search.lower_cost(weight, evaluations)):
                found.append(lower)
                yield lower
        if (
            len(found) < 2
            or not found[1].meets(problem)
            or not 0 < found[1].cost(problem) < 0.97 * found[0].cost(problem)
        ):
            return
        start = found[1]


class _LocalSearch:
    """The closed loop as an affine function of well-scaled steps from one controller."""

    def __init__(self, problem: Problem, start: Candidate, deadline: Deadline) -> None:
        self._start, self._scaled = start, scale(problem, start)
        self._problem = self._scaled.problem
        self._controller, units = _balanced_in_loop(self._problem, self._scaled.adopt(start.controller))
        self._steps = _Steps(self._problem, self._controller.order, units)
        self._left, self._right = _lifting(self._problem, self._controller.order)
        loop = self._problem.plant.close(self._controller)
        self._loop, self._order = loop.matrix, loop.order
        self._descent = Descent(self._steps.size, deadline)

    def enter_region(self) -> Candidate | None:
        self._descent.minimise(self._violation, 3000, 1e-7, target=(_INSIDE / 2) ** 2)
        return self._result()

    def reach_limits(self, weight: float, evaluations: int) -> Candidate | None:
        merit = partial(self._merit, self._fence(10), weight, True)
        self._descent.minimise(merit, evaluations, weight / 10, target=-1e3)
        return self._result()

    def lower_cost(self, weight: float, evaluations: int) -> Candidate | None:
        self._descent.minimise(partial(self._merit, self._fence(3), weight, False), evaluations, weight / 3)
        return self._result()

    def _fence(self, factor: float) -> Region:
        """The region, narrowed so that no pole drifts to the axis or to infinity for a negligible gain."""
        poles = self._start.poles / self._scaled.rate
        if not poles.size:
            return self._problem.region
        return self._problem.region & Region(-poles.real.max() / factor, 0, np.abs(poles).max() * factor)

    def _result(self) -> Candidate | None:
        matrix = self._controller.matrix + self._steps.matrix(self._descent.point)
        route = self._start.route.removesuffix(", refined") + ", refined"
        found = self._scaled.candidate(Realisation.split(matrix, self._controller.order), route)
        return found and found.with_levels(self._start.hinf_level, self._start.h2_level)

    def _closed(self, point: Array) -> Realisation:
        return Realisation.split(self._loop + self._left @ self._steps.matrix(point) @ self._right, self._order)

    def _pulled_back(self, gradient: Array) -> Array:
        return self._steps.gradient(self._left.T @ gradient @ self._right.T)

    def _violation(self, point: Array) -> tuple[float, Array]:
        """The sum of squares by which the poles fall short of lying well inside the region."""
        gradient = np.zeros_like(self._loop)
        try:
            poles, vectors = np.linalg.eig(self._closed(point).A)
            if poles.real.max() >= 0:
                return math.inf, point
            slacks, slopes = pole_slacks(poles, self._problem.region)
            short = np.maximum(_INSIDE - slacks, 0)
            gradient[: self._order, : self._order] = pole_gradient(vectors, -2 * (short * slopes).sum(axis=0))
        except np.linalg.LinAlgError:
            return math.inf, point
        return float(np.sum(short**2)), self._pulled_back(gradient)

    def _merit(self, region: Region, weight: float, reaching: bool, point: Array) -> tuple[float, Array]:
        """The logarithm of the cost, or when reaching that of the excess over the limits, plus the barriers."""
        loop = self._closed(point)
        try:
            poles, vectors = np.linalg.eig(loop.A)
            slacks, slopes = pole_slacks(poles, region)
            if poles.real.max() >= 0 or slacks.min() <= 0:
                return math.inf, point
            value, gradient = _log_excess(self._problem, loop) if reaching else _log_cost(self._problem, loop, weight)
            if reaching and value < math.log(1 - min(10 * weight, _INSIDE)):
                return -1e3, np.zeros_like(point)
            share = weight / math.sqrt(len(poles))
            gradient[: self._order, : self._order] -= share * pole_gradient(vectors, (slopes / slacks).sum(axis=0))
        except np.linalg.LinAlgError:
            return math.inf, point
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            return math.inf, point
        return value - share * float(np.log(slacks).sum()), self._pulled_back(gradient)


def _log_excess(problem: Problem, loop: Realisation) -> tuple[float, Array]:
    limits = (hinf_gradient, problem.hinf, problem.gamma), (h2_gradient, problem.h2, problem.nu)
    measured = [(*gradient(loop, channels), limit) for gradient, channels, limit in limits if limit < math.inf]
    norm, slope, limit = max(measured, key=lambda entry: entry[0] / entry[2])
    return float(np.log(norm / limit)), slope / norm


def _log_cost(problem: Problem, loop: Realisation, weight: float) -> tuple[float, Array]:
    terms = zip((hinf_gradient, h2_gradient), (problem.hinf, problem.h2), (problem.gamma, problem.nu), strict=True)
    square, barrier = 0.0, 0.0
    square_slope, barrier_slope = np.zeros((2, loop.order + len(loop.D), loop.order + loop.D.shape[1]))
    for share, (gradient, channels, limit) in zip(problem.weights, terms, strict=True):
        if not channels or (not share and limit == math.inf):
            continue
        norm, slope = gradient(loop, channels)
        if not norm <= limit * (1 + ROUNDING):
            return math.inf, slope
        limit *= 1 + 1e-6
        square, square_slope = square + share * norm**2, square_slope + share * norm * slope
        barrier, barrier_slope = barrier - math.log1p(-norm / limit), barrier_slope + slope / (limit - norm)
    return float(np.log(square)) / 2 + weight * barrier, square_slope / square + weight * barrier_slope


def _lifting(problem: Problem, order: int) -> tuple[Array, Array]:
    """L and R such that a change K in the controller's [A B; C D] changes the loop's by L K R."""
    p, identity = problem.plant, np.eye(order)
    left = np.block(
        [[np.zeros((p.order, order)), p.B2], [identity, np.zeros((order, p.ncon))], [np.zeros((p.nz, order)), p.D12]]
    )
    right = np.block(
        [[np.zeros((order, p.order)), identity, np.zeros((order, p.nw))], [p.C2, np.zeros((p.nmeas, order)), p.D21]]
    )
    return left, right


def _balanced_in_loop(problem: Problem, controller: Realisation) -> tuple[Realisation, Array]:
    """The controller in states balanced within the loop, and for each entry a step that changes the loop by about 1."""
    plant, order = problem.plant, controller.order
    reach, see = gramians(*plant.close(controller)[:3])
    if order:
        own = slice(plant.order, None)
        forward, inverse, _ = balancing(reach[own, own], see[own, own], floor=1e-10)
        controller = controller.transformed(forward, inverse)
        reach, see = gramians(*plant.close(controller)[:3])
    left, right = _lifting(problem, order)
    effects = np.abs(np.diag(left.T @ linalg.block_diag(see, np.eye(plant.nz)) @ left))
    sizes = np.abs(np.diag(right @ linalg.block_diag(reach, np.eye(plant.nw)) @ right.T))
    effects, sizes = (np.maximum(values, 1e-4 * (values.max() or 1)) for values in (effects, sizes))
    return controller, 1 / np.sqrt(np.outer(effects, sizes))


class _Steps:
    """Maps a point of the search to a change in the controller's [A B; C D] that keeps the H2 norm finite."""

    def __init__(self, problem: Problem, order: int, units: Array) -> None:
        self._order, self._units = order, units
        self._entries = np.ones(units.shape, bool)
        self._entries[order:, order:] = False
        self._entries[:order, :order] = units.size <= _MOST_ENTRIES
        free = allowed_feedthroughs(problem).free
        self._free = free / np.linalg.norm(free / units[order:, order:], axis=(1, 2), keepdims=True)
        self._count = int(self._entries.sum())
        self.size = self._count + len(free)

    def matrix(self, point: Array) -> Array:
        change = np.zeros_like(self._units)
        change[self._entries] = point[: self._count] * self._units[self._entries]
        change[self._order :, self._order :] = np.einsum("k,kij->ij", point[self._count :], self._free)
        return change

    def gradient(self, slope: Array) -> Array:
        feedthrough = np.einsum("kij,ij->k", self._free, slope[self._order :, self._order :])
        return np.concatenate([(slope * self._units)[self._entries], feedthrough])
