"""`order=`, against scans of the gains and closed forms. Every norm is measured again without robsyn."""

import math
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import control
import numpy as np
import pytest
from scipy import optimize

import robsyn as rs
from benchmarks.compleib import independent_norm
from benchmarks.structured import in_units, spring
from tests.synthesis_plants import assert_honest, independent_h2, random_plant, s

# A mass on a spring, with its velocity measured, and with some of the control in the measurement.
MATRICES = [[0, 1], [-1, -0.1]], [[0, 0], [1, 1]], [[1, 0], [0, 0], [0, 1]], [[0, 0], [0, 1], [0, 0.2]]
MASS, GAINS = control.ss(*MATRICES), -np.geomspace(0.05, 50, 120)
WEIGHTS = {"S": "(s/2 + 0.3)/s", "KS": 0.3}


def loop_of(plant, gain):
    return plant.lft(control.ss([], [], [], gain, plant.dt), 1, 1)


def test_a_static_gain_is_the_best_of_a_scan_for_each_cost():
    loops = [loop_of(MASS, gain) for gain in GAINS]
    hinf, h2 = [control.linfnorm(loop)[0] for loop in loops], list(map(independent_h2, loops))
    within = [independent_h2(loop[1, :]) for loop in loops if control.linfnorm(loop[0, :])[0] <= 1.5]
    for design, nz2, best in (
        (rs.hinf_synthesis(MASS, 1, 1, order=0), 0, min(hinf)),
        (rs.h2_synthesis(MASS, 1, 1, order=0), 2, min(h2)),
        (rs.mixed_synthesis(MASS, 1, 1, 1, gamma=1.5, order=0), 1, min(within)),
    ):
        assert design.controller.nstates == 0
        assert_honest(design, MASS.lft(design.controller, 1, 1), nz2)
        assert 0.96 * best <= (design.h2_norm if nz2 else design.hinf_norm) <= 1.011 * best
        assert design.lower_bound <= best


def test_a_discrete_static_gain_is_the_best_of_a_scan():
    plant = MASS.sample(0.5)
    loops = [loop for gain in GAINS if abs((loop := loop_of(plant, gain)).poles()).max() < 1]
    design = rs.hinf_synthesis(plant, 1, 1, order=0)
    assert (design.controller.dt, design.controller.nstates) == (0.5, 0)
    assert design.hinf_norm == pytest.approx(control.linfnorm(plant.lft(design.controller, 1, 1))[0], rel=1e-4)
    assert design.hinf_norm <= 1.011 * min(control.linfnorm(loop)[0] for loop in loops)


def test_a_region_holds_at_a_low_order():
    region = rs.decay(0.7) & rs.damping(0.8)
    design = rs.h2_synthesis(MASS, 1, 1, region, order=0)
    assert_honest(design, MASS.lft(design.controller, 1, 1), 2)
    inside = [loop for gain in GAINS if region.contains((loop := loop_of(MASS, gain)).poles())]
    assert 1.02 * design.lower_bound < design.h2_norm <= min(map(independent_h2, inside))
    assert pickle.loads(pickle.dumps(design)).h2_norm == design.h2_norm


def test_the_units_do_not_change_the_answer():
    units = np.array([1e-3, 1e3, 1e-2, 1e2, 1e-3])
    plain = rs.hinf_synthesis(MASS, 1, 1, order=1).hinf_norm
    assert rs.hinf_synthesis(control.ss(*in_units(MATRICES, 1, units)), 1, 1, order=1).hinf_norm == pytest.approx(
        plain, rel=0.011
    )


def test_a_gain_that_python_control_cannot_close_is_kept_and_noted():
    plant = control.ss(*in_units(MATRICES, 1, np.array([1, 1e-5, 1e-5, 1, 1])))
    design = rs.h2_synthesis(plant, 1, 1, order=0)
    assert design.h2_norm == pytest.approx(min(independent_h2(loop_of(MASS, gain)) for gain in GAINS), rel=1e-3)
    assert "too large for python-control's lft" in repr(design)


def test_order_one_with_an_integrating_weight_is_the_best_pi():
    g, omega = 2 / (4 * s + 1) / (s + 1), np.geomspace(1e-4, 1e3, 3000)
    response, weight = g(1j * omega), 0.5 + 0.3 / (1j * omega)

    def peak(c):
        return np.max(np.hypot(abs(weight), 0.3 * abs(c)) / abs(1 + response * c))

    best = optimize.minimize(lambda k: peak(k[0] + k[1] / (1j * omega)), [1, 0.2], method="Nelder-Mead").fun
    design = rs.mixed_sensitivity(g, hinf=WEIGHTS, order=1)
    assert list(design.controller.poles()) == [0]
    assert design.hinf_norm == pytest.approx(peak(design.controller(1j * omega)), rel=1e-3)
    assert design.hinf_norm == pytest.approx(best, rel=2e-3)


def test_an_executor_gives_the_same_controller():
    with ThreadPoolExecutor(2) as executor:
        spread = rs.h2_synthesis(MASS, 1, 1, order=0, executor=executor)
    assert spread.controller.D == rs.h2_synthesis(MASS, 1, 1, order=0).controller.D


def test_the_fence_holds_a_gain_that_nothing_else_does_and_says_so():
    # With u = -k x the norm is 1/(1 + k), and the pole is at -(1 + k).
    plant = control.ss(-1, [[1, 1]], [[1], [1]], 0)
    for fence in (100, 10):
        design = rs.hinf_synthesis(plant, 1, 1, order=0, fence=fence)
        assert design.hinf_norm == pytest.approx(1 / fence, rel=0.01)
        assert f"The fence holds a pole to a speed of {fence}" in design.notes[0]
    assert "fence" not in repr(rs.hinf_synthesis(plant, 1, 1, rs.disk(500), order=0))
    lifted = rs.hinf_synthesis(plant, 1, 1, gamma=1e-3, order=0)
    assert independent_norm(plant.lft(lifted.controller, 1, 1)) <= 1e-3
    assert "it was widened to 9000" in lifted.notes[0]


def test_a_refusal_gives_the_nearest_miss():
    with pytest.raises(rs.DesignError, match="of order 0 was found that stabilises the plant. The best leaves a pole"):
        rs.hinf_synthesis(control.ss(*spring(1)), 1, 1, order=0)
    g = "2/((4*s + 1)*(s + 1))"
    with pytest.raises(rs.DesignError, match=r"meets gamma = 0.8. The nearest has an H-infinity norm of 0.83"):
        rs.mixed_sensitivity(g, hinf=WEIGHTS, gamma=0.8, order=1)


def test_the_time_limit_returns_a_measured_controller():
    plant, start = random_plant(0, states=12), time.monotonic()
    plant = control.ss(plant.A - 4 * np.eye(12), plant.B, plant.C, plant.D)
    design = rs.hinf_synthesis(plant, 2, 2, rs.damping(0.1), order=3, time_limit=0.7)
    assert time.monotonic() - start < 2.7
    assert_honest(design, plant.lft(design.controller, 2, 2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": 3}, "order is 3, but the plant has an order of only 2"),
        ({"order": -1}, "order"),
        ({"order": 1.5}, "order"),
        ({"order": True}, "order"),
        ({"robust": "yes please"}, "robust"),
        ({"order": 1, "refine": False}, "Leave refine out"),
        ({"order": 1, "fence": 1}, "Raise it above 1"),
        ({"order": 1, "fence": math.nan}, "fence"),
        ({"fence": 10}, "fence is for a design with order or robust"),
        ({"order": 1, "seed": -1}, "seed"),
        ({"order": 1, "executor": 4}, "executor"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(rs.InputError, match=message):
        rs.hinf_synthesis(MASS, 1, 1, **arguments)


def test_the_order_must_hold_the_integrators():
    with pytest.raises(rs.InputError, match="integral action, which takes 1 of"):
        rs.mixed_sensitivity("1/(s + 1)", hinf=WEIGHTS, order=0)
