"""Verdicts on several loops with true dead times, against Padé models, dense grids and closed forms."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest

import robsyn as rs
from robsyn.exact import checker
from robsyn.exact.budget import UNLIMITED
from robsyn.exact.delayed import theorems
from robsyn.models.coerce import as_plant
from robsyn.models.controller import as_controller
from robsyn.models.statement import describe_system
from robsyn.proofs.decide import decide
from robsyn.proofs.delayed.search import Impasse, search_cells
from robsyn.proofs.question import Question
from robsyn.support.deadline import Deadline
from tests import trials
from tests.delayed_plants import BLT, WOOD_BERRY, WOOD_BERRY_ROWS, Case

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format2"
TWO_RANGES = {"a": (0.8, 1.2), "b": 1, "L11": 1, "L12": 3, "L21": (5.6, 8.4), "L22": 3}
COLUMN = rs.ParametricPlant(WOOD_BERRY_ROWS, TWO_RANGES)


def asked(plant, controller):
    return Question(as_plant(plant), as_controller(controller), Deadline(60))


@pytest.fixture
def checks(tmp_path):
    def checks(content):
        """With a fresh digest, so that only the mathematics can object."""
        (tmp_path / "proof.json").write_text(json.dumps({**content, "digest": checker.digest(content)}))
        return rs.check_certificate(tmp_path / "proof.json")

    return checks


def is_proved_without_screening(question):
    ((_, part),) = theorems.parts(question.stated, question.feedback, None, UNLIMITED)
    try:
        evidence = {"members": [search_cells(part, question.budget(), lambda _: False)]}
    except Impasse:
        return False
    return question.proved(theorems.EXCLUSION, evidence, UNLIMITED, "") is not None


def test_wood_berry_is_proved_stable_and_its_peak_is_bracketed(checks):
    bound = rs.worst_case(WOOD_BERRY, BLT, "ms")
    assert bound.lower == pytest.approx(2.880, abs=5e-4)
    assert bound.upper < 1.01 * bound.lower
    content = bound.certificate.content
    assert content["evidence"]["stability"]["theorem"] == "zero exclusion for several loops"
    assert checks(content)
    content["claim"]["limit"] = "2.879"
    assert not checks(content)


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(1, trials.count(5, 281)))
def test_families_at_the_edge_of_stability_get_no_false_verdict(seed, checks):
    case, rng, ranges = Case.random(seed), np.random.default_rng(seed), ((0.9, 1.1), (0.8, 1.2))
    family, edges = case.family(*ranges), [case.edge(k, d) for k in ranges[0] for d in ranges[1]]
    levels = [1] if None in edges else min(edges) * np.array([1 + case.closeness, 1 - case.closeness])
    for level in levels:
        verdict = decide(asked(family, case.controller(level)))
        if verdict.status == "refuted":
            assert not case.is_stable(level, **verdict.witness.parameters) or case.kind == "feed-through"
            assert not case.is_stable(level * (1 + case.closeness), **verdict.witness.parameters)
        else:
            assert level < levels[0]
            assert verdict.status == "proved"
            assert all(case.is_stable(level, *point) for point in family.from_unit(rng.random((4, 2))))
        assert checks(verdict.certificate.content)
    # One member just past the edge, and far past it: no cell holds a root, so only the count can tell.
    member, edge = case.family(), case.edge()
    for level in [1] if edge is None else [edge * (1 + case.closeness), 1.5 * edge]:
        assert not is_proved_without_screening(asked(member, case.controller(level)))


@pytest.mark.parametrize(
    ("rows", "parameters", "controller", "status"),
    [
        # exp(-L s)/s under a gain of 1 is stable up to L = pi/2.
        ([["exp(-L*s)/s", "exp(-9*s)/(s + 1)"], [0, "1/(s + 1)"]], {"L": (0, 1.5707)}, [1, 1], "proved"),
        ([["exp(-L*s)/s", "exp(-9*s)/(s + 1)"], [0, "1/(s + 1)"]], {"L": (0, 1.5709)}, [1, 1], "refuted"),
        # Pure dead times need a gain below 1, whatever the other loop has.
        ([["k*exp(-s)", 0], [0, "k*exp(-2*s)"]], {"k": (0, 0.999)}, [1, 1], "proved"),
        ([["k*exp(-s)", 0], [0, "0.5*exp(-2*s)"]], {"k": (0, 1)}, [1, 1], "refuted"),
        ([["5", "exp(-s)"], ["k*exp(-s)", "5"]], {"k": (0, 35)}, [1, 1], "proved"),
        # A pole that may be on either side of the axis, and which a gain above it holds.
        ([["exp(-0.1*s)/(s - p)", "exp(-s)/(s - p)"], [0, "1/(s + 1)"]], {"p": (-1, 1.99)}, [2, 1], "proved"),
        ([["exp(-0.1*s)/(s - p)", "exp(-s)/(s - p)"], [0, "1/(s + 1)"]], {"p": (-1, 2)}, [2, 1], "refuted"),
        # An unstable entry that no loop reaches, and one that cancels.
        ([["exp(-s)/(s + 1)", "k/(s - 1)"], [0, "1/(s + 1)"]], {"k": (1, 2)}, [0.1, 0.1], "refuted"),
        ([["exp(-s)*(s - 1)/((s - 1)*(s + 1))", 0], [0, "k/(s + 1)"]], {"k": (1, 2)}, [0.1, 0.1], "refuted"),
        # det G(0) is zero, so one integrator stays.
        ([["exp(-s)/(s + 1)", "exp(-2*s)/(s + 2)"], ["2/(s + 1)", "1/(s + 1)"]], {}, ["0.1 + 0.01/s"] * 2, "refuted"),
        # Stable, with one integrator; the terms of its determinant each have two, and that must not refute it.
        ([["exp(-s)/s", "exp(-2*s)/s"], ["exp(-2*s)/s", "exp(-s)/s"]], {}, [0.1, 0.1], "sampled"),
        # One output, two inputs, and a dead time that is a quotient.
        ([["exp(-s/v)/(s + 1)", "exp(-2*s/v)/(s^3 + 3*s^2 + 3*v*s + 1)"]], {"v": (1, 2)}, [["0.2/s"], [0.3]], "proved"),
    ],
)
def test_known_verdicts(rows, parameters, controller, status, checks):
    verdict = decide(asked(rs.ParametricPlant(rows, parameters), controller))
    assert verdict.status == status
    assert status == "sampled" or checks(verdict.certificate.content)


def test_a_set_may_hold_members_with_and_without_dead_time():
    good = [WOOD_BERRY.nominal, WOOD_BERRY.nominal.pade(2)]
    assert rs.verify(good, BLT, require={"ms": 2.2}, scores=[], strict=True).passed
    assert rs.verify(good[::-1], BLT, require={"ms": 2}, scores=[]).requirements[0].status == "refuted"
    assert rs.verify([*good, good[1] * 9], BLT, scores=[]).witness.parameters == {"index": 2}


def test_the_margin_holds_the_true_one_and_names_its_cause():
    # The range 1 ± 0.2 of the dead time may grow until it reaches pi/2.
    rows = [["exp(-L*s)/s", "g*exp(-9*s)/(s + 1)"], [0, "1/(s + 1)"]]
    margin = rs.robustness_margin(rs.ParametricPlant(rows, {"L": (0.8, 1.2), "g": (1, 2)}), [1, 1], tolerance=1e-3)
    assert margin.lower <= (np.pi / 2 - 1) / 0.2 <= margin.upper < 1.002 * margin.lower
    assert next(iter(margin.ranking)) == "L"
    assert margin.witness.poles[0] == pytest.approx(1j, abs=1e-2)


@pytest.mark.parametrize(
    "score",
    ["mt", "ms_input", "mt_input", "hinf_norm", "disk_margin", "gain_margin", "phase_margin_input", "delay_margin"],
)
def test_a_bound_is_proved_on_one_side_of_the_worst_value_and_refuted_on_the_other(score, checks):
    weights = {"S": "(0.5*s + 0.02)/s", "KS": [1, 2], "GS": 0.1} if score == "hinf_norm" else None
    controller = [["0.375 + 0.045/s", "-0.02/(s + 1)"], [0.01, "-0.075 - 0.0032/s"]]
    models = [member.pade(7) for member in COLUMN.vertices()]
    worst = rs.verify(models, controller, scores=[score], hinf=weights).worst(score).value
    loose, tight = (worst * factor for factor in ((0.99, 1.001) if "margin" in score else (1.01, 0.999)))
    proved, refuted = (
        rs.verify(COLUMN, controller, {score: limit}, scores=[], hinf=weights).requirements[0]
        for limit in (loose, tight)
    )
    assert (proved.status, refuted.status) == ("proved", "refuted")
    for each, other in ((proved, tight), (refuted, loose)):
        assert checks(content := each.certificate.content)
        content["claim"]["limit"] = repr(other)
        assert not checks(content)


def test_tampering_breaks_a_certificate(checks):
    strong = [rs.PID(4 * law.kp, 4 * law.ki) for law in BLT]
    proof, refutation = (decide(asked(COLUMN, each)).certificate.content for each in (BLT, strong))
    assert checks(proof)
    assert checks(refutation)
    assert not checks(proof | {"controller": describe_system(as_controller(strong))})
    assert not checks(refutation | {"controller": proof["controller"]})
    assert not checks(proof | {"theorem": "zero exclusion"})
    assert not checks(proof | {"loop": "u = hold(C sample(r - y))", "period": "0.1"})
    assert not checks(proof | {"evidence": {"members": []}})
    wider = copy.deepcopy(proof)
    wider["plant"]["parameters"][0]["range"] = ["0.8", "5"]
    assert not checks(wider)
    steps = proof["evidence"]["members"][0]["subdivision"]
    for index in (index for index, step in enumerate(steps) if isinstance(step, list)):
        turned = [each if isinstance(each, str) else -each for each in steps[index]]
        for middle in ([turned], [], [[0, 0]]):
            forged = copy.deepcopy(proof)
            forged["evidence"]["members"][0]["subdivision"][index : index + 1] = middle
            assert not checks(forged)


@pytest.mark.parametrize("name", ["proved_several_delays", "refuted_several_delays", "proved_peak_several_delays"])
def test_stored_certificates_still_check(name):
    assert rs.check_certificate(FIXTURES / f"certificate_{name}.json")


def test_dynamic_blocks_are_only_refuted_and_many_loops_only_sampled():
    small, large = (rs.PerturbedPlant(WOOD_BERRY.nominal, input=size) for size in (0.05, 1.5))
    assert rs.verify(small, BLT, scores=[], time_limit=2).status == "sampled"
    assert rs.verify(large, BLT, scores=[]).status == "refuted"
    six = rs.DelayedSystem([["1/(s + 1)"] * 6] * 6, np.random.default_rng(0).random((6, 6)))
    assert "limit of 400" in decide(asked(six, [0.1] * 6)).explanation
