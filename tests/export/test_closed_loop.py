"""Exported code drives a plant that is stepped here, and must give the run that `simulate` gives."""

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import robsyn as rs
from tests.targets import Block, compiled

s, PERIOD, SAMPLES = control.tf("s"), 0.25, 120
LAGS = control.ss(1 / ((2 * s + 1) * (0.5 * s + 1)))
COUPLED = control.ss([[-1, 0.3], [0.2, -0.5]], [[1, 0.4], [0, 1]], np.eye(2), 0)
STEPS = [(0, 1), (15, -0.5)]
WEIGHTED = rs.PID(3, 2, 0.6, 0.2, b=0.6, c=0).sample(PERIOD, "tustin")
SHAPED = ((3 * s + 2) * (s * s + s + 30) / (s * (s * s + 6 * s + 30) * (0.05 * s + 1))).sample(PERIOD, "tustin")
LOOPS = {
    "plain": (LAGS, rs.PID(2, 1).sample(PERIOD, "tustin"), {}),
    "weights": (LAGS, WEIGHTED, {}),
    "limits": (LAGS, WEIGHTED, {"limits": (-0.8, 1.2)}),
    "anti-windup": (LAGS, WEIGHTED, {"limits": (-0.8, 1.2), "anti_windup": True}),
    "chain": (LAGS, SHAPED, {"limits": (-np.inf, 1.2), "anti_windup": True}),
    "two loops": (COUPLED, control.ss(np.eye(2), [[0.2, -0.1], [0, 0.1]], np.eye(2), np.eye(2), PERIOD), {}),
}


def built(verified, to, folder, outputs=None):
    source = rs.export(verified, to)
    return compiled(source, folder, outputs=outputs) if to == "c" else Block(source)


def held_controls(run, count):
    """The control in the middle of each period, a row for each."""
    middles = np.searchsorted(run.time, (np.arange(count) + 0.5) * PERIOD - 1e-9, side="right") - 1
    return np.atleast_2d(run.signals["u"])[:, middles].T


@pytest.mark.parametrize("to", ["c", "structured_text"])
@pytest.mark.parametrize("in_z", [False, True])
@pytest.mark.parametrize("name", LOOPS)
def test_code_gives_the_run_of_simulate(name, in_z, to, tmp_path):
    plant, controller, options = LOOPS[name]
    scenario, stepped = rs.Scenario(SAMPLES * PERIOD, STEPS, **options), plant.sample(PERIOD)
    plant = stepped if in_z else plant
    step = built(
        rs.verify(plant, controller, scenario=scenario, scores=[]), to, tmp_path, None if plant.issiso() else 2
    )
    x, controls = np.zeros(plant.nstates), []
    for r in scenario.setpoint.at(np.arange(SAMPLES) * PERIOD):
        controls.append(np.atleast_1d(step(np.full(plant.noutputs, r), stepped.C @ x)))
        x = stepped.A @ x + stepped.B @ controls[-1]
    assert np.array(controls) == pytest.approx(
        held_controls(rs.simulate(plant, controller, scenario), SAMPLES), abs=1e-9
    )
    assert not options or np.max(controls) == 1.2


@pytest.mark.parametrize("to", ["c", "structured_text"])
def test_a_nonlinear_plant_gets_its_operating_point(to, tmp_path):
    tank = rs.NonlinearPlant({"h": "q - 0.5*sqrt(h)"}, parameters={"q": 1}, input="q", output="h")
    scenario = rs.Scenario(10, [(1, 10)], limits=(0, 2.5), start={"h": 9}, anti_windup=True)
    step, level, controls = built(rs.verify(tank, WEIGHTED, scenario=scenario), to, tmp_path), 9.0, []
    for r in scenario.setpoint.at(np.arange(40) * PERIOD, before=9):
        controls.append(step(r, level))
        level = solve_ivp(lambda _, h: controls[-1] - 0.5 * np.sqrt(h), (0, PERIOD), [level], rtol=1e-11).y[0, -1]
    assert controls[:4] == pytest.approx([1.5] * 4) and max(controls) == 2.5
    # The run is only as exact as its integrator.
    assert controls == pytest.approx(held_controls(rs.simulate(tank, WEIGHTED, scenario), 40)[:, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("gain", "words"),
    [(1, ["Verdict: proved", "iae at most 0.1: sampled, MISSED", "DID NOT PASS"]), (90, ["Verdict: REFUTED"])],
)
def test_the_comment_has_the_verdict(gain, words):
    result = rs.verify(rs.IntervalPlant([(1, 2)], [1, 1]), rs.PID(gain, 1).sample(0.1, "tustin"), {"iae": 0.1})
    assert all(each in rs.export(result, to) for each in words for to in ("c", "structured_text"))
    with pytest.raises(rs.InputError, match="as it was verified"):
        rs.export(result, "c", scenario=rs.Scenario(1, 1, limits=(-1, 1)))
