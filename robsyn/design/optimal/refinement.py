"""A local search on the controller's matrices, which wins back what a shared Lyapunov matrix gives away."""

import itertools
from collections.abc import Iterator

import numpy as np

from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.feedthrough import allowed_feedthroughs
from robsyn.design.optimal.fence import Fence
from robsyn.design.optimal.goals import norm_goal
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.scaling import Scaled, scale
from robsyn.design.structured.objective import Objective
from robsyn.design.structured.polish import cycles
from robsyn.design.structured.starts import balanced_in_loop
from robsyn.design.structured.structure import Affine
from robsyn.support.deadline import Deadline

# Each search is freshly scaled. Another follows one that lowers the cost, or the excess over the limits, this much.
_SEARCHES, _GAIN = 5, 0.03
# The cycles of one search, and the factor by which its poles may pass the start's: within the limits, and outside.
_LOWERING, _REACHING = (1, 3.0), (6, 10.0)
# Past this many entries the controller's A stays fixed, as BFGS holds a matrix of their number squared.
_MOST_ENTRIES = 1600


def refine(problem: Problem, start: Candidate, deadline: Deadline) -> Iterator[Candidate]:
    """Measured controllers from a local search that begins at a stabilising one."""
    route = start.route.removesuffix(", refined") + ", refined"
    for _ in range(_SEARCHES):
        passes = start.meets(problem)
        if deadline.expired or (passes and not start.cost(problem)):
            return
        scaled, (count, reach) = scale(problem, start), _LOWERING if passes else _REACHING
        objective, point = _around(scaled, start, reach)
        first = last = objective.attempt(point)
        for last in itertools.islice(cycles(objective, first, deadline), count):
            if not last.excess:
                break
        if not (last < first and (found := scaled.candidate(objective.controller(last.point), route))):
            return
        yield (start := found.with_levels(start.hinf_level, start.h2_level))
        if last.cost > first.cost - _GAIN if passes else last.excess > first.excess / 2:
            return


def _around(scaled: Scaled, start: Candidate, reach: float) -> tuple[Objective, np.ndarray]:
    """The objective and the start's point. No pole may drift to the axis or to infinity for a negligible gain."""
    problem, poles = scaled.problem, start.poles / scaled.rate
    controller = balanced_in_loop(problem.plant, scaled.adopt(start.controller))
    order, mask = controller.order, np.ones(controller.matrix.shape, bool)
    mask[:order, :order], mask[order:, order:] = mask.size <= _MOST_ENTRIES, False
    structure, fence = Affine(controller, mask, allowed_feedthroughs(problem).free), Fence()
    if poles.size:
        slowest, fastest = problem.region.speeds
        fence = Fence(min(-poles.real.max(), fastest) / reach, max(np.abs(poles).max(), slowest) * reach)
    return Objective(structure, [norm_goal(problem, problem.plant, order, fence)]), structure.point(controller)
