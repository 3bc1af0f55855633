import json
import pickle
import re

import control
import numpy as np
import pytest
from matplotlib.figure import Figure

import robsyn as rs
from tests.synthesis_plants import s

OMEGA = np.geomspace(1e-6, 1e6, 6001)
REACTOR = -1266 / (7 * s + 1) ** 2
COLUMN = control.tf([[[87.8], [-86.4]], [[108.2], [-109.6]]], [[[75, 1]] * 2] * 2)


def channels(plant, controller):
    """S, KS, T and GS over frequency, after a check that the loop is internally stable."""
    loop = control.feedback(control.ss(plant) * controller, np.eye(plant.noutputs))
    assert loop.poles().real.max() < 0
    g, c = (np.moveaxis(system(1j * OMEGA, squeeze=False), 2, 0) for system in (plant, controller))
    sensitivity = np.linalg.inv(np.eye(plant.noutputs) + g @ c)
    return {"S": sensitivity, "KS": c @ sensitivity, "T": g @ c @ sensitivity, "GS": sensitivity @ g}


def stacked(responses, weights):
    gains = {name: (weight + 0 * s)(1j * OMEGA)[:, None, None] for name, weight in weights.items()}
    return np.concatenate([gain * responses[name] for name, gain in gains.items()], axis=1)


def peak(responses, weights):
    return np.linalg.norm(stacked(responses, weights), 2, axis=(1, 2)).max()


def energy(responses, weights):
    return np.sqrt(np.trapezoid(np.linalg.norm(stacked(responses, weights), axis=(1, 2)) ** 2, OMEGA) / np.pi)


def test_the_servo_reaches_its_known_optimum():
    plant, weights = 200 / ((10 * s + 1) * (0.05 * s + 1) ** 2), {"S": (s / 1.5 + 10) / (s + 0.001), "KS": 1}
    design = rs.mixed_sensitivity(plant, hinf=weights)
    assert design.hinf_norm == pytest.approx(1.366, rel=0.01)
    assert design.hinf_norm == pytest.approx(peak(channels(plant, design.controller), weights), rel=1e-3)
    assert rs.verify(plant, design).status == "proved"


def test_the_reactor_design_is_as_good_as_the_published_one_and_meets_its_limit():
    weights = {"S": 1 / (s + 0.0137), "KS": 3.74, "GS": 8.7e-4 / (s + 0.0137)}
    published = channels(REACTOR, control.ss(control.tf([-0.2759, -0.0903, -0.0084], [1, 3.9507, 7.6899, 0.1048])))
    assert (energy(published, weights), peak(published, {"T": 1})) == pytest.approx((1.036, 1.031), rel=0.01)
    design = rs.mixed_sensitivity(REACTOR, h2=weights, hinf={"T": 1})
    ours = channels(REACTOR, design.controller)
    assert design.h2_norm == pytest.approx(energy(ours, weights), rel=1e-3)
    assert design.h2_norm == pytest.approx(1.042, rel=0.01)
    assert 0.98 < peak(ours, {"T": 1}) <= 1
    assert design.closed_loop(0.3j)[-1, 1] == pytest.approx(
        (weights["GS"] * control.feedback(REACTOR, control.tf(design.controller)))(0.3j)
    )


@pytest.mark.parametrize(
    ("plant", "h2", "hinf", "integrators"),
    [
        (REACTOR, {"S": 1 / s, "KS": 3.74}, {"T": 1}, 1),
        (REACTOR, {"S": 1 / s, "KS": 3.74, "GS": 1e-3 / s}, {"T": 0.9}, 1),
        (REACTOR, {"S": 0.3 / s, "KS": 3, "GS": 0.01}, {"T": 0.6}, 1),
        (1 / (s * (s + 1)), None, {"S": (s / 2 + 1) / s, "KS": 0.1}, 1),
        (1 / (s * (s + 1)), None, {"S": (s / 2 + 1) / (s + 0.01), "KS": 0.1}, 0),
        (1 / (s - 1), {"S": (s + 3) / (s**2 * (s + 1)), "KS": 0.1}, None, 2),
        (COLUMN, None, {"S": (s / 2 + 0.05) / s, "KS": 0.1}, 2),
    ],
)
def test_integrating_plants_and_weights(plant, h2, hinf, integrators):
    design = rs.mixed_sensitivity(plant, h2=h2, hinf=hinf)
    responses = channels(plant, design.controller)
    assert np.count_nonzero(design.controller.poles() == 0) == integrators
    if hinf:
        assert design.hinf_norm == pytest.approx(peak(responses, hinf), rel=1e-3)
    if h2:
        assert design.h2_norm == pytest.approx(energy(responses, h2), rel=1e-3)


def test_gs_is_bounded_apart_and_keeps_an_integrating_plant_from_being_cancelled():
    plant, weights = 1 / (s * (s + 1)), {"S": (s / 2 + 1) / s, "KS": 0.1}
    assert "nearly cancels" in rs.mixed_sensitivity(plant, hinf=weights).notes[0]
    design = rs.mixed_sensitivity(plant, hinf=weights | {"GS": 0.5 / s})
    responses = channels(plant, design.controller)
    assert design.hinf_norm == pytest.approx(max(peak(responses, weights), peak(responses, {"GS": 0.5 / s})), rel=1e-3)
    assert design.poles.real.max() < -0.1 and "cancels" not in repr(design)


def test_only_the_listed_errors_are_integrated():
    design = rs.mixed_sensitivity(COLUMN, hinf={"S": ["(s/2 + 0.05)/s", 0.5], "KS": [[0.1, 0], [0, 0.2]]})
    steady = channels(COLUMN, design.controller)["S"][0]
    assert np.count_nonzero(design.controller.poles() == 0) == 1
    assert np.abs(steady[0]).max() < 1e-4 < np.abs(steady[1]).max()


def test_a_region_holds_the_poles_of_the_real_loop():
    plant = control.tf(1 / ((s - 1) * (s + 3)), inputs="flow", outputs="level")
    region = {"decay": 0.5, "damping": 0.6, "disk": 40}
    design = rs.mixed_sensitivity(plant, hinf={"S": "(s/2 + 1)/s", "KS": "0.05"}, region=region)
    assert design.region.contains(control.feedback(control.ss(plant) * design.controller).poles())
    assert (design.controller.input_labels, design.controller.output_labels) == (["level"], ["flow"])
    assert json.loads(json.dumps(design.parameters, allow_nan=False))["order"] == design.controller.nstates
    gain, ceiling = pickle.loads(pickle.dumps(design)).plot(Figure().subplots()).lines[:2]
    expected = abs(control.feedback(1, control.ss(plant) * design.controller)(1j * gain.get_xdata()))
    assert gain.get_ydata() == pytest.approx(expected, rel=1e-5)
    assert np.all(gain.get_ydata() <= ceiling.get_ydata())


def test_dead_time_is_approximated_and_said_so():
    design = rs.mixed_sensitivity(rs.DelayedSystem(1 / (5 * s + 1), 1), hinf={"S": "(s/2 + 0.2)/s", "KS": 0.2})
    assert "Padé" in design.notes[0]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    ("delay", "lags", "on_ks", "order", "noted"),
    [(1, 1, 0.1, 10, True), (5, 2, 0.3, 6, True), (1, 1, 1, 3, True), (0.3, 2, 1, 3, False)],
)
def test_the_loop_is_stable_with_the_true_dead_time_and_a_note_gives_its_norm(delay, lags, on_ks, order, noted, unit):
    """On a model of order 3 the first loop is unstable, and the second has three times the reported norm."""
    z = unit * s
    plant, on_s = rs.DelayedSystem(1 / (z + 1) ** lags, delay * unit), (z / 2 + 0.5 / delay) / z
    design = rs.mixed_sensitivity(plant, hinf={"S": on_s, "KS": on_ks})
    points = 1j * np.geomspace(1e-4, 1e3, 20001) / unit
    g, c = plant(points), design.controller(points)
    # By Nyquist's criterion, 1 + GC gains a quarter turn for the integrator and half a turn for each unstable pole.
    phase, unstable = np.unwrap(np.angle(1 + g * c)), np.sum(design.controller.poles().real * unit > 1e-9)
    assert (phase[-1] - phase[0]) / (2 * np.pi) == pytest.approx(0.25 + unstable / 2, abs=0.01)
    norm = (np.hypot(abs(on_s(points)), on_ks * abs(c)) / abs(1 + g * c)).max()
    stated = [float(figure) for figure in re.findall(r"norm is about ([\d.]+):", " ".join(design.notes))]
    assert f"order {order} " in design.notes[0] and len(stated) == noted
    assert (stated or [design.hinf_norm]) == pytest.approx([norm], rel=0.02)


def test_a_note_says_when_the_true_dead_time_makes_the_loop_unstable():
    plant = rs.DelayedSystem(1 / (s - 1), 0.3)
    design = rs.mixed_sensitivity(plant, hinf={"T": 1})
    # |T| is above 1 far past 1/(dead time), where no Padé model has the right phase.
    assert control.feedback(control.ss(plant.pade(14)) * design.controller).poles().real.max() > 0
    assert "With the true dead time the loop is unstable" in design.notes[-1]


def test_the_optimum_of_a_pade_model_is_not_given_as_the_plants():
    """The least |T| is exp(pole * delay), which is 90. A model of order 3 has 387."""
    plant = rs.DelayedSystem(1 / (s - 1), 4.5)
    assert 0.99 * np.exp(4.5) <= rs.mixed_sensitivity(plant, hinf={"T": 1}).lower_bound <= np.exp(4.5)
    with pytest.raises(rs.DesignError, match=r"^Designed on a Padé .* For that model: gamma = 200 is below"):
        rs.mixed_sensitivity(plant, hinf={"T": 1}, gamma=200)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({}, rs.InputError, "at least one weight"),
        ({"hinf": [1]}, rs.InputError, "must map"),
        ({"hinf": {"ks": 1}}, rs.InputError, "Did you mean 'KS'"),
        ({"hinf": {"S": 1 / (s - 2)}}, rs.InputError, r"hinf\['S'\] is unstable.* s = 2"),
        ({"hinf": {"S": 1 / (s**2 + 4)}}, rs.InputError, "unstable"),
        ({"h2": {"T": s**3 + 1}}, rs.InputError, r"h2\['T'\] is improper"),
        ({"hinf": {"KS": 1 / s}}, rs.InputError, "Only the weights on S and GS"),
        ({"hinf": {"S": [1, 2]}}, rs.InputError, "lists 2 weights"),
        ({"h2": {"S": 1 / s}, "gamma": 2}, rs.InputError, "gamma"),
        ({"h2": {"S": 1}}, rs.DesignError, "feed-through"),
        ({"hinf": {"S": 2, "KS": 1}, "gamma": 1}, rs.DesignError, "below the optimum"),
        ({"hinf": {"S": 1 / (s + 0.01)}, "region": rs.decay(1)}, rs.DesignError, "weight .* pole at s = -0.01"),
        ({"plant": s / (s + 1) ** 2, "hinf": {"S": 1 / s}}, rs.DesignError, "integral action"),
        ({"plant": control.tf([1, -1], [1, 0, -1]), "hinf": {"S": 1}}, rs.DesignError, "mode at s = 1 "),
    ],
)
def test_refusals(arguments, error, words):
    with pytest.raises(error, match=words):
        rs.mixed_sensitivity(**{"plant": 1 / (s + 2)} | arguments)


@pytest.mark.parametrize("lag", [1e-8, 1e-10])
def test_a_parasitic_lag_does_not_change_the_design(lag):
    weights = {"S": "(0.5*s + 0.2)/s", "KS": 0.1}
    plain, stiff = (rs.mixed_sensitivity(f"1/((s + 1)^4*({each}*s + 1))", hinf=weights) for each in (0, lag))
    assert stiff.hinf_norm == pytest.approx(plain.hinf_norm, rel=0.02)
