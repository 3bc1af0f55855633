"""What a reader sees first: the ranking, the verdicts and the tables under them."""

import re

import control
import numpy as np
import pytest
from typer.testing import CliRunner

import robsyn as rs
from robsyn import cli, workflow
from robsyn.cli.terminal import print_results
from robsyn.report import page
from robsyn.report.album import Album
from robsyn.report.subject import Subject
from robsyn.report.tables import score_table, worst_plant_table
from tests.report.studies import TANKS
from tests.studies import load

LAGS = """
[plant]
kind = "parametric"
expression = "K/(s + 1)^3"
parameters = {K = [1, 2]}
[controllers.calm]
method = "pid"
kp = 0.4
ki = 0.15
[controllers.wild]
method = "pid"
kp = 5
[require]
phase_margin = 80
load_peak = 5
"""


@pytest.fixture(scope="module")
def lags(tmp_path_factory):
    directory = tmp_path_factory.mktemp("lags")
    results = load(directory, LAGS).run()
    return results, results.save(directory)


def test_the_ranking_shows_what_is_required(lags):
    assert lags[0].headline_scores[:3] == ["iae", "phase_margin", "load_peak"]
    text = lags[1].read_text(encoding="utf-8")
    assert "Phase margin must be at least 80" in text
    assert text.count("is not stable") == 1


def test_the_terminal_names_an_unstable_plant_once(lags, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    print_results(*lags)
    text = capsys.readouterr().out
    assert text.count("K = 2 is not stable") == text.count("wild.json") == 1
    assert {"(degrees)", "(%)"} <= set(text.split())


def test_state_feedback_is_ranked_with_ms_at_the_input(tmp_path):
    study = 'plant = {kind = "system", A = "[0 1; 0 0]", B = "[0; 1]", C = "[1 0; 0 1]"}\n'
    study += 'controllers.gain = {method = "state_space", A = [], B = [], C = [], D = "[1 2]"}'
    assert load(tmp_path, study).run().headline_scores[-1] == "ms_input"


def test_each_loop_is_called_by_its_signals(tmp_path, capsys):
    print_results(load(tmp_path, TANKS).run(), tmp_path / "report.html")
    assert "upper → pump: PI with kp = 3, ki = 0.6\n  lower → valve: PI with kp = 2" in capsys.readouterr().out


def test_the_tables_of_a_plant_with_only_dynamic_blocks():
    subject = Subject(rs.verify(rs.PerturbedPlant("1/(s + 1)", input=0.2), rs.PID(1, 1), scores=["iae", "ms"]))
    assert [row[0] for row in worst_plant_table(subject).rows] == ["input"]
    assert "Required" not in score_table(subject.verification, (), subject.units).header


def test_a_slow_tail_does_not_squeeze_the_step():
    plant = "(1000*s + 1)/((1300*s + 1)*(s^2 + 0.2*s + 1))"
    scales = [rs.verify(each, 0.5).plot().get_xscale() for each in (plant, "1/(s^2 + 0.2*s + 1)")]
    assert scales == ["symlog", "linear"]


def test_dominant_poles_stand_clear_of_the_axis():
    ax = rs.verify("22*exp(-35*s)/((900*s + 1)*(40*s + 1))", rs.PID(0.18, 0.0005)).plot(show="poles")
    pole, axis = (ax.transScale + ax.transLimits).transform([[-0.0035, 0], [0, 0]])[:, 0]
    assert np.abs(pole - axis) > 0.05


def test_a_margin_that_ran_out_of_time_does_not_contradict_the_proof(lags, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_MARGIN_SECONDS", 1e-9)
    text = lags[0]["calm"].verification.report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert re.search("Robustness margin</dt><dd>It is at least 1", text)


def test_a_controller_that_is_meant_to_fail_does_not_fail_the_tour(tmp_path, monkeypatch):
    (tmp_path / "two_masses.toml").write_text(
        'plant = {kind = "system", system = "1/(s - 2)"}\ncontrollers.nominal = {method = "pid", kp = 1}'
    )
    monkeypatch.setattr(workflow, "_EXAMPLES", tmp_path)
    monkeypatch.setattr(workflow, "_render", lambda results: "")
    runs = (
        CliRunner().invoke(cli.app, ["demo", *name, "--out", str(tmp_path / "out")]) for name in ([], ["two_masses"])
    )
    assert [run.exit_code for run in runs] == [0, 1]


def test_an_infinite_norm_that_nobody_asked_for_has_no_picture():
    plant = control.ss(-1, [[1, 1]], [[1], [1]], [[1, 0], [0, 0]])
    assert Album(Subject(rs.verify_lft(plant, -1))).on_page == ["hinf_norm", "poles"]
