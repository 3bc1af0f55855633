"""What a run shows and stores of each requirement."""

import json
import re

import numpy as np
import pytest

import robsyn as rs
from robsyn.cli.terminal import print_results
from robsyn.proofs.certificate import examine_certificate
from robsyn.support.display import shown_range
from robsyn.verification.required_worst import with_brackets
from robsyn.verification.requirements import Bounds, unproved
from tests.studies import STUDY, load, robsyn

# With kp/s and b/s in the loop's place, the ISE is 1/(2 b kp) and the one pole is at -b kp.
INTEGRATOR = """\
[plant]
num = [[1, 2]]
den = [1, 0]

[controllers.fast]
method = "pid"
kp = 2

[controllers."fast.ise"]
method = "pid"
kp = 0.5

[controllers.reversed]
method = "pid"
kp = -1

[require]
ise = 0.4
iae = 3
phase_margin = 45
"""
CUBE = """\
[plant]
kind = "nonlinear"
equations = { a = "u - a", b = "a - b", c = "b - c" }
definitions = { y = "c^3" }
parameters = { u = 1 }
input = "u"
output = "y"

[scenario]
duration = 6
setpoint = 8

[controllers.only]
method = "pid"
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shown")
    results = load(folder, INTEGRATOR).run()
    return results, results.save(folder / "out")


def test_statuses_and_brackets_come_back(saved):
    results, loaded = saved[0], rs.load_results(saved[1].parent)
    assert json.loads(saved[1].with_name("results.json").read_text())["format"] == 2
    assert all(loaded[name].requirements == results[name].requirements for name in results.controllers)
    for name, status, truth in (("fast", "proved", 0.25), ("fast.ise", "refuted", 1)):
        ise, iae, margin = loaded[name].requirements
        assert (ise.status, iae.status, margin.status) == (status, "sampled", "proved")
        assert ise.bracket[0] == pytest.approx(truth)
        assert truth < ise.bracket[1] <= 1.01 * truth
        assert iae.bracket is None
        assert 90 / 1.01 <= margin.bracket[0] < margin.bracket[1] == pytest.approx(90)
    assert loaded["fast.ise"].requirements[0].witness == {"b0": 1}
    assert loaded["fast"].passed_in_words == "yes"
    assert loaded["reversed"].brackets == {}


def test_each_certificate_has_its_own_file(saved):
    results, out = saved[0], saved[1].parent
    files = {each.certificate for o in results.controllers.values() for each in (o, *o.requirements)} - {None}
    assert files == {f"certificates/{path.name}" for path in (out / "certificates").iterdir()}
    assert examine_certificate(out / results["fast"].requirements[0].certificate).claim.endswith("has ise at most 0.4")
    assert examine_certificate(out / results["fast.ise"].certificate).claim.endswith("is stable")
    assert {each.certificate for each in results["reversed"].requirements} == {"certificates/reversed.json"}


def test_the_terminal_the_report_and_the_notebook_say_the_same(saved, capsys):
    print_results(*saved)
    terminal, page = capsys.readouterr().out, " ".join(re.sub("<[^>]*>", " ", saved[1].read_text("utf-8")).split())
    for text in (terminal, saved[0]._repr_html_(), repr(saved[0])):
        assert "ise at most 0.4: proved" in text
        assert "ise at most 0.4: refuted" in text
        assert "iae at most 3: sampled, met. The worst found is 0.5." in text
    for text in (terminal, page):
        assert "certificates/fast.phase_margin.json" in text
        assert "at b0 = 1 has ise = 1" in text
        assert "No theorem bounds iae" in text
    assert "What is required of IAE is met on the plants tried, and the rest is proved" in page


def test_check_names_the_claim_the_plant_and_the_controller(saved):
    lines = robsyn("check", saved[1].parent / saved[0]["fast.ise"].requirements[0].certificate).stdout.splitlines()
    assert lines[0].startswith(
        "Valid: refuted. With this controller, a plant of the family fails to have ise at most 0.4"
    )
    assert lines[2:] == [
        "  Plant: interval plant [1, 2] / s",
        "  Controller: 0.5",
        "  Loop: u = C (r - y)",
        "  Witness: 1 / s",
    ]


def test_a_certificate_names_parameters_dead_time_and_weights(tmp_path):
    plant = rs.ParametricPlant("k*exp(-L*s)/((k + 4)*s + 1)", {"k": (1, 2), "L": (0.5, 1)})
    result = rs.verify(plant, rs.PID(0.5, 0.125), {"hinf_norm": 9}, hinf={"S": "(s - 0.1)/s"}, scores=[])
    subject = dict(examine_certificate(result.requirements[0].certificate.save(tmp_path / "c.json")).subject)
    assert subject["Plant"] == "k exp(-L s) / ((k + 4) s + 1), for k in [1, 2], L in [0.5, 1]"
    assert (subject["Controller"], subject["Weight on S"]) == ("(0.5 s + 0.125) / s", "(s - 0.1) / s")


def test_a_pass_with_a_provable_requirement_left_open_is_unproved(tmp_path, monkeypatch):
    monkeypatch.setattr(Bounds, "decide", lambda *_: unproved("There was no time."))
    results = load(tmp_path, STUDY).run()
    outcome, page = results["installed"], results.save(tmp_path / "out").read_text("utf-8")
    assert (outcome.status, outcome.brackets) == ("proved", {})
    assert rs.load_results(tmp_path / "out")["installed"].passed_in_words == "yes, unproved"
    assert "passed=True (unproved)" in repr(outcome.verification)
    assert "Passed: yes, unproved" in outcome.verification._repr_html_()
    for words in ("passed, unproved", "but none is proved", "There was no time."):
        assert words in page


@pytest.mark.parametrize(("limit", "status"), [(0.3, "proved"), (0.2, "refuted")])
def test_an_open_requirement_agrees_with_its_bracket(monkeypatch, limit, status):
    with monkeypatch.context() as patch:
        patch.setattr(Bounds, "decide", lambda *_: unproved("There was no time."))
        before = rs.verify(rs.IntervalPlant([(1, 2)], [1, 0]), 2, {"ise": limit})
    after, brackets = with_brackets(before, 10)
    assert (before.requirements[0].status, after.requirements[0].status) == ("sampled", status)
    assert brackets["ise"][0] == pytest.approx(0.25)


def test_a_range_is_rounded_outwards():
    assert [shown_range(*ends) for ends in ((1.99999, 2.00001), (-2.00001, -1.99999), (0.1, np.inf))] == [
        "1.999 to 2.001",
        "-2.001 to -1.999",
        "0.1 to ∞",
    ]


def test_the_region_of_a_nonlinear_plant_covers_its_set_point(tmp_path):
    """The gain of 1/(s + 1)^3 is 3 at the start and 12 at the set-point, and the loop's may lie between -1 and 8."""
    results = load(tmp_path, CUBE + "kp = 1\nki = 0.01").run()
    assert results["only"].status == "refuted"
    assert "each level of the scenario: kp from -0.08333 to 0.6667" in results.save(tmp_path).read_text("utf-8")


def test_a_run_that_does_not_settle_is_noted_everywhere(tmp_path, capsys):
    results = load(tmp_path, CUBE + "kp = 0.01\nki = 0.005").run()
    print_results(results, results.save(tmp_path))
    note = "1 of 1 runs did not settle at the set-point by t = 6, among them that of the nominal plant."
    assert results.passed
    assert results["only"].verification.notes == rs.load_results(tmp_path)["only"].notes == (note,)
    assert note in " ".join(capsys.readouterr().out.split())
