"""hinf_norm and h2_norm of a loop u = C (r - y) with weights."""

import control as ct
import numpy as np
import pytest
from pytest import approx

import robsyn as rs
from tests.trials import count

s = ct.tf("s")
NORMS = ["hinf_norm", "h2_norm"]
PLANT, PI = 2 / ((s + 1) * (3 * s + 1)), 0.8 + 0.3 / s


def norms(plant, controller, hinf, h2):
    found = rs.verify(plant, controller, scores=NORMS, hinf=hinf, h2=h2).scores
    return [found[name][0] for name in NORMS]


def on_a_grid(plant, delay, controller, hinf, h2):
    omega = np.union1d(np.geomspace(1e-6, 1e7, 60_000), np.linspace(1e-3, 400, 100_000))
    g, c = plant(1j * omega) * np.exp(-1j * omega * delay), controller(1j * omega)
    channels = {"S": 1, "KS": c, "T": g * c, "GS": g}

    def squares(weights):
        each = {
            name: np.abs((w + 0 * s)(1j * omega) * channels[name] / (1 + g * c)) ** 2 for name, w in weights.items()
        }
        return each.pop("GS", 0 * omega), sum(each.values(), 0 * omega)

    return np.sqrt([np.max(squares(hinf)), np.trapezoid(sum(squares(h2)), omega) / np.pi])


CASES = [
    (PLANT, PI, {"S": (s / 2 + 0.2) / s, "KS": 0.3, "T": (s + 1) ** 2 / 9}, {"S": 1 / s, "KS": 1 / (s + 2), "T": s}),
    (PLANT, PI, {"S": 0.1, "GS": 1 / s}, {"T": 1, "GS": (s + 1) / s}),
    (PLANT, PI + 0.5 * s, {"KS": 3 / (s + 5)}, {"KS": 1 / (s + 5) ** 2}),
    (PLANT / s, 0.1 + 0.005 / s + 0.3 * s, {"S": 0.01 / s**2}, {"S": (s + 1) / s**2}),
    (1 / (4 * s + 1), PI + 1.5 * s, {"S": (s + 0.1) / (s + 30)}, {"S": 30 / (s + 30)}),
    (PLANT, PI, {"T": 9e3 * s / (s**2 + 0.9 * s + 900)}, {"T": 9e3 * s / (s**2 + 0.9 * s + 900)}),
    (PLANT, PI * 5 / (s + 5), {"T": s**3}, {"T": s**2}),
]


@pytest.mark.parametrize("delay", [0, 0.7])
@pytest.mark.parametrize(("plant", "controller", "hinf", "h2"), CASES)
def test_against_a_dense_grid(plant, controller, hinf, h2, delay):
    found = norms(rs.DelayedSystem(plant, delay) if delay else plant, controller, hinf, h2)
    assert found == approx(on_a_grid(plant, delay, controller, hinf, h2), rel=3e-5)


@pytest.mark.parametrize("case", [0, 1, 5, 6])
def test_two_copies_of_a_loop_in_state_space(case):
    plant, controller, hinf, h2 = CASES[case]
    doubled = (ct.append(ct.ss(system), ct.ss(system)) for system in (plant, controller))
    assert norms(*doubled, hinf, h2) == approx(np.array(norms(plant, controller, hinf, h2)) * [1, 2**0.5], rel=1e-6)


@pytest.mark.parametrize("unit", [1e-5, 1e4])
@pytest.mark.parametrize("delay", [0, 0.7])
def test_other_time_units(unit, delay):
    def stated(k):
        z, plant = k * s, 2 / ((k * s + 1) * (3 * k * s + 1))
        weights = {"S": 0.2 / z, "KS": 1 / (z + 2), "T": z, "GS": 1 / z}
        return norms(rs.DelayedSystem(plant, delay * k) if delay else plant, 0.8 + 0.3 / z, weights, weights)

    assert stated(unit) == approx(np.array(stated(1)) / [1, unit**0.5], rel=1e-6)


@pytest.mark.parametrize("form", [lambda g: g, lambda g: rs.DelayedSystem(g, 0.1), None])
def test_what_the_loop_does_not_cancel_is_infinite(form):
    def found(controller, hinf, h2):
        if form is None:
            return norms(*(ct.append(ct.ss(each), ct.ss(each)) for each in (PLANT, controller)), hinf, h2)
        return norms(form(PLANT), controller, hinf, h2)

    assert found(1 / (s + 1e-2) / 9, {"S": 1 / s}, {"GS": 1 / s}) == [np.inf, np.inf]
    assert found(PI, {"S": 1 / s**2}, {"S": 1}) == [np.inf, np.inf]
    assert found(PI, {"T": s**3}, {"T": s**2}) == [np.inf, np.inf]


@pytest.mark.trial
def test_resonant_loops_with_dead_time():
    rng, checked = np.random.default_rng(0), 0
    for _ in range(count(quick=12, whole=300)):
        w, v, damping, delay = 10 ** rng.uniform([0, -1, -1.7, -1], [2, 2, -0.5, 0.5])
        plant = 1 / (5 * s + 1) + rng.uniform(0.2, 1.5) * damping * w * s / (s**2 + 2 * damping * w * s + w**2)
        weights = {"S": v * (s + 0.1) / s / (s + v), "T": v**2 / (s**2 + 0.2 * v * s + v**2)}
        found = norms(rs.DelayedSystem(plant, delay), 1 + 0.1 / s, weights, weights)
        if np.isfinite(found[0]):
            checked += 1
            assert found == approx(on_a_grid(plant, delay, 1 + 0.1 / s, weights, weights), rel=2e-4)
    assert checked >= 10


@pytest.mark.parametrize(
    "plant", [PLANT, ct.ss([[-1, 0.5], [0, -2]], [[1, 3], [-0.4, 1]], [[1, 0], [0.5, 2]], 0)], ids=["one", "two"]
)
def test_a_design_has_the_norms_that_it_states(plant):
    weights = {"hinf": {"S": "(s/2 + 0.1)/s", "T": "0.1*s + 0.2", "GS": 0.1}, "h2": {"S": "1/s", "KS": 0.2, "GS": 1}}
    design = rs.mixed_sensitivity(plant, gamma=2, refine=False, **weights)
    assert norms(plant, design, **weights) == approx([design.hinf_norm, design.h2_norm], rel=1e-5)


def test_a_weight_with_two_outputs_is_a_stack():
    column = ct.tf([[[1]], [[2]]], [[[1, 0]], [[1, 3]]])
    same = {"S": 1 / s}
    energies = [norms(PLANT, PI, weights, weights)[1] ** 2 for weights in (same, {"S": 2 / (s + 3)})]
    for form in (column, ct.ss(column)):
        assert norms(PLANT, PI, {"S": form}, {"S": form})[1] ** 2 == approx(sum(energies))


@pytest.mark.parametrize(
    "call",
    [
        lambda: rs.verify(PLANT, PI, {"hinf_norm": 1}),
        lambda: rs.verify(PLANT, PI, scores=["h2_norm"], hinf={"S": 1}),
        lambda: rs.tune(PLANT, "pi", "hinf_norm"),
    ],
)
def test_a_norm_without_weights_is_refused(call):
    with pytest.raises(rs.InputError, match="needs weights"):
        call()


def test_tune_minimises_one_norm_under_a_limit_on_the_other():
    weights = {"hinf": {"S": 0.5 + 0 * s}, "h2": {"S": 1 / s}}
    design = rs.tune(rs.DelayedSystem(PLANT, 0.5), "pi", "h2_norm", {"hinf_norm": 0.8}, **weights)
    tuned = design.parameters["kp"] + design.parameters["ki"] / s
    assert on_a_grid(PLANT, 0.5, tuned, **weights) == approx([0.8, design.parameters["worst_h2_norm"]], rel=2e-3)


STUDY = """
rank_by = "hinf_norm"
plant = { kind = "system", system = "2/((s + 1)*(3*s + 1))" }
require = { hinf_norm = 2 }
controllers.given = { method = "pid", kp = 0.8, ki = 0.3 }
controllers.tuned = { method = "tune", minimize = "hinf_norm" }
"""


def test_a_study_passes_its_weights_on(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(STUDY)
    with pytest.raises(rs.InputError, match=r"needs weights.*\[hinf\]"):
        rs.load_study(path)
    path.write_text(STUDY + '[hinf]\nS = "(s/2 + 0.2)/s"\nks = 0.3\n')
    results = rs.load_study(path).run()
    given, tuned = (results[name].verification.worst("hinf_norm").value for name in ("given", "tuned"))
    assert given == approx(on_a_grid(PLANT, 0, PI, {"S": (s / 2 + 0.2) / s, "KS": 0.3}, {})[0], rel=1e-5)
    assert tuned < given
    results.save(tmp_path / "out")
