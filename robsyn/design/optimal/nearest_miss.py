"""The words for a search of fixed order that found nothing: the best value, and the member in the way."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from robsyn.design.optimal.candidates import measure
from robsyn.design.optimal.scaling import Scaled
from robsyn.design.structured.norm_goal import NormGoal
from robsyn.design.structured.objective import Attempt, Objective
from robsyn.models.generalized import GeneralizedPlant
from robsyn.support.arrays import Array
from robsyn.support.display import pole_text

# A miss by less than this share does not show in the digits that a message prints.
NARROWLY = 1e-4
PINNED = "It misses by a hair, as where integral action holds T(0) at the limit. Raise the limit slightly."


class Missed(Exception):
    """Its text follows "No controller was found that". `nearest` does worst on the plant with the number `goal`."""

    def __init__(self, words: str, nearest: Attempt, plants: list[GeneralizedPlant], goal: int) -> None:
        super().__init__(words)
        self.nearest, self.plants, self.goal = nearest, plants, goal


def nearest_miss(objective: Objective, attempts: list[Attempt], scaled: Scaled, names: list[str]) -> Missed:
    """The attempts are sorted. For a family, `names` has the member of each goal."""
    problem, plants = scaled.problem, [cast(NormGoal, goal).plant for goal in objective.goals]
    whom, advice = ("every member", ", or narrow the family.") if names else ("the plant", ".")

    def rightmost(point: Array) -> list[complex]:
        poles = (np.linalg.eigvals(plant.close(objective.controller(point)).A) for plant in plants)
        # Scaled poles are of the order of 1, so this drops only the rounding of one that is on the axis.
        return [complex(np.round(each[each.real.argmax()], 12)) * scaled.rate for each in poles]

    def on(index: int) -> str:
        return f" on {names[index]}" if names else ""

    if attempts[0].cost == math.inf:
        best = min(attempts, key=lambda each: np.real(rightmost(each.point)).max())
        index = int(np.real(poles := rightmost(best.point)).argmax())
        found = f"The best leaves a pole at s = {pole_text(poles[index])}{on(index)}"
        return Missed(f"stabilises {whom}. {found}. Raise the order{advice}", best, plants, index)
    best, point, given = attempts[0], attempts[0].point, scaled.original
    index = int(np.argmax([Objective(objective.structure, [goal]).attempt(point).excess for goal in objective.goals]))
    nearest = measure(replace(problem, plants=(plants[index],)), objective.controller(point), "")
    asked, reached = [], []
    for name, kind, norm, unit in zip(("gamma", "nu"), ("H-infinity", "H2"), ("hinf", "h2"), scaled.units, strict=True):
        if nearest and getattr(given, name) < math.inf:
            asked.append(f"meets {name} = {getattr(given, name):.5g}")
            reached.append(f"an {kind} norm of {getattr(nearest, norm) * unit:.5g}")
    if nearest and given.region.settings:
        asked.append(f"has its poles in {given.region}")
        outside = [pole * scaled.rate for pole in nearest.poles if not problem.region.contains(pole)]
        reached += [f"a pole at s = {pole_text(pole)}" for pole in outside[:1]]
    if not reached:
        return Missed(f"is stable by more than rounding on {whom}. Raise the order{advice}", best, plants, index)
    found = f"The nearest has {' and '.join(reached)}{on(index)}"
    advice = PINNED if best.excess < NARROWLY else f"Raise the order or ask for less{advice}"
    words = f"{' and '.join(asked)}{f' on {whom}' * bool(names)}. {found}. {advice}"
    return Missed(words, best, plants, index)
