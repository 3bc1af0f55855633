"""Races many starts, and gives the most work to those that lead."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from robsyn.design.structured.objective import Attempt, Objective
from robsyn.design.structured.polish import MOST_CYCLES, ROUND, polish
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.parallel import ordered_map
from robsyn.support.progress import track

# The evaluations that each method gets in the heat, and how many starts go on to a full cycle.
_HEAT, _FINALISTS = 40, 4
# Two descents whose costs agree this well have most likely met.
_SAME, _AGREEING = 2e-4, 4
# The winner's variants race again, and again if they lower the cost by this share.
_MOST_REMATCHES, _WORTH_ANOTHER = 3, 0.01

Variants = Callable[[Array], Sequence[Array]]


def race(
    objective: Objective,
    starts: Sequence[Array],
    deadline: Deadline,
    executor: Any = None,
    target: float = -math.inf,
    final_cycles: int = MOST_CYCLES,
    variants: Variants | None = None,
) -> list[Attempt]:
    """Where the starts lead, best first. It ends once the logarithm of the cost is at `target`, within the limits.

    Every start gets a short descent, the best few a longer one, and the winner `final_cycles` more. Put the likeliest
    starts first, as a short time limit leaves out the last. `variants` makes new starts from the winner's point.
    """

    def stage(points: Sequence[Array], evaluations: int) -> list[Attempt]:
        return _stage(objective, points, evaluations, deadline.share(0.5), executor, target)

    def is_over() -> bool:
        return min(found)[:2] <= (0, target) or min(found).cost == math.inf or deadline.expired

    found = _stage(objective, starts, _HEAT, heat := deadline.share(0.5), executor, target)
    if heat.expired and min(found).cost == math.inf:
        # A start that is hard to stabilise took all the time, so those that are stable already now go first.
        rest = sorted(starts[len(found) - 1 :], key=objective.attempt)
        found += _stage(objective, rest, _HEAT, deadline, executor, target)
    if not is_over():
        found += stage(_leaders(found), ROUND)
    for _ in range(_MOST_REMATCHES):
        if is_over() or not (variants and (points := variants((winner := min(found)).point))):
            break
        found += stage(points, ROUND)
        if min(found).merit > winner.merit - _WORTH_ANOTHER:
            break
    if not is_over():
        found.append(polish(objective, min(found).point, deadline, final_cycles, target=target))
    return sorted(found)


def _leaders(found: list[Attempt]) -> list[Array]:
    """The best few that differ. A start that is a little outside the limits may still be the best."""
    leaders: list[Attempt] = []
    for attempt in sorted(found, key=lambda each: each.merit):
        if attempt.cost < math.inf and not (leaders and attempt.merit < leaders[-1].merit + _SAME):
            leaders.append(attempt)
    return [each.point for each in leaders[:_FINALISTS]]


def _stage(
    objective: Objective, starts: Sequence[Array], evaluations: int, deadline: Deadline, executor: Any, target: float
) -> list[Attempt]:
    # A worker on another machine shares the time of day, but not the monotonic clock.
    work, found = partial(_one_cycle, objective, evaluations, time.time() + deadline.remaining, target), []
    with closing(ordered_map(work, starts, executor)) as attempts:
        for attempt in track(attempts, "Starts", len(starts)):
            found.append(attempt)
            if deadline.expired or attempt[:2] <= (0, target) or _is_settled(found, len(starts)):
                break
    return found


def _is_settled(found: list[Attempt], starts: int) -> bool:
    """Whether so many starts have met at the best point that the rest are unlikely to find a better one."""
    best = min(found)
    agreeing = sum(each.merit < best.merit + _SAME for each in found)
    return not best.excess and 2 * len(found) >= starts and agreeing >= max(_AGREEING, len(found) / 2)


def _one_cycle(objective: Objective, evaluations: int, end: float, target: float, start: Array) -> Attempt:
    return polish(objective, start, Deadline(max(end - time.time(), 1e-9)), 1, evaluations, target, thorough=False)
