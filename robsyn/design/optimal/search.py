"""Runs the routes in turn, cheapest first, and returns the best controller that passes."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from operator import attrgetter
from typing import NoReturn

from robsyn.design.optimal import obstacles
from robsyn.design.optimal.candidates import Candidate, best_of
from robsyn.design.optimal.channels import apart_route
from robsyn.design.optimal.feedthrough import check_feedthrough
from robsyn.design.optimal.lower_bound import BoundSearch, LowerBound, norms_in_cost
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.refinement import refine
from robsyn.design.optimal.refusals import nothing_found
from robsyn.design.optimal.single_norms import NEAR_BOUND, SECOND_OPINION, SLACK, SingleNorms
from robsyn.design.optimal.stages import Stages
from robsyn.design.optimal.starts import cautious_start, placed_starts
from robsyn.design.optimal.youla.dual import dual_bounds
from robsyn.design.optimal.youla.route import suits_youla, youla_route
from robsyn.errors import DesignError
from robsyn.loops.norms import h2_norm, hinf_norm
from robsyn.support.deadline import Deadline
from robsyn.support.isolation import can_fork
from robsyn.support.quiet import quiet_numerics
from robsyn.verification.worst_case import WorstCase

# Up to this many states the LMIs finish in seconds. Past it they are skipped once the convex route has a design.
_QUICK_LMI_STATES = 20
# Past this many, merely stating the LMIs takes gigabytes, so they are tried only when nothing else can serve.
_MOST_LMI_STATES = 80
_RESTARTS = 4
# Seconds past the limit for the norm that was not asked for; it is nan if they do not suffice.
_OVERTIME = 0.7


@dataclass(frozen=True)
class Options:
    """How to search. `method` is "lmi", "riccati" or None for whichever passes first.

    With `dual`, a small mixed design that may be far from the optimum gets its lower bound at once.
    """

    method: str | None = None
    solver: str | None = None
    refine: bool = True
    dual: bool = True


@dataclass(frozen=True, eq=False)
class Solution:
    """The chosen controller. `other_norm` holds the whole loop's norm of a kind that has no channel, by name.

    `bounds` holds the lower bounds that were sought: on "hinf" or "h2" alone, or on a mixed "cost". `time_limit` is the
    time for a later one. A design of fixed order has them from `unrestricted`, the nominal one of any order. A robust
    design has the family's `worst` case of each norm.
    """

    candidate: Candidate
    other_norm: dict[str, float]
    notes: tuple[str, ...]
    bounds: dict[str, LowerBound]
    time_limit: float
    unrestricted: BoundSearch | None = None
    worst: dict[str, WorstCase] = field(default_factory=dict)


def search(problem: Problem, options: Options, deadline: Deadline) -> Solution:
    """The best controller found in the time, or DesignError."""
    with quiet_numerics():
        return _Search(problem, options, deadline).run()


def best_bound(bounds: BoundSearch) -> LowerBound:
    """The highest lower bound found in the time."""
    # In a child process, since no step of it can be interrupted.
    stages = Stages(bounds.problem.plant, Deadline(bounds.time_limit))
    return max([bounds.known, *([] if bounds.is_finished else stages.run(bounds.run, 1, isolate=True))])


class _Search:
    def __init__(self, problem: Problem, options: Options, deadline: Deadline) -> None:
        self._problem, self._options, self._stages = problem, options, Stages(problem.plant, deadline)
        self._norms = SingleNorms(problem, self._stages, offers=options.method != "lmi")
        self._found: list[Candidate] = []
        # The convex route's controllers are kept apart, as they may lie near another local optimum than the rest.
        self._convex: list[Candidate] = []

    def run(self) -> Solution:
        problem, stages = self._problem, self._stages
        stages.run(partial(_check, problem), 0.3)
        optimal, found = self._try_routes(), self._found + self._convex
        chosen = [best for group in (self._found, self._convex) if (best := best_of(problem, group, SLACK))]
        best = best_of(problem, chosen) or self._refuse(found)
        notes, time_limit, bounds = tuple(self._notes(best, found)), stages.deadline.time_limit, self._norms.bounds
        if not (problem.hinf and problem.h2):
            bound, least = self._norms.bound(norms_in_cost(problem)[0], best), best_of(problem, found) or best
            # Slower poles are not worth a cost that the bound no longer shows to be near the optimum.
            best = least if least.cost(problem) <= NEAR_BOUND * bound.value < best.cost(problem) else best
        elif self._options.dual and self._convex and not optimal and problem.plant.order <= SECOND_OPINION:
            duals, finished = stages.run_aside(partial(dual_bounds, problem, best), 0.5)
            bounds |= {"cost": LowerBound(duals[-1], "dual")} if duals and finished else {}
        return Solution(best, other_norm(problem, best, stages), notes, bounds, time_limit)

    def _try_routes(self) -> bool:
        """True when a route reaches its optimum, so that the later ones are not needed."""
        problem, method, refining = self._problem, self._options.method, self._options.refine
        convex = method is None and refining and suits_youla(problem)
        if convex and self._youla(None, []):
            return True
        optimal = self._norms.minimise()
        self._found += self._norms.offered
        if optimal or method == "riccati":
            return optimal
        apart = len(problem.hinf) > 1 and not (problem.h2 or problem.region.settings)
        if apart and method is None and refining and (start := self._norms.best.get("hinf")):
            self._found += self._stages.run(partial(apart_route, problem, start), 1)
            return False
        pilot = self._pilot()
        guides = list(self._norms.best.values()) or ([pilot] if pilot else [])
        if convex and guides and not best_of(problem, self._convex) and self._youla(pilot, guides):
            return True
        if problem.is_hull or not refining:
            self._lmi(pilot, 1)
            return False
        self._refine_convex()
        if best_of(problem, self._convex) and problem.plant.order > _QUICK_LMI_STATES:
            return False
        if method == "lmi" or problem.plant.order <= _MOST_LMI_STATES:
            self._lmi(pilot, 0.75)
        if best := best_of(problem, self._found, SLACK):
            self._found += self._stages.run(partial(refine, problem, best), 1)
        else:
            self._reach(pilot)
        return False

    def _pilot(self) -> Candidate | None:
        """A tame controller whose loop shows the scales of the problem."""
        problem = self._problem
        for pilot in self._stages.run(partial(cautious_start, replace(problem, plants=problem.plants[:1])), 0.3):
            least = self._norms.optima.get("hinf")
            self._found += [pilot] if self._options.method is None and not problem.is_hull else []
            return replace(pilot, hinf=max(least.hinf, 1e-3 * pilot.hinf)) if least else pilot
        return None

    def _youla(self, pilot: Candidate | None, guides: list[Candidate]) -> bool:
        """True when a controller of the plant's order reaches the optimum of the convex problem."""
        found = self._stages.run(partial(youla_route, self._problem, pilot, guides), 0.6)
        self._convex += found
        return any(candidate.converged for candidate in found)

    def _refine_convex(self) -> None:
        """Refine the convex design, or where the LMIs cannot finish, its nearest miss."""
        problem = self._problem
        start = best_of(problem, self._convex, SLACK)
        if not start and problem.plant.order > _QUICK_LMI_STATES:
            start = min(self._convex, key=partial(_distance, problem), default=None)
        if start:
            self._convex += self._stages.run(partial(refine, problem, start), 0.6)

    def _lmi(self, pilot: Candidate | None, share: float) -> None:
        # A forked child inherits cvxpy, so that only the first design pays for the import.
        if "cvxpy" in sys.modules or (can_fork() and self._stages.deadline.remaining > 10):
            import_module("robsyn.design.optimal.lmi_route")
        # Where a local search can take over, that is quicker than a struggle with the solver.
        persist = share == 1 or self._options.method == "lmi" or not self._found
        route = partial(_lmi_route, self._problem, pilot, self._options.solver, persist)
        self._found += self._stages.run(route, share, isolate=True)

    def _reach(self, pilot: Candidate | None) -> None:
        """While no controller passes, refine the nearest misses, and then placed poles."""
        for start in self._misses(pilot):
            self._found += [start, *self._stages.run(partial(refine, self._problem, start), 1)]
            if best_of(self._problem, self._found) or self._stages.deadline.expired:
                return

    def _misses(self, pilot: Candidate | None) -> Iterator[Candidate]:
        problem, distance = self._problem, partial(_distance, self._problem)
        usable = sorted((found for found in self._found if math.isfinite(found.h2)), key=distance)
        # The slowest of the nearest misses is further from the edge of the region, and so freer to move.
        near = [c for c in usable if distance(c) <= (distance(usable[0])[0], 1.1 * distance(usable[0])[1])]
        yield from near[-1:]
        if problem.plant.order <= _QUICK_LMI_STATES:
            yield from sorted(self._convex, key=distance)[:1]
        if problem.region.settings and pilot:
            yield from sorted(self._stages.run(partial(placed_starts, problem, pilot), 0.3), key=distance)[:_RESTARTS]

    def _refuse(self, found: list[Candidate]) -> NoReturn:
        problem, stages, norms = self._problem, self._stages, self._norms
        if self._options.method == "lmi" and norms.optima and not (found or stages.cut_short):
            raise DesignError(
                "The LMIs gave no stabilising controller, though Riccati equations do. Leave method and solver out."
            )
        stages.run(partial(obstacles.check_modes, problem, obstacles.LIKELY), 1)
        for norm in ("hinf", "h2") if found else ():
            norms.check_limit(norm, min(found, key=attrgetter(norm)))
        expired = stages.cut_short and stages.deadline
        raise nothing_found(problem, found, norms.optima, norms.bounds, expired, stages.crash)

    def _notes(self, best: Candidate, found: list[Candidate]) -> Iterator[str]:
        problem, stages = self._problem, self._stages
        if stages.cut_short:
            yield f"The search was cut short by time_limit = {stages.deadline.time_limit:g} s; more time may do better."
        if stages.crash:
            yield stages.crash
        least = min(candidate.cost(problem) for candidate in found if candidate.meets(problem))
        if least < 0.95 * best.cost(problem):
            yield f"A controller with a cost of about {least:.3g} was passed over: rounding decides its loop's norms."
        yield from doubt_note(best)


def doubt_note(best: Candidate) -> Iterator[str]:
    if not best.settled:
        yield (
            f"The loop is so ill-conditioned that its norms are uncertain by about {100 * best.doubt:.2g} %. "
            "Give the plant in better state coordinates."
        )


def other_norm(problem: Problem, best: Candidate, stages: Stages) -> dict[str, float]:
    """The whole loop's norm of the kind that has no channel, by name."""
    stages.deadline = Deadline(stages.deadline.remaining + _OVERTIME)
    other = {"hinf_norm": math.nan} if not problem.hinf else {"h2_norm": math.nan} if not problem.h2 else {}
    return other and other | dict(stages.run(partial(_other_norm, problem, best), 1))


def _distance(problem: Problem, found: Candidate) -> tuple[bool, float]:
    return not problem.region.contains(found.poles), problem.excess(found.hinf, found.h2)


def _check(problem: Problem, deadline: Deadline) -> Iterator[None]:
    yield from obstacles.check_modes(problem, obstacles.CERTAIN, deadline)
    check_feedthrough(problem)


def _other_norm(problem: Problem, best: Candidate, deadline: Deadline) -> Iterator[tuple[str, float]]:
    name, norm = ("h2_norm", h2_norm) if problem.hinf else ("hinf_norm", hinf_norm)
    yield name, max(norm(problem.close(plant, best.controller)) for plant in problem.plants)


def _lmi_route(
    problem: Problem, pilot: Candidate | None, solver: str | None, persist: bool, deadline: Deadline
) -> Iterator[Candidate]:
    from robsyn.design.optimal.lmi_route import lmi_route

    return lmi_route(problem, pilot, solver, persist, deadline)
