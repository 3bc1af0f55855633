"""Solve the convex problem, truncate its controller to the plant's order, and polish that."""

import math
from collections.abc import Iterator
from dataclasses import replace

from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.riccati import central_controller, is_regular
from robsyn.design.optimal.scaling import scale
from robsyn.design.optimal.youla.convex import Minimum, optimum
from robsyn.design.optimal.youla.cost import Cost
from robsyn.design.optimal.youla.grid import Response
from robsyn.design.optimal.youla.parametrisation import Parametrisation, has_regular_h2
from robsyn.design.optimal.youla.polish import Survey, polished, survey
from robsyn.design.optimal.youla.reduction import ranked_states, truncated
from robsyn.models.realisation import Realisation
from robsyn.support.deadline import Deadline

# Newton's method has some 30 unknowns for each entry of the controller, and its steps take seconds past this many.
_MOST_ENTRIES = 64
# A controller whose cost is within this share of the convex optimum leaves nothing for other routes to gain.
_CONVERGED = 0.005
_ORDERS, _STARTS = 8, 3


def suits_youla(problem: Problem) -> bool:
    """Whether this is a mixed problem for one plant, and small enough. A pole region is left to the polishing."""
    plant = problem.plant
    free = not (problem.is_hull or problem.static)
    return bool(free and problem.hinf and problem.h2 and plant.order and plant.ncon * plant.nmeas <= _MOST_ENTRIES)


def youla_route(
    problem: Problem, pilot: Candidate | None, guides: list[Candidate], deadline: Deadline
) -> Iterator[Candidate]:
    """Controllers near the optimum of a mixed problem, or else the nearest miss.

    The loops of the guides give the first basis. With none, the central controller at gamma serves, if the problem is
    regular. The pilot only sets the scales.
    """
    scaled = scale(problem, pilot)
    inner, controllers = scaled.problem, [scaled.adopt(guide.controller) for guide in guides]
    if not (controllers := controllers or _central(inner)):
        return
    youla = Parametrisation.of(inner)
    if not (best := optimum(inner, youla, controllers, deadline.share(0.5))):
        return
    (minimum, q), plant = best, Response(inner.plant.system)
    if not (guides or minimum.point.any()):
        # The H2 optimum is within gamma, and the Riccati route gives it.
        return
    starts = _truncations(inner, plant, youla.controller(q), minimum, deadline)[:_STARTS]
    # Where truncation does much harm, a controller that has the plant's order already is the better start.
    for guide in controllers:
        finite = not any(inner.close(inner.plant, guide).D[channel].any() for channel in inner.h2)
        if finite and guide.order and (start := survey(inner, plant, guide)):
            starts.append((start, Cost(start.loop, minimum.terms)))
    for start, cost in sorted(starts, key=lambda pair: pair[1].value)[:_STARTS]:
        # A penalty that outweighs the cost would hold the search near its start.
        rho = max(10, minimum.terms.rho / max(1, 10 * cost.penalty))
        rho = rho if inner.region.contains(start.poles) else 10
        converged = False
        for controller in polished(inner, plant, start, rho, deadline):
            if found := scaled.candidate(controller, "youla"):
                reached = inner.cost(found.hinf / scaled.units[0], found.h2 / scaled.units[1])
                converged = found.settled and found.meets(problem) and reached <= (1 + _CONVERGED) * minimum.estimate
                yield replace(found, converged=converged)
            if converged:
                return


def _central(problem: Problem) -> list[Realisation]:
    plant = problem.plain("hinf").plant
    usable = problem.gamma < math.inf and has_regular_h2(problem) and is_regular(plant)
    central = central_controller(plant, 0.999 * problem.gamma) if usable else None
    return [central] if central else []


def _truncations(
    problem: Problem, plant: Response, controller: Realisation, minimum: Minimum, deadline: Deadline
) -> list[tuple[Survey, Cost]]:
    """Controllers of at most the plant's order, the most promising first. Truncation can destabilise the loop."""
    ranked, found = ranked_states(problem, problem.plant, controller), list[tuple[Survey, Cost]]()
    for order in range(min(problem.plant.order, ranked.order), 0, -1):
        if deadline.expired or len(found) == _ORDERS:
            break
        if start := survey(problem, plant, truncated(ranked, order)):
            found.append((start, Cost(start.loop, minimum.terms)))
            if found[-1][1].value < 1.1 * minimum.cost.value:
                break
    return sorted(found, key=lambda pair: pair[1].value)
