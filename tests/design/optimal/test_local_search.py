import numpy as np

import robsyn as rs
from robsyn.design.optimal.reading import read_mixed_problem
from robsyn.design.optimal.refinement import refine
from robsyn.design.optimal.starts import cautious_start, placed_starts
from robsyn.support.deadline import Deadline
from tests.synthesis_plants import random_plant

REGION = rs.decay(1) & rs.damping(0.8) & rs.disk(8)


def test_poles_reach_the_region_without_any_lmi():
    plant = random_plant(4, channels=2, d22=True)
    problem = read_mixed_problem(plant, 2, 2, 3, None, None, (1, 1), REGION)
    (pilot,) = cautious_start(problem, Deadline(60))
    assert not REGION.contains(pilot.poles)
    for route in (placed_starts, refine):
        found = list(route(problem, pilot, Deadline(60)))
        assert found
        assert all(REGION.contains(np.linalg.eigvals(problem.plant.close(c.controller).A)) for c in found)
