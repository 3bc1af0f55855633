"""Each norm of a problem minimised alone: a controller, a lower bound, and the refusal of a limit below it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from robsyn.design.optimal.candidates import Candidate, best_of, measure
from robsyn.design.optimal.channels import block_route
from robsyn.design.optimal.lower_bound import LowerBound, norm_bounds
from robsyn.design.optimal.precise import precise_route
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.refusals import is_refuted, out_of_reach
from robsyn.design.optimal.riccati_route import riccati_route
from robsyn.design.optimal.stages import Stages
from robsyn.errors import DesignError
from robsyn.support.deadline import Deadline

# Of controllers whose costs are this close, the slowest is returned.
SLACK = 0.005
# A cost within this factor of its lower bound is as good as optimal.
NEAR_BOUND = 1.01
# Up to this many states, the LMIs are a cheap second opinion on a search that did not converge.
SECOND_OPINION = 12
# Up to this many states and signals, a lower bound costs about as much as the design, and is found with it.
_EXACT_STATES, _EXACT_SIGNALS = 16, 64
# On more states than this, one step of exact arithmetic could overrun a limit of so few seconds.
_QUICK_EXACT_STATES, _SHORT_TIME = 8, 10


class SingleNorms:
    """What is known of "hinf" and "h2" by themselves.

    `best` has the best controller found for each, `optima` those whose search converged, and `bounds` the lower bounds
    that were sought. `offered` holds the controllers measured on the whole problem, and stays empty without `offers`.
    """

    def __init__(self, problem: Problem, stages: Stages, offers: bool) -> None:
        self._problem, self._stages, self._offers = problem, stages, offers
        self.best: dict[str, Candidate] = {}
        self.optima: dict[str, Candidate] = {}
        self.bounds: dict[str, LowerBound] = {}
        self.offered: list[Candidate] = []

    def minimise(self) -> bool:
        """True when one of the controllers already solves the whole problem."""
        problem = self._problem
        # The norm that is minimised comes first, since its optimum may meet the limit on the other.
        norms = sorted(zip(("hinf", "h2"), problem.weights, strict=True), key=lambda pair: not pair[1])
        solved = (self._minimise(norm) and weight and not problem.is_weighted_sum for norm, weight in norms)
        return any(solved)

    def _minimise(self, norm: str) -> bool:
        """True when this norm's optimum meets every constraint."""
        problem, channels = self._problem, getattr(self._problem, norm)
        if not channels or (problem.static and norm == "hinf"):
            return False
        apart = norm == "hinf" and len(channels) > 1
        plain = Problem(problem.plants[:1], problem.hinf) if apart else problem.plain(norm)
        try:
            found = self._stages.run(
                partial(block_route if apart else riccati_route, plain), 1 if problem.is_plain else 0.3
            )
        except DesignError:
            # The block around several channels can have a feed-through that none of them has.
            return False
        if norm == "hinf" and not apart:
            found += self._precise(plain, found)
        if not (best := best_of(plain, found, SLACK)):
            return False
        converged = (apart or len(channels) == 1) and any(candidate.converged for candidate in found)
        self.best[norm], least = best, best_of(plain, found) or best
        self.optima |= {norm: least} if converged else {}
        if problem.is_hull:
            return False
        self.check_limit(norm, least, converged)
        if not self._offers:
            return False
        whole = len(problem.hinf + problem.h2) == 1
        offered = found if whole else self._stages.run(partial(_remeasured, problem, [best, found[0]]), 0.3)
        self.offered += offered
        passing = best_of(problem, offered)
        trusted = converged or (len(channels) == 1 and problem.plant.order > SECOND_OPINION)
        return bool(trusted and passing and getattr(passing, norm) <= (1 + SLACK) * best.cost(plain))

    def bound(self, norm: str, found: Candidate) -> LowerBound:
        """The lower bound on one norm, if it is cheap. One that ran out of time is sought again on first use."""
        if norm in self.bounds or not self._suits_exact_arithmetic:
            return self.bounds.get(norm, LowerBound())
        bounds, finished = self._stages.run_aside(partial(norm_bounds, self._problem, norm, found), 0.3, self._risky)
        bound = max(bounds, default=LowerBound())
        self.bounds |= {norm: bound} if finished else {}
        return bound

    def check_limit(self, norm: str, found: Candidate, is_optimum: bool = False) -> None:
        """Refuse a limit below a proved bound, or well below what a converged search reached for that norm alone."""
        limit, reached = self._problem.gamma if norm == "hinf" else self._problem.nu, getattr(found, norm)
        if limit < reached < math.inf:
            bound = self.bound(norm, found)
            if is_refuted(limit, bound) or (is_optimum and limit < 0.99 * reached):
                raise out_of_reach(norm, limit, bound, reached if is_optimum else None)

    def _precise(self, plain: Problem, found: list[Candidate]) -> list[Candidate]:
        """Controllers formed in ball arithmetic, if those in floating point miss the limit or stay above the bound."""
        problem, best = self._problem, best_of(plain, found)
        if not (self._suits_exact_arithmetic and plain.plant.order and self._offers):
            return []
        misses = not best or best.hinf > problem.gamma
        if not (misses or problem.weights[0]):
            return []
        bound = self.bound("hinf", best).value if best else 0.0
        if best and best.settled and best.hinf <= NEAR_BOUND * bound and not (misses and bound < problem.gamma):
            return [replace(best, converged=True)]
        return self._stages.run(partial(precise_route, plain, best, bound, problem.gamma), 0.5, self._risky)

    @property
    def _suits_exact_arithmetic(self) -> bool:
        plant = self._problem.plant
        return bool(plant.order <= _EXACT_STATES and sum(plant.system.D.shape) <= _EXACT_SIGNALS)

    @property
    def _risky(self) -> bool:
        return bool(self._problem.plant.order > _QUICK_EXACT_STATES and self._stages.deadline.remaining < _SHORT_TIME)


def _remeasured(problem: Problem, candidates: list[Candidate], deadline: Deadline) -> Iterator[Candidate]:
    """Controllers of a part of the problem, measured on the whole."""
    for candidate in dict.fromkeys(candidates):
        if not deadline.expired and (found := measure(problem, candidate.controller, candidate.route)):
            yield found.with_levels(candidate.hinf_level, candidate.h2_level)
