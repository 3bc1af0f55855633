"""Disk and delay margins, rise time, undershoot and the peaks at the plant's input."""

import control as ct
import numpy as np
import pytest
from pytest import approx

import robsyn as rs

s = ct.tf("s")
PI = rs.PID(0.5, 0.3)
INVERSE = (1 - s) / ((s + 1) * (2 * s + 1))


def scores(plant, controller, names=None, **options):
    found = rs.verify(plant, controller, scores=names, **options).scores
    return {name: values[0] for name, values in found.items()}


def test_new_scores_follow_the_released_ones():
    new = ["disk_margin", "delay_margin", "rise_time", "undershoot", "ms_input", "mt_input"]
    found = scores(INVERSE, PI)
    assert list(found)[15:] == new
    assert (found["ms_input"], found["mt_input"]) == (found["ms"], found["mt"])
    assert [scores(INVERSE, PI, [name])[name] for name in new] == approx([found[name] for name in new])
    assert [scores(INVERSE, 50)[name] for name in new] == [0, 0, np.inf, np.inf, np.inf, np.inf]


@pytest.mark.parametrize("unit", [1, 1e-4, 3600])
def test_margins_of_a_family_with_dead_time(unit):
    ranges = {"K": (0.8, 1.2), "tau": (8 * unit, 12 * unit), "theta": (1.5 * unit, 2.5 * unit)}
    plant = rs.ParametricPlant("K*exp(-theta*s)/(tau*s + 1)", ranges)
    result = rs.verify(plant, rs.PID(2, 0.25 / unit), {"disk_margin": 0.6, "delay_margin": 2.7 * unit}, scores=[])
    assert result.worst("disk_margin").value == approx(0.59385, abs=1e-5)
    assert result.worst("delay_margin").value == approx(2.7360 * unit, rel=2e-5)
    assert [need.met for need in result.requirements] == [False, True]


@pytest.mark.parametrize(
    "loop",
    [
        INVERSE * (0.5 + 0.3 / s),
        3 / (s - 1),
        0.3 / s / (s**2 / 25 + 0.02 * s + 1),
        0.2 / (s**2 + 0.05 * s + 1),
        0.1 / s * (s**2 + 0.02 * s + 3) / (s**2 + 0.004 * s + 4) * (s + 1) / (s + 2),
    ],
)
def test_rational_loops_against_python_control(loop):
    found, omega = scores(loop, 1), np.geomspace(1e-3, 1e3, 400_000)
    assert found["disk_margin"] == approx(1 / ct.norm(ct.feedback(1, loop) - 0.5, "inf", tol=1e-9), rel=1e-5)
    crossovers = omega[np.flatnonzero(np.diff(np.abs(loop(1j * omega)) > 1))]
    delays = np.angle(-loop(1j * crossovers)) % (2 * np.pi) / crossovers
    assert found["delay_margin"] == approx(delays.min(), rel=1e-2)
    for share, stable in ((0.999, True), (1.001, False)):
        delayed = rs.DelayedSystem(loop, share * found["delay_margin"])
        assert (rs.verify(delayed, 1, scores=[]).status == "proved") == stable
    info = ct.step_info(ct.feedback(loop), np.linspace(0, 80, 20_001))
    assert found["rise_time"] == approx(info["RiseTime"], abs=8e-3)
    assert found["undershoot"] == approx(info["Undershoot"], rel=1e-3)


def test_delay_margin_at_its_extremes():
    assert scores(0.5 / (s + 1), 1)["delay_margin"] == np.inf
    assert scores((s + 2) / (s + 1), 1)["delay_margin"] == 0
    assert scores(1 / (s + 1), "1 + 2*s + s^2")["delay_margin"] == 0
    assert scores(ct.append(ct.ss(1 / (s + 1)), ct.ss((2 * s + 1) / (s + 1))), np.eye(2))["delay_margin"] == 0


def test_disk_margin_of_a_resonance_that_dead_time_turns_past():
    plant = 0.2 / (s + 1) + 0.06 * 300 * s / (s**2 + 30 * s + 9e4)
    omega = np.linspace(250, 350, 2_000_000)
    peak = np.abs(1 / (1 + plant(1j * omega) * np.exp(-20j * omega)) - 0.5).max()
    assert scores(rs.DelayedSystem(plant, 20), 1, ["disk_margin"])["disk_margin"] == approx(1 / peak, rel=1e-4)


def test_several_loops():
    plant = ct.ss([[-1, 0.5], [0, -2]], [[1, 3], [-0.4, 1]], [[1, 0], [0.5, 2]], 0)
    controller = ct.ss(np.zeros((2, 2)), np.eye(2), [[0.5, -0.6], [0.1, 0.4]], [[-0.1, 0], [0, 0.5]])
    found, identity = scores(plant, controller), ct.ss([], [], [], np.eye(2))
    at_input, at_output = ct.feedback(identity, controller * plant), ct.feedback(identity, plant * controller)
    assert found["ms_input"] == approx(ct.norm(at_input, "inf", tol=1e-9))
    assert found["mt_input"] == approx(ct.norm(identity - at_input, "inf", tol=1e-9))
    assert found["ms_input"] != approx(found["ms"], rel=1e-2)
    singles = [scores(ct.minreal(1 / ct.tf(at_output[i, i]) - 1, verbose=False), 1) for i in range(2)]
    for name, worst in (("disk_margin", min), ("delay_margin", min), ("rise_time", max), ("undershoot", max)):
        assert found[name] == approx(worst(single[name] for single in singles), rel=1e-3)


@pytest.mark.parametrize("plant", [INVERSE, 1 / (s + 1) ** 2, 1 / (s + 1) ** 3, 1 / (s + 1) ** 4])
def test_rise_with_dead_time(plant):
    lagged = ct.ss(plant) * ct.ss(ct.tf(*ct.pade(0.1, 4))) ** 10
    info = ct.step_info(ct.feedback(lagged * ct.ss(0.3 + 0.15 / s)), np.linspace(0, 30, 10_001))
    for scenario in (None, rs.Scenario(40, -2)):
        found = scores(rs.DelayedSystem(plant, 1), rs.PID(0.3, 0.15), scenario=scenario)
        assert found["rise_time"] == approx(info["RiseTime"], rel=2e-3)
        assert found["undershoot"] == (approx(info["Undershoot"], rel=5e-3) if plant is INVERSE else 0)


@pytest.mark.parametrize("limits", [None, (-50, 50)])
def test_each_step_of_a_scenario_is_judged_against_its_own_size(limits):
    unit = scores(INVERSE, PI)
    run = rs.simulate(INVERSE, PI, rs.Scenario(160, [(0, 2), (80, 1.5)], limits=limits))
    for name in ("rise_time", "undershoot"):
        assert run.scores[name] == approx(unit[name], rel=1e-2 if limits else 1e-3)
    assert rs.simulate(INVERSE, PI, rs.Scenario(2, 1, limits=limits)).scores["rise_time"] == np.inf
    # The offset that the first step leaves is no undershoot of the second.
    assert rs.simulate(1 / (s + 1), 3, rs.Scenario(20, [(0, 1), (10, 2)], limits=limits)).scores["undershoot"] == 0


def test_a_limit_slows_the_rise_to_its_ramp():
    run = rs.simulate(1 / s, 50, rs.Scenario(10, 1, limits=(-0.2, 0.2), noise=1e-4))
    assert run.scores["rise_time"] == approx(4, rel=1e-3)


def test_a_nonlinear_plant_that_is_linear():
    equations = {"a": "(u - a)/2", "b": "a - b"}
    plant = rs.NonlinearPlant(equations, {"y": "2*b - a"}, {"u": 0}, input="u", output="y")
    weights = {"hinf": {"S": "0.2/s"}, "h2": {"GS": 1}}
    found, linear = scores(plant, PI, scenario=rs.Scenario(60, 1), **weights), scores(INVERSE, PI, **weights)
    for name in list(linear)[15:]:
        assert found[name] == approx(linear[name], rel=5e-3)
