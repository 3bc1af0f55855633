"""Synthesis for every member of a family: a search on a working set of members, and then a proof on them all."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.feedthrough import check_feedthrough
from robsyn.design.optimal.fence import Fence
from robsyn.design.optimal.given_order import GivenOrder
from robsyn.design.optimal.goals import norm_goal
from robsyn.design.optimal.nearest_miss import NARROWLY, PINNED, Missed, nearest_miss
from robsyn.design.optimal.problem import ROUNDING, Problem
from robsyn.design.optimal.restrictions import Restrictions
from robsyn.design.optimal.search import Options, Solution
from robsyn.design.structured.goal import PlantGoal
from robsyn.design.structured.objective import Attempt
from robsyn.design.structured.working_set import WorkingSet
from robsyn.errors import DesignError
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.progress import pulse
from robsyn.verification.worst_case import WorstCase

# The design stays this far under a limit, since a bound can be proved only with some room.
_ROOM = 1.005
# A member that the proof finds is worth another round if its cost is this much above the working set's.
_WORSE = 1.01
_MOST_PROOFS, _FEEDTHROUGH_SAMPLE = 4, 9
_NORMS = {"hinf_norm": ("hinf", "gamma", "H-infinity"), "h2_norm": ("h2", "nu", "H2")}


class WholeFamily(GivenOrder):
    """The search for the least worst cost."""

    def __init__(self, problem: Problem, options: Options, asked: Restrictions, deadline: Deadline) -> None:
        assert asked.members
        self._members, self._room = asked.members, _ROOM
        self._plants: dict[bytes, GeneralizedPlant] = {}
        self._own_guides: dict[bytes, list[Realisation]] = {}
        super().__init__(problem, options, asked, deadline)

    def _other_plants(self) -> list[GeneralizedPlant]:
        if not self._problem.h2:
            return []
        family = self._members.family
        points = family.points(0, min(family.size, _FEEDTHROUGH_SAMPLE))
        check_feedthrough(replace(self._problem, plants=tuple(map(self._members.plant_at, points))))
        return list(map(self._plant, points))

    def _plant(self, member: Array) -> GeneralizedPlant:
        """In scaled units."""
        if (key := member.tobytes()) not in self._plants:
            self._plants[key] = self._scaled.member(self._members.plant_at(member))
        return self._plants[key]

    def _starts(self, members: Sequence[Array], fence: Fence, deadline: Deadline) -> list[Array]:
        """The nominal plant's controller is seldom the best to reduce, so each member offers its own."""
        own = []
        for member in members[1:]:
            if (key := member.tobytes()) not in self._own_guides:
                self._own_guides[key] = self._form.guides(self._plant(member), deadline.share(0.05), 1)
            own += [(self._plant(member), guide) for guide in self._own_guides[key]]
        return self._form.starts([*self._guides[:2], *own, *self._guides[2:]], fence, deadline)

    def _gives_way(self, missed: Missed) -> bool:
        if self._room > 1 and missed.nearest.excess < 2 * math.log(self._room):
            self._room = 1.0
            return True
        return super()._gives_way(missed)

    def _find(self, fence: Fence, known: Sequence[Array]) -> Solution:
        problem = self._problem

        def goal_at(member: Array) -> PlantGoal:
            plant = self._plant(member)
            return norm_goal(self._scaled.problem, plant, self._order, fence.holding(plant), self._room)

        def starts(members: Sequence[Array], deadline: Deadline) -> list[Array]:
            return [*known, *self._starts(members, fence, deadline)]

        working = WorkingSet(self._members.family, self._form.structure, goal_at, self._asked.seed)
        passed: list[tuple[float, Solution]] = []
        resume, worst = None, {}
        for _ in range(_MOST_PROOFS):
            deadline = self._deadline.share(0.7 if resume is None else 0.4)
            attempt = working.optimise(starts, deadline, self._asked.executor, resume, self._form.variants)
            self._cut_short |= deadline.expired
            if is_timid := attempt.cost == math.inf and deadline.expired:
                timid = map(working.objective().attempt, self._form.timid(attempt.point))
                attempt = next((each for each in timid if not each.excess), attempt)
            if attempt.excess or not (found := self._measured(attempt)):
                break
            on_set = self._measured(attempt, list(map(self._members.plant_at, working.members))) or found
            worst = self._worst_cases(on_set)
            norms = [worst[name].lower if name in worst else 0.0 for name in _NORMS]
            if math.isfinite(sum(norms)) and problem.excess(*norms) <= 1 + ROUNDING:
                witnesses = [self._members.plant_at(case.witness.point) for case in worst.values()]
                notes = [
                    *self._fence_notes(attempt, list(map(self._plant, working.members))),
                    *self._notes(worst, self._measured(attempt, witnesses) or on_set),
                ]
                solution = self._solution(found, notes, ("is the nominal plant's",))
                passed.append((problem.cost(*norms), replace(solution, worst=worst)))
                if passed[-1][0] <= _WORSE * on_set.cost(problem):
                    break
            added, resume = [working.add(case.witness.point) for case in worst.values()], attempt.point
            # Even when late, an unstable member earns one more round, which goes straight to a timid controller.
            if not any(added) or (self._deadline.expired and (passed or is_timid or math.isfinite(sum(norms)))):
                break
        if passed:
            return min(passed, key=lambda pair: pair[0])[1]
        if worst and not attempt.excess:
            raise self._broken(worst)
        raise self._missed(working, attempt)

    def _worst_cases(self, on_set: Candidate) -> dict[str, WorstCase]:
        """Of each norm on the true family, with a bound under its limit if one can be proved."""
        names, worst = [name for name, (norm, *_) in _NORMS.items() if getattr(self._problem, norm)], {}
        for done, name in enumerate(names):
            norm, limit, kind = _NORMS[name]
            pulse(f"bounding the {kind} norm")
            room = getattr(self._problem, limit) / (getattr(on_set, norm) or 1)
            deadline = self._deadline.share(0.9 / (len(names) - done))
            worst[name] = self._members.worst_case(on_set.controller, name, room, self._asked.seed, deadline)
        return worst

    def _notes(self, worst: dict[str, WorstCase], modelled: Candidate) -> Iterator[str]:
        """`modelled` is measured on the rational models of the worst members."""
        for name, case in worst.items():
            norm, limit, kind = _NORMS[name]
            if case.upper == math.inf:
                yield f"The {kind} norm is the worst of the members tried, and no bound is proved. {case.explanation}"
            elif case.upper > getattr(self._problem, limit):
                yield f"The {kind} norm meets {limit} where it was tried, but is proved only below {case.upper:.5g}."
            if self._members.family.has_delay and case.lower > _WORSE * getattr(modelled, norm):
                yield (
                    f"The {kind} norm is the true dead time's; on Padé models it was {getattr(modelled, norm):.4g}. "
                    "Weight KS more above a frequency of 1/(dead time) to bring the two together."
                )
        if self._problem.region.settings:
            yield "The pole region holds on the members tried, and is not proved for the others."

    def _missed(self, working: WorkingSet, last: Attempt) -> Missed:
        """Raises DesignError instead if the member in the way defeats a design for it alone."""
        objective = working.objective()
        attempts = sorted(objective.attempt(each.point) for each in (last, *working.nearest))
        names = list(map(self._members.named, working.members))
        missed = nearest_miss(objective, attempts, self._scaled, names)
        if missed.goal:
            try:
                self._of_any_order(self._members.plant_at(working.members[missed.goal]), self._deadline.share(0.3))
            except DesignError as error:
                raise DesignError(f"For {names[missed.goal]} alone, at any order: {error}") from None
        return missed

    def _broken(self, worst: dict[str, WorstCase]) -> DesignError:
        """For a controller that passed on the working set, and not on the family."""
        name = next(name for name, case in worst.items() if not case.lower < getattr(self._problem, _NORMS[name][1]))
        case, advice = worst[name], "Raise the order or the limits, or narrow the family."
        if case.lower < (1 + NARROWLY) * getattr(self._problem, _NORMS[name][1]):
            advice = PINNED
        elif self._cut_short:
            advice = f"Raise time_limit from {self._deadline.time_limit:g} s."
        elif self._members.family.has_delay:
            advice = "The search uses Padé models, so weight KS more above a frequency of 1/(dead time)."
        fault = "is unstable" if case.lower == math.inf else f"has an {_NORMS[name][2]} norm of {case.lower:.5g}"
        member = self._members.named(case.witness.point)
        return DesignError(f"No controller passed on the whole family: with the best, {member} {fault}. {advice}")
