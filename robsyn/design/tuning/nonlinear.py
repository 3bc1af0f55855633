"""Scores candidates on a nonlinear plant's scenario, which no linear model can stand in for."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from robsyn.design.tuning.merit import Bench, Goal
from robsyn.design.tuning.space import Space
from robsyn.errors import RunTooLong
from robsyn.loops.scores import TIME_SCORES
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import TransferBatch
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.verification.nonlinear import NonlinearScorer


def linearisations(plant: Any, scenario: Scenario | None, integral_action: bool) -> PlantSet:
    """Each vertex at the start, and the nominal plant at the scenario's levels where those are known beforehand.

    Without integral action they depend on the gain, and verification supplies them.
    """
    at_start = plant.linearize(**(scenario.start if scenario else {}))
    levels = plant.linearisations(plant.box.centre, scenario)[1:] if integral_action else []
    return PlantSet([at_start[0], *(model for _, model in levels), *at_start[1:]])


class ScenarioBench(Bench):
    """Scores in time come from runs of the members at `points`, and all others from the linearisations."""

    def __init__(
        self, space: Space, goal: Goal, plants: TransferBatch, plant: Any, scenario: Scenario, deadline: Deadline
    ) -> None:
        super().__init__(space, goal, None, plants)
        self.family, self.work, self.deadline = plant, scenario, deadline
        self.points = self.family.points(0, 1)

    def add_point(self, point: Array) -> bool:
        known = len(self.points)
        self.points = np.unique(np.vstack([self.points, point]), axis=0)
        return len(self.points) > known

    def worst(self, gains: Array, names: Collection[str]) -> dict[str, Array]:
        timed, local = [name for name in names if name in TIME_SCORES], [n for n in names if n not in TIME_SCORES]
        worst = super().worst(gains, local) | {name: np.full(len(gains), np.inf) for name in timed}
        worth_a_run = np.ones(len(gains), dtype=bool)
        for name in self.goal.limits.keys() & set(local):
            worth_a_run &= self.goal.excess(name, worst[name]) <= 0
        for index in np.flatnonzero(worth_a_run):
            if not self.deadline.expired:
                seconds = min(self.deadline.time_limit / 12, self.deadline.remaining + 1e-3)
                scorer = NonlinearScorer(self.family, self.space.controller(gains[index]), self.work, seconds)
                with suppress(RunTooLong):
                    for name, values in scorer(self.points, timed).items():
                        worst[name][index] = values.max() if len(values) == len(self.points) else np.inf
        return worst
