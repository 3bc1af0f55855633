"""Design for a whole family on a few of its members, adding the worst until none is worse (Apkarian et al., 2015)."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from robsyn.design.structured.goal import PlantGoal
from robsyn.design.structured.objective import Attempt, Objective
from robsyn.design.structured.polish import polish
from robsyn.design.structured.race import Variants, race
from robsyn.design.structured.structure import Structure
from robsyn.models.families.family import Family
from robsyn.numerics.search import highest
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.progress import pulse
from robsyn.support.quiet import quiet_numerics

# A member joins the set if it costs this much more than the set does.
_WORSE = 2e-3
_MOST_MEMBERS, _MOST_RACES = 40, 4
_MOST_CORNERS, _RANDOM_PER_AXIS, _MOST_RANDOM = 64, 12, 96
_FINEST_STEP, _CLIMBS = 0.01, 6
# Above the logarithm of any cost, so that an unstable member is worse than every stable one.
_UNSTABLE = 1e3


class WorkingSet:
    """The members that a design is optimised on, at first the nominal one. `goal_at` takes a family's point.

    `nearest` holds the outcome of the last race, which shows what is in the way when nothing passes.
    """

    def __init__(
        self, family: Family, structure: Structure, goal_at: Callable[[Array], PlantGoal], seed: int = 0
    ) -> None:
        self.family, self.structure, self._goal_at = family, structure, goal_at
        self._goals: dict[bytes, PlantGoal] = {}
        self.members, self.nearest = [family.points(0, 1)[0]], list[Attempt]()
        self._sample = family.points(0, 1 if family.has_interior else family.size)
        if family.has_interior:
            rng = np.random.default_rng(seed)
            corners = rng.permutation(family.corners(rng, _MOST_CORNERS))[:_MOST_CORNERS]
            count = min(_RANDOM_PER_AXIS * len(family.names), _MOST_RANDOM)
            self._places = np.vstack([corners, family.spread(count, rng)[-_MOST_RANDOM:]])
            self._sample = family.from_unit(self._places)

    def objective(self, members: Sequence[Array] | None = None) -> Objective:
        """Of the set, or of these members."""
        return Objective(self.structure, [self._goal(member) for member in members or self.members])

    def _goal(self, member: Array) -> PlantGoal:
        if (key := member.tobytes()) not in self._goals:
            self._goals[key] = self._goal_at(member)
        return self._goals[key]

    def add(self, member: Array) -> bool:
        """False if the set holds it already."""
        is_new = not any(np.array_equal(member, each) for each in self.members)
        self.members += [member] * is_new
        return is_new

    def optimise(
        self,
        starts: Callable[[Sequence[Array], Deadline], Sequence[Array]],
        deadline: Deadline,
        executor: Any = None,
        resume: Array | None = None,
        variants: Variants | None = None,
    ) -> Attempt:
        """The best point, with its worst cost and excess among all the members tried.

        `starts` gives the points to race on these members, and `variants` is as for `race`. With `resume`, that point
        is improved, with no new race unless it cannot be made to pass.
        """
        # How many members each race had, and every point that was tried on the family.
        races, checked = [] if resume is None else [0, len(self.members)], list[Attempt]()

        def raced(known: list[Array]) -> Attempt:
            # The first members seldom last, so their winner is not worth varying.
            objective, vary = self.objective(), variants if races or self.family.size == 1 else None
            points = [*known, *starts(self.members, deadline)]
            # With nothing stable, no later step has a use for the time that is kept back.
            for allowed in (deadline.share(0.6), deadline):
                self.nearest = race(objective, points, allowed, executor, final_cycles=1, variants=vary)
                if self.nearest[0].cost < math.inf or not allowed.expired:
                    break
            races.append(len(self.members))
            return self.nearest[0]

        def may_race() -> bool:
            return races[-1] < len(self.members) and len(races) < _MOST_RACES

        with quiet_numerics():
            current = raced([]) if resume is None else polish(self.objective(), resume, deadline, 1)
            is_promising, is_polished = resume is None, False
            while len(self.members) <= _MOST_MEMBERS:
                # Limits that a race could not meet on fewer members are no easier on more.
                if current.excess > 0 and may_race() and not (self.nearest and self.nearest[0].excess):
                    current = raced([current.point])
                if current.cost == math.inf or (checked and deadline.expired):
                    break
                count = len(self.members)
                checked.append(self._on_family(current, deadline))
                if len(self.members) > count:
                    current = polish(self.objective(), current.point, deadline, 1, thorough=False)
                elif is_promising and may_race():
                    # The best start for the first members is seldom the best for all.
                    before, current = current, raced([current.point])
                    is_promising = current.merit < before.merit - 10 * _WORSE
                elif not is_polished:
                    current, is_polished = polish(self.objective(), current.point, deadline.share(0.7)), True
                else:
                    break
            return self._best(checked or [current])

    def _best(self, checked: list[Attempt]) -> Attempt:
        """An early point looks better than it is, until it meets the members that joined after it."""
        best, objective = None, self.objective()
        for attempt in sorted(checked):
            if best and best < attempt:
                break
            again = objective.attempt(attempt.point)
            again = Attempt(max(attempt.excess, again.excess), max(attempt.cost, again.cost), attempt.point)
            best = min(best or again, again)
        return best or checked[0]

    def _on_family(self, found: Attempt, deadline: Deadline) -> Attempt:
        """The point's worst figures among the sample, or inside the family if those are no worse. Adds such members."""
        pulse(f"{len(self.members)} members in the working set")
        members, figures = list(self._sample), self._figures(found.point, self._sample, deadline)
        enough = np.array([found.excess + (_WORSE if found.excess else 0), found.cost + _WORSE])
        if self.family.has_interior and (figures <= enough).all():
            for column in np.flatnonzero(figures.max(axis=0) > [-10 * _WORSE, -math.inf]):
                measure = partial(self._column, found.point, int(column), deadline)
                tops = self._places[np.argsort(-figures[: len(self._places), column])[:4]]
                members.append(self.family.from_unit(highest(measure, tops, deadline, _FINEST_STEP, _CLIMBS)[:1])[0])
                figures = np.vstack([figures, self._figures(found.point, members[-1][None], deadline)])
        excess, cost = np.maximum(figures.max(axis=0), found[:2])
        for column in np.flatnonzero(figures.max(axis=0) > enough):
            self.add(members[figures[:, column].argmax()])
        return Attempt(excess, cost, found.point) if cost < _UNSTABLE else Attempt(math.inf, math.inf, found.point)

    def _column(self, point: Array, column: int, deadline: Deadline, places: Array) -> Array:
        return self._figures(point, self.family.from_unit(places), deadline)[:, column]

    def _figures(self, point: Array, members: Array, deadline: Deadline) -> Array:
        """For each member, its largest limit and its cost. Time may run out before the last, which then look good."""
        figures = np.full((len(members), 2), -math.inf)
        for row, member in zip(figures, members, strict=True):
            if deadline.expired:
                break
            objective = self.objective([member])
            if reading := objective.read(point):
                row[:] = reading.limits.values.max(initial=-math.inf), reading.cost.values.max()
            else:
                unstable = objective.instability(point)
                row[:] = _UNSTABLE + (max(unstable.cost.values.max(), 0) if unstable else 0)
        return figures
