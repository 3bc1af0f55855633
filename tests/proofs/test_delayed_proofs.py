"""Verdicts on several loops with true dead times, against Padé models, dense grids and closed forms."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest
from flint import fmpq

import robsyn as rs
from robsyn.exact import checker
from robsyn.exact.budget import UNLIMITED
from robsyn.exact.delayed import theorems
from robsyn.models.coerce import as_plant
from robsyn.models.controller import as_controller
from robsyn.models.statement import describe_system
from robsyn.proofs.decide import decide
from robsyn.proofs.delayed.search import Impasse, search_cells
from robsyn.proofs.delayed_witness import response_of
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


def nominal_response(omega):
    return (np.moveaxis(system(1j * omega), 2, 0) for system in (WOOD_BERRY.nominal, as_controller(BLT)))


@pytest.mark.parametrize("role", ["input", "output", "additive"])
def test_diagonal_blocks_are_decided_on_each_side_of_mu(role, checks):
    g, k = nominal_response(np.geomspace(1e-3, 20, 3000))
    s = np.linalg.inv(np.eye(2) + g @ k)
    seen = {"input": k @ s @ g, "output": g @ k @ s, "additive": k @ s}[role]
    # For two blocks, mu is the norm once the two couplings have one size.
    ratio = np.sqrt(np.abs(seen[:, 1, 0] / seen[:, 0, 1]))
    seen[:, 0, 1], seen[:, 1, 0] = seen[:, 0, 1] * ratio, seen[:, 1, 0] / ratio
    sizes = (round(share / np.linalg.norm(seen, 2, axis=(1, 2)).max(), 4) for share in (0.99, 1.01))
    proved, refuted = (decide(asked(rs.PerturbedPlant(WOOD_BERRY.nominal, **{role: size}), BLT)) for size in sizes)
    assert (proved.status, refuted.status) == ("proved", "refuted")
    assert checks(proof := proved.certificate.content)
    assert checks(refuted.certificate.content)
    assert not checks(proof | {"plant": refuted.certificate.content["plant"]})
    assert not checks(proof | {"evidence": {"members": proof["evidence"]["members"][:1]}})


def test_the_checker_closes_blocks_and_channels_as_the_formula_does():
    weights, omega = {"input": 0.3, "output": 0.2, "additive": 0.7}, np.array([0.37])
    question = asked(rs.PerturbedPlant(WOOD_BERRY.nominal, **weights), BLT)
    loop = next(theorems.parts(question.stated, question.feedback, None, UNLIMITED))[1].loop
    ((g,), (k,)), unit, delta = nominal_response(omega), np.eye(2), np.exp(1j * np.arange(1, 7))
    first, second, third = (
        size * np.diag(part) for size, part in zip(weights.values(), delta.reshape(3, 2), strict=True)
    )
    g = (unit + second) @ g @ (unit + first) + third
    s, at_input = np.linalg.inv(unit + g @ k), np.linalg.inv(unit + k @ g)
    wanted = {"S": s, "T": unit - s, "KS": k @ s, "GS": -s @ g, "S at input": at_input, "T at input": at_input - unit}
    pairs = [(loop.peak(name, fmpq(2)), value) for name, value in wanted.items()]
    pairs += [(loop.off_centre(side, 1, fmpq(2)), own[1:, 1:] - 0.5) for side, own in ((False, s), (True, at_input))]
    for gain, value in pairs:
        m = response_of(gain, loop.characteristic)(omega)[0]
        closed = m[6:, 6:] + m[6:, :6] @ np.linalg.solve(np.diag(1 / delta) - m[:6, :6], m[:6, 6:])
        assert 2 * closed == pytest.approx(value)


def test_a_peak_under_dynamic_blocks_is_bracketed_as_for_the_pade_model():
    true, model = (
        rs.worst_case(rs.PerturbedPlant(plant, input=0.1), BLT, "ms", tolerance=0.02, time_limit=200)
        for plant in (WOOD_BERRY.nominal, WOOD_BERRY.nominal.pade(3))
    )
    assert true.upper <= 1.02 * true.lower
    assert true.lower == pytest.approx(model.lower, rel=0.01)


def test_full_blocks_and_many_loops_are_only_sampled():
    assert decide(asked(rs.PerturbedPlant(WOOD_BERRY.nominal, input=0.05, diagonal=False), BLT)).status == "sampled"
    six = rs.DelayedSystem([["1/(s + 1)"] * 6] * 6, np.random.default_rng(0).random((6, 6)))
    assert "limit of 400" in decide(asked(six, [0.1] * 6)).explanation
