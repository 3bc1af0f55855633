import pickle

import control

import robsyn as rs
from tests.synthesis_plants import independent_h2, random_plant


def test_a_regular_h2_design_comes_with_the_optimum():
    plant = random_plant(1, d22=True)
    design = rs.h2_synthesis(plant, 2, 2)
    least = independent_h2(plant.lft(control.h2syn(plant, 2, 2), 2, 2))
    assert "lower bound" in repr(design) and not design.notes
    assert 0.999 * least < design.parameters["lower_bound"] == design.lower_bound <= least
    assert design.lower_bound_kind == "riccati"


def test_a_large_plant_gets_its_bound_on_first_use():
    design = pickle.loads(pickle.dumps(rs.h2_synthesis(random_plant(0, states=14), 2, 2)))
    assert "lower bound" not in repr(design) and "lower_bound" not in design.parameters
    assert 0.99 * design.h2_norm < design.lower_bound <= design.h2_norm
    assert "lower bound" in repr(pickle.loads(pickle.dumps(design)))
