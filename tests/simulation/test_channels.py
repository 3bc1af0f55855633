import control as ct
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import robsyn as rs
from tests.studies import load

NAMES = {"inputs": ["steam", "reflux"], "outputs": ["top", "bottom"], "states": ["a", "b", "c"]}
COLUMN = ct.ss(
    [[-1, 0.3, 0], [0.2, -0.5, 0.1], [0, 1, -2]], [[1, 0.4], [0.3, 0.8], [0, 0]], [[1, 0, 0], [0, 0, 2]], 0, **NAMES
)
KP, KI = np.array([1.5, 1.0]), np.array([1.2, 0.5])
PIS = [rs.PID(kp, ki) for kp, ki in zip(KP, KI, strict=True)]
WORK = {
    "setpoint": {"top": [(0, 1)], "y[1]": [(10, -0.5)]},
    "changes": {"input_disturbance": {"reflux": [(20, 0.3)]}, "output_disturbance": {"top": [(25, 0.2)]}},
    "start": {"a": 0.25, "x[2]": -0.1},
}
LIMITS, START = {"steam": (-0.5, 1.3)}, [0.25, 0, -0.1]
TIME = np.linspace(0, 32, 16_001)

# A cart with an inverted pendulum, which is measured but cannot rest at any angle.
CART = ct.ss(
    [[0, 0, 1, 0], [0, 0, 0, 1], [0, -1, 0, 0], [0, 11, 0, 0]],
    [[0], [0], [1], [-1]],
    np.eye(4)[[1, 0, 2, 3]],
    0,
    inputs="force",
    outputs=["angle", "position", "speed", "rate"],
)
GAIN = ct.lqr(CART, np.eye(4), 1)[0][:, [1, 0, 2, 3]]


def signals(time):
    """The set-points, loads and output disturbances of WORK."""
    return np.array([1, -0.5 * (time >= 10)]), np.array([0, 0.3 * (time >= 20)]), np.array([0.2 * (time >= 25), 0])


def by_small_steps(limited, anti_windup=False, every=1):
    """The errors and controls on TIME, with a PI that acts at every so many of those instants."""
    step, x, integral, rows = TIME[1], np.array(START), np.zeros(2), []
    plant = COLUMN.sample(step)
    low, high = ([-0.5, -np.inf], [1.3, np.inf]) if limited else (-np.inf, np.inf)
    for index, time in enumerate(TIME + 1e-9):
        r, load, shift = signals(time)
        e = r - plant.C @ x - shift
        if index % every == 0:
            gained = KI * e * step * every
            wanted = KP * e + integral + gained / 2
            u = np.clip(wanted, low, high)
            integral = integral + gained * ~(anti_windup & ((wanted - u) * e > 0))
        rows.append([*e, *u])
        x = plant.A @ x + plant.B @ (u + load)
    return np.split(np.array(rows).T, 2)


def assert_agrees(run, errors, controls, time=TIME, tolerance=3e-3):
    assert run.iae == pytest.approx(np.abs(errors[:, :-1]).sum() * time[1], rel=tolerance)
    assert run.ise == pytest.approx((errors[:, :-1] ** 2).sum() * time[1], rel=tolerance)
    assert run.scores["peak_control"] == pytest.approx(np.abs(controls).max(), rel=tolerance)
    # The first step is from the starting output, 0.25.
    first, second = -errors[0, time < 10].min() / 0.75, errors[1, (time >= 10) & (time < 20)].max() / 0.5
    third = -errors[1, time < 10].min() / 0.2
    assert run.scores["overshoot"] == pytest.approx(100 * max(first, second, third), rel=tolerance)
    for at in (1, 11, 21, 27):
        for drawn, true in zip(run.signals["e"], errors, strict=True):
            assert np.interp(at, run.time, drawn) == pytest.approx(np.interp(at, time, true), abs=2e-3)


def test_signals_by_name_agree_with_python_control():
    s = ct.tf("s")
    law = ct.append(*(ct.ss(kp + ki / s) for kp, ki in zip(KP, KI, strict=True)))
    parts = [
        ct.ss(COLUMN, inputs=["v[0]", "v[1]"], outputs=["y[0]", "y[1]"], name="plant"),
        ct.ss(law, inputs=["e[0]", "e[1]"], outputs=["u[0]", "u[1]"], name="law"),
        ct.summing_junction(["r", "-y", "-n"], "e", dimension=2),
        ct.summing_junction(["u", "d"], "v", dimension=2),
    ]
    loop = ct.interconnect(parts, inputs=["r", "d", "n"], outputs=["e", "u"])
    driving = np.array([np.concatenate(signals(time + 1e-9)) for time in TIME]).T
    errors, controls = np.split(ct.forced_response(loop, TIME, driving, [*START, 0, 0]).outputs, 2)
    run = rs.simulate(COLUMN, PIS, scenario := rs.Scenario(32, **WORK))
    assert_agrees(run, errors, controls)
    assert np.array_equal(run.signals["reflux"], run.signals["u"][1])
    assert run.signals["bottom"][0] == pytest.approx(-0.2)
    assert rs.verify(COLUMN, PIS, scenario=scenario).worst("iae").value == pytest.approx(run.iae, rel=1e-4)


@pytest.mark.parametrize("anti_windup", [False, True])
@pytest.mark.parametrize("period", [0, 0.2])
def test_limits_on_one_input(period, anti_windup):
    scenario = rs.Scenario(32, **WORK, limits=LIMITS, anti_windup=anti_windup)
    law = [each.sample(period, "tustin") for each in PIS] if period else PIS
    run = rs.simulate(COLUMN, law, scenario)
    assert_agrees(run, *by_small_steps(True, anti_windup, every=100 if period else 1), tolerance=6e-3)
    assert run.signals["steam"].max() == 1.3
    assert rs.verify(COLUMN, law, scenario=scenario, scores=["ise"]).worst("ise").value == pytest.approx(run.ise)


@pytest.mark.parametrize("limits", [None, LIMITS])
def test_a_discrete_plant(limits):
    law = [each.sample(0.2, "tustin") for each in PIS]
    run = rs.simulate(COLUMN.sample(0.2), law, rs.Scenario(32, **WORK, limits=limits))
    errors, controls = (each[:, ::100] for each in by_small_steps(bool(limits), every=100))
    assert_agrees(run, errors, controls, np.round(TIME[::100], 9), tolerance=1e-9)


def test_limits_on_inputs_that_pass_straight_through_to_each_other():
    direct, limits = np.array([[0.3, 0.25], [-0.2, 0.4]]), {"u[0]": (-0.2, 0.75), "u[1]": (-0.6, 0.1)}
    plant, low, high = ct.ss(COLUMN.A, COLUMN.B, COLUMN.C, direct), *np.array(list(limits.values())).T

    def errors_and_controls(state):
        u = np.zeros(2)
        for _ in range(60):
            e = [1, -0.3] - plant.C @ state[:3] - direct @ u
            u = np.clip(KP * e + KI * state[3:], low, high)
        return e, u

    def rates(_, state):
        e, u = errors_and_controls(state)
        return [*(plant.A @ state[:3] + plant.B @ u), *e]

    time = np.linspace(0.1, 8, 30)
    states = solve_ivp(rates, (0, 8), np.zeros(5), t_eval=time, rtol=1e-6, atol=1e-8).y.T
    controls = np.array([errors_and_controls(state)[1] for state in states]).T
    assert (controls[0] == 0.75).mean() > 0 and (controls[1] == -0.6).mean() < 1
    run = rs.simulate(plant, PIS, rs.Scenario(8, {"y[0]": 1, "y[1]": -0.3}, limits=limits))
    for drawn, true in zip(run.signals["u"], controls, strict=True):
        assert np.interp(time, run.time, drawn) == pytest.approx(true, abs=1e-3)


def test_noise_on_one_measurement_reaches_only_its_loop():
    apart = ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0)
    run = rs.simulate(apart, PIS, rs.Scenario(10, 0, noise={"y[1]": 0.1}))
    assert not run.signals["u"][0].any()
    assert run.signals["u"][1].std() == pytest.approx(0.1 * KP[1], rel=0.15)


@pytest.mark.parametrize("units", [(1, 1, 1, 1), (57.3, 1e-3, 1e3, 1)])
def test_a_pendulums_angle_gets_no_step(units):
    plant = ct.ss(CART.A, CART.B, np.diag(units) @ CART.C, 0, outputs=CART.output_labels)
    time = np.linspace(0, 30, 6001)
    loop = ct.feedback(CART * GAIN, np.eye(4))
    error = 1 - ct.step_response(loop[1, 1], time).outputs
    result = rs.verify(plant, GAIN / units, require={"ise": 1.01 * np.trapezoid(error**2, time)})
    assert result.worst("iae").value == pytest.approx(np.trapezoid(np.abs(error), time), rel=1e-3)
    assert result.requirements[0].status == "proved"
    assert "Tracked: position. Only measured: angle, speed, rate" in result.notes[-1]
    assert rs.verify(plant, GAIN / units, tracked=["angle"]).worst("iae").value == np.inf
    assert rs.simulate(plant, GAIN / units).iae == pytest.approx(result.worst("iae").value, rel=1e-3)


@pytest.mark.parametrize("limits", [None, (-100, 100)])
def test_a_pendulum_from_a_tilt(limits):
    run = rs.simulate(CART, GAIN, rs.Scenario(20, 0, start={"x[1]": 0.1}, limits=limits), tracked=["angle"])
    time = np.linspace(0, 20, 8001)
    angle = ct.initial_response(ct.feedback(CART, GAIN), time, [0, 0.1, 0, 0]).outputs[0]
    assert run.iae == pytest.approx(np.trapezoid(np.abs(angle), time), rel=2e-3)
    assert run.scores["overshoot"] == pytest.approx(-1000 * angle.min(), rel=2e-3)


def test_a_start_holds_for_each_member():
    plant = rs.ParametricPlant.from_state_space(A=[["-a"]], B=[[1]], C=[[1]], parameters={"a": (1, 3)})
    result = rs.verify(plant, 1, scenario=rs.Scenario(20, 0, start={"x[0]": 2}))
    assert result.worst("iae").value == pytest.approx(2 / (1 + 1), rel=1e-4)
    assert result.scores["iae"].min() == pytest.approx(2 / (3 + 1), rel=1e-4)


def test_an_output_that_is_only_measured_can_still_diverge():
    """The second loop is stable only while its input is not at a limit."""
    plant = ct.append(ct.ss(ct.tf(1, [1, 1])), ct.ss(ct.tf(1, [1, -1])))
    scenario = rs.Scenario(40, {"y[0]": 1}, {"input_disturbance": {"u[1]": [(1, 0.6)]}}, limits={"u[1]": (-0.5, 0.5)})
    assert not rs.verify(plant, [PIS[0], rs.PID(3)], scenario=scenario, tracked=["y[0]"]).passed


@pytest.mark.parametrize(
    ("arguments", "tracked", "words"),
    [
        ({"setpoint": {"tpo": 1}}, None, "top"),
        ({"setpoint": {"top": 1, "y[0]": 2}}, None, "twice"),
        ({"setpoint": {"top": 1}}, ["bottom"], "not in tracked"),
        ({"limits": {"top": (-1, 1)}}, None, "steam"),
        ({"limits": {"steam": (1, 2)}}, None, "must include 0"),
        ({"noise": {"top": -1}}, None, "noise.top"),
        ({"start": {"d": 1}}, None, "start"),
        ({"changes": {"input_disturbance": {"top": 1}}}, None, "changes.input_disturbance"),
        ({}, [], "at least one"),
        ({}, [0], "tracked"),
    ],
)
def test_bad_names(arguments, tracked, words):
    with pytest.raises(rs.InputError, match=words):
        rs.verify(COLUMN, PIS, scenario=rs.Scenario(**{"duration": 10, "setpoint": 1} | arguments), tracked=tracked)


def test_a_transfer_function_has_no_states_to_start_from():
    with pytest.raises(rs.InputError, match="starts at rest"):
        rs.simulate("1/(s + 1)", 1, rs.Scenario(10, 1, start={"x[0]": 1}))


STUDY = f"""tracked = ["top"]
[plant]
kind = "parametric"
A = {COLUMN.A.tolist()}
B = [["g", 0.4], [0.3, 0.8], [0, 0]]
C = {COLUMN.C.tolist()}
parameters.g = [0.9, 1.1]
inputs = {NAMES["inputs"]}
outputs = {NAMES["outputs"]}
[controllers.pair]
method = "pid"
kp = {KP.tolist()}
ki = {KI.tolist()}
period = 0.2
[scenario]
duration = 32
setpoint.top = 1
changes.input_disturbance.reflux = [[20, 0.3]]
limits.steam = [-0.5, 1.3]
start."x[0]" = 0.25
"""


def test_a_study_states_the_same(tmp_path):
    scenario = rs.Scenario(32, {"top": 1}, {"input_disturbance": {"reflux": [(20, 0.3)]}}, LIMITS, {"a": 0.25})
    run = rs.simulate(COLUMN, [each.sample(0.2, "tustin") for each in PIS], scenario, tracked=["top"])
    results = load(tmp_path, STUDY).run()
    assert results["pair"].verification.scores["iae"][0] == pytest.approx(run.iae)
    page = results.save(tmp_path).read_text(encoding="utf-8")
    assert page.count('class="panels"') == page.count("<figure")
    assert rs.load_results(tmp_path)["pair"].actuation.limits == LIMITS
    with pytest.raises(rs.InputError, match="line.*botom"):
        load(tmp_path, STUDY.replace("setpoint.top", "setpoint.botom"))
