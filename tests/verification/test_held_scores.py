"""Scores and runs of a discrete controller on a continuous plant."""

import control
import numpy as np
import pytest

import robsyn as rs
from benchmarks.sampled import INTEGRATING, LAG, PROBLEMS
from robsyn.loops.close import ClosedFamily
from robsyn.loops.held import loop, steps
from robsyn.models.tustin import tustin
from tests.held_loops import discretised, fine_run, spectral_radius

PI = rs.PID(2, 0.25)
ONE_LAG = rs.DelayedSystem("1/(10*s + 1)", 2.5)
TWO_LOOPS = control.ss([[-1, 0.3], [0, -0.5]], [[1, 0.4], [-0.2, 1]], [[1, 0], [0.5, 1]], [[0, 0.1], [0, 0]])
TWO_PIS = control.ss(np.eye(2), 0.5 * np.eye(2), np.diag([0.5, 0.3]), np.diag([0.6, 0.4]), 0.5)


@pytest.mark.parametrize(
    ("name", "period", "iae"),
    [
        ("lag", 0.1, 7.91224),
        ("lag", 1, 8.06407),
        ("integrating", 0.1, 8.58092),
        ("integrating", 1, 8.94916),
        ("reactor", 1, 30.6539),
        ("reactor", 2, 37.1642),
    ],
)
def test_the_worst_iae_is_of_the_continuous_error(name, period, iae):
    family, controller, _ = PROBLEMS[name]
    assert rs.verify(family, tustin(controller, period), scores=["iae"]).worst("iae").value == pytest.approx(
        iae, rel=1e-4
    )


@pytest.mark.parametrize(("b", "c", "iae"), [(0.6, 0.5, 9.12975), (0.6, 0, 9.37884), (1, 1, 7.68655)])
def test_set_point_weights(b, c, iae):
    worst = rs.verify(LAG, tustin(rs.PID(2, 0.25, 1.5, 0.5, b, c), 1), scores=["iae"]).worst("iae")
    assert worst.value == pytest.approx(iae, rel=1e-4)
    assert worst.parameters == {"K": 0.8, "tau": 12, "theta": 2.5}


def test_an_oscillation_between_the_samples_is_scored():
    plant, controller = f"1/(s + 1) + {2 * np.pi}*s/((s + 0.05)^2 + {4 * np.pi**2})", tustin(rs.PID(0.5, 0.5), 1)
    hidden, plain = (rs.verify(each, controller).worst_scores for each in (plant, "1/(s + 1)"))
    assert (hidden["iae"], plain["iae"]) == pytest.approx((12.9542, 1.41833), rel=1e-4)
    assert (1 + hidden["overshoot"] / 100, 1 + plain["overshoot"] / 100) == pytest.approx((1.7777, 1.00005), rel=5e-5)
    assert hidden["ms"] == pytest.approx(plain["ms"])
    assert rs.simulate(plant, controller).signals["y"].max() == pytest.approx(1.7777, rel=5e-4)


def test_frequency_scores_say_that_they_hold_at_the_samples():
    result = rs.verify(ONE_LAG, tustin(PI, 1), require={"ms": 2}, strict=True)
    scores = [result.worst_scores[name] for name in ("gain_margin", "phase_margin", "ms")]
    assert scores == pytest.approx([2.585635, 48.8681, 1.839455], rel=1e-5)
    assert "at the samples" in result.notes[0]
    assert (result.passed, result.requirements[0].status) == (True, "sampled")
    assert "With a hold" in result.requirements[0].explanation


def test_a_crossing_at_half_the_sampling_frequency_counts():
    scores = rs.verify("0.5/s", control.tf(1, 1, 1.0)).worst_scores
    assert [scores[name] for name in ("gain_margin", "phase_margin", "ms")] == pytest.approx(
        [4, 75.5225, 4 / 3], rel=1e-5
    )


def test_several_loops_against_the_textbook_model():
    scores, z = rs.verify(TWO_LOOPS, TWO_PIS).worst_scores, np.exp(1j * np.linspace(1e-3, np.pi, 2000))
    g, k = (np.moveaxis(each(z), 2, 0) for each in (discretised(TWO_LOOPS, 0.5), TWO_PIS))
    for name, gain in (("ms", g @ k), ("ms_input", k @ g)):
        assert scores[name] == pytest.approx(
            np.linalg.matrix_norm(np.linalg.inv(np.eye(2) + gain), ord=2).max(), rel=1e-4
        )
    errors = (fine_run(TWO_LOOPS, TWO_PIS, 100, 40, lambda _, r=r: r)[1] - r for r in np.eye(2))
    assert scores["iae"] == pytest.approx(sum(np.abs(error).sum() for error in errors) / 80, rel=1e-3)
    outputs = fine_run(TWO_LOOPS, TWO_PIS, 20, 40)[1]
    assert rs.simulate(TWO_LOOPS, TWO_PIS, rs.Scenario(10, 1)).iae == pytest.approx(
        np.abs(1 - outputs).sum() / 80, rel=1e-3
    )


@pytest.mark.parametrize("plant", [ONE_LAG, rs.DelayedSystem("(s + 1)/(6*s + 1)", 0.8), control.tf([1, 1], [8, 2, 1])])
def test_a_scenario_with_limits_and_events_between_samples(plant):
    setpoint, load = [(0, 0.5), (7.3, 1)], [(20.45, -0.4), (20.9, -0.3), (31, 0.2)]
    scenario, controller = (
        rs.Scenario(60, setpoint, {"input_disturbance": load}, (-1, 1.4)),
        tustin(rs.PID(0.9, 0.12), 1),
    )
    run = rs.simulate(plant, controller, scenario)
    time, y, u = fine_run(
        plant, controller, 60, 100, scenario.setpoint.at, scenario.changes["input_disturbance"].at, (-1, 1.4)
    )
    assert np.interp(time, run.time, run.signals["u"]) == pytest.approx(u[:, 0], abs=1e-9)
    assert np.interp(time, run.time, run.signals["y"]) == pytest.approx(y[:, 0], abs=1e-4)
    error = np.abs(scenario.setpoint.at(time) - y[:, 0])
    assert [run.iae, run.scores["itae"]] == pytest.approx([error.sum() / 100, error @ time / 100], rel=1e-4)
    assert rs.verify(plant, controller, scenario=scenario).worst("iae").value == pytest.approx(run.iae)


def test_a_long_scenario_has_the_scores_of_the_infinite_horizon():
    controller = tustin(rs.PID(2, 0.25, 1.5, 0.5, 0.6, 0), 0.7)
    scores, run = rs.verify(ONE_LAG, controller).worst_scores, rs.simulate(ONE_LAG, controller, rs.Scenario(300, 1))
    assert run.scores == pytest.approx({name: scores[name] for name in run.scores}, rel=1e-3, abs=1e-6)
    loaded = rs.simulate(ONE_LAG, controller, rs.Scenario(300, 0, {"input_disturbance": 1}))
    assert (loaded.iae, loaded.signals["y"].max()) == pytest.approx((scores["load_iae"], scores["load_peak"]), rel=1e-4)


def test_noise_is_drawn_at_each_sample_from_the_seed():
    runs = [
        rs.simulate("1/(s + 1)", control.tf(1, 1, 0.5), rs.Scenario(500, 0, noise=0.1, seed=seed)) for seed in (1, 1, 2)
    ]
    assert runs[0].iae == runs[1].iae != runs[2].iae
    read = np.isin(runs[0].time, 0.5 * np.arange(1000))
    assert np.std((runs[0].signals["u"] + runs[0].signals["y"])[read]) == pytest.approx(0.1, rel=0.1)


def test_an_unstable_plant_that_saturates_fails():
    result = rs.verify(
        "1/(s - 1)", tustin(rs.PID(4, 1), 0.1), scenario=rs.Scenario(60, [(0, 2), (30, 0)], limits=(-1, 1))
    )
    assert (result.status, result.passed) == ("proved", False)


@pytest.mark.parametrize(
    ("plant", "controller", "period"),
    [
        (ONE_LAG, PI, 1e-3),
        (INTEGRATING.nominal, rs.PID(0.3, 1e-4), 1e-3),
        ("1/(s + 1)^3", rs.PID(1, 0.01, 0.5, 0.1), 1e-5),
    ],
)
def test_fast_sampling_tends_to_continuous_time(plant, controller, period):
    continuous = rs.verify(plant, controller).worst_scores
    assert rs.verify(plant, tustin(controller, period)).worst_scores == pytest.approx(continuous, rel=3e-3, abs=1e-6)


@pytest.mark.parametrize("plant", ["1/(10*s + 1)", "(3*s + 1)/(10*s + 1)", "1/(9*s + 1) + 0.1*s/(s^2 + 0.1*s + 900)"])
def test_a_long_dead_time_scores_as_its_state_matrix_does(plant, monkeypatch):
    plant, controller = rs.DelayedSystem(plant, 3.02), tustin(rs.PID(1.2, 0.01, 0.1, 0.2), 0.05)
    scores = rs.verify(plant, controller).worst_scores
    for module in (loop, steps):
        monkeypatch.setattr(module, "SHORT_LAG", 100)
    assert scores == pytest.approx(rs.verify(plant, controller).worst_scores, rel=1e-5, abs=1e-9)


def test_a_nonlinear_plant_that_is_linear_runs_as_the_linear_one():
    plant = rs.NonlinearPlant({"x": "(u - x)/5"}, parameters={"u": 2}, input="u", output="x")
    controller = tustin(rs.PID(2, 0.8, 0.5, 0.3, b=0.7, c=0), 0.5)
    linear = rs.simulate("1/(5*s + 1)", controller, rs.Scenario(30, [(1.2, 1)], limits=(-2, 1.5), anti_windup=True))
    scenario = rs.Scenario(30, [(1.2, 3)], limits=(0, 3.5), anti_windup=True)
    assert rs.simulate(plant, controller, scenario).iae == pytest.approx(linear.iae, rel=1e-4)
    result = rs.verify(plant, controller, scenario=scenario)
    assert (result.status, result.passed) == ("sampled", True)
    assert rs.verify(plant, tustin(rs.PID(30, 1), 0.5)).status == "refuted"


@pytest.mark.parametrize(
    ("controller", "options", "message"),
    [
        (tustin(PI, 1e-4), {}, "periods of 0.0001, above the limit of 5,000"),
        (control.tf([1, 0], [1, -1], True), {}, "no period"),
        (control.tf([1, 0, 0], [1, -1], 0.1), {}, "not causal"),
        (tustin(PI, 1), {"hinf": {"S": 1}}, "Leave them out"),
        (tustin(PI, 0.1), {"scenario": rs.Scenario(1e6, 1)}, "samples in the scenario"),
    ],
)
def test_bad_input(controller, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.verify(LAG, controller, **options)


def test_a_repetitive_controller_keeps_its_poles():
    plant, comb = control.tf(1, [1, 1]), control.tf([0.1, *[0] * 109, -0.08], [1, *[0] * 109, -0.9], 0.1)
    found = ClosedFamily(rs.PlantSet([plant]), comb).nominal.poles()[0]
    lag = np.exp(-0.1)
    closed = np.polyadd(np.polymul(comb.den[0][0], [1, -lag]), (1 - lag) * comb.num[0][0])
    assert np.abs(found).max() == pytest.approx(np.abs(np.roots(closed)).max(), rel=1e-9)


@pytest.mark.parametrize(
    ("plant", "delay", "controller"),
    [
        ("1/(s^2 + 1)", 0, control.tf([0.9, -1], [1, 0], 7.0)),  # The phase to spare suggests 4.96.
        ("1/(s + 1) + 3*s/(s^2 + 0.3*s + 400)", 0.1, tustin(rs.PID(0.5, 0.5), 0.5)),
        ("1/(s + 1)^2", 10, control.tf([0.5, 0], [1, -1], 100)),
        ("(2*s + 1)/(s + 1)", 0.65, tustin(rs.PID(0.1, 0.3), 0.5)),
        ("1/(10*s + 1)", 1.5, tustin(PI, 6)),
        ("1/(10*s + 1)", 2.5, tustin(PI, 0.04)),
    ],
)
def test_the_delay_margin_is_the_first_dead_time_that_destabilises(plant, delay, controller):
    margin = rs.verify(rs.DelayedSystem(plant, delay), controller, scores=["delay_margin"]).worst("delay_margin").value
    shares = [*np.linspace(0, 0.997, 12), 1.003]
    radii = [spectral_radius(rs.DelayedSystem(plant, delay + share * margin), controller) for share in shares]
    assert max(radii[:-1]) < 1 < radii[-1]


def test_the_delay_margin_of_several_loops_is_the_least_of_each():
    plants, gain = [control.ss(0, 1, 1, 0), control.ss(0, 1.5, 1, 0)], control.ss([], [], [], np.eye(2), 1)
    # z^2 + (k (1 - d) - 1) z + k d has its poles on the unit circle at k d = 1.
    found = rs.verify(control.append(*plants), gain, scores=["delay_margin"]).worst("delay_margin").value
    assert found == pytest.approx(1 / 1.5, rel=1e-3)
