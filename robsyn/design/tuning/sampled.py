"""Closes candidates that run at a period around the plants of the bench."""

from functools import lru_cache

from robsyn.design.tuning.space import Space
from robsyn.loops.held.loop import HeldLoop
from robsyn.loops.held.loops import HeldLoops
from robsyn.loops.held.plant import HeldPlant
from robsyn.models.difference_equations import DifferenceEquations
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import TransferBatch
from robsyn.support.arrays import Array

# The bench and the corners are closed again and again, and a batch is known by its identity.
_held_plants = lru_cache(maxsize=4)(HeldPlant.each)


def held_loops(space: Space, gains: Array, plants: TransferBatch, scenario: Scenario | None) -> HeldLoops:
    """Each candidate with each plant in turn."""
    controllers = (DifferenceEquations.of(space.controller(row), scenario) for row in gains)
    return HeldLoops([HeldLoop.of(plant, each) for each in controllers for plant in _held_plants(plants, space.period)])
