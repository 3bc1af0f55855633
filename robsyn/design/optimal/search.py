"""Runs the routes in turn, cheapest first, and returns the best controller that passes."""

import contextlib
import math
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import import_module
from operator import attrgetter
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from robsyn.analysis.norms import h2_norm, hinf_norm
from robsyn.design.optimal import obstacles
from robsyn.design.optimal.candidates import Candidate, best_of, measure
from robsyn.design.optimal.feedthrough import check_feedthrough
from robsyn.design.optimal.lower_bound import BoundSearch, LowerBound, norm_bounds, norms_in_cost
from robsyn.design.optimal.precise import precise_route
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.refinement import refine
from robsyn.design.optimal.refusals import is_refuted, nothing_found, out_of_reach
from robsyn.design.optimal.riccati_route import riccati_route
from robsyn.design.optimal.starts import cautious_start, placed_starts
from robsyn.design.optimal.youla.route import is_convex, youla_route
from robsyn.errors import DesignError
from robsyn.support.deadline import Deadline
from robsyn.support.isolation import WorkerDied, can_fork, isolated

Stage = Callable[[Deadline], Iterable[Any]]

# Up to this many states and signals, no single call to LAPACK or SLICOT takes more than a fraction of a second.
_IN_PROCESS_STATES, _IN_PROCESS_SIGNALS = 64, 150
# Up to this many states, the LMIs are a cheap second opinion on a Riccati search that did not converge.
_SECOND_OPINION = 12
# Past this many, merely stating the LMIs takes gigabytes, so they are tried only when nothing else can serve.
_MOST_LMI_STATES = 80
# Up to this many, they finish in seconds, and may do better than a convex design that truncation has harmed.
_QUICK_LMI_STATES = 20
# Of controllers whose costs are this close, the slowest is returned.
_SLACK = 0.005
_RESTARTS = 4
# Up to this many states and signals, a lower bound costs about as much as the design, and is found with it.
_EXACT_STATES, _EXACT_SIGNALS = 16, 64
# On more states than this, one step of exact arithmetic could overrun a limit of so few seconds.
_QUICK_EXACT_STATES, _SHORT_TIME = 8, 10
# A cost within this factor of its lower bound is as good as optimal.
_NEAR_BOUND = 1.01
# Seconds past the limit for the norm that was not asked for; it is nan if they do not suffice.
_OVERTIME = 0.7


@dataclass(frozen=True)
class Options:
    """How to search. `method` is "lmi", "riccati" or None for whichever passes first."""

    method: str | None = None
    solver: str | None = None
    refine: bool = True


@dataclass(frozen=True, eq=False)
class Solution:
    """The chosen controller. `other_norm` holds the whole loop's norm of a kind that has no channel, by name.

    `bounds` holds the lower bounds that were sought on each norm alone, and `time_limit` is the time for a later one.
    """

    candidate: Candidate
    other_norm: dict[str, float]
    notes: tuple[str, ...]
    bounds: dict[str, LowerBound]
    time_limit: float


def search(problem: Problem, options: Options, deadline: Deadline) -> Solution:
    """The best controller found in the time, or DesignError."""
    with _quiet_numerics():
        return _Search(problem, options, deadline).run()


def best_bound(bounds: BoundSearch) -> LowerBound:
    """The highest lower bound found in the time."""
    found, deadline = [bounds.known], Deadline(bounds.time_limit)
    if not bounds.is_finished:
        # In a child process, since no step of it can be interrupted.
        with (
            contextlib.suppress(WorkerDied),
            contextlib.closing(isolated(partial(_guarded, bounds.run), deadline)) as more,
        ):
            found.extend(more)
    return max(found)


class _Search:
    def __init__(self, problem: Problem, options: Options, deadline: Deadline) -> None:
        self._problem, self._options, self._deadline = problem, options, deadline
        self._found: list[Candidate] = []
        self._optima: dict[str, Candidate] = {}
        self._bounds: dict[str, LowerBound] = {}
        self._guides: list[Candidate] = []
        self._cut_short, self._crash = False, ""

    def run(self) -> Solution:
        problem, method = self._problem, self._options.method
        self._stage(partial(_check, problem), 0.3)
        convex = method is None and self._options.refine and is_convex(problem)
        finished = (convex and self._youla(None, [])) or self._riccati()
        if not finished and method != "riccati":
            pilot = self._pilot()
            guides = self._guides or ([pilot] if pilot else [])
            if not (convex and guides and self._youla(pilot, guides)):
                self._lmi_and_refinement(pilot)
        best = best_of(problem, self._found, _SLACK)
        if best is None and method == "lmi" and self._optima and not (self._found or self._cut_short):
            raise DesignError(
                "The LMIs gave no stabilising controller, though Riccati equations do. Leave method and solver out."
            )
        if best is None:
            self._stage(partial(obstacles.check_modes, problem, obstacles.LIKELY), 1)
            for norm in ("hinf", "h2") if self._found else ():
                self._check_limit(norm, min(self._found, key=attrgetter(norm)))
            expired = self._cut_short and self._deadline
            raise nothing_found(problem, self._found, self._optima, self._bounds, expired, self._crash)
        notes, time_limit = tuple(self._notes(best)), self._deadline.time_limit
        if not (problem.hinf and problem.h2):
            bound, least = self._bound(norms_in_cost(problem)[0], best), best_of(problem, self._found) or best
            # Slower poles are not worth a cost that the bound no longer shows to be near the optimum.
            best = least if least.cost(problem) <= _NEAR_BOUND * bound.value < best.cost(problem) else best
        self._deadline = Deadline(self._deadline.remaining + _OVERTIME)
        other = {"hinf_norm": math.nan} if not problem.hinf else {"h2_norm": math.nan} if not problem.h2 else {}
        if other:
            other.update(self._stage(partial(_other_norm, problem, best), 1))
        return Solution(best, other, notes, self._bounds, time_limit)

    def _bound(self, norm: str, found: Candidate) -> LowerBound:
        """The lower bound on one norm alone, if it is cheap. One that ran out of time is sought again on first use."""
        if norm in self._bounds or not self._suits_exact_arithmetic:
            return self._bounds.get(norm, LowerBound())
        cut_short, self._cut_short = self._cut_short, False
        bound = max(self._exact_stage(partial(norm_bounds, self._problem, norm, found), 0.3), default=LowerBound())
        self._bounds |= {} if self._cut_short else {norm: bound}
        self._cut_short = cut_short
        return bound

    def _check_limit(self, norm: str, found: Candidate, is_optimum: bool = False) -> None:
        """Refuse a limit below a proved bound, or well below what a converged search reached for that norm alone."""
        limit, reached = self._problem.gamma if norm == "hinf" else self._problem.nu, getattr(found, norm)
        if limit < reached < math.inf:
            bound = self._bound(norm, found)
            if is_refuted(limit, bound) or (is_optimum and limit < 0.99 * reached):
                raise out_of_reach(norm, limit, bound, reached if is_optimum else None)

    def _precise(self, plain: Problem, found: list[Candidate]) -> list[Candidate]:
        """Controllers formed in ball arithmetic, if those in floating point miss the limit or stay above the bound."""
        problem, best = self._problem, best_of(plain, found)
        if not (self._suits_exact_arithmetic and plain.plant.order) or self._options.method == "lmi":
            return []
        misses = not best or best.hinf > problem.gamma
        if not (misses or problem.weights[0]):
            return []
        bound = self._bound("hinf", best).value if best else 0.0
        if best and best.settled and best.hinf <= _NEAR_BOUND * bound and not (misses and bound < problem.gamma):
            return [replace(best, converged=True)]
        return self._exact_stage(partial(precise_route, plain, best, bound, problem.gamma), 0.5)

    @property
    def _suits_exact_arithmetic(self) -> bool:
        plant = self._problem.plant
        return bool(plant.order <= _EXACT_STATES and sum(plant.system.D.shape) <= _EXACT_SIGNALS)

    def _exact_stage(self, stage: Stage, share: float) -> list[Any]:
        risky = self._problem.plant.order > _QUICK_EXACT_STATES and self._deadline.remaining < _SHORT_TIME
        return self._stage(stage, share, risky)

    def _riccati(self) -> bool:
        """Minimise each norm alone. True when one of those controllers already solves the whole problem."""
        problem = self._problem
        nominal = replace(problem, plants=problem.plants[:1])
        for norm, weight in zip(("hinf", "h2"), problem.weights, strict=True):
            channels = getattr(problem, norm)
            if not channels or (problem.static and norm == "hinf"):
                continue
            plain = nominal.plain(norm)
            try:
                found = self._stage(partial(riccati_route, plain), 1 if problem.is_plain else 0.3)
            except DesignError:
                # The block around several channels can have a feed-through that none of them has.
                continue
            if norm == "hinf":
                found += self._precise(plain, found)
            if not (best := best_of(plain, found, _SLACK)):
                continue
            self._guides.append(best)
            converged = len(channels) == 1 and any(candidate.converged for candidate in found)
            least = best_of(plain, found) or best
            self._optima |= {norm: least} if converged else {}
            if not problem.is_hull:
                self._check_limit(norm, least, converged)
            if self._options.method == "lmi" or problem.is_hull:
                continue
            whole = len(problem.hinf + problem.h2) == 1
            offered = found if whole else self._stage(partial(_remeasured, problem, [best, found[0]]), 0.3)
            self._found += offered
            passing = best_of(problem, offered)
            optimal = passing and getattr(passing, norm) <= (1 + _SLACK) * best.cost(plain)
            trusted = converged or (len(channels) == 1 and problem.plant.order > _SECOND_OPINION)
            if optimal and trusted and weight and not problem.is_weighted_sum:
                return True
        return False

    def _pilot(self) -> Candidate | None:
        """A tame controller whose loop shows the scales of the problem."""
        problem = self._problem
        for pilot in self._stage(partial(cautious_start, replace(problem, plants=problem.plants[:1])), 0.3):
            least = self._optima.get("hinf")
            self._found += [pilot] if self._options.method is None and not problem.is_hull else []
            return replace(pilot, hinf=max(least.hinf, 1e-3 * pilot.hinf)) if least else pilot
        return None

    def _youla(self, pilot: Candidate | None, guides: list[Candidate]) -> bool:
        """Solve the convex problem. True when a controller of the plant's order reaches its optimum."""
        found = self._stage(partial(youla_route, self._problem, pilot, guides), 0.7)
        self._found += found
        return any(candidate.converged for candidate in found)

    def _lmi_and_refinement(self, pilot: Candidate | None) -> None:
        problem = self._problem
        refining = self._options.refine and not problem.is_hull
        served = any(found.route == "youla" and found.meets(problem) for found in self._found)
        most_states = _QUICK_LMI_STATES if served else _MOST_LMI_STATES
        if self._options.method == "lmi" or not refining or problem.plant.order <= most_states:
            self._lmi(pilot)
        if refining:
            self._refine(pilot)

    def _lmi(self, pilot: Candidate | None) -> None:
        # A forked child inherits cvxpy, so that only the first design pays for the import.
        if "cvxpy" in sys.modules or (can_fork() and self._deadline.remaining > 10):
            import_module("robsyn.design.optimal.lmi_route")
        share = 0.75 if self._options.refine and not self._problem.is_hull else 1
        # Where a local search can take over, that is quicker than a struggle with the solver.
        persist = share == 1 or self._options.method == "lmi" or not self._found
        self._found += self._stage(
            partial(_lmi_route, self._problem, pilot, self._options.solver, persist), share, True
        )

    def _refine(self, pilot: Candidate | None) -> None:
        """Refine the best controller. While none passes, try the nearest misses, and then placed poles."""
        problem = self._problem
        # The convex route and the others can lie near different local optima.
        groups = ([c for c in self._found if (c.route == "youla") == convex] for convex in (True, False))
        if starts := [best for group in groups if (best := best_of(problem, group, _SLACK))]:
            for start in starts:
                if start.route != "riccati" or len(starts) == 1 or problem.plant.order <= _SECOND_OPINION:
                    self._found += self._stage(partial(refine, problem, start), 1)
            return
        for start in self._starts(pilot):
            self._found += [start, *self._stage(partial(refine, problem, start), 1)]
            if best_of(problem, self._found) or self._deadline.expired:
                return

    def _starts(self, pilot: Candidate | None) -> Iterator[Candidate]:
        problem = self._problem

        def distance(found: Candidate) -> tuple[bool, float]:
            return not problem.region.contains(found.poles), problem.excess(found.hinf, found.h2)

        usable = sorted((found for found in self._found if math.isfinite(found.h2)), key=distance)
        # The slowest of the nearest misses is further from the edge of the region, and so freer to move.
        near = [c for c in usable if distance(c) <= (distance(usable[0])[0], 1.1 * distance(usable[0])[1])]
        yield from near[-1:]
        if problem.region.settings and pilot:
            yield from sorted(self._stage(partial(placed_starts, problem, pilot), 0.3), key=distance)[:_RESTARTS]

    def _stage(self, stage: Stage, share: float, isolate: bool = False) -> list[Any]:
        """What a stage yields within its share of the time left. One that could overrun runs in a child process."""
        plant, deadline = self._problem.plant, self._deadline.share(share)
        isolate |= plant.order > _IN_PROCESS_STATES or sum(plant.system.D.shape) > _IN_PROCESS_SIGNALS
        guarded, found = partial(_guarded, stage), list[Any]()
        try:
            with contextlib.closing(isolated(guarded, deadline) if isolate else guarded(deadline)) as results:
                found.extend(results)
        except WorkerDied as error:
            self._crash = str(error)
        self._cut_short |= deadline.expired
        return found

    def _notes(self, best: Candidate) -> Iterator[str]:
        if self._cut_short:
            yield f"The search was cut short by time_limit = {self._deadline.time_limit:g} s; more time may do better."
        if self._crash:
            yield self._crash
        least = min(found.cost(self._problem) for found in self._found if found.meets(self._problem))
        if least < 0.95 * best.cost(self._problem):
            yield f"A controller with a cost of about {least:.3g} was passed over: rounding decides its loop's norms."
        if not best.settled:
            yield (
                f"The loop is so ill-conditioned that its norms are uncertain by about {100 * best.doubt:.2g} %. "
                "Give the plant in better state coordinates."
            )


def _guarded(stage: Stage, deadline: Deadline) -> Generator[Any, None, None]:
    """A stage ends, with what it has found so far, when its linear algebra breaks down."""
    with _quiet_numerics(), contextlib.suppress(np.linalg.LinAlgError):
        if not deadline.expired:
            yield from stage(deadline)


def _check(problem: Problem, deadline: Deadline) -> Iterator[None]:
    yield from obstacles.check_modes(problem, obstacles.CERTAIN, deadline)
    check_feedthrough(problem)


def _remeasured(problem: Problem, candidates: list[Candidate], deadline: Deadline) -> Iterator[Candidate]:
    """Controllers of a part of the problem, measured on the whole."""
    for candidate in dict.fromkeys(candidates):
        if not deadline.expired and (found := measure(problem, candidate.controller, candidate.route)):
            yield found.with_levels(candidate.hinf_level, candidate.h2_level)


def _other_norm(problem: Problem, best: Candidate, deadline: Deadline) -> Iterator[tuple[str, float]]:
    name, norm = ("h2_norm", h2_norm) if problem.hinf else ("hinf_norm", hinf_norm)
    yield name, max(norm(problem.close(plant, best.controller)) for plant in problem.plants)


def _lmi_route(*arguments: Any) -> Iterator[Candidate]:
    from robsyn.design.optimal.lmi_route import lmi_route

    return lmi_route(*arguments)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def _quiet_numerics() -> Iterator[None]:
    """No warnings, as every result is measured anyway, and one BLAS thread, which is quicker on small matrices."""
    with np.errstate(all="ignore"), contextlib.ExitStack() as stack:
        # Both settings are global, and two threads would restore them in the wrong order.
        if threading.current_thread() is threading.main_thread():
            stack.enter_context(warnings.catch_warnings(action="ignore"))
            stack.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        yield
