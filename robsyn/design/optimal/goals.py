"""A synthesis problem as a goal of the structured optimiser."""

from robsyn.design.optimal.fence import Fence
from robsyn.design.optimal.problem import ROUNDING, Problem
from robsyn.design.structured.norm_goal import Norm, NormGoal
from robsyn.models.generalized import GeneralizedPlant


def norm_goal(problem: Problem, plant: GeneralizedPlant, order: int, fence: Fence, room: float = 1.0) -> NormGoal:
    """The problem's goal on one plant, with its limits divided by `room`."""
    limits = (limit * (1 + ROUNDING) / room for limit in (problem.gamma, problem.nu))
    norms = list(map(Norm, ("hinf", "h2"), (problem.hinf, problem.h2), problem.weights, limits))
    return NormGoal(plant, order, norms, problem.region & fence.region, fence.gain)
