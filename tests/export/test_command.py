import json
import shutil
from dataclasses import replace
from fractions import Fraction

import pytest
from scipy.io import loadmat
from typer.testing import CliRunner

import robsyn as rs
from robsyn import cli
from robsyn.models.exact_system import ExactTransferFunction, exact_entries
from robsyn.study.stored import summary_to_json
from tests.targets import compiled

STUDY = """
title = "Level */ #error (* *)"
plant = {kind = "interval", num = [[1, 2]], den = [3, 1]}
scenario = {duration = 20, setpoint = 1, limits = [-inf, 1.5], anti_windup = true}
controllers."level loop" = {method = "pid", Kc = 2, Ti = 3, Td = 0.1, b = 0.7, c = 0, period = 0.1}
controllers.analogue = {method = "pid", kp = 2, ki = 0.1}
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.toml").write_text(STUDY)
    results = rs.load_study(folder / "study.toml").run()
    results.save(folder / "out")
    return folder / "out", results


def export(*arguments):
    return CliRunner().invoke(cli.app, ["export", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize("to", ["c", "structured_text"])
def test_saved_results_give_the_code_of_the_run(saved, to):
    folder, results = saved
    printed = export(folder, "level loop", "--to", to).stdout
    direct = rs.export(results["level loop"].verification, to, name="level loop")
    assert printed[printed.index("Period: 0.1") :] == direct[direct.index("Period: 0.1") :]
    assert "Verdict: proved" in printed and "-inf to 1.5, with anti-windup" in printed


def test_a_file_compiles_whatever_the_title(saved, tmp_path):
    export(saved[0] / "results.json", "level loop", "--to", "c", "--name", "loop", "--out", tmp_path / "level.c")
    assert compiled((tmp_path / "level.c").read_text(), tmp_path)(1, 0) == pytest.approx(1.4 + 0.1 / 3)


@pytest.mark.parametrize(("name", "period"), [("level loop", 0.1), ("analogue", 0)])
def test_a_mat_file_has_every_digit(saved, tmp_path, monkeypatch, name, period):
    monkeypatch.chdir(tmp_path)
    export(saved[0], name, "--to", "mat")
    found, controller = loadmat(name.replace(" ", "_"), simplify_cells=True), saved[1][name].controller
    assert [found["num"].tolist(), found["den"].tolist()] == [list(controller.num[0][0]), list(controller.den[0][0])]
    assert (found["Ts"], found["gains"]["b"], "setpoint_num" in found) == (period, controller.b, bool(period))


@pytest.mark.parametrize(
    ("name", "to", "cause"),
    [("analogue", "c", "period in the study"), ("level", "c", "Did you mean"), ("analogue", "m", "mat")],
)
def test_a_refusal_leaves_the_file_alone(saved, tmp_path, name, to, cause):
    (tmp_path / "old").write_text("old")
    with pytest.raises(rs.InputError, match=cause):
        export(saved[0], name, "--to", to, "--out", tmp_path / "old")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_changed_controller_does_not_keep_its_verdict(saved, tmp_path):
    file = shutil.copytree(saved[0], tmp_path / "out") / "results.json"
    document = json.loads(file.read_text())
    document["controllers"]["level loop"]["controller"]["kp"] = 200
    file.write_text(json.dumps(document))
    with pytest.raises(rs.InputError, match="was changed"):
        export(file, "level loop", "--to", "c")


@pytest.mark.parametrize(
    "controller",
    [
        ExactTransferFunction([[((Fraction(1, 7),), (Fraction(1), Fraction(-4, 3), Fraction(1, 3)))]], 0.1),
        rs.PID(Fraction(1, 3), 1, 1, 0.3, b=Fraction(1, 7)).sample(0.1, "tustin", prewarp_frequency=2),
    ],
    ids=["coefficients", "gains"],
)
def test_results_keep_the_digits_that_floats_lack(saved, tmp_path, controller):
    summary = rs.load_results(saved[0])
    summary.controllers["level loop"] = replace(summary["level loop"], controller=controller)
    (tmp_path / "results.json").write_text(summary_to_json(summary))
    assert exact_entries(rs.load_results(tmp_path)["level loop"].controller) == exact_entries(controller)


def test_a_gain_has_the_period_of_its_plant(tmp_path):
    (tmp_path / "study.toml").write_text(
        'plant = {kind = "interval", num = [[0.1, 0.2]], den = [1, -0.9], dt = 0.5}\n'
        'controllers.gain = {method = "pid", kp = 3}'
    )
    assert "Period: 0.5" in rs.export(rs.load_study(tmp_path / "study.toml").run()["gain"], "c")
