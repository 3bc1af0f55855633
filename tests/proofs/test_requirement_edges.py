"""Requirements on loops at the edge of what the theorems cover."""

import json
from pathlib import Path

import control as ct
import numpy as np
import pytest

import robsyn as rs
from robsyn.exact import checker
from robsyn.exact.requirements import BOUNDED, MARGINS, ON_AXIS
from tests.proofs.test_requirements import is_valid

WEIGHTS = {"hinf": {"S": "(s/2 + 0.1)/s", "GS": 0.5}, "h2": {"S": "1/(s + 0.1)"}}
LOOPS = {
    "biproper": (rs.IntervalPlant([(-0.5, -0.2), (1, 2)], [1, (1, 2)]), rs.PID(1, 0.3)),
    "poles cross the axis": (rs.IntervalPlant([(1, 2)], [1, (-0.1, 0.1), (0.8, 1.2)]), rs.PID(2, 0.5, 2, 0.02)),
    "pure dead time": (rs.ParametricPlant("K*exp(-L*s)", {"K": (0.8, 1.2), "L": (0.8, 1.2)}), rs.PID(0.2, 0.3)),
    "two loops": (
        ct.ss([[-1, 0.5], [0, -2]], [[1, 2], [-3, 1]], np.eye(2), -np.eye(2) / 2),
        ct.ss(*np.multiply.outer([0, 1, 4, 2], np.eye(2)) / 10),
    ),
}


@pytest.mark.parametrize("loop", LOOPS)
def test_each_score_has_certificates_that_fail_past_the_truth(loop, tmp_path):
    plant, controller = LOOPS[loop]
    for score in ON_AXIS if loop == "pure dead time" else BOUNDED:
        bound = rs.worst_case(plant, controller, score, **WEIGHTS)
        proved, attained = (bound.lower, bound.upper) if score in MARGINS else (bound.upper, bound.lower)
        broken = attained + (attained - proved) / 4
        (need,) = rs.verify(plant, controller, {score: broken}, scores=[], **WEIGHTS).requirements
        assert need.status == "refuted", score
        assert is_valid(bound.certificate, tmp_path) and not is_valid(bound.certificate, tmp_path, broken), score
        assert is_valid(need.certificate, tmp_path) and not is_valid(need.certificate, tmp_path, proved), score


def test_a_loop_with_no_poles_has_a_bracket_on_its_abscissa():
    bound = rs.worst_case("2", 1, "abscissa")
    assert (bound.lower, bound.upper) == (-np.inf, -1e6)


def test_a_gain_that_is_one_only_at_rest_has_a_proved_phase_margin():
    bound = rs.worst_case("1/(s + 1)", 1, "phase_margin")
    assert 160 < bound.lower < 180 <= bound.upper
    assert "No bound within the tolerance" in bound.explanation


def test_a_certificate_whose_loop_has_no_input_is_rejected(tmp_path):
    content = json.loads((Path(__file__).parents[1] / "fixtures/format2/certificate_refuted_lft_norm.json").read_text())
    content["controller"] = {"A": [], "B": [], "C": [[], []], "D": [["1"], ["1"]]}
    content["digest"] = checker.digest(content)
    (tmp_path / "edited.json").write_text(json.dumps(content))
    assert not rs.check_certificate(tmp_path / "edited.json")


@pytest.mark.parametrize("seed", range(6))
def test_the_norm_of_one_loop_with_several_channels_is_decided_closely(seed, tmp_path):
    """An input that does nothing, or one that repeats another, leaves the matrix of the channels short of rank."""
    rng = np.random.default_rng(seed)
    b, c, d = rng.normal(size=(5, 4)), rng.normal(size=(5, 5)), rng.normal(size=(5, 4)) / 4
    for matrix in (b, d) if seed < 2 else ():
        matrix[:, 0] = seed * matrix[:, 1]
    plant = ct.ss(rng.normal(size=(5, 5)) - 4 * np.eye(5), b, c, d)
    loop = plant.lft(ct.ss([], [], [], 0.1))
    gains = np.linalg.norm(loop(1j * np.append(0, np.geomspace(1e-2, 1e7, 5000))), 2, axis=(0, 1))
    above, below = gains.max() * 1.0001, gains.max() * 0.9999
    for limit, other, status in ((above, below, "proved"), (below, above, "refuted")):
        (need,) = rs.verify_lft(plant, 0.1, {"hinf_norm": limit}).requirements
        assert need.status == status
        assert is_valid(need.certificate, tmp_path) and not is_valid(need.certificate, tmp_path, other)


def test_an_optimal_design_keeps_to_its_own_bound_with_few_pieces():
    rng = np.random.default_rng(0)
    feedthrough = np.block([[np.zeros((4, 4)), np.eye(4, 2, -2)], [np.eye(2, 4, 2), np.zeros((2, 2))]])
    plant = ct.ss(rng.normal(size=(6, 6)) - np.eye(6), rng.normal(size=(6, 6)), rng.normal(size=(6, 6)), feedthrough)
    design = rs.hinf_synthesis(plant, 2, 2)
    (need,) = rs.verify_lft(plant, design, {"hinf_norm": design.hinf_bound}).requirements
    assert need.status == "proved"
    assert sum(len(part["subdivision"]) for part in need.certificate.content["evidence"]["parts"]) < 100


def test_a_norm_that_is_the_limit_at_every_frequency_is_proved():
    # Both channels are all-pass, so every pivot is zero.
    plant = ct.ss(-np.eye(2), np.eye(2, 3), 2 * np.eye(3, 2), -np.diag([1, 1, 0]))
    assert rs.verify_lft(plant, 0, {"hinf_norm": 1}).requirements[0].status == "proved"
