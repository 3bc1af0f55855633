import control as ct
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import robsyn as rs
from tests.plants import PAPER_PI, REACTOR
from tests.reference import dead_time_error

s = ct.tf("s")
PLANT, PI = 2 / ((3 * s + 1) * (s + 1)), rs.PID(1.5, 0.6)
CHANGES = {"input_disturbance": [(12, -0.5)], "output_disturbance": [(45, 0.3)]}


def by_an_ode_solver(scenario):
    def signals(t, x):
        load, shift = (scenario.changes[name].at(t) if scenario.changes else 0 for name in CHANGES)
        error = scenario.setpoint.at(t) - x[1] - shift
        return error, np.clip(1.5 * error + 0.6 * x[2], *(scenario.limits or (-np.inf, np.inf))), load

    def rates(t, x):
        error, control, load = signals(t, x)
        return [(2 * (control + load) - x[0]) / 3, x[0] - x[1], error]

    # Samples on both sides of each event keep the jumps out of the integrals.
    time = np.union1d(np.linspace(0, scenario.duration, 60_001), np.array(scenario.breakpoints[1:]) - 1e-9)
    states = solve_ivp(rates, time[[0, -1]], [0, 0, 0], t_eval=time, rtol=1e-9, atol=1e-11, max_step=0.1).y
    return time, *signals(time, states)[:2]


@pytest.mark.parametrize(("limits", "tolerance"), [(None, 2e-4), ((-0.4, 1.2), 2e-3)])
def test_a_scenario_agrees_with_an_ode_solver(limits, tolerance):
    scenario = rs.Scenario(60, [(0, 1), (30, 0.2)], CHANGES, limits)
    time, error, control = by_an_ode_solver(scenario)
    run = rs.simulate(PLANT, PI, scenario)
    integrals = [np.trapezoid(values, time) for values in (np.abs(error), error**2, time * np.abs(error))]
    assert [run.iae, run.ise, run.scores["itae"]] == pytest.approx(integrals, rel=tolerance)
    overshoot = 100 * max(-error[time < 12].min(), error[(time >= 30) & (time < 45)].max() / 0.8)
    assert run.scores["overshoot"] == pytest.approx(overshoot, rel=tolerance)
    assert run.scores["peak_control"] == pytest.approx(np.abs(control).max(), rel=tolerance)
    for at in (3.3, 14, 33, 47):
        assert np.interp(at, run.time, run.signals["e"]) == pytest.approx(np.interp(at, time, error), abs=1e-3)
        assert np.interp(at, run.time, run.signals["u"]) == pytest.approx(np.interp(at, time, control), abs=1e-3)
    assert rs.verify(PLANT, PI, scenario=scenario).worst("iae").value == pytest.approx(integrals[0], rel=tolerance)


@pytest.mark.parametrize("limits", [None, (-1, 1.1)])
def test_true_dead_time(limits):
    run = rs.simulate("1.2*exp(-2.5*s)/(8*s + 1)", rs.PID(2, 0.25), rs.Scenario(100, 1, limits=limits))
    time, error = dead_time_error(1.2, 8, 2.5, 2, 0.25, 100, limits=limits or (-np.inf, np.inf))
    assert not run.signals["y"][run.time < 2.4].any()
    assert (run.iae, run.ise) == pytest.approx((np.trapezoid(abs(error), time), np.trapezoid(error**2, time)), 1e-3)


def test_a_loop_far_faster_than_its_scenario():
    run = rs.simulate(1 / (s + 1), rs.PID(1e4, 1e4), rs.Scenario(1000, 1))
    assert (run.iae, run.ise) == pytest.approx((1e-4, 5e-5), rel=1e-5)
    assert run.signals["e"] == pytest.approx(np.exp(-1e4 * run.time), abs=1e-6)


def test_anti_windup_lowers_the_overshoot():
    free, held = (rs.simulate(PLANT, PI, rs.Scenario(60, 1, limits=(0, 0.6), anti_windup=on)) for on in (False, True))
    assert held.scores["overshoot"] < free.scores["overshoot"] / 3
    assert held.signals["u"].max() == 0.6


@pytest.mark.parametrize("sign", [1, -1])
def test_anti_windup_lets_go_of_the_limit_when_the_controller_has_a_lag(sign):
    """Against a lag and then a clamped integrator. Its lag runs on at the limit, so the two differ a little."""
    step, lag, u, y, iae = 2e-3, 0.0, 0.0, 0.0, 0.0
    for k in range(50_000):
        error = (1.5 if k * step < 40 else 0.5) - y
        lag, u, y = lag + step * (error - lag), min(u + step * 0.15 * lag, 1.2), y + step * (u - y) / 2
        iae += step * abs(error)
    scenario = rs.Scenario(100, [(0, 1.5), (40, 0.5)], limits=(-1.2, 1.2), anti_windup=True)
    run = rs.simulate(sign / (2 * s + 1), sign * 0.15 / (s * (s + 1)), scenario)
    assert run.iae == pytest.approx(iae, rel=0.03)
    assert run.signals["y"][-1] == pytest.approx(0.5, abs=1e-3)


def test_noise_follows_its_seed():
    first, again, other = (rs.simulate(PLANT, PI, rs.Scenario(30, 1, noise=0.05, seed=seed)) for seed in (1, 1, 2))
    assert first.iae == again.iae != other.iae
    assert np.std(first.signals["u"][first.time > 25]) == pytest.approx(1.5 * 0.05, rel=0.25)


@pytest.mark.parametrize("plant", [1 / (s - 2), ct.append(ct.ss(1 / (s - 2)), ct.ss(1 / (s + 1)))])
def test_an_unstable_run_says_when_it_diverged(plant):
    run = rs.simulate(plant, np.eye(plant.ninputs), rs.Scenario(100, 1))
    assert 15 < run.diverged_at < 30
    assert (run.iae, run.settled, run.unstable) == (np.inf, False, True)
    assert np.interp(3, run.time, np.atleast_2d(run.signals["y"])[0]) == pytest.approx(np.exp(3) - 1, rel=1e-2)


def test_a_family_gives_its_nominal_run_and_each_vertex():
    run = rs.simulate(REACTOR, PAPER_PI, rs.Scenario(2000, 1))
    assert run.signals["y"] == pytest.approx(
        np.interp(run.time, *ct.step_response(ct.feedback(REACTOR.nominal * PAPER_PI), np.linspace(0, 2000, 20_001))),
        abs=1e-4,
    )
    assert len(run.vertices) == 128
    assert max(vertex.iae for vertex in run.vertices) == pytest.approx(28.8834, rel=1e-3)
    assert len(run.plot(Figure().add_subplot()).lines) == 130


def test_signals_keep_the_plants_names():
    run = rs.simulate(ct.tf(1, [1, 1], inputs="valve", outputs="level"), rs.PID(2, 2))
    assert run.signals["level"] == pytest.approx(1 - np.exp(-2 * run.time), abs=1e-6)
    assert run.signals["valve"][0] == pytest.approx(2)


def test_a_default_run_says_when_it_ends_before_the_response_does():
    assert rs.simulate("1/(s + 1)", rs.PID(1, 1).sample(0.1, "tustin")).notes == ()
    (note,) = rs.simulate("1/(s + 1)", rs.PID(1, 1).sample(1e-5, "tustin")).notes
    assert "end at t = 1," in note
