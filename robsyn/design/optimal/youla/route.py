"""Solve the convex problem, truncate its controller to the plant's order, and polish that."""

import math
from collections.abc import Iterator
from dataclasses import replace

from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.riccati import central_controller, is_regular
from robsyn.design.optimal.scaling import scale
from robsyn.design.optimal.youla.convex import optima
from robsyn.design.optimal.youla.parametrisation import Parametrisation, has_regular_h2
from robsyn.design.optimal.youla.polish import polished
from robsyn.design.optimal.youla.starts import Starts
from robsyn.models.realisation import Realisation
from robsyn.support.deadline import Deadline

# Newton's method has some 30 unknowns for each entry of the controller, and its steps take seconds past this many.
_MOST_ENTRIES = 64
# A controller whose cost is within this share of the convex optimum leaves nothing for other routes to gain.
_CONVERGED = 0.005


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
    share = deadline.share(0.5)
    solutions, finished = optima(inner, youla, controllers, share), not share.expired
    # With no guides and Q = 0, the H2 optimum is within gamma, and the Riccati route gives it.
    if not (solutions and (guides or solutions[0][0].point.any())):
        return
    minimum = solutions[0][0]
    starts = Starts(inner, minimum, deadline)
    for start in starts.offered([youla.controller(q) for _, q in solutions], controllers):
        converged = False
        for controller in polished(inner, starts.plant, start.survey, start.rho, deadline):
            if found := scaled.candidate(controller, "youla"):
                reached = inner.cost(found.hinf / scaled.units[0], found.h2 / scaled.units[1])
                near = finished and reached <= (1 + _CONVERGED) * minimum.estimate
                converged = near and found.settled and found.meets(problem)
                yield replace(found, converged=converged)
            if converged:
                return


def _central(problem: Problem) -> list[Realisation]:
    plant = problem.plain("hinf").plant
    usable = problem.gamma < math.inf and has_regular_h2(problem) and is_regular(plant)
    central = central_controller(plant, 0.999 * problem.gamma) if usable else None
    return [central] if central else []
