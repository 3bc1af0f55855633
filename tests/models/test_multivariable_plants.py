"""Matrices of text, parametric state space and dynamic uncertainty, against closed forms and python-control."""

import control
import numpy as np
import pytest

import robsyn as rs
from tests import trials

WEIGHT = "(s + 0.2)/(0.5*s + 1)"
POINTS = 1j * np.array([0.03, 0.7, 11])
LAGS = [["g/(s + 1)", 0.1], [0, "1/(s + g)^3"]]


def lags(g):
    s = control.tf("s")
    return control.ss(control.combine_tf([[g / (s + 1), 0.1], [0, 1 / (s + g) ** 3]]))


def rightmost_pole(plant, controller):
    return control.feedback(control.ss(plant) * controller, np.eye(plant.noutputs)).poles().real.max()


def test_state_space_and_text_give_the_same_members():
    ranges = {"m": (1, 2), "k": (3, 5), "c": (0.5, 1)}
    states = rs.ParametricPlant.from_state_space([[0, 1], ["-k/m", "-c/m"]], [[0], ["1/m"]], [[1, 0]], 0, ranges)
    for point in states.points(0, states.size):
        m, k, c = map(states.named(point).get, "mkc")
        assert states.member(point)(POINTS) == pytest.approx(1 / (m * POINTS**2 + c * POINTS + k))
    text = rs.ParametricPlant("1/(m*s^2 + c*s + k)", ranges)
    worst = [rs.verify(plant, rs.PID(1, 0.3), scores=["ms"]).worst("ms").value for plant in (states, text)]
    assert worst[0] == pytest.approx(worst[1], rel=1e-3)


def test_a_matrix_of_text_is_refuted_by_a_member_that_is_unstable(tmp_path):
    verdict = rs.verify(rs.ParametricPlant(LAGS, {"g": (0.5, 2)}), [1, 2]).verdict
    verdict.certificate.save(tmp_path / "witness.json")
    assert verdict.status == "refuted" and rs.check_certificate(tmp_path / "witness.json")
    assert 0.5 <= (g := verdict.witness.parameters["g"]) <= 2
    assert rightmost_pole(lags(g), np.diag([1, 2])) > 0


def test_a_list_of_controllers_is_diagonal():
    loops = [rs.PID(0.4, 0.1), rs.PID(0.2, 0.05)]
    loop = control.feedback(control.ss([], [], [], np.eye(2)), lags(1) * control.append(*map(control.ss, loops)))
    response = np.moveaxis(loop(1j * np.geomspace(1e-3, 1e3, 4000)), -1, 0)
    peak = np.linalg.norm(response, 2, axis=(1, 2)).max()
    assert rs.verify(lags(1), loops, scores=["ms"]).worst("ms").value == pytest.approx(peak, rel=1e-3)


@pytest.mark.parametrize("role", ["input", "output", "additive"])
def test_a_dynamic_witness_is_a_stable_block_within_its_bound(role):
    witness = rs.verify(rs.PerturbedPlant("1/(s + 1)^2", **{role: WEIGHT}), 20).verdict.witness
    block, s = witness.blocks[role], control.tf("s")
    assert (block.poles().real < 0).all() and np.abs(block(POINTS)).max() <= 1 + 1e-12
    nominal, term = 1 / (s + 1) ** 2, block * (s + 0.2) / (0.5 * s + 1)
    member = nominal + term if role == "additive" else nominal * (1 + term)
    assert witness.plant(POINTS) == pytest.approx(member(POINTS))
    assert rightmost_pole(member, 20) > 0


@pytest.mark.trial
@pytest.mark.parametrize(
    "plant",
    [
        rs.PerturbedPlant("1/(s + 1)^2", input=WEIGHT),
        rs.ParametricPlant(f"(1 + d*{WEIGHT})/(s + 1)^2", {"d": "dynamic"}),
    ][: trials.count(1, 2)],
)
def test_gains_under_dynamic_uncertainty_are_those_of_the_small_gain_theorem(plant):
    s = 1j * np.geomspace(1e-4, 1e3, 20_000)
    ((low, high),) = found = rs.gain_range(plant)
    assert not found.exact
    for gain in (low, high):
        assert np.abs((s + 0.2) / (0.5 * s + 1) * gain / ((s + 1) ** 2 + gain)).max() == pytest.approx(1, rel=0.01)
    region = rs.pi_region(plant)
    assert region.bounds["kp"] == pytest.approx((low, high), rel=0.01) and not region.exact


def test_the_proof_of_a_base_is_not_taken_for_its_perturbed_plant():
    base = rs.IntervalPlant([(1, 2)], [1, 2, 1])
    assert rs.verify(base, 20, strict=True).passed
    assert not rs.verify(rs.PerturbedPlant(base, input=0.9), 20).passed


def test_the_margin_of_several_loops_holds_the_true_one():
    # 1/(s + g)^3 under a gain of 1 needs g > 0.5, so the range 1.5 ± 0.5 can double.
    margin = rs.robustness_margin(rs.ParametricPlant(LAGS, {"g": (1, 2)}), [1, 1], time_limit=5)
    assert 1.999 < margin.lower <= 2 <= margin.upper < 2.001


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: rs.ParametricPlant([["1/s", 1], ["1/s"]], {}), r"row 2\) has 1 entries"),
        (lambda: rs.ParametricPlant([["1/s", "q/s"]], {}), "row 1, column 2"),
        (lambda: rs.ParametricPlant.from_state_space([["-1/m"]], [[1]], [[1]], 0, {"m": (-1, 1)}), "row 1, column 1"),
        (lambda: rs.PerturbedPlant("1/s", input="1/(s - 1)"), "stable"),
        (lambda: rs.PerturbedPlant("1/s", input="s + 1"), "proper"),
        (lambda: rs.verify(lags(1), [rs.PID(1, 1).sample(0.1), rs.PID(1, 1).sample(0.2)]), "one period"),
        (lambda: rs.verify(lags(1), [rs.PID(1, 1, b=0), rs.PID(1, 1)]), "set-point weights"),
    ],
)
def test_bad_input_names_its_cause(build, words):
    with pytest.raises(rs.InputError, match=words):
        build()


def test_a_study_states_a_perturbed_plant_in_state_space(tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        [plant]
        kind = "perturbed"
        input = [0.1, "0.2*s/(s + 1)"]
        [plant.plant]
        kind = "parametric"
        A = [["-a", 0.2], [0, "-a"]]
        B = [[1, 0], [0, 1]]
        C = [[1, 0], [0, 1]]
        parameters = { a = [1, 2] }
        [controllers.loops]
        method = "pid"
        kp = [1, 2]
        ki = 0.5
        """
    )
    plant = rs.load_study(tmp_path / "study.toml").plant
    point = plant.point_through(np.array([1.5]), 0.7, [np.array([[1j]]), np.array([[-1.0]])])
    s, weights = 0.7j, np.diag([0.1j, -0.2 * 0.7j / (0.7j + 1)])
    assert plant.member(point)(s) == pytest.approx(
        np.linalg.inv([[s + 1.5, -0.2], [0, s + 1.5]]) @ (np.eye(2) + weights)
    )


def test_lists_of_gains_in_a_study_state_a_diagonal_controller(tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        plant = { kind = "parametric", expression = [["g/(s + 1)", 0.1], [0, "1/(s + 2)"]], parameters = { g = 1 } }
        controllers.loops = { method = "pid", kp = [1, 2], ki = 0.5 }
        """
    )
    controller = rs.load_study(tmp_path / "study.toml").run()["loops"].design.controller
    assert controller(1j) == pytest.approx(np.diag([1 - 0.5j, 2 - 0.5j]))


def test_an_unstable_pole_that_a_row_shares_is_scored_as_one_pole():
    rows = [["1/((s - 1)*(0.1*s + 1))", "0.3/((s - 1)*(0.2*s + 1))"], ["0.2/(30*s + 1)", "1000/(20*s + 1)^3"]]
    result = rs.verify(rs.ParametricPlant(rows).nominal, [rs.PID(3, 0.5), rs.PID(0.001, 2e-5)], scores=["ms"])
    assert result.status == "proved"
    assert result.worst("abscissa").value < 0
