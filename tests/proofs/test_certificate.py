import copy
import json
from pathlib import Path

import numpy as np
import pytest

import robsyn as rs
from robsyn.exact import checker, stability
from robsyn.proofs.certificate import CERTIFICATE_BYTES, CERTIFICATE_VALUES, examine_certificate
from robsyn.proofs.exclusion import search_exclusion
from robsyn.proofs.question import Question
from robsyn.support.deadline import Deadline
from tests.loops import LAG, judged

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures" / "format1").glob("certificate_*.json"))
CONTENTS = {path.stem.removeprefix("certificate_"): json.loads(path.read_text()) for path in FIXTURES}


@pytest.fixture
def check(tmp_path):
    def check(content, forged=False, time_limit=60):
        path = tmp_path / "certificate.json"
        path.write_text(json.dumps({**content, "digest": checker.digest(content)} if forged else content))
        return rs.check_certificate(path, time_limit)

    return check


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


def at(content, path):
    for key in path:
        content = content[key]
    return content


def changed(content, path, value):
    content = copy.deepcopy(content)
    at(content, path[:-1])[path[-1]] = value
    return content


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem)
def test_certificates_of_format_1_still_pass(path):
    result = examine_certificate(path)
    assert result.valid
    assert result.verdict == ("refuted" if "refuted" in path.stem else "proved")


def test_there_is_a_fixture_for_each_theorem():
    theorems = {value for name, value in vars(stability).items() if name.isupper() and isinstance(value, str)}
    assert {content["theorem"] for content in CONTENTS.values()} == theorems


def test_a_saved_certificate_passes_in_any_layout(tmp_path):
    path = judged(LAG, rs.PID(2, 0.25)).certificate.save(tmp_path / "new" / "pi.json")
    assert rs.check_certificate(path) is True
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True, indent=7), encoding="utf-16")
    assert rs.check_certificate(str(path)) is True


@pytest.mark.parametrize("name", CONTENTS)
def test_any_change_fails(name, check):
    content = CONTENTS[name]
    for path in places(content):
        if path != ("format",) and isinstance(value := at(content, path), str | int):
            assert check(changed(content, path, value + ("1" if isinstance(value, str) else 1))) is False


@pytest.mark.parametrize("name", CONTENTS)
def test_a_forged_digest_cannot_turn_a_verdict(name, check):
    content = CONTENTS[name]
    assert check(content, forged=True)
    for other in CONTENTS.values():
        if other["verdict"] != content["verdict"]:
            assert not check(content | {key: other[key] for key in ("verdict", "theorem", "evidence")}, forged=True)


@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("routh", ("plant", "members", 1, "num", 0), "-2"),
        ("sixteen_plants", ("plant", "den", 2, 0), "0.01"),
        ("sixteen_plants", ("loop",), "P.lft(K)"),
        ("segments", ("theorem",), stability.SIXTEEN_PLANTS),
        ("edges", ("plant", "num", 2, "1"), "0.57"),
        ("bernstein", ("plant", "num", 0, "1"), "0.51"),
        ("bernstein", ("evidence", "subdivisions"), []),
        ("zero_exclusion", ("plant", "parameters", 2, "range", 1), "9"),
        ("zero_exclusion", ("plant", "parameters", 2, "range", 0), "-0.01"),
        ("zero_exclusion", ("plant", "parameters", 0, "range"), ["1", "1"]),
        ("zero_exclusion", ("evidence", "frequency scale"), "0"),
        ("each_member", ("plant", "members", 1, "delay"), "9"),
        ("each_member", ("evidence", "members", 1), {"theorem": stability.ROUTH, "evidence": {}}),
        ("common_lyapunov", ("plant", "vertices", 0, "A", 0, 1), "40"),
        ("varying_lyapunov", ("plant", "vertices", 0, "A", 0, 0), "0.1"),
        ("lft_lyapunov", ("controller", "num", 0), "3"),
        ("refuted_interval", ("plant", "num", 1, 1), "0.006"),
        ("refuted_parametric", ("plant", "num", 0, "1"), "0.49"),
        ("refuted_dead_time", ("controller", "num", 0), "4"),
        ("refuted_dead_time", ("evidence", "reason"), {}),
        ("refuted_neutral", ("controller", "num", 0), "0.5"),
        ("refuted_polytope", ("evidence", "member"), ["1", "1"]),
        ("refuted_lft_lyapunov", ("controller", "num", 0), "-3"),
    ],
)
def test_a_forged_digest_cannot_make_a_false_claim_pass(name, path, value, check):
    assert check(changed(CONTENTS[name], path, value), forged=True) is False


def test_zero_exclusion_counts_the_unstable_roots(check):
    """No root of this family crosses the axis, because every member is unstable."""
    question = Question(LAG, rs.PID(20), Deadline(60))
    evidence = search_exclusion(question.stated, question.feedback.controller, question.budget())
    assert check(CONTENTS["zero_exclusion"] | question.statement | {"evidence": evidence}, forged=True) is False


def test_vertices_do_not_prove_a_loop_that_is_quadratic_in_the_weights(check):
    vertices = [{"A": [["1"]], "B": [[sign]], "C": [[sign]], "D": [["0"]]} for sign in ("1", "-1")]
    claim = {"plant": {"kind": "polytope", "vertices": vertices}, "evidence": {"P": [["1"]]}}
    content = changed(CONTENTS["common_lyapunov"], ("controller", "num"), ["2"]) | claim
    assert check(content, forged=True) is False
    assert check(changed(content, ("plant", "vertices", 1), vertices[0]), forged=True)


def claim_about(den, delay, low, theorem="edge theorem"):
    """That the plant 1/den, with a from `low` to 0.5, is stable under a gain of 1; or not so at a = 0.5 under -9."""
    plant = {"kind": "parametric", "parameters": [{"name": "a", "range": [low, "0.5"]}], "num": [{"1": "1"}]}
    plant |= {"den": den, "delay": dict(zip(("num", "den"), delay, strict=True))}
    content = CONTENTS["edges"] | {"plant": plant, "controller": {"num": ["1"], "den": ["1"], "delay": "0"}}
    if theorem != stability.WITNESS:
        return content
    content |= {"verdict": "refuted", "theorem": theorem, "evidence": {"member": ["0.5"], "reason": {}}}
    return changed(content, ("controller", "num"), ["-9"])


ONE, A = {"1": "1"}, {"a": "1"}


@pytest.mark.parametrize(
    ("den", "delay", "theorem"),
    [
        ([A], ({}, ONE), stability.EDGES),
        ([ONE, ONE], ({}, A), stability.EDGES),
        ([ONE, ONE], ({}, {"a^2": "1", "1": "-0.01"}), stability.EDGES),
        ([A], (ONE, ONE), stability.WITNESS),
        ([{"a^2": "1"}], (ONE, ONE), stability.WITNESS),
        ([ONE], (A, ONE), stability.WITNESS),
        ([ONE], ({"a": "-1"}, {"1": "-1"}), stability.WITNESS),
        ([ONE], (A, A), stability.WITNESS),
    ],
)
def test_the_plant_must_exist_on_the_whole_box(den, delay, theorem, check):
    assert check(claim_about(den, delay, "0.25", theorem), forged=True) is True
    assert check(claim_about(den, delay, "-0.5", theorem), forged=True) is False


def test_a_dead_time_of_zero_over_zero_is_rejected(check):
    assert check(changed(CONTENTS["edges"], ("plant", "delay", "den"), {}), forged=True) is False


def test_a_dead_time_that_touches_zero_is_still_a_dead_time():
    plant = rs.ParametricPlant("exp(-(a - 0.3)^2*s)/(s*(1 + a^2 - a) + 1)", {"a": (0, 1)})
    assert judged(plant, 30).status == "refuted"


JUNK = [None, True, 0, -1, 3, 10**30, 0.5, "", "0", "-1", "1/0", "1/3", "1e9999", "1e-9999", "9" * 5000, "nan", "+"]
JUNK += [[], {}, [[]], ["0"], ["1"] * 300, [0] * 700, [0, 0], {"1": "1"}, {"K^999": "1"}, {"entries": []}]


@pytest.mark.parametrize("name", CONTENTS)
def test_fuzzed_content_gives_an_answer_or_an_input_error(name, check):
    random, answers = np.random.default_rng(0), set()
    for _ in range(60):
        content = CONTENTS[name]
        for _ in range(random.integers(1, 3)):
            paths = list(places(content))[2:]
            donor = list(CONTENTS.values())[random.integers(len(CONTENTS))]
            graft = at(donor, (grafts := list(places(donor)))[random.integers(len(grafts))])
            value = graft if random.random() < 0.3 else JUNK[random.integers(len(JUNK))]
            content = changed(content, paths[random.integers(len(paths))], value)
        try:
            answers.add(check(content, forged=True, time_limit=0.5))
        except rs.InputError as error:
            assert "limit" in str(error)
    assert False in answers


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a certificate"),
        (b"\xff\xfe\x00", "not a certificate"),
        (b"[1]", "not a certificate"),
        (b"[" * 100_000, "not a certificate"),
        (b'{"format": 1, "controllers": {}}', "not a certificate"),
        (b'{"format": true, "verdict": "proved"}', "no format number"),
        (b'{"format": 1, "verdict": "proved", "verdict": "refuted"}', "repeated"),
        (b'{"format": 3}', "format 3, which is newer"),
    ],
    ids=range(8),
)
def test_what_is_no_certificate(data, cause, tmp_path):
    (tmp_path / "file.json").write_bytes(data)
    with pytest.raises(rs.InputError, match=cause):
        rs.check_certificate(tmp_path / "file.json")


@pytest.mark.parametrize(("byte", "limit"), [(b" ", CERTIFICATE_BYTES), (b",", CERTIFICATE_VALUES)])
def test_files_past_a_limit(byte, limit, tmp_path):
    (tmp_path / "file.json").write_bytes(byte * (limit + 1))
    with pytest.raises(rs.InputError, match="limit"):
        rs.check_certificate(tmp_path / "file.json")


@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("routh", ("controller", "den"), ["1"] * 402),
        ("routh", ("controller", "den"), ["1" * 20_001]),
        ("routh", ("plant", "members"), [{"num": ["1"], "den": ["1e-9999"] + ["1"] * 400, "delay": "0"}] * 200),
        ("bernstein", ("plant", "num", 0), {"1": "0.49", "a^999*b^999": "1"}),
        ("zero_exclusion", ("evidence", "subdivision"), [3] * 700),
    ],
    ids=["order", "digits", "memory", "coefficients", "depth"],
)
def test_content_past_a_limit(name, path, value, check):
    with pytest.raises(rs.InputError, match="limit of"):
        check(changed(CONTENTS[name], path, value), forged=True)


def test_a_missing_file_and_a_time_limit(tmp_path):
    with pytest.raises(rs.InputError, match="Cannot read"):
        rs.check_certificate(tmp_path / "none.json")
    with pytest.raises(rs.InputError, match="time limit"):
        rs.check_certificate(FIXTURES[0], time_limit=1e-9)
