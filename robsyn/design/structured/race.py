"""Stabilises each start, races them, and polishes the winner. No one local method is best on every problem."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from robsyn.design.structured.goal import Evaluation, SmoothPieces
from robsyn.design.structured.objective import MARGIN, Attempt, Objective, Round
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.parallel import ordered_map
from robsyn.support.progress import track
from robsyn.support.quiet import quiet_numerics

# Work is counted in evaluations and not in seconds, so that a result can be repeated.
ROUND, _STABILISING = 100, 200
_FINALISTS, _HEAT, _FINAL_CYCLES = 3, 40, 12
# A cycle of all the methods that lowers the cost by less than this share is the last.
_PROGRESS = 1e-4
# Past this many unknowns a step of SLSQP, which is cubic in them, costs more than it gains.
_MOST_FOR_SLSQP = 200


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
    objective: Objective, start: Attempt, deadline: Deadline, evaluations: int = ROUND, target: float = -math.inf
) -> Iterator[Attempt]:
    """The best so far after each cycle of SLSQP, scaled BFGS and plain BFGS, until a cycle gains next to nothing."""
    best = current = start
    while best.cost < math.inf and start.point.size and not (deadline.expired or best[:2] <= (0, target)):
        before = best
        for method in ("slsqp", "scaled", "plain"):
            current = objective.balanced(current)
            run = _round(objective, current.point, method, False, evaluations, deadline, target)
            best, current = min(best, run.best), min(current, run.least_merit, key=lambda each: each.merit)
        for method in ("slsqp", "scaled") if current.excess > 0 else ():
            # The penalty was too weak, or a round ended just outside a limit.
            run = _round(objective, current.point, method, True, evaluations, deadline, -MARGIN / 2)
            current = min(current, objective.attempt(run.best.point))
            if not current.excess:
                break
        best = current = min(best, current)
        yield best
        if before.excess - best.excess < _PROGRESS if best.excess else before[:2] < (0, best.cost + _PROGRESS):
            return


def _round(
    objective: Objective, point: Array, method: str, reach: bool, evaluations: int, deadline: Deadline, target: float
) -> Round:
    """With `reach`, the limits take the place of the cost."""
    by_slsqp = method == "slsqp" and len(point) <= _MOST_FOR_SLSQP
    read = (objective.split(point) if by_slsqp else objective).read
    units = np.ones(len(point)) if method == "plain" else objective.units(point)

    def limits(at: Array) -> Evaluation | None:
        return (reading := read(at)) and Evaluation(reading.limits, SmoothPieces.none(len(at)))

    run = Round(limits if reach else read, point, units, objective.bounds(point), evaluations, deadline, target)
    return run.by_slsqp() if by_slsqp else run.by_bfgs(_PROGRESS / 10)


def polish(
    objective: Objective,
    start: Array,
    deadline: Deadline,
    most_cycles: int = _FINAL_CYCLES,
    evaluations: int = ROUND,
    target: float = -math.inf,
) -> Attempt:
    """The best point near one start, which need not be stable."""
    with quiet_numerics():
        best = stabilised(objective, start, deadline)
        for _, best in zip(range(most_cycles), cycles(objective, best, deadline, evaluations, target), strict=False):  # noqa: B007, B020
            pass
        return best


def race(
    objective: Objective,
    starts: Sequence[Array],
    deadline: Deadline,
    executor: Any = None,
    target: float = -math.inf,
    final_cycles: int = _FINAL_CYCLES,
) -> list[Attempt]:
    """Where the starts lead, best first. It ends once the logarithm of the cost is at `target`, within the limits.

    Every start gets a short descent, the best few a longer one, and the winner `final_cycles` more. Put the likeliest
    starts first, as a short time limit leaves out the last.
    """
    heat = _stage(objective, starts, _HEAT, deadline.share(0.5), executor, target)
    # A start that is a little outside the limits may still be the best.
    heat.sort(key=lambda each: each.merit)
    if min(heat)[:2] <= (0, target) or heat[0].cost == math.inf:
        return sorted(heat)
    finalists = [each.point for each in heat[:_FINALISTS] if each.cost < math.inf]
    found = sorted(heat + _stage(objective, finalists, ROUND, deadline.share(0.5), executor, target))
    return sorted([polish(objective, found[0].point, deadline, final_cycles, target=target), *found])


def _stage(
    objective: Objective, starts: Sequence[Array], evaluations: int, deadline: Deadline, executor: Any, target: float
) -> list[Attempt]:
    # A worker on another machine shares the time of day, but not the monotonic clock.
    work, found = partial(_one_cycle, objective, evaluations, time.time() + deadline.remaining, target), []
    with closing(ordered_map(work, starts, executor)) as attempts:
        for attempt in track(attempts, "Starts", len(starts)):
            found.append(attempt)
            if deadline.expired or attempt[:2] <= (0, target):
                break
    return found


def _one_cycle(objective: Objective, evaluations: int, end: float, target: float, start: Array) -> Attempt:
    return polish(objective, start, Deadline(max(end - time.time(), 1e-9)), 1, evaluations, target)
