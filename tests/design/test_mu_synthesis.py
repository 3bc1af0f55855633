"""Mu-synthesis, measured again by slycot on a dense grid and by python-control on members."""

from itertools import product

import control
import numpy as np
import pytest
import slycot

import robsyn as rs
from tests import mu_problems as problems
from tests import trials
from tests.mu_problems import s

LAG = rs.PerturbedPlant("1/(s + 1)^2", input="(s + 0.2)/(0.5*s + 1)")
# Each problem, the order, and the mu to reach.
TARGETS = {
    "HIMAT": (problems.himat_design, 8, 0.95),
    "column at order 6": (problems.column_design, 6, 1.0),
    "column at order 10": (problems.column_design, 10, 0.96),
}
UNITS_AND_SEEDS = [(1, 1, 0), (60, 1e-3, 1), (1e-3, 57.3, 2)]


def mu_on_a_grid(plant, goal, controller, time):
    nominal, weight, sizes = (
        plant.nominal,
        plant.weights["input"][0, 0],
        np.array([1, 1, 2] if plant.diagonal else [2, 2]),
    )
    assert control.feedback(nominal, controller).poles().real.max() < 0
    values = []
    for x in 1j * np.geomspace(1e-6, 1e6, 600) / time:
        g, k, w, v = nominal(x), controller(x), weight(x), goal["S"](x)
        sensitivity = np.linalg.inv(np.eye(2) + g @ k)
        m = np.block([[-w * k @ sensitivity @ g, -w * k @ sensitivity], [v * sensitivity @ g, v * sensitivity]])
        values.append(slycot.ab13md(m, sizes, np.full(len(sizes), 2))[0])
    return max(values)


@pytest.mark.trial
@pytest.mark.parametrize(("name", "case"), list(product(TARGETS, UNITS_AND_SEEDS))[: trials.count(1, None)])
def test_published_problems(name, case, tmp_path):
    (build, order, target), (time, scale, seed) = TARGETS[name], case
    plant, goal = build(time, scale)
    design = rs.mu_synthesis(plant, goal, order, seed=seed, time_limit=600)
    assert design.controller.nstates == order
    assert 0.995 * design.mu <= mu_on_a_grid(plant, goal, design.controller, time) <= design.mu < target
    assert rs.check_certificate(design.certificate.save(tmp_path / "mu.json"))


def test_integral_action_is_exact_and_no_score_contradicts_the_proof():
    """At low frequency the worst block is all but real, which once gave a member too stiff to score."""
    goal = {"S": "(0.5*s + 0.2)/s", "KS": 0.05}
    design = rs.mu_synthesis(LAG, goal, order=2)
    assert 0 in design.controller.poles() and design.mu < 1
    result = rs.verify(LAG, design, hinf=goal, require={"hinf_norm": design.mu}, scores=[], strict=True)
    assert result.passed and result.worst("hinf_norm").value <= design.mu
    lags = np.array([result.tried.point(k)[-1] for k in range(len(result.tried))])
    assert ((lags == 0) | ((lags > 1e-9) & (lags < 1e9))).all()


def test_real_parameters_do_better_than_the_nominal_design():
    plant, goal = (
        rs.ParametricPlant("k/(s^2 + 0.4*s + a)", {"k": (1, 2), "a": (0.5, 2)}),
        {"S": "(0.5*s + 0.3)/s", "KS": 0.05},
    )
    design = rs.mu_synthesis(plant, goal, order=2)
    assert design.mu < min(1, 0.9 * rs.mu(plant, rs.mixed_sensitivity(plant, hinf=goal), goal).lower)
    x = 1j * np.geomspace(1e-3, 1e3, 2000)
    gain = design.controller(x)
    for k, a in product(np.linspace(1, 2, 5), np.linspace(0.5, 2, 7)):
        member = k / (s**2 + 0.4 * s + a)
        assert control.feedback(member, design.controller).poles().real.max() < 0
        assert (np.hypot(abs(0.5 + 0.3 / x), abs(0.05 * gain)) / abs(1 + member(x) * gain)).max() <= design.mu


def test_a_static_gain_has_the_optimum_of_a_scan():
    x, gains = 1j * np.append(0, np.geomspace(1e-3, 1e4, 3000)), np.linspace(1.1, 30, 2000)[:, None]
    best = ((0.4 * abs(x - 1) + abs((0.2 * x + 0.1) / (0.01 * x + 1)) * gains) / abs(x - 1 + gains)).max(axis=1).min()
    design = rs.mu_synthesis(rs.PerturbedPlant("1/(s - 1)", input="(0.2*s + 0.1)/(0.01*s + 1)"), {"S": 0.4}, order=0)
    assert design.mu == pytest.approx(best, rel=5e-3)


def test_notes_on_the_fence_and_on_a_miss():
    assert "fence" in rs.mu_synthesis(rs.PerturbedPlant("1/(s - 1)", input=0.2), {"S": 0.4}, 0).notes[0]
    assert "not every member" in rs.mu_synthesis(LAG, {"S": 3}, 0).notes[0]


def test_no_static_gain_stabilises_a_triple_integrator():
    with pytest.raises(rs.DesignError, match="order 0"):
        rs.mu_synthesis(rs.PerturbedPlant("1/s^3", input=0.1), {"S": 0.5, "KS": 0.1}, 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((LAG,), "at least one weight"),
        ((LAG, {"S": "1/s"}, 0), "integral action"),
        ((LAG, {"S": 1}, 41), "limit of 40"),
        ((LAG, {"S": 1}, 1, 0.5), "fence"),
        ((rs.PerturbedPlant("exp(-s)/(s + 1)", input=0.1), {"S": 1}), "dead time"),
        ((["1/s", "2/s"], {"S": 1}), "cover"),
    ],
)
def test_bad_input_names_its_cause(arguments, words):
    with pytest.raises(rs.InputError, match=words):
        rs.mu_synthesis(*arguments)
