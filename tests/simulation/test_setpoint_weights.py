"""Each kind of run against python-control's own wiring of u = Cr r - C y."""

import control
import numpy as np
import pytest

import robsyn as rs

s = control.tf("s")
LAGS = 1 / ((2 * s + 1) * (0.5 * s + 1))
SCENARIO = {
    "setpoint": [(0, 1), (12, 2)],
    "changes": {"input_disturbance": [(20, 0.5)], "output_disturbance": [(26, 0.3)]},
}
WEIGHTS = [(0.6, 0.5, 0.2), (0.6, 0, 0), (1, 0, 0.2), (0, 0, 0)]


def pid(b, c, tf):
    return rs.PID(2, 0.8, 0.6, tf, b, c)


def true_run(plant, b, c, tf, time, r, load=0, shift=0):
    """The error and the control. An ideal derivative gets a very fast filter."""
    feedback, setpoint = (2 * p + 0.8 / s + d * 0.6 * s / ((tf or 1e-6) * s + 1) for p, d in ((1, 1), (b, c)))
    parts = [control.ss(plant, inputs="v", outputs="x"), control.ss(feedback, inputs="e", outputs="a")]
    parts += [control.ss(control.minreal(setpoint - feedback, verbose=False), inputs="r", outputs="f")]
    sums = (["r", "-x", "-shift"], "e"), (["a", "f"], "u"), (["u", "load"], "v")
    parts += [control.summing_junction(*each) for each in sums]
    loop = control.interconnect(parts, inputs=["r", "load", "shift"], outputs=["e", "u"])
    inputs = np.array([r + 0 * time, load + 0 * time, shift + 0 * time])
    return np.array(control.forced_response(loop.sample(time[1]), U=inputs).outputs)


def with_idle_states(plant):
    return control.parallel(control.ss(plant), control.ss(-np.diag(np.arange(1.0, 14)), np.ones(13), np.zeros(13), 0))


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("form", ["rational", "states", "dead time"])
def test_scores_of_a_step(weights, form):
    plant = {"rational": LAGS, "states": with_idle_states(LAGS), "dead time": rs.DelayedSystem(LAGS, 0.3)}[form]
    time = np.linspace(0, 30, 6001)
    true_plant = LAGS * control.tf(*control.pade(0.3, 8)) if form == "dead time" else LAGS
    e, u = true_run(true_plant, *weights, time, 1)
    scores, plain = (rs.verify(plant, each).worst_scores for each in (pid(*weights), pid(1, 1, weights[2])))
    wanted = {"iae": np.abs(e), "ise": e**2, "itae": time * np.abs(e)}
    wanted = {name: np.trapezoid(values, time) for name, values in wanted.items()}
    wanted |= {"overshoot": max(-100 * e.min(), 0), "peak_control": u.max()}
    assert {name: scores[name] for name in wanted} == pytest.approx(wanted, rel=2e-3, abs=2e-3)
    assert scores["settling_time"] == pytest.approx(time[np.abs(e) > 0.02][-1], abs=0.01)
    for name in ("ms", "mt", "load_iae", "load_peak", "phase_margin", "abscissa"):
        assert scores[name] == pytest.approx(plain[name], rel=1e-6)


@pytest.mark.parametrize("weights", WEIGHTS[:2])
@pytest.mark.parametrize("form", ["rational", "states", "limits"])
def test_a_scenario_with_disturbances(weights, form):
    time = np.linspace(0, 36, 7201)
    changes = SCENARIO["changes"] if weights[2] else {"input_disturbance": [(20, 0.5)]}
    e, u = true_run(LAGS, *weights, time, 1 + (time >= 12), 0.5 * (time >= 20), 0.3 * (time >= 26) * bool(weights[2]))
    scenario = rs.Scenario(36, SCENARIO["setpoint"], changes, limits=(-50, 50) if form == "limits" else None)
    run = rs.simulate(with_idle_states(LAGS) if form == "states" else LAGS, pid(*weights), scenario)
    assert run.iae == pytest.approx(np.trapezoid(np.abs(e), time), rel=4e-3)
    assert run.scores["peak_control"] == pytest.approx(u.max(), rel=1e-2)


def test_an_ideal_derivative_on_the_measurement_still_meets_an_output_step():
    assert rs.simulate(LAGS, pid(1, 0, 0), rs.Scenario(36, **SCENARIO)).scores["peak_control"] == np.inf


@pytest.mark.parametrize("anti_windup", [False, True])
def test_limits(anti_windup):
    step, x, integral, iae = 1e-3, 0.0, 0.0, 0.0
    for _ in range(20_000):
        wanted = 4 * (0.5 - x) + integral
        integral += 0 if anti_windup and wanted > 1.2 and x < 1 else step * 3 * (1 - x)
        x, iae = x + step * (min(wanted, 1.2) - x) / 2, iae + step * abs(1 - x)
    scenario = rs.Scenario(20, 1, limits=(-1.2, 1.2), anti_windup=anti_windup)
    assert rs.simulate("1/(2*s + 1)", rs.PID(4, 3, b=0.5), scenario).iae == pytest.approx(iae, rel=4e-3)


@pytest.mark.parametrize("weights", WEIGHTS[:2])
def test_a_nonlinear_plant_starts_at_rest_whatever_its_output(weights):
    equations = {"x": "(u - x)/2", "y": "(x + 300 - y)/0.5"}
    plant = rs.NonlinearPlant(equations, parameters={"u": 5}, input="u", output="y")
    time = np.linspace(0, 30, 6001)
    e, _ = true_run(LAGS, *weights, time, time >= 5)
    run = rs.simulate(plant, pid(*weights), rs.Scenario(30, [(5, 306)]))
    assert run.iae == pytest.approx(np.trapezoid(np.abs(e), time), rel=4e-3)


def test_the_one_path_ise_is_never_proved_under_weights():
    plant = rs.IntervalPlant([(0.9, 1.1)], [1, 2.5, 1])
    assert rs.verify(plant, pid(1, 1, 0.2), {"ise": 0.9}).requirements[0].status == "proved"
    result = rs.verify(plant, pid(0, 0, 0.2), {"ise": 0.9, "load_ise": 5, "ms": 2})
    assert [each.status for each in result.requirements] == ["sampled", "proved", "proved"]
    assert not result.passed
    with pytest.raises(rs.InputError, match="set-point weights"):
        rs.worst_case(plant, pid(0, 0, 0.2), "ise")


@pytest.mark.parametrize("in_z", [False, True])
def test_sampled_loops_have_both_paths(in_z):
    plant, sampled = LAGS.sample(0.02) if in_z else LAGS, pid(0, 0, 0.2).sample(0.02, "tustin")
    time = np.linspace(0, 30, 6001)
    result = rs.verify(plant, sampled, {"ise": 0.9})
    wanted = np.trapezoid(true_run(LAGS, 0, 0, 0.2, time, 1)[0] ** 2, time)
    assert result.worst_scores["ise"] == pytest.approx(wanted, rel=1e-2)
    assert result.requirements[0].status == "sampled" and not result.passed
