"""The descent from one start: stabilise it, then cycle through the local methods, as none is best on every problem."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from robsyn.design.structured.goal import Evaluation, SmoothPieces
from robsyn.design.structured.objective import MARGIN, Attempt, Objective
from robsyn.design.structured.rounds import Round
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.quiet import quiet_numerics

# Work is counted in evaluations and not in seconds, so that a result can be repeated.
ROUND, MOST_CYCLES, _STABILISING = 100, 12, 200
# With few unknowns a round needs no more evaluations than this for each.
_PER_UNKNOWN = 10
# A cycle of all the methods that lowers the cost by less than this share is the last.
_PROGRESS = 1e-4
# Past this many unknowns a step of SLSQP, which is cubic in them, costs more than it gains.
_MOST_FOR_SLSQP = 200
# A limit with less slack than this is likely to bind.
_NEAR = 0.1
# There one long round with a barrier takes the place of those of BFGS, as it has more curvature to learn.
_BARRIER_ROUNDS = 3


def polish(
    objective: Objective,
    start: Array,
    deadline: Deadline,
    most_cycles: int = MOST_CYCLES,
    evaluations: int = ROUND,
    target: float = -math.inf,
    thorough: bool = True,
) -> Attempt:
    """The best point near one start, which need not be stable."""
    with quiet_numerics():
        stable = stabilised(objective, start, deadline)
        return min([stable, *islice(cycles(objective, stable, deadline, evaluations, target, thorough), most_cycles)])


def stabilised(objective: Objective, point: Array, deadline: Deadline) -> Attempt:
    """The point if its loops are stable, or else one just inside the stable ones, if BFGS finds it."""
    found = objective.attempt(point)
    for scaled in (True, False):
        if found.cost < math.inf or not point.size:
            break
        units = objective.units(point) if scaled else np.ones(len(point))
        descent = Round(objective.instability, point, units, objective.bounds(point), _STABILISING, deadline, 0.0)
        found = objective.attempt(point := descent.by_bfgs(1e-6).best.point)
    return found


def cycles(
    objective: Objective,
    start: Attempt,
    deadline: Deadline,
    evaluations: int = ROUND,
    target: float = -math.inf,
    thorough: bool = True,
) -> Iterator[Attempt]:
    """The best so far after each cycle of the local methods, until a cycle gains next to nothing.

    Unless it is `thorough`, it believes SLSQP when that claims to have converged.
    """
    best = current = start
    evaluations = min(evaluations, _PER_UNKNOWN * (len(start.point) + 1))
    while best.cost < math.inf and start.point.size and not (deadline.expired or best[:2] <= (0, target)):
        before = best
        for method in ("slsqp", "scaled", "plain"):
            current = objective.balanced(current)
            method = "barrier" if method == "scaled" and _is_just_inside(objective, current.point) else method
            allowed = evaluations * (_BARRIER_ROUNDS if method == "barrier" and thorough else 1)
            run = _round(objective, current.point, method, False, allowed, deadline, target)
            best, current = min(best, run.best), min(current, run.least_merit, key=lambda each: each.merit)
            if method == "barrier" or (run.converged and not thorough):
                break
        for method in ("slsqp", "scaled") if current.excess > 0 else ():
            # The penalty was too weak, or a round ended just outside a limit.
            inside = _round(objective, current.point, method, True, evaluations, deadline, -MARGIN / 2).best
            current = min(current, objective.attempt(inside.point))
            if not current.excess:
                break
        best = current = min(best, current)
        yield best
        if before.excess - best.excess < _PROGRESS if best.excess else before[:2] < (0, best.cost + _PROGRESS):
            return


def _is_just_inside(objective: Objective, point: Array) -> bool:
    return bool((at := objective.read(point)) and -_NEAR < at.limits.values.max(initial=-math.inf) < 0)


def _round(
    objective: Objective, point: Array, method: str, reach: bool, evaluations: int, deadline: Deadline, target: float
) -> Round:
    """With `reach`, the limits take the place of the cost."""

    local, start, back = objective.charted(point) if method == "slsqp" else (objective, point, np.asarray)
    by_slsqp = method == "slsqp" and len(start) <= _MOST_FOR_SLSQP
    read = (local.split(start) if by_slsqp else local).read
    units = np.ones(len(start)) if method == "plain" else local.units(start)

    def limits(at: Array) -> Evaluation | None:
        return (reading := read(at)) and Evaluation(reading.limits, SmoothPieces.none(len(at)))

    run = Round(limits if reach else read, start, units, local.bounds(start), evaluations, deadline, target)
    if by_slsqp:
        run.by_slsqp()
    else:
        (run.by_barrier if method == "barrier" else run.by_bfgs)(_PROGRESS / 10)
    run.best, run.least_merit = (each._replace(point=back(each.point)) for each in (run.best, run.least_merit))
    return run
