import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import robsyn as rs
from benchmarks.reactors import reactor, study_tables
from robsyn.loops.scores import TIME_SCORES
from robsyn.simulation.nonlinear import run_nonlinear, runs
from robsyn.support.deadline import Deadline

pytestmark = pytest.mark.filterwarnings("error")

REACTOR, SCENARIO = reactor("parallel_reactor"), rs.Scenario(**study_tables("parallel_reactor")["scenario"])
POINTS = 1e4 * np.array([(8.6, 1.82), (8.4, 1.62), (8.8, 2.02), (8.8, 1.62), (8.4, 2.02)])
PAPER_PID = rs.PID(-0.0176, -0.002, -0.03872, 0.22)


def single(rate, guess=0, u=0, **parameters):
    return rs.NonlinearPlant({"x": rate}, None, {"u": u, **parameters}, "u", "x", {"x": guess})


@pytest.mark.parametrize(
    ("controller", "iae", "ise"),
    [
        (PAPER_PID, [114.86, 110.02, 121.83, 111.17, 119.69], [244.66, 200.22, 306.05, 239.73, 251.12]),
        (
            rs.PID(-8.8 / 2656, -1 / 2656, -19.36 / 2656, 0.22),
            [228.95, 197.56, 269.22, 226.29, 231.54],
            [319.24, 253.20, 406.81, 318.92, 319.35],
        ),
        (
            control.tf([-0.2759, -0.0903, -0.0084], [1, 3.9507, 7.6899, 0.1048]),
            [111.94, 101.49, 124.43, 113.28, 110.79],
            [179.91, 143.06, 229.44, 182.32, 177.71],
        ),
    ],
)
def test_scores_of_the_parallel_reactor(controller, iae, ise):
    found = run_nonlinear(REACTOR, controller, SCENARIO, POINTS, Deadline(60))
    assert [run.iae for run in found] == pytest.approx(iae, rel=1e-3)
    assert [run.ise for run in found] == pytest.approx(ise, rel=1e-3)
    assert [run.signals["T"][0] for run in found] == pytest.approx([363.601, 362.658, 364.527, 363.67, 363.526], 1e-5)


def test_signals_of_a_run():
    run = pickle.loads(pickle.dumps(rs.simulate(REACTOR, PAPER_PID, SCENARIO)))
    assert set(run.signals) == {"r", "y", "u", "e", "cA", "cB", "T", "Tc", "qc", "Tv"}
    assert set(run.scores) == set(TIME_SCORES)
    assert (np.diff(run.time) > 0).all() and (run.time[0], run.time[-1]) == (0, 600)
    assert np.interp([50, 150, 350, 550], run.time, run.signals["Tv"]).tolist() == [328, 323, 326, 320]
    assert (run.signals["qc"].min(), run.signals["qc"].max()) == (0, 0.03)
    assert np.trapezoid(np.abs(run.signals["e"]), run.time) == pytest.approx(run.iae, rel=1e-3)
    assert run.settled and all(np.array_equal(other.time, run.time) for other in run.vertices)


@pytest.mark.parametrize(("size", "time", "offset"), [(1, 1, 0), (1e-9, 1e4, 0), (1e7, 1e-5, 0), (0.01, 60, 350)])
def test_scores_against_the_closed_form_in_any_units(size, time, offset):
    # The PI cancels the lag, so the error is size * exp(-2 t/time).
    plant = single("(u - x)/tau", offset, offset, tau=time)
    run = rs.simulate(plant, rs.PID(2, 2 / time), rs.Scenario(15 * time, offset + size))
    expected = {"iae": size * time / 2, "ise": size**2 * time / 4, "itae": size * time**2 / 4}
    expected["settling_time"] = time * math.log(50) / 2
    assert {name: run.scores[name] for name in expected} == pytest.approx(expected, rel=5e-4, abs=0)


def test_an_ideal_derivative_is_filtered_and_says_so():
    plant = rs.NonlinearPlant({"x": "v", "v": "u - x - 2*v"}, None, {"u": 0}, "u", "x")
    run = rs.simulate(plant, rs.PID(2, 1, 1), rs.Scenario(20, 1))
    assert run.ise == pytest.approx(0.5, rel=0.01)  # The loop is 1/s.
    assert "ideal derivative" in run.notes[0]


def test_an_output_that_depends_on_the_input():
    plant = rs.NonlinearPlant({"x": "u - x"}, {"z": "x + 0.5*u"}, {"u": 0}, "u", "z")
    run, linear = (rs.simulate(p, rs.PID(1, 1), rs.Scenario(20, 1)) for p in (plant, "1/(s + 1) + 0.5"))
    assert run.ise == pytest.approx(linear.ise, rel=0.01)


def test_anti_windup_of_a_pi_is_back_calculation():
    def loop(time, state):
        x, integral, _ = state
        wanted = 4 * (0.9 - x) + integral
        u = min(wanted, 1)
        return u - x, 2 * (0.9 - x) + 0.5 * (u - wanted), abs(0.9 - x)

    expected = solve_ivp(loop, (0, 30), [0, 0, 0], rtol=1e-10, atol=1e-12).y[2, -1]
    with_it, without = (
        rs.simulate(single("u - x"), rs.PID(4, 2), rs.Scenario(30, 0.9, limits=(-1, 1), anti_windup=on))
        for on in (True, False)
    )
    assert with_it.iae == pytest.approx(expected, rel=1e-4)
    assert with_it.scores["overshoot"] < 0.1 < 3 < without.scores["overshoot"]


def test_noise_is_seeded_and_has_its_size():
    first, again, other = (rs.simulate(single("u - x"), 1, rs.Scenario(5, 0, noise=0.1, seed=s)) for s in (1, 1, 2))
    assert first.iae == again.iae != other.iae
    assert np.std(first.signals["u"] + first.signals["y"]) == pytest.approx(0.1, rel=0.1)


def test_a_change_of_the_input_is_a_disturbance():
    run = rs.simulate(single("u - x", 1, 1), 3, rs.Scenario(10, 1, {"u": [(2, 3)]}))
    assert run.signals["x"][-1] == pytest.approx(1 + 2 / 4)
    assert not run.settled and "did not settle" in run.notes[-1]


@pytest.mark.parametrize(
    ("plant", "setpoint", "when"),
    [(single("x^2 + u"), 1, 3 * math.pi / 4), (single("3*x + u"), 1, math.log(1e4))],
)
def test_divergence_is_reported_with_its_time(plant, setpoint, when, capfd):
    run = rs.simulate(plant, 2, rs.Scenario(50, setpoint))
    assert run.diverged_at == pytest.approx(when, rel=0.1)
    assert run.iae == math.inf and not run.settled and f"{run.diverged_at:.4g}" in run.notes[-1]
    assert all(np.isfinite(values).all() and len(values) == len(run.time) for values in run.signals.values())
    assert capfd.readouterr() == ("", "")


def test_leaving_the_domain_ends_the_run():
    run = rs.simulate(single("u - sqrt(x)", 1, 1), 5, rs.Scenario(10, -3))
    assert 0.04 < run.diverged_at < 0.07


def test_a_chattering_equation_does_not_hang():
    run = rs.simulate(single("u - sign(x - 1)", 0, -1), 1, rs.Scenario(10, 2))
    assert run.diverged or run.signals["x"][-1] == pytest.approx(1, abs=1e-3)


def test_the_deadline_leaves_the_first_run(monkeypatch):
    assert len(run_nonlinear(REACTOR, PAPER_PID, SCENARIO, POINTS, Deadline(1e-9))) == 1
    monkeypatch.setattr(runs, "FIRST_RUN_SECONDS", 1e-9)
    with pytest.raises(rs.InputError, match="Raise time_limit"):
        run_nonlinear(REACTOR, PAPER_PID, SCENARIO, POINTS, Deadline(1e-9))


def test_threads_and_chunks_give_the_same_runs():
    def scores(points):
        return [run.scores for run in run_nonlinear(REACTOR, PAPER_PID, SCENARIO, points, Deadline(60))]

    with ThreadPoolExecutor(3) as pool:
        assert [score for (score,) in pool.map(scores, POINTS[:, None])] == scores(POINTS)


def test_a_state_named_like_a_loop_signal_is_kept_apart():
    plant = rs.NonlinearPlant({"e": "u - e", "x": "e - x"}, None, {"u": 0}, "u", "x")
    signals = rs.simulate(plant, rs.PID(1, 0.5), rs.Scenario(40, 1)).signals
    assert (signals["e"][-1], signals["plant.e"][-1]) == pytest.approx((0, 1), abs=1e-4)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (rs.Scenario(100, 320, limits=(0, 0.008)), "320 cannot be reached within the limits.*from 358.42 to"),
        (rs.Scenario(100, 380, limits=(0, math.inf)), "380 cannot be reached.*it needs qc = -"),
        (rs.Scenario(100, 358, limits=(0.005, 0.03)), "starts at rest with qc = 0.004, outside the limits"),
        (rs.Scenario(100, 358, {"tv": 320}), "Unknown parameter in changes 'tv'. Did you mean 'Tv'"),
        (rs.Scenario(100, 358, start={"Tt": 320}), "Unknown name to pin"),
    ],
)
def test_bad_scenarios_name_their_cause(scenario, message):
    with pytest.raises(rs.InputError, match=message):
        rs.simulate(REACTOR, PAPER_PID, scenario)


def test_an_earlier_set_point_out_of_reach_gets_a_note():
    run = rs.simulate(single("u - x"), rs.PID(1, 1), rs.Scenario(80, [(0, 2), (10, 0.5)], limits=(0, 1)))
    assert run.settled and "the limit keeps it from the set-point 2" in run.notes[0]


@pytest.mark.parametrize("rate", [1, 1e7])
def test_a_late_step_has_its_closed_form_scores_however_stiff_the_plant(rate):
    """The PI's zero cancels the lag, so the error after the step at t = 500 is exp(500 - t)."""
    plant = single("k*(u - x)", k=rate)
    run = rs.simulate(plant, rs.PID(1 / rate, 1), rs.Scenario(1000, [(0, 0), (500, 1)]))
    assert (run.iae, run.ise, run.scores["itae"]) == pytest.approx((1, 0.5, 501), rel=2e-4)
