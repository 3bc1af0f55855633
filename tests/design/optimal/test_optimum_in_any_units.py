"""Poles on the axis, slow weights and wide weights: the optimum is reached, and no choice of units moves it."""

import control
import numpy as np
import pytest
from scipy import linalg

import robsyn as rs
from tests.loop_shaping import draw
from tests.synthesis_plants import assert_honest, random_plant, s
from tests.trials import count

DRIVE = "0.05*(3e-4*s + 3)*exp(-0.0015*s)/"
DRIVE += "(s*((2e-5*s + 1e-4)*(4e-5*s^2 + 3e-4*s + 3) + 4e-5*s*(3e-4*s + 3))*(0.0005*s + 1))"
DRIVE_IN_MS = "0.05*(0.3*s + 3)*exp(-1.5*s)/"
DRIVE_IN_MS += "(1000*s*((0.02*s + 1e-4)*(40*s^2 + 0.3*s + 3) + 0.04*s*(0.3*s + 3))*(0.5*s + 1))"


def drive(unit):
    """The same plant with a Padé model of its dead time, and its weights, in this many units of time to a second."""
    x = unit * s
    shaft = 3e-4 * x + 3
    plant = 0.05 * shaft / (x * ((2e-5 * x + 1e-4) * (4e-5 * x**2 + shaft) + 4e-5 * x * shaft) * (0.0005 * x + 1))
    weights = {"S": (x / 2 + 40) / (x + 0.04), "KS": 0.1, "T": (x + 100) / (0.01 * x + 200)}
    return plant * control.tf(*control.pade(0.0015 * unit, 3)), weights


def swept_norm(plant, controller, weights, speed=1.0):
    """The weighted norm of a single loop, from the frequency responses of its parts."""
    x = 1j * speed * np.geomspace(1e-5, 1e8, 4000)
    # Double precision blurs the zeros that nearly cancel three integrators, so the solution is corrected once.
    shifted = x[:, None, None] * np.eye(controller.nstates) - controller.A
    states = np.linalg.solve(shifted, controller.B[None]).astype(np.clongdouble)
    states += np.linalg.solve(shifted, (controller.B - shifted @ states).astype(complex))
    g, c = plant(x), (controller.C @ states + controller.D).ravel().astype(complex)
    signals = {"S": 1, "KS": c, "T": g * c, "GS": g}
    gains = {name: abs((weight + 0 * s)(x) * signals[name] / (1 + g * c)) for name, weight in weights.items()}
    apart = gains.pop("GS", np.zeros(1))
    return max(apart.max(), np.linalg.norm(list(gains.values()), axis=0).max())


def assert_reaches(design, plant, weights, optimum):
    assert design.hinf_norm == pytest.approx(optimum, rel=0.01)
    assert design.hinf_norm == pytest.approx(swept_norm(plant, design.controller, weights), rel=1e-3)
    assert design.hinf_norm <= design.hinf_bound < 1.01 * design.hinf_norm
    assert design.closed_loop.poles().real.max() < 0
    assert control.linfnorm(design.closed_loop[design.hinf_channels[0]])[0] < 1.001 * design.hinf_norm
    assert not any("ill-conditioned" in note for note in design.notes)


@pytest.mark.parametrize("method", [None, "lmi"])
def test_a_double_integrator_meets_a_limit_near_its_optimum(method):
    plant, weights = 0.21 / s**2, {"S": (s / 1.5 + 1) / (s + 1e-4), "KS": 0.1}
    assert_reaches(rs.mixed_sensitivity(plant, hinf=weights, gamma=1.5, method=method), plant, weights, 1.235)


WIDE = {"S": (0.01 * s + 0.3265) / (s + 0.003265), "T": (100 * s + 9.069e4) / (s + 9.069e6)}


@pytest.mark.parametrize(
    ("plant", "weights", "optimum"),
    [
        (11.2 / (s**2 + 0.12 * s), {"S": (s / 1.5 + 20) / (s + 2e-7), "KS": 1}, 4.488),
        (1 / (s**2 + s + 1), WIDE, 0.01024),
    ],
    ids=["slow weight", "nine decades"],
)
@pytest.mark.parametrize("method", [None, "lmi"])
def test_slow_and_wide_weights(plant, weights, optimum, method):
    design = rs.mixed_sensitivity(plant, hinf=weights, method=method)
    assert_reaches(design, plant, weights, optimum)
    assert rs.verify(plant, design).status == "proved"


@pytest.mark.parametrize(("on_gs", "optimum"), [({}, 1.054), ({"GS": 0.3}, 1.08)], ids=["stack", "GS"])
@pytest.mark.parametrize(
    ("given", "unit"),
    [(DRIVE, 1), (DRIVE_IN_MS, 1000), (control.ss(drive(1)[0]), 1)],
    ids=["seconds", "milliseconds", "state space"],
)
def test_a_drive_with_dead_time(given, unit, on_gs, optimum):
    plant, weights = drive(unit)
    assert_reaches(rs.mixed_sensitivity(given, hinf=weights | on_gs), plant, weights | on_gs, optimum)


def test_a_weight_on_gs_that_does_not_bind_leaves_the_optimum():
    plant, weights = 1 / (s + 1) ** 2, {"S": (s / 2 + 1) / (s + 1e-3), "KS": 0.1}
    design = rs.mixed_sensitivity(plant, hinf=weights | {"GS": 0.01})
    assert design.hinf_norm == pytest.approx(rs.mixed_sensitivity(plant, hinf=weights).hinf_norm, rel=0.005)
    assert design.parameters["route"] == "riccati"


@pytest.mark.parametrize("pole", [0, 1e-8])
def test_a_biproper_plant_with_no_weight_on_the_control(pole):
    # S is 1 at the plant's zero, and that is the only constraint on it.
    plant, weight = (3 - s) * (s + 0.4) / ((s + 6) * (s + 5)), (s / 1.5 + 1) / (s + pole)
    assert_reaches(rs.mixed_sensitivity(plant, hinf={"S": weight}), plant, {"S": weight}, weight(3).real)


@pytest.mark.parametrize("speed", [1e-3, 1e3])
def test_a_generalised_plant_in_companion_form(speed):
    plant, weights = draw(7).stated(1e-6, speed)
    augmented = control.ss(control.combine_tf([[weights["S"], 0 * s], [0 * s, weights["KS"] + 0 * s], [1, 0 * s]]))
    num, den = plant.num[0][0], plant.den[0][0]
    g = control.ss(linalg.companion(den), np.eye(len(den) - 1, 1), np.pad(num, (len(den) - 1 - len(num), 0)), 0)
    on_u = control.ss([], [], [], [[1, 0], [0, 1]]) - np.array([[1], [0]]) * g * np.array([[0, 1]])
    design = rs.hinf_synthesis(augmented * on_u, 1, 1)
    at_unit_speed, its_weights = draw(7).stated(1e-6)
    assert design.hinf_norm == pytest.approx(rs.mixed_sensitivity(at_unit_speed, hinf=its_weights).hinf_norm, rel=0.01)
    assert design.hinf_norm == pytest.approx(swept_norm(plant, design.controller, weights, speed), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_central_controller_agrees_with_hinfsyn_with_every_feed_through(seed):
    plant = random_plant(seed, states=3, d22=seed > 0)
    plant.D[:3, :3] = np.random.default_rng(seed).normal(size=(3, 3))
    design = rs.hinf_synthesis(plant, 2, 2, method="riccati")
    assert design.hinf_norm == pytest.approx(control.hinfsyn(plant, 2, 2)[2], rel=0.01)
    assert_honest(design, plant.lft(design.controller, 2, 2))


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(count(quick=4, whole=100)))
def test_units_and_the_pole_of_the_weight_do_not_move_the_hinf_norm(seed):
    problem, pole = draw(seed), 10 ** np.random.default_rng(seed).uniform(-8, -2)

    def designed(pole, speed=1.0, gain=1.0):
        plant, weights = problem.stated(pole, speed, gain)
        design = rs.mixed_sensitivity(plant, hinf=weights)
        assert design.hinf_norm == pytest.approx(swept_norm(plant, design.controller, weights, speed), rel=5e-3)
        return design

    integrating = [designed(0), designed(0, 1e3, 1e-3)]
    leaking = [designed(pole), designed(pole, 1e-3, 1e3), designed(pole, 1e3, 1e3)]
    for designs in (integrating, leaking):
        norms = [design.hinf_norm for design in designs]
        assert max(design.lower_bound for design in designs) <= min(norms) and max(norms) < 1.02 * min(norms)
    assert leaking[0].hinf_norm < 1.02 * integrating[0].hinf_norm
    assert leaking[0].lower_bound <= integrating[0].hinf_norm


@pytest.mark.parametrize(("pole", "speed", "gain"), [(0, 1e3, 1e-3), (1e-8, 1, 1), (1e-5, 1e-3, 1e3)])
def test_the_h2_optimum_of_a_double_integrator(pole, speed, gain):
    # With S weighted by 1/s, the optimal loop has Butterworth poles of radius r, and the squared norm is 2/r.
    x, radius = s / speed, (0.21 / 0.1) ** (1 / 3)
    design = rs.mixed_sensitivity(0.21 * gain / x**2, h2={"S": 1 / (x + pole), "KS": 0.1 * gain})
    assert design.h2_norm == pytest.approx(np.sqrt(2 / radius * speed), rel=0.01)
