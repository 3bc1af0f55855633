import pickle
import time
from dataclasses import replace

import control
import numpy as np
import pytest

import robsyn as rs
from benchmarks.compleib import independent_norm
from benchmarks.synthesis import regular_plant
from robsyn.design.optimal.precise import precise_route
from robsyn.design.optimal.proved import hinf_bounds
from robsyn.support.deadline import Deadline
from tests.synthesis_plants import assert_honest, independent_h2, random_plant, s
from tests.trials import count


def bound_from_above(design):
    """The bound when the search starts far above the optimum, so that the design's own norm cannot cap it."""
    search = design._bound_search
    return max(hinf_bounds(search.problem, replace(search.found, hinf=50 * design.hinf_norm), Deadline(60)))


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(count(quick=4, whole=100)))
def test_the_bound_is_that_of_interpolation_in_any_unit_of_time(seed):
    rng = np.random.default_rng(seed)
    (zero, pole, lag, band), x = 10 ** rng.uniform(-1, 1, 4), s / 10.0 ** rng.integers(-4, 5)
    plant = (zero - x) / ((x - pole) * (x + lag) * x ** (seed % 3))
    design = rs.mixed_sensitivity(plant, hinf={"S": (x / 2 + band) / (x + band / 100)})
    # S is 1 at the zero and 0 at the pole. It is 1 at infinity too, where the weight is smaller.
    optimum = (zero / 2 + band) / (zero + band / 100) * (zero + pole) / abs(zero - pole)
    assert design.lower_bound_kind == "proved"
    assert 0.995 * optimum < design.lower_bound <= optimum and 0.997 * optimum < bound_from_above(design) <= optimum


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(count(quick=3, whole=60)))
def test_the_bound_and_the_precise_controller_bracket_the_optimum_with_every_feed_through(seed):
    plant = random_plant(seed, states=2 + seed % 3, d22=True)
    plant.D[:3, :3] = 2 * np.random.default_rng(seed).normal(size=(3, 3))
    design = rs.hinf_synthesis(plant, 2, 2)
    bound = bound_from_above(design)
    found = min(precise_route(design._bound_search.problem, None, 0.0, np.inf, Deadline(60)), key=lambda c: c.hinf)
    reached = independent_norm(plant.lft(control.ss(*found.controller), 2, 2))
    assert bound <= min(reached, design.hinf_norm) and reached < 1.01 * bound


def test_weights_that_span_nine_decades():
    q = "(s^2 + s + 1)"
    weights = {
        "S": "(0.01*s + 0.3265)/(s + 0.003265)",
        "T": "(100*s + 9.069e4)/(s + 9.069e6)",
        "KS": f"(0.075*s^2 + 0.175*s)/{q}*(1/(s^2 + 0.9*s + 1.075) + 1/(s^2 + 1.1*s + 0.925))",
    }
    design = rs.mixed_sensitivity(f"1/{q}", hinf=weights)
    assert design.hinf_norm == pytest.approx(0.2607, rel=0.01)
    assert design.lower_bound <= design.hinf_norm <= 1.01 * design.lower_bound
    x = 1j * np.geomspace(1e-5, 1e9, 3000)
    g, c = 1 / (x**2 + x + 1), design.controller(x)
    weighted = [(0.01 * x + 0.3265) / (x + 0.003265), (100 * x + 9.069e4) / (x + 9.069e6) * g * c]
    weighted.append((0.075 * x**2 + 0.175 * x) * g * (1 / (x**2 + 0.9 * x + 1.075) + 1 / (x**2 + 1.1 * x + 0.925)) * c)
    assert np.linalg.norm(weighted / (1 + g * c), axis=0).max() == pytest.approx(design.hinf_norm, rel=1e-3)


def test_several_channels_take_the_largest_bound():
    plant, weights = "(1 - s)/(s + 1)^2", {"S": "1/(s + 0.1)", "KS": 0.1}
    alone = rs.mixed_sensitivity(plant, hinf=weights).lower_bound
    assert rs.mixed_sensitivity(plant, hinf=weights | {"GS": 0.01}).lower_bound == pytest.approx(alone, rel=0.005)


def test_a_region_that_costs_something_gets_a_note():
    plant = random_plant(0, states=2)
    free, confined = (rs.hinf_synthesis(plant, 2, 2, region) for region in (None, rs.decay(20)))
    assert not free.notes and confined.lower_bound == pytest.approx(free.lower_bound, rel=0.005)
    assert "above the lower bound" in confined.notes[-1] and "ignores the pole region" in confined.notes[-1]


def test_a_polytope_takes_the_bound_of_its_hardest_vertex():
    # Against a load at the input of 1/(s + a), with z = (x, u), the optimum is 1/sqrt(1 + a^2).
    vertices = [control.ss(-a, [[1, 1]], [[1], [0]], [[0, 0], [0, 1]]) for a in (3, 1, 2)]
    design = rs.state_feedback(rs.PolytopicPlant(vertices), ncon=1)
    assert 0.99 * 0.5**0.5 < design.lower_bound <= 0.5**0.5 <= design.hinf_bound
    with pytest.raises(rs.DesignError, match="gamma = 0.5 is below the optimum"):
        rs.state_feedback(rs.PolytopicPlant(vertices), ncon=1, gamma=0.5)


def test_a_norm_that_can_be_made_zero_has_no_bound():
    design = rs.hinf_synthesis(control.ss(-1, [[1, 1]], [[1], [1]], 0), 1, 1)
    assert (design.lower_bound, design.lower_bound_kind) == (0, "none") and "lower" not in repr(design)


def test_only_a_proved_bound_puts_a_limit_below_the_optimum():
    with pytest.raises(rs.DesignError, match=r"gamma = 5 is below the optimum. It is proved .* below 5\.9"):
        rs.mixed_sensitivity("1/(s - 3)", hinf={"KS": 1}, gamma=5)
    assert rs.mixed_sensitivity("1/(s - 3)", hinf={"KS": 1}, gamma=6.01).hinf_norm <= 6.01
    with pytest.raises(rs.DesignError, match=r"^No controller was found that meets gamma = 0.01\..* norm found is \d"):
        rs.hinf_synthesis(regular_plant(20, 0), 2, 2, gamma=0.01)


def test_a_regular_h2_design_comes_with_the_optimum():
    plant = random_plant(1, d22=True)
    design = rs.h2_synthesis(plant, 2, 2)
    least = independent_h2(plant.lft(control.h2syn(plant, 2, 2), 2, 2))
    assert "lower bound" in repr(design) and not design.notes
    assert 0.9999 * least < design.parameters["lower_bound"] == design.lower_bound <= least
    assert design.lower_bound_kind == "proved"


@pytest.mark.parametrize(("norm", "kind"), [("h2", "riccati"), ("hinf", "proved")])
def test_a_large_plant_gets_its_bound_on_first_use(norm, kind):
    plant = regular_plant(17, 0)
    design = pickle.loads(pickle.dumps(getattr(rs, f"{norm}_synthesis")(plant, 2, 2)))
    assert "lower bound" not in repr(design) and "lower_bound" not in design.parameters
    assert 0.985 < design.lower_bound / getattr(design, f"{norm}_norm") <= 1 and design.lower_bound_kind == kind
    assert "lower bound" in repr(pickle.loads(pickle.dumps(design)))
    assert_honest(design, plant.lft(design.controller, 2, 2), 4 * (norm == "h2"))


def test_a_bound_on_first_use_keeps_to_the_time_limit():
    design = rs.hinf_synthesis(regular_plant(40, 0), 2, 2)
    hurried, start = replace(design, _bound_search=replace(design._bound_search, time_limit=0.3)), time.monotonic()
    assert (hurried.lower_bound, hurried.lower_bound_kind, hurried.notes) == (0, "none", ())
    assert time.monotonic() - start < 3


@pytest.mark.parametrize(("plant", "square"), [("1/(s^2 + 30)", 30), ("2/((s^2 + 0.5)*(s^2 + 70))", 70)])
def test_an_undamped_mode_bounds_the_norm_by_the_weight_on_t(plant, square):
    design = rs.mixed_sensitivity(plant, hinf={"S": "0.1/(s + 0.1)", "T": "(s + 1)/(0.01*s + 2)"})
    # T is 1 at the mode, whatever the controller.
    least = abs((1j * square**0.5 + 1) / (0.01j * square**0.5 + 2))
    assert 0.994 * least < design.lower_bound <= least and 0.997 * least < bound_from_above(design) <= least


def test_ball_arithmetic_takes_over_where_floating_point_falls_short(monkeypatch):
    monkeypatch.setattr("robsyn.design.optimal.single_norms.riccati_route", lambda *_: ())
    design = rs.mixed_sensitivity("0.21/s^2", hinf={"S": "(s/1.5 + 1)/(s + 1e-4)", "KS": 0.1})
    assert design.parameters["route"] == "riccati, high precision"
    assert independent_norm(design.closed_loop) == pytest.approx(1.235, rel=0.01)
