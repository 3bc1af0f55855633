"""Requirements that are proved or refuted for the whole family, and brackets on its worst score."""

import json
import time

import control as ct
import numpy as np
import pytest

import robsyn as rs
from robsyn.exact import checker
from tests.loops import LAG, MASSES
from tests.plants import REACTOR
from tests.scored_families import FLOORS, KINDS, stable_problem
from tests.trials import count

REACTOR_PI, LAG_PI, RESONANT_PI = rs.PID(-1.238, -0.029706), rs.PID(2, 0.25), rs.PID(1.9, 0.063)
RESONANT = rs.ParametricPlant(
    "K*(1 - 5*s)/((5*s + 1)*(30*s + 1)) * 12100/(s^2 + 2.2*s + 12100) * w^2/(s^2 + 0.02*w*s + w^2)",
    {"K": (0.8, 1.2), "w": (50, 150)},
)


def is_valid(certificate, folder, limit=None):
    """With `limit`, that takes the place of the certificate's own, under a new digest."""
    content = json.loads(certificate.to_json())
    if limit is not None:
        content["claim"]["limit"] = repr(float(limit))
        content["digest"] = checker.digest(content)
    (path := folder / "certificate.json").write_text(json.dumps(content))
    return rs.check_certificate(path)


@pytest.mark.parametrize(
    ("plant", "controller", "score", "truth"),
    [
        (REACTOR, REACTOR_PI, "ms", 2.89408),
        (REACTOR, REACTOR_PI, "ise", 8.877477),
        (RESONANT, RESONANT_PI, "ms", 8.180),
        (LAG, LAG_PI, "ms", 2.12891),
        (LAG, LAG_PI, "mt", 1.37218),
        (LAG, LAG_PI, "disk_margin", 0.59385),
        (LAG, LAG_PI, "gain_margin", 2.0944),
        (LAG, LAG_PI, "phase_margin", 47.028),
        (LAG, LAG_PI, "delay_margin", 2.7360),
    ],
)
def test_known_worst_values_are_bracketed(plant, controller, score, truth, tmp_path):
    bound = rs.worst_case(plant, controller, score)
    assert bound.lower <= truth * 1.00003 and truth <= bound.upper * 1.00003
    assert bound.upper <= 1.01 * bound.lower
    assert is_valid(bound.certificate, tmp_path)
    assert bound.plot().get_ylabel() == score


@pytest.mark.parametrize("seed", range(4))
def test_two_resonances_that_meet_inside_the_family_refute_ms(seed, tmp_path):
    result = rs.verify(RESONANT, RESONANT_PI, {"ms": 2}, seed=seed, scores=[])
    (need,) = result.requirements
    assert (result.status, result.passed, need.status) == ("proved", False, "refuted")
    assert need.witness.parameters == pytest.approx({"K": 1.2, "w": 109.98}, rel=2e-3)
    assert need.worst == pytest.approx(ct.norm(ct.feedback(1, need.witness.plant * RESONANT_PI), "inf"), rel=1e-4)
    assert is_valid(need.certificate, tmp_path)


@pytest.mark.parametrize("score", ["ms", "mt", "gain_margin", "disk_margin"])
def test_the_same_behind_a_dead_time(score):
    plant = rs.ParametricPlant(RESONANT.expression + "*exp(-0.001*s)", RESONANT.parameters)
    one = rs.ParametricPlant(plant.expression, {"K": 1.2, "w": 110})
    limit = rs.verify(one, RESONANT_PI, scores=[score]).worst(score).value * (1.1 if score in FLOORS else 0.9)
    assert rs.verify(plant, RESONANT_PI, {score: limit}, scores=[]).requirements[0].status == "refuted"


def test_tune_takes_in_the_member_that_the_proof_finds():
    design = rs.tune(RESONANT, "pi", "load_iae", {"ms": 2})
    worst = rs.ParametricPlant(RESONANT.expression, {"K": 1.2, "w": 109.98}).nominal
    assert 1.9 < ct.norm(ct.feedback(1, worst * design.controller), "inf") <= 2
    assert rs.verify(RESONANT, design, {"ms": 2}, scores=[], strict=True).passed


@pytest.mark.trial
@pytest.mark.parametrize("block", range(count(quick=1, whole=18)))
def test_no_false_status_close_to_the_truth(block, tmp_path):
    """Each certificate also fails once its limit is moved to the other side of the truth."""
    seeds, late = range(4 * len(KINDS) * block, 4 * len(KINDS) * (block + 1)), 0
    for seed in seeds:
        problem, truth = stable_problem(seed)
        sign, gap = (
            -1 if problem.name in FLOORS else 1,
            abs(truth) * 10 ** np.random.default_rng(seed).uniform(-3, -1.7),
        )
        for side, wrong in ((1, "refuted"), (-1, "proved")):
            limit, start = truth + side * sign * gap, time.process_time()
            (need,) = problem.verify(limit).requirements
            late += need.status == "sampled" or time.process_time() - start > 5
            assert need.status != wrong, (seed, need)
            if need.witness is not None:
                assert sign * problem.score(need.witness.point) > sign * limit
            if need.certificate is not None:
                assert is_valid(need.certificate, tmp_path)
                assert not is_valid(need.certificate, tmp_path, truth - side * sign * gap), (seed, need)
    assert late <= 0.05 * 2 * len(seeds)


@pytest.mark.parametrize("unit", [1e-4, 1e4])
@pytest.mark.parametrize(
    ("score", "power"), [("ms", 0), ("phase_margin", 0), ("ise", 1), ("delay_margin", 1), ("abscissa", -1)]
)
def test_a_bracket_does_not_depend_on_the_unit_of_time(score, power, unit):
    def bound(unit):
        plant = rs.ParametricPlant(f"K/(({unit}*T*s + 1)*({unit}*s + 1)^2)", {"K": (1, 2), "T": (3, 5)})
        return rs.worst_case(plant, rs.PID(1, 0.2 / unit), score, tolerance=1e-3)

    given, other = bound(1), bound(unit)
    assert np.array([other.lower, other.upper]) / unit**power == pytest.approx([given.lower, given.upper], rel=1e-4)


def test_a_large_loop_in_state_space():
    rng = np.random.default_rng(3)
    a = rng.normal(size=(20, 20)) - 6 * np.eye(20)
    plant = ct.ss(a, rng.normal(size=(20, 3)), rng.normal(size=(3, 20)), 0)
    for score, order in (("hinf_norm", "inf"), ("h2_norm", 2)):
        bound = rs.worst_case(plant, 0.1, score, lft=True)
        assert bound.lower == pytest.approx(ct.norm(plant.lft(ct.ss([], [], [], 0.1)), order), rel=1e-5)
        assert bound.upper <= 1.01 * bound.lower


def test_each_norm_of_a_generalised_plant_is_of_its_own_outputs():
    P = ct.ss([[1]], [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])
    result = rs.verify_lft(P, -3, {"hinf_norm": 0.51, "h2_norm": 1.49}, nz2=1)
    assert [need.status for need in result.requirements] == ["proved", "refuted"]


def test_a_score_with_no_theorem_is_sampled_and_says_why():
    result = rs.verify(LAG, LAG_PI, {"iae": 9, "ise": 9, "ms": 2.2}, strict=True)
    assert ([need.status for need in result.requirements], result.passed) == (["sampled", "sampled", "proved"], True)
    assert "dead time" in result.requirements[1].explanation
    (need,) = rs.verify(REACTOR, REACTOR_PI, {"ise": 8}, rs.Scenario(5, 1)).requirements
    assert (need.status, need.met) == ("sampled", True)


def test_strict_demands_the_proof_of_a_requirement():
    # The ISE is 1/(2 g), and g is least, at 1, where a is the root of 2.
    plant = rs.ParametricPlant("(1 + (a^2 - 2)^2)/s", {"a": (1, 2)})
    assert rs.verify(plant, 1, {"ise": 0.5001}, strict=True).passed
    result = rs.verify(plant, 1, {"ise": 0.5}, strict=True)
    assert (result.requirements[0].status, result.passed) == ("sampled", False)


def test_an_offset_refutes_any_limit_on_the_ise(tmp_path):
    (need,) = rs.verify(REACTOR, -1, {"ise": 1e9}).requirements
    assert (need.status, need.worst, is_valid(need.certificate, tmp_path)) == ("refuted", np.inf, True)
    bound = rs.worst_case(REACTOR, -1, "ise")
    assert (bound.lower, bound.upper) == (np.inf, np.inf)


def test_an_offset_of_the_size_of_rounding_is_neither_proved_nor_refuted():
    (need,) = rs.verify("1/(s + 1)", "1/(s + 1e-17)", {"ise": 2}).requirements
    assert (need.status, need.met, "exact integrator" in need.explanation) == ("sampled", True, True)


def test_an_unstable_family_has_no_bound():
    bound = rs.worst_case(LAG, rs.PID(5, 0.25), "ms")
    assert (bound.lower, bound.upper, bound.certificate.verdict) == (np.inf, np.inf, "refuted")
    assert bound.witness.poles[0].real > 0
    assert rs.verify(LAG, rs.PID(5, 0.25), {"phase_margin": 30}).requirements[0].status == "refuted"


def test_a_margin_that_is_infinite():
    bound = rs.worst_case(rs.IntervalPlant([(1, 2)], [1, 1]), 1, "gain_margin")
    assert (bound.lower, bound.upper) == (1e6, np.inf)


def test_both_ends_hold_when_time_runs_out():
    whole = rs.worst_case(MASSES, rs.PID(0.1, 0.02), "ise")
    for seconds in (1e-3, 0.05):
        cut = rs.worst_case(MASSES, rs.PID(0.1, 0.02), "ise", time_limit=seconds)
        assert cut.lower <= whole.upper and whole.lower <= cut.upper
        assert (cut.certificate is None) == (cut.upper == np.inf)


def test_a_bound_needs_its_proof_of_stability(tmp_path):
    # Poles mirrored in the axis leave the gain on it as it is.
    content = json.loads(rs.worst_case("1/(s + 2)", 1, "mt").certificate.to_json())
    content["plant"]["members"][0]["den"] = ["1", "-4"]
    content["digest"] = checker.digest(content)
    (tmp_path / "mirrored.json").write_text(json.dumps(content))
    assert not rs.check_certificate(tmp_path / "mirrored.json")


@pytest.mark.parametrize(
    ("plant", "options", "message"),
    [
        (REACTOR, {"score": "iae"}, "cannot be bounded. Those that can: ms, mt"),
        (LAG, {"score": "ise"}, "With dead time .* here: ms, mt"),
        (REACTOR, {"score": "ms", "tolerance": 0}, "tolerance must be .* ms, mt"),
        (REACTOR, {"score": "ms", "tolerance": -1}, "tolerance"),
        (REACTOR, {"score": "hinf_norm"}, "weights"),
    ],
)
def test_bad_input(plant, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.worst_case(plant, 0.1, **options)
