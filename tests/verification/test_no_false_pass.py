"""Loops that look good at their start, or in a sample, and are not."""

from importlib import import_module

import control as ct
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import robsyn as rs
from tests.studies import load, robsyn, with_plant


def neutralisation(seconds=1.0):
    """A tank of pH 2.5 to 11.5, with time in units of this many seconds."""
    rates = {"Wa": "(16.6*(3e-3 - Wa) + q*(-3.05e-3 - Wa))/2900", "m": "(pH - m)/10", "y": "(m - y)/15"}
    return rs.NonlinearPlant(
        {state: f"{seconds}*({rate})" for state, rate in rates.items()},
        {"pH": "-log10((Wa + sqrt(Wa^2 + 4e-14))/2)"},
        {"q": 16.5},
        input="q",
        output="y",
    )


def neutral_loop(pid):
    """The loop's gain at pH 7, where Wa is 0, by hand."""
    s, q = ct.tf("s"), 16.6 * 3 / 3.05
    return pid * 3.05e-3 / (2900 * s + 16.6 + q) / (2e-7 * np.log(10)) / (10 * s + 1) / (15 * s + 1)


@pytest.mark.parametrize("seconds", [1.0, 3600.0])
def test_a_loop_that_is_unstable_at_its_setpoint_is_refuted(seconds):
    scenario = rs.Scenario(1500 / seconds, 7, limits=(0, 30))
    result = rs.verify(neutralisation(seconds), rs.PID(1, 0.01 * seconds), {"ms": 2}, scenario)
    assert (result.status, result.passed, result.worst("ms").value) == ("refuted", False, np.inf)
    poles = ct.feedback(neutral_loop(rs.PID(1, 0.01))).poles()
    assert result.witness.poles[0].real == pytest.approx(poles.real.max() * seconds, rel=1e-6)
    assert "does not die out" in result.failures[1]


def test_ms_is_the_worst_of_the_start_and_the_setpoint():
    pid = rs.PID(0.02, 1e-4)
    result = rs.verify(neutralisation(), pid, scenario=rs.Scenario(1500, 7, limits=(0, 30)))
    assert result.worst("ms").value == pytest.approx(ct.norm(ct.feedback(1, neutral_loop(pid)), "inf"), rel=1e-5)


def test_tune_holds_its_requirement_at_the_setpoint():
    scenario = rs.Scenario(1500, 7, limits=(0, 30))
    pid = rs.tune(neutralisation(), "pi", "load_iae", {"ms": 2}, scenario).controller
    assert ct.norm(ct.feedback(1, neutral_loop(pid)), "inf") == pytest.approx(2, rel=0.01)


def three_lags(gain):
    rates = {"a": f"{gain} - a", "b": "a - b", "y": "b - y"}
    return rs.NonlinearPlant(rates, parameters={"u": 1, "k": 1} if "k" in gain else {"u": 1}, input="u", output="y")


def test_a_disturbance_that_raises_the_gain_is_linearised():
    plant, scenario = three_lags("k*u"), rs.Scenario(30, 1, {"k": [(10, 9), (11, 1)]})
    assert rs.verify(plant, rs.PID(1, 0.2)).passed
    result = rs.verify(plant, rs.PID(1, 0.2), scenario=scenario)
    assert result.status == "refuted"
    assert "from t = 10" in result.explanation


def test_without_integral_action_the_loop_is_judged_where_it_rests():
    # At the set-point itself the gain would be 2*sqrt(4) = 4, which the offset keeps the loop from.
    result = rs.verify(three_lags("u^2"), 0.5, scenario=rs.Scenario(60, 4))
    u = brentq(lambda u: 1 + 0.5 * (4 - u**2) - u, 1, 2)
    assert result.worst("gain_margin").value == pytest.approx(8 / (0.5 * 2 * u), rel=1e-6)


def test_a_level_beyond_the_limits_is_not_a_working_point():
    scenario = rs.Scenario(90, [(0, 400), (20, 1)], limits=(0, 1.5), anti_windup=True)
    assert rs.verify(three_lags("u^2"), rs.PID(0.3, 0.1), scenario=scenario).passed


def bistable(seconds=1):
    """The rest at 0 is stable, and so is a swing of about 2.3 around it."""
    rates = {"x": "v", "v": "u - x - v*(0.1 - 0.5*x^2 + 0.16*x^4)"}
    return rs.NonlinearPlant(
        {state: f"{seconds}*({rate})" for state, rate in rates.items()}, None, {"u": 0}, "u", "x", {"x": 0, "v": 0}
    )


@pytest.mark.parametrize(("duration", "noise", "seconds"), [(100, 0, 1), (22, 0, 1), (100, 0.05, 1), (100, 0, 1e-3)])
@pytest.mark.parametrize("push", [0.1, 2])
def test_a_limit_cycle_around_a_stable_rest_fails(push, duration, noise, seconds):
    def rates(t, z):
        return [z[1], push * (t < 2) - 1.1 * z[0] - z[1] * (0.1 - 0.5 * z[0] ** 2 + 0.16 * z[0] ** 4)]

    late = solve_ivp(rates, (0, 400), [0, 0], t_eval=np.linspace(380, 400, 99), max_step=0.2).y[0]
    scenario = rs.Scenario(duration / seconds, 0, {"u": [(0, push), (2 / seconds, 0)]}, noise=noise)
    result = rs.verify(bistable(seconds), 0.1, scenario=scenario, scores=["iae"])
    assert (np.ptp(late) > 1) == (push == 2) == any("does not die out" in failure for failure in result.failures)
    assert result.passed == (push < 1)


def test_a_slow_approach_passes_with_its_note():
    plant, scenario = three_lags("u"), rs.Scenario(30, 2)
    assert rs.verify(plant, rs.PID(0.01, 0.01), scenario=scenario).passed
    assert "did not settle" in rs.simulate(plant, rs.PID(0.01, 0.01), scenario).notes[0]


@pytest.mark.parametrize(("setpoint", "duration"), [(0.001, 20), (20, 300)])
def test_a_linear_loop_that_its_limits_keep_swinging_fails(setpoint, duration):
    plant, pid = ct.tf(1, [1, 0.2, 0.01]), rs.PID(2, 1, 3, 0.01)
    system = ct.ss(plant), ct.ss(ct.tf(pid.num, pid.den))

    def rates(t, z):
        error = setpoint - system[0].C[0] @ z[:2]
        u = np.clip(system[1].C[0] @ z[2:] + system[1].D[0, 0] * error, -0.5, 0.5)
        return np.append(system[0].A @ z[:2] + system[0].B[:, 0] * u, system[1].A @ z[2:] + system[1].B[:, 0] * error)

    run = solve_ivp(rates, (0, 900), np.zeros(4), "LSODA", np.linspace(700, 900, 400), rtol=1e-7, atol=1e-10)
    result = rs.verify(plant, pid, scenario=rs.Scenario(duration, setpoint, limits=(-0.5, 0.5)), scores=["iae"])
    assert (np.ptp(system[0].C[0] @ run.y[:2]) > setpoint) == (setpoint > 1)
    assert (result.status, result.passed) == ("proved", setpoint < 1)


TOUCHING = {
    "a parameter": rs.ParametricPlant("1/(s^2 + (a^2 - 2)^2*s + 1)", {"a": (1, 2)}),
    "slow time": rs.ParametricPlant("1/(1e8*s^2 + 1e4*(a^2 - 2)^2*s + 1)", {"a": (1, 2)}),
    "two parameters": rs.ParametricPlant("1/(s^2 + ((a^2 - 2)^2 + (b^2 - 3)^2)*s + 1)", {"a": (1, 2), "b": (1, 2)}),
}


@pytest.mark.parametrize("time_limit", [None, 1e-3])
@pytest.mark.parametrize("name", TOUCHING)
def test_a_member_on_the_axis_at_irrational_parameters_fails(name, time_limit, monkeypatch):
    monkeypatch.setattr(import_module("robsyn.verification.job"), "_LAST_LOOK", 3)
    result = rs.verify(TOUCHING[name], 1, scores=[], time_limit=time_limit)
    assert (result.status, result.passed) == ("sampled", False)


UNPROVED = 'kind = "nonlinear"\ninput = "u"\noutput = "x"\nequations = { x = "u - x^3" }\nparameters = { u = 1 }'


def test_only_a_proof_passes_under_strict():
    plant = three_lags("u")
    assert "passed=True (unproved)" in repr(rs.verify(plant, 1))
    assert rs.verify(plant, 1, strict=True).failures == ("Stability is not proved, which strict requires.",)
    assert rs.verify("1/(s + 1)^3", 1, strict=True).passed
    with pytest.raises(rs.InputError, match="strict must be true or false"):
        rs.verify(plant, 1, strict="no")


def test_a_study_says_unproved_and_strict_fails_it(tmp_path):
    assert not load(tmp_path, "strict = true\n" + with_plant(UNPROVED)).run().passed
    assert "yes, unproved" in repr(load(tmp_path, with_plant(UNPROVED)).run())
    for flags, status, words in (([], 0, "yes, unproved"), (["--strict"], 1, "strict requires")):
        run = robsyn("run", tmp_path / "study.toml", "--out", tmp_path / "out", *flags)
        assert (run.returncode, words in run.stdout) == (status, True)
        assert ("passed, unproved" in (tmp_path / "out/report.html").read_text(encoding="utf-8")) == (not flags)


def test_a_design_for_the_other_sign_gets_a_note():
    P = ct.ss(1, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    design = rs.h2_synthesis(P, 1, 1)
    result = rs.verify("1/(s - 1)", design)
    assert (result.status, "opposite sign" in repr(result)) == ("refuted", True)
    assert rs.verify("1/(s - 1)", -design.controller).passed
    assert rs.verify_lft(P, design).notes == ()
    assert "opposite sign" in rs.verify_lft(P, rs.simc("exp(-s)/(5*s + 1)")).notes[0]
    assert rs.verify("1/(s + 1)", rs.mixed_sensitivity("1/(s + 1)", h2={"S": "1/s", "KS": 1})).notes == ()


@pytest.mark.parametrize("limits", [(0, 5), None])
@pytest.mark.parametrize(("first", "passed"), [(0.35, True), (0.5, False)])
def test_a_loop_that_latches_past_a_maximum_fails(first, passed, limits):
    # The output is at most 1/e. Past x = 1 more input gives less, so the integrator only pushes it further away.
    plant = rs.NonlinearPlant({"x": "u - x", "y": "x*exp(-x) - y"}, parameters={"u": 0.3}, input="u", output="y")
    scenario = rs.Scenario(100, [(0, first), (30, 0.3)], limits=limits)
    assert rs.verify(plant, rs.PID(1, 1), scenario=scenario).passed == passed
