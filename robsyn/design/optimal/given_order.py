"""Synthesis of a given order. The design of any order gives the first starts, and the lower bound."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from robsyn.design.optimal.candidates import Candidate, best_of, is_well_posed
from robsyn.design.optimal.fence import Fence, fence_notes
from robsyn.design.optimal.fixed_order import FixedOrder, without_measurements
from robsyn.design.optimal.goals import norm_goal
from robsyn.design.optimal.lower_bound import BoundSearch, norms_in_cost
from robsyn.design.optimal.nearest_miss import Missed, nearest_miss
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.refusals import CutShortError
from robsyn.design.optimal.restrictions import Restrictions
from robsyn.design.optimal.scaling import scale
from robsyn.design.optimal.search import Options, Solution, doubt_note, other_norm, search
from robsyn.design.optimal.stages import Stages
from robsyn.design.structured.norm_goal import NormGoal
from robsyn.design.structured.objective import Attempt, Objective
from robsyn.design.structured.polish import polish
from robsyn.design.structured.race import race
from robsyn.errors import DesignError
from robsyn.models.generalized import GeneralizedPlant
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# Within this factor of the optimum at any order, the search is over.
_OPTIMAL = 1.003
# The search's own norms can read low on an ill-conditioned loop, so this many of its best are measured again.
_MEASURED = 4
# `P.lft(K)` takes a feed-through up to about this size, and that is worth this share of the cost.
_LFT_GAIN, _FOR_LFT = 1e7, 0.01
_TOO_LARGE = "The controller's feed-through is too large for python-control's lft. Give u and y more similar units."
# A fence that is in the way of a limit grows by this factor, until rounding would decide the loop's slowest poles.
_WIDENING, _WIDEST_FENCE = 30, 1e6


class GivenOrder:
    """The search on the nominal plant."""

    def __init__(self, problem: Problem, options: Options, asked: Restrictions, deadline: Deadline) -> None:
        self._problem, self._asked, self._deadline = problem, asked, deadline
        self._options, self._cut_short = replace(options, dual=False), False
        self._order = (asked.order or 0) - asked.integrators
        self._full, self._scaled = self._of_any_order(problem.plant, deadline.share(0.25)), scale(problem)
        self._factor = asked.fence
        self._form = FixedOrder(self._scaled, self._order, asked.integrators, asked.seed, self._other_plants())
        plant = self._scaled.problem.plant
        guides = self._form.guides(plant, deadline.share(0.1))
        if self._full:
            guides.insert(0, self._scaled.adopt(self._form.widened(self._full.candidate.controller)))
        self._guides = [(plant, guide) for guide in guides]

    def _other_plants(self) -> list[GeneralizedPlant]:
        """Scaled plants on which the H2 norm must be finite too."""
        return []

    def _alone(self, plant: GeneralizedPlant) -> Problem:
        return without_measurements(replace(self._problem, plants=(plant,)), self._asked.integrators)

    def _of_any_order(self, plant: GeneralizedPlant, deadline: Deadline) -> Solution | None:
        """None if the time does not suffice. What this refuses, a controller with less freedom is not tried on."""
        try:
            return search(self._alone(plant), self._options, deadline)
        except CutShortError:
            return None

    def run(self) -> Solution:
        known: list[Array] = []
        while True:
            try:
                return self._find(Fence.around(self._scaled, self._factor), known)
            except Missed as missed:
                if missed.nearest.cost == math.inf or self._deadline.expired or not self._gives_way(missed):
                    late = f" The search was cut short, so first raise time_limit from {self._deadline.time_limit:g} s."
                    words = f"No controller of order {self._asked.order} was found that {missed}"
                    raise DesignError(words + late * self._cut_short) from None
                known = [missed.nearest.point]

    def _gives_way(self, missed: Missed) -> bool:
        """Relax whatever is in the way that the user did not ask for. False if there is nothing."""
        if not (self._factor < _WIDEST_FENCE and self._held(missed.nearest, missed.plants)):
            return False
        self._factor *= _WIDENING
        return True

    def _find(self, fence: Fence, known: Sequence[Array]) -> Solution:
        """The best within this fence, from the `known` points and new starts. Raises Missed."""
        problem, deadline = self._scaled.problem, self._deadline.share(0.95)
        goal = norm_goal(problem, problem.plant, self._order, fence)
        objective, starts = Objective(self._form.structure, [goal]), self._form.starts(self._guides, fence, deadline)
        attempts = race(
            objective, [*known, *starts], deadline, self._asked.executor, self._target(), variants=self._form.variants
        )
        self._cut_short |= deadline.expired
        measured: dict[Candidate, Attempt] = {}
        for attempt in self._finalists(goal, attempts, deadline):
            if not attempt.excess and (found := self._measured(attempt)):
                measured[found] = attempt
            if (best := best_of(self._problem, list(measured))) and (best.settled or deadline.expired):
                break
        if not (best := best_of(self._problem, list(measured))):
            raise nearest_miss(objective, attempts, self._scaled, [])
        solution = self._solution(best, self._fence_notes(measured[best], [problem.plant]), ())
        return replace(solution, other_norm=other_norm(self._problem, best, Stages(problem.plant, self._deadline)))

    def _finalists(self, goal: NormGoal, attempts: list[Attempt], deadline: Deadline) -> list[Attempt]:
        """The best few. If python-control would refuse the best, only those that cost little more, and a tamer one."""
        best, scaled, structure = attempts[0], self._scaled, self._form.structure
        if best.excess or is_well_posed(self._problem, scaled.restore(structure.controller(best.point))):
            return attempts[:_MEASURED]
        most_gain = np.minimum(goal.most_gain, _LFT_GAIN * np.outer(1 / scaled.controls, scaled.measurements))
        tamer = polish(Objective(structure, [replace(goal, most_gain=most_gain)]), best.point, deadline, 3)
        return [each for each in (best, tamer, *attempts[1:_MEASURED]) if each.cost < best.cost + _FOR_LFT]

    def _target(self) -> float:
        """The logarithm of the scaled cost that no controller of any order beats by much."""
        problem, full = self._problem, self._full
        if not full or (problem.hinf and problem.h2):
            return -math.inf
        bound = full.bounds.get(norms_in_cost(problem)[0])
        least = max(full.candidate.cost(problem) * full.candidate.converged, _OPTIMAL * bound.value if bound else 0)
        return math.log(least / self._scaled.units[bool(problem.h2)]) if least else -math.inf

    def _measured(self, attempt: Attempt, plants: Sequence[GeneralizedPlant] = ()) -> Candidate | None:
        """In the user's units, on the nominal plant and on these."""
        scaled = replace(self._scaled, original=replace(self._problem, plants=(self._problem.plant, *plants)))
        return scaled.candidate(self._form.structure.controller(attempt.point), "structured")

    def _held(self, attempt: Attempt, plants: Sequence[GeneralizedPlant]) -> list[str]:
        controller = self._form.structure.controller(attempt.point)
        return fence_notes(Fence.around(self._scaled, self._factor), self._scaled.rate, plants, controller)

    def _fence_notes(self, attempt: Attempt, plants: Sequence[GeneralizedPlant]) -> list[str]:
        widened = f"No controller passed inside the fence, so it was widened to {self._factor:g}."
        return [widened] * (self._factor > self._asked.fence) + self._held(attempt, plants)

    def _solution(self, best: Candidate, notes: Iterable[str], caveats: tuple[str, ...]) -> Solution:
        """`caveats` are what the lower bound leaves out, apart from the order."""
        problem, full, limit = self._problem, self._full, self._deadline.time_limit
        late = [f"The search was cut short by time_limit = {limit:g} s; more time may do better."] * self._cut_short
        caveats += ("allows any order",) * ((self._asked.order or 0) < problem.plant.order)
        bounds = full.bounds if full else {}
        bounded, guide = (self._alone(problem.plant), full.candidate) if full else (problem, best)
        any_order = BoundSearch(bounded, guide, bounds, limit, caveats)
        doubt = doubt_note(best) if is_well_posed(problem, best.controller) else [_TOO_LARGE]
        return Solution(best, {}, (*notes, *late, *doubt), bounds, limit, any_order)
