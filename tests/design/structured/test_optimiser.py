"""The optimiser's parts, against differences and closed forms."""

import math

import numpy as np
import pytest

import robsyn as rs
from robsyn.design.structured.goal import Evaluation, PlantGoal, SmoothPieces
from robsyn.design.structured.norm_goal import Norm, NormGoal
from robsyn.design.structured.objective import Objective
from robsyn.design.structured.race import race
from robsyn.design.structured.structure import Affine, Structure
from robsyn.design.structured.working_set import WorkingSet
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.support.deadline import Deadline
from tests.synthesis_plants import random_plant

BLOCKS = ((slice(0, 2), slice(0, 1)), (slice(2, 3), slice(1, 3)))


def stable_objective(norms):
    system = Realisation.of(random_plant(1, d22=True))
    plant = GeneralizedPlant(system._replace(A=system.A - 2.5 * np.eye(4)), 2, 2)
    goal = NormGoal(plant, 2, norms, rs.decay(1) & rs.damping(0.8) & rs.disk(5) & rs.disk(3, center=-2), 1.0)
    structure, rng = Affine.of_order(2, 2, 2), np.random.default_rng(0)
    controller = Realisation.split(0.1 * rng.normal(size=(4, 4)) - np.diag([1.5, 3, 0, 0]), 2)
    return Objective(structure, [goal]), structure.point(controller), rng.normal(size=16)


@pytest.mark.parametrize(
    "norms",
    [
        [Norm("hinf", BLOCKS, 1)],
        [Norm("h2", BLOCKS, 1), Norm("hinf", BLOCKS[:1], limit=2)],
        [Norm("h2", BLOCKS[:1], 0.3, 5), Norm("hinf", BLOCKS, 0.7)],
    ],
)
def test_gradients_match_differences(norms):
    objective, point, direction = stable_objective(norms)
    below, at, above = (SmoothPieces.joined(objective.read(point + t * direction)) for t in (-1e-4, 0, 1e-4))
    assert np.count_nonzero(np.abs(at.slopes @ direction) > 1e-3) > 5
    assert at.slopes @ direction == pytest.approx((above.values - below.values) / 2e-4, rel=1e-2, abs=2e-3)


@pytest.mark.parametrize(("inputs", "outputs"), [(1, 1), (1, 2), (3, 1), (2, 2), (3, 2)])
def test_a_chart_reaches_every_nearby_controller(inputs, outputs):
    structure, rng = Affine.of_order(3, inputs, outputs), np.random.default_rng(0)
    point = rng.normal(size=structure.size)
    fraction, start, back = structure.chart(point)
    assert back(start) == pytest.approx(point)
    elsewhere = start + rng.normal(size=len(start))
    assert fraction.jacobian(elsewhere) == pytest.approx(Structure.jacobian(fraction, elsewhere), abs=1e-6)
    s = 1j * np.geomspace(0.3, 3, 8)
    changes = [
        fraction.controller(start + step).at(s) - fraction.controller(start - step).at(s)
        for step in 1e-6 * np.eye(len(start))
    ]
    # Transfer matrices of order n have this many degrees of freedom.
    rank = np.linalg.matrix_rank(np.reshape(changes, (len(start), -1)).view(float), 1e-12)
    assert rank == 3 * (inputs + outputs) + inputs * outputs


def test_bands_keep_the_highest_peak():
    objective, point, _ = stable_objective([Norm("hinf", BLOCKS, 1)])
    assert objective.split(point).attempt(point).cost == pytest.approx(objective.attempt(point).cost, abs=1e-6)


class Exponential(Structure):
    """A static gain exp(x), whose Jacobian is left to differences."""

    lower, upper = np.array([-3.0]), np.array([3.0])

    def controller(self, point):
        return Realisation.static(np.exp(point)[None])


class Tracking(PlantGoal):
    """The cost is a/k + k/a, and k may be at most `most`."""

    def __init__(self, a, most=1e3):
        self.a, self.most = a, most

    def read(self, controller, own):
        k = controller.D[0, 0]
        cost = self.a / k + k / self.a
        return Evaluation(
            SmoothPieces(np.log([cost]), np.array([[(1 / self.a - self.a / k**2) / cost]])),
            SmoothPieces(np.log([k / self.most]), np.array([[1 / k]])),
        )


@pytest.mark.parametrize(("goal", "gain"), [(Tracking(4), 4), (Tracking(4, 2), 2), (Tracking(100), math.exp(3))])
def test_any_structure_and_goal_reach_the_optimum_a_limit_or_a_bound(goal, gain):
    best = race(Objective(Exponential(), [goal]), [np.array([-2.0]), np.array([2.5])], Deadline(60))[0]
    assert not best.excess
    assert np.exp(best.point[0]) == pytest.approx(gain, rel=2e-3)


def test_the_working_set_finds_a_worst_member_inside_the_family():
    # Both vertices have a = 1, and a reaches 9 between them, so the best gain is their geometric mean.
    def goal_at(point):
        return Tracking(1 + 8 * math.sin(math.pi * point[0] ** 2))

    working = WorkingSet(rs.ParametricPlant("p/(s + 1)", {"p": (0, 1)}), Exponential(), goal_at)
    best = working.optimise(lambda members, deadline: [np.zeros(1)], Deadline(60))
    assert np.exp(best.point[0]) == pytest.approx(3, rel=5e-3)
    assert np.exp(best.cost) == pytest.approx(10 / 3, rel=5e-3)
