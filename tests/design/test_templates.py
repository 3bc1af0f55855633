"""Tuning on templates, against a grid of gains scored by numpy and python-control."""

import pickle
from itertools import product

import control
import numpy as np
import pytest

import robsyn as rs

RANGES = {"k": (0, 50), "a": (0.1, 10), "b": (1, 100)}
LEAD = rs.Template("k*(s + a)/(s + b)", RANGES)
X = 1j * np.geomspace(1e-3, 1e3, 1500)


def worst_peaks(k, a, b):
    """Of S/s and of S, over the corners of the servo."""
    loops = np.array([g / (X * (lag * X + 1)) for g, lag in product((1, 2), (0.5, 1))]) * k * (X + a) / (X + b)
    return np.abs(1 / (1 + loops) / X).max(), np.abs(1 / (1 + loops)).max()


@pytest.mark.parametrize(("unit", "seed"), [(1, 0), (60, 1)])
def test_a_lead_is_no_worse_than_the_best_of_a_grid(unit, seed):
    plant = rs.ParametricPlant(f"g/({unit}*s*(T*s + 1))", {"g": (1, 2), "T": (0.5 * unit, unit)})
    lead = rs.Template("k*(s + a)/(s + b)", RANGES | {"a": (0.1 / unit, 10 / unit), "b": (1 / unit, 100 / unit)})
    design = rs.tune(plant, lead, "hinf_norm", {"ms": 1.5}, hinf={"S": f"1/({unit}*s)"}, seed=seed)
    k, a, b = (design.parameters[name] * scale for name, scale in zip("kab", (1, unit, unit), strict=True))
    assert design.controller(1j / unit) == pytest.approx(k * (1j + a) / (1j + b))
    cost, ms = worst_peaks(k, a, b)
    grid = [worst_peaks(50, *each) for each in product(np.linspace(0.5, 3, 20), np.linspace(5, 40, 20))]
    assert ms <= 1.5 and cost <= min(value for value, peak in grid if peak <= 1.5)
    assert design.parameters["worst_hinf_norm"] == pytest.approx(cost, rel=1e-3)
    assert "edge of a range: k = 50" in design.notes[0]


def test_a_pi_as_a_template_is_the_tuned_pi():
    plant, template = "exp(-2*s)/(10*s + 1)", rs.Template("kp + ki/s", {"kp": (-100, 100), "ki": (0, 100)})
    own, usual = (rs.tune(plant, each, "iae", {"ms": 1.6}) for each in (template, "pi"))
    assert own.parameters["worst_iae"] == pytest.approx(usual.parameters["worst_iae"], rel=2e-3) and not own.notes


def test_a_matrix_that_shares_a_gain():
    s = control.tf("s")
    plant = control.combine_tf([[1 / (s + 1) ** 2, 0.5 / (s + 1) ** 2], [0, 1 / (s + 1) ** 2]])
    template = rs.Template([["k*(s + 1)/s", "-c*k*(s + 1)/s"], [0, "k*(s + 1)/s"]], {"k": (0.01, 10), "c": (0, 2)})
    design = rs.tune(plant, template, "hinf_norm", {"ms": 1.3}, hinf={"S": "1/s"})
    assert design.parameters["c"] == pytest.approx(0.5, abs=0.02)
    loop = design.parameters["k"] / (X * (X + 1))
    assert 1.29 < np.abs(1 / (1 + loop)).max() <= 1.3


def test_a_template_on_a_discrete_plant_is_sampled():
    design = rs.tune(control.tf(0.1, [1, -0.9], 0.5), rs.Template("k/s", {"k": (0.001, 5)}), "iae", {"ms": 1.5})
    assert design.controller.dt == 0.5 and design.controller.poles() == [1]
    z = np.exp(1j * np.linspace(1e-4, np.pi, 5000))
    assert np.abs(1 / (1 + design.controller(z) * 0.1 / (z - 0.9))).max() == pytest.approx(1.5, rel=2e-3)


def test_a_study_states_a_template(tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        plant = { kind = "system", system = "1/(s + 1)^3" }
        [controllers.lag]
        method = "tune"
        structure = { expression = "Ki/s", gains = { Ki = [0.01, 5] } }
        require = { gain_margin = 4 }
        """
    )
    # The loop is at the edge of stability at Ki = 8/9.
    assert rs.load_study(tmp_path / "study.toml").run()["lag"].parameters["Ki"] == pytest.approx(2 / 9, rel=2e-3)


def test_failures_say_what_is_in_the_way():
    with pytest.raises(rs.DesignError, match="real part of 1"):
        rs.tune("1/(s - 1)^3", LEAD)
    with pytest.raises(rs.DesignError, match=r"plant in the way has g = 2.*widen the ranges"):
        rs.tune(
            rs.ParametricPlant("g/(s + 1)^3", {"g": (1, 2)}), rs.Template("k/s", {"k": (0.1, 1)}), "iae", {"ms": 1.1}
        )


def test_a_term_fixed_at_zero_leaves_no_pole():
    template = rs.Template("self + ki/s", {"self": (0, 100), "ki": 0})
    design = rs.tune("1/(s + 1)^3", template, "steady_error", {"gain_margin": 2})
    # The loop is at the edge of stability at a gain of 8.
    assert design.parameters["self"] == pytest.approx(4, rel=2e-3) and not design.controller.poles().size


def test_a_range_too_wide_to_resolve_is_not_to_be_widened():
    (note,) = rs.tune("1/(s + 1)^3", rs.Template("k/s", {"k": (0, 1e9)}), "iae", {"ms": 1.6}).notes
    assert "k is within 1e+04 of 0. Narrow the range" in note


@pytest.mark.parametrize("structure", ["pi", rs.Template("k/s", {"k": (-5, 5)})])
@pytest.mark.parametrize(("text", "dt"), [("g*exp(-s)/(s + 1)", None), ("g/(z - 0.5)", 1)])
def test_a_gain_that_changes_sign_rules_out_integral_action(structure, text, dt):
    with pytest.raises(rs.DesignError, match="No controller with integral action can stabilise .* g = -1"):
        rs.tune(rs.ParametricPlant(text, {"g": (-1, 2)}, dt=dt), structure, time_limit=0.3)


def test_an_ideal_derivative_escapes_that_rule():
    """2 + 1/s + 2s stabilises both plants, so a range that is too narrow must get the blame."""
    with pytest.raises(rs.DesignError, match="Widen the ranges"):
        template = rs.Template("2 + 1/s + kd*s", {"kd": (0.1, 0.5)})
        rs.tune(rs.PlantSet(["1/(s + 1)", "-1/(s + 1)"]), template, time_limit=0.3)


def test_a_discrete_plant_that_is_singular_at_rest():
    plant = control.ss(0.8 * np.eye(2), np.ones((2, 2)), np.eye(2), 0, 0.2)
    with pytest.raises(rs.DesignError, match=r"G\(1\) has rank 1"):
        rs.tune(plant, "pi")


def test_gains_that_nothing_holds_are_named_as_such():
    """At its limits the valve acts as a switch, so a higher gain costs nothing."""
    balances, values = {"x": "(mu - D)*x", "c": "D*(4 - c) - mu*x/0.4"}, {"m": 0.53, "D": 0.3}
    bioreactor = rs.NonlinearPlant(balances, {"mu": "m*c/(0.12 + c)"}, values, "D", "x", {"x": 1.5, "c": 0.17})
    scenario = rs.Scenario(10, 1.45, limits=(0, 0.6), anti_windup=True)
    free, held = (rs.tune(bioreactor, "pi", "iae", {"ms": 2} | more, scenario) for more in ({}, {"delay_margin": 0.2}))
    assert free.parameters["kp"] < -30 and "edge of the search" in free.notes[0]
    assert held.parameters["kp"] > -10 and "edge" not in str(held.notes)


def test_it_survives_pickling():
    for template in (LEAD, rs.Template(["k", "k/s"], {"k": (1, 2)}), rs.Template([["k", 1]], {"k": (1, 2)})):
        assert repr(pickle.loads(pickle.dumps(template))) == repr(template)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: rs.Template("k/(s + b)", {"k": (0, 1)}), "unknown name 'b'"),
        (lambda: rs.Template([["k", "q"]], {"k": (0, 1)}), "row 1, column 2"),
        (lambda: rs.Template("k", {"k": (2, 1)}), "gains.k"),
        (lambda: rs.Template("k", {"k": (0, 1), "a": 2}), "unused"),
        (lambda: rs.Template("k", {"k": 1}), "at least one"),
        (lambda: rs.Template("k*exp(-s)", {"k": (0, 1)}), "dead time"),
        (lambda: rs.Template("period/s", {"period": (0, 1)}), "cannot name a gain"),
        (lambda: rs.Template("k*s^2", {"k": (0, 1)}), "improper"),
        (lambda: LEAD.controller(k=1), "k, a, b"),
        (lambda: rs.tune("1/s", rs.Template(["k", "k"], {"k": (0, 1)})), "2×2"),
        (lambda: rs.tune("1/s", LEAD, tf=0.1), "tf"),
        (lambda: rs.tune("1/s", rs.Template("k*s", {"k": (0, 1)}), period=1), "proper"),
    ],
)
def test_bad_input_names_its_cause(build, words):
    with pytest.raises(rs.InputError, match=words):
        build()
