"""Mixed designs reach the optimum, and their lower bound never passes what a controller reached."""

import math

import control
import numpy as np
import pytest

import robsyn as rs
from benchmarks.compleib import independent_norm
from benchmarks.synthesis import regular_plant
from tests.synthesis_plants import assert_honest, independent_h2, random_plant, s
from tests.trials import count


def norms(plant, design, nz2):
    loop = plant.lft(design.controller, 2, 2)
    return independent_norm(loop[:-nz2, :]), independent_h2(loop[-nz2:, :])


@pytest.mark.parametrize(
    ("states", "seed", "gamma", "reachable"), [(20, 0, 85.0, 29.30), (40, 1, 258.65, 267.7), (60, 0, 139.45, 72.6)]
)
def test_large_plants_reach_the_known_optimum(states, seed, gamma, reachable):
    plant = regular_plant(states, seed, channels=2)
    design = rs.mixed_synthesis(plant, 2, 2, 4, gamma)
    hinf, h2 = norms(plant, design, 4)
    assert hinf <= gamma and h2 <= 1.01 * reachable
    assert (design.hinf_norm, design.h2_norm) == pytest.approx((hinf, h2), rel=1e-4)
    assert design.controller.nstates <= states
    if states == 20:
        assert h2 / 1.01 <= design.lower_bound <= h2 and design.lower_bound_kind == "dual"


def test_the_three_forms_agree_on_one_point_of_the_curve():
    plant = regular_plant(10, 2, channels=2)
    total = rs.mixed_synthesis(plant, 2, 2, 4, weights=(2, 1))
    hinf, h2 = norms(plant, total, 4)
    least_h2, least_hinf = rs.mixed_synthesis(plant, 2, 2, 4, gamma=hinf), rs.mixed_synthesis(plant, 2, 2, 4, nu=h2)
    assert norms(plant, least_h2, 4) == pytest.approx((hinf, h2), rel=0.01)
    assert norms(plant, least_hinf, 4) == pytest.approx((hinf, h2), rel=0.01)
    for design, cost in ((total, math.hypot(2**0.5 * hinf, h2)), (least_h2, h2), (least_hinf, hinf)):
        assert design.parameters["route"] == "youla"
        assert cost / 1.01 <= design.lower_bound <= cost


@pytest.mark.parametrize("singular", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_units_time_and_d22_do_not_change_the_optimum(seed, singular):
    plant, rng = regular_plant(10, 2, channels=2), np.random.default_rng(seed)
    plant.D[-1] *= not singular
    x, speed, gain = 10 ** rng.uniform(-3, 3, 10), 10.0 ** (6 * seed - 3), 10.0 ** (3 - 6 * seed)
    inputs = np.r_[[1] * 4, 10 ** rng.uniform(-3, 3, 2)]
    outputs = np.c_[np.r_[[gain] * 4, [1 / gain] * 4, 10 ** rng.uniform(-3, 3, 2)]]
    d = plant.D + np.pad(rng.normal(size=(2, 2)), ((8, 0), (4, 0)))
    a, b = speed * plant.A * x / x[:, None], speed * plant.B * inputs / x[:, None]
    other = control.ss(a, b, outputs * plant.C * x, outputs * d * inputs)
    design, reference = rs.mixed_synthesis(other, 2, 2, 4, 15.6 * gain), rs.mixed_synthesis(plant, 2, 2, 4, 15.6)
    assert design.h2_norm * gain / math.sqrt(speed) == pytest.approx(reference.h2_norm, rel=0.01)
    assert design.hinf_norm <= 15.6 * gain
    assert_honest(design, other.lft(design.controller, 2, 2), nz2=4)
    assert singular or design.h2_norm / 1.01 <= design.lower_bound <= design.h2_norm


def test_a_gamma_near_its_optimum():
    plant = regular_plant(20, 0, channels=2)
    design = rs.mixed_synthesis(plant, 2, 2, 4, 71.5)  # The least H-infinity norm is 70.6.
    hinf, h2 = norms(plant, design, 4)
    assert hinf <= 71.5 and h2 < 127


def test_a_singular_plant_has_no_dual_bound_and_beats_the_lmis():
    plant = random_plant(22, states=5, channels=2)
    plant.D[6:, :3] = 0
    design, by_lmis = (rs.mixed_synthesis(plant, 2, 2, 3, 12.5, method=method) for method in (None, "lmi"))
    assert_honest(design, plant.lft(design.controller, 2, 2), nz2=3)
    assert design.h2_norm < 0.9 * by_lmis.h2_norm and design.hinf_norm <= 12.5
    assert design.lower_bound_kind != "dual" and design.lower_bound <= design.h2_norm


def test_slow_weights_from_mixed_sensitivity():
    plant, slow = 200 / ((10 * s + 1) * (0.05 * s + 1) ** 2), (s / 1.5 + 10) / (s + 1e-5)
    design = rs.mixed_sensitivity(plant, h2={"KS": 1 / (0.01 * s + 1), "T": 1}, hinf={"S": slow, "KS": 1}, gamma=1.5)
    omega = np.geomspace(1e-8, 1e6, 20001)
    g, c = plant(1j * omega), design.controller(1j * omega)
    error = 1 / (1 + g * c)
    energy = np.trapezoid(abs(c * error / (0.01j * omega + 1)) ** 2 + abs(g * c * error) ** 2, omega) / np.pi
    assert np.hypot(abs(slow(1j * omega) * error), abs(c * error)).max() <= 1.5
    assert design.h2_norm == pytest.approx(math.sqrt(energy), rel=1e-3)
    assert design.h2_norm < 4.1  # One Lyapunov matrix and refinement give 4.37.


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(count(quick=3, whole=60)))
def test_no_bound_is_above_a_cost_that_a_controller_reached(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(100 + seed, states=2 + seed % 6, channels=2, d22=seed % 2)
    plant.D[:3, :3] = (seed % 4 == 1) * 0.3 * rng.normal(size=(3, 3))
    total = rs.mixed_synthesis(plant, 2, 2, 3, weights=(10 ** rng.uniform(-1, 1), 1))
    hinf, h2 = norms(plant, total, 3)
    limits = [{"gamma": 1.001 * hinf}, {"nu": 1.001 * h2}, {"gamma": 1.02 * hinf, "nu": 1.02 * h2}][seed % 3]

    def cost(design):
        first, second = norms(plant, design, 3)
        assert first <= limits.get("gamma", math.inf) * (1 + 1e-6) and second <= limits.get("nu", math.inf) * (1 + 1e-6)
        return math.hypot(first * ("nu" in limits), second * ("gamma" in limits))

    design = rs.mixed_synthesis(plant, 2, 2, 3, **limits)
    # Idle states allow a controller of higher order, which comes nearer to the bound.
    a, b, c = np.pad(plant.A, (0, 8)) - np.diag(np.r_[0 * plant.A[0], 1:9]), plant.B, plant.C
    padded = control.ss(a, np.pad(b, ((0, 8), (0, 0))), np.pad(c, ((0, 0), (0, 8))), plant.D)
    larger = rs.mixed_synthesis(padded, 2, 2, 3, **limits)
    assert cost(larger) / 1.02 <= design.lower_bound <= min(map(cost, (design, total, larger)))


def test_a_region_on_a_plant_too_large_for_the_lmis():
    plant, region = regular_plant(30, 0, channels=2), rs.disk(2.4)
    free, design = (rs.mixed_synthesis(plant, 2, 2, 4, 32, region=poles) for poles in (None, region))
    assert not region.contains(free.poles)
    assert_honest(design, plant.lft(design.controller, 2, 2), nz2=4)
    assert design.hinf_norm <= 32 and design.h2_norm <= 1.02 * free.h2_norm


def test_a_feed_through_in_the_hinf_channel():
    plant = random_plant(11, states=4, channels=2, d22=True)
    plant.D[:3, :3] = np.random.default_rng(1).normal(size=(3, 3))
    design = rs.mixed_synthesis(plant, 2, 2, 3, 8.78)
    assert_honest(design, plant.lft(design.controller, 2, 2), nz2=3)
    assert design.hinf_norm <= 8.78 and design.h2_norm / 1.01 <= design.lower_bound <= design.h2_norm


def test_a_gap_that_the_order_leaves_is_noted_at_once():
    small = rs.mixed_synthesis(random_plant(0, states=2, channels=2), 2, 2, 3, 4.14)
    assert "above the lower bound" in small.notes[0] and small.parameters["lower_bound_kind"] == "dual"


def test_a_gamma_that_binds_and_that_integral_action_meets_exactly():
    plant = -1266 / (7 * s + 1) ** 2
    design = rs.mixed_sensitivity(plant, h2={"S": 1 / s, "KS": 3.74, "GS": 1e-3 / s}, hinf={"T": 1})
    omega = np.geomspace(1e-7, 1e5, 20001)
    g, c = plant(1j * omega), design.controller(1j * omega)
    squares = ((1 + abs(1e-3 * g) ** 2) / omega**2 + abs(3.74 * c) ** 2) / abs(1 + g * c) ** 2
    assert abs(g * c / (1 + g * c)).max() <= 1 + 1e-9
    assert design.h2_norm == pytest.approx(math.sqrt(np.trapezoid(squares, omega) / np.pi), rel=1e-3)
    assert design.h2_norm / 1.01 <= design.lower_bound <= design.h2_norm < 1.06
