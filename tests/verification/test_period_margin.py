"""The first period at which a sampled controller loses a member."""

import control
import numpy as np
import pytest

import robsyn as rs
from benchmarks.sampled import LAG, PROBLEMS
from robsyn.models.tustin import tustin
from tests import trials
from tests.held_loops import spectral_radius


@pytest.mark.trial
@pytest.mark.parametrize("name", trials.count(quick=["resonant"], whole=PROBLEMS))
def test_both_ends_are_within_a_thousandth_of_the_critical_period(name, tmp_path):
    family, controller, critical = PROBLEMS[name]
    margin = rs.period_margin(family, controller)
    assert 0.999 * critical < margin.lower < critical < margin.upper < 1.001 * critical
    assert spectral_radius(margin.witness.plant, controller.sample(margin.upper, "tustin")) > 1
    assert margin.periods[-1] == margin.lower == float(margin.certificate.content["period"])
    assert rs.check_certificate(margin.certificate.save(tmp_path / "lower.json"))
    assert "no proof for the periods in between" in repr(margin)


@pytest.mark.parametrize("unit", [1e-5, 1, 1e4])
def test_a_lag_under_a_gain_has_a_closed_form(unit):
    margin = rs.period_margin(rs.PlantSet([control.tf(gain, [unit, 1]) for gain in (1, 1.5)]), 2)
    assert (margin.lower, margin.upper) == pytest.approx((unit * np.log(2),) * 2, rel=1e-3)
    assert margin.witness.parameters == {"index": 1}


def test_no_period_or_every_period():
    never, always = rs.period_margin("1/(s - 1)", 0.5), rs.period_margin("1/(s + 1)", 0.5)
    assert (never.lower, never.upper, never.witness.poles[0]) == (0, 0, 0.5)
    assert (always.lower > 50, always.upper, always.witness) == (True, np.inf, None)


def test_without_a_theorem_only_the_upper_end_is_known():
    margin = rs.period_margin(rs.IntervalPlant([(0.1, 0.2), 1], [1, 1]), "2 + 1/s")
    assert margin.lower == 0 < margin.upper < np.inf
    assert "strictly proper" in margin.explanation


def test_a_discrete_controller_is_refused():
    with pytest.raises(rs.InputError, match="controller must be in continuous time"):
        rs.period_margin(LAG, rs.PID(2, 0.25).sample(1, "tustin"))


@pytest.mark.parametrize("form", [control.tf, control.ss])
def test_tustin_agrees_with_python_control_and_keeps_the_integrator(form):
    controller = form(control.tf([2, 3, 0.7], [0.3, 1, 0]))
    sampled, z = tustin(controller, 0.013), np.exp(1j * np.array([0.01, 1, 3]))
    assert sampled(z) == pytest.approx(controller.sample(0.013, "tustin")(z), rel=1e-9)
    assert rs.verify("1/(s + 1)^2", sampled).worst("steady_error").value < 1e-14
    with pytest.raises(rs.InputError, match="another period"):
        tustin(form(control.tf(1, [1, -4])), 0.5)
