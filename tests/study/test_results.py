import csv
import json
from pathlib import Path

import control as ct
import numpy as np
import pytest

import robsyn as rs
from robsyn.study.export import file_names
from tests.studies import STUDY, load

OTHERS = """
[controllers."=1+1"]
method = "transfer_function"
num = [3]
den = [0.1, 1]

[controllers."../../<script>"]
method = "state_space"
A = 0
B = 1
C = 50

[controllers.impossible]
method = "tune"
require = { ms = 0.5 }
time_limit = 2
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    results = load(folder, STUDY + OTHERS).run()
    results.save(folder / "out")
    return results, folder / "out"


def test_a_failure_leaves_the_others_to_run_and_ranks_last(saved):
    results = saved[0]
    assert [results[name].status for name in results.rankings[0]] == ["proved", "proved", "refuted", "failed"]
    assert (results.rankings[0][0], results.passed) == ("installed", False)
    assert "&lt;script&gt;" in results._repr_html_()


def test_results_are_strict_json(saved):
    document = json.loads((saved[1] / "results.json").read_text(), parse_constant=pytest.fail)
    installed = document["controllers"]["installed"]
    assert (document["format"], installed["status"], installed["passed"]) == (2, "proved", True)
    assert installed["parameters"] == {"kp": 4, "ki": 0.5}
    # The slowest plant does not overshoot, so its IAE is a0/(b0 ki).
    assert installed["worst"]["iae"] == pytest.approx(2 / (0.5 * 0.5), rel=1e-4)
    assert document["controllers"]["=1+1"]["worst"]["iae"] == "inf"


def test_each_controller_comes_back_whole(saved):
    results, loaded = saved[0], rs.load_results(saved[1])
    assert (loaded.rankings, loaded.title, repr(loaded)) == (results.rankings, results.title, repr(results))
    assert repr(loaded["installed"].controller) == "PID(kp=4.0, ki=0.5, kd=0.0, tf=0.0)"
    assert loaded["=1+1"].controller(1j) == pytest.approx(3 / (1 + 0.1j))
    assert loaded["=1+1"].worst["iae"] == np.inf
    assert isinstance(loaded["../../<script>"].controller, ct.StateSpace)
    assert loaded["../../<script>"].controller(1j) == -50j
    assert loaded["impossible"].controller is None


def test_names_stay_text_in_files(saved):
    out = saved[1]
    assert sorted(path.name for path in out.parent.iterdir()) == ["out", "study.toml"]
    assert sorted(path.name for path in (out / "certificates").iterdir()) == [
        "1_1.json",
        "1_1.ms.json",
        "installed.json",
        "installed.ms.json",
        "script.json",
    ]
    assert all(rs.check_certificate(path) for path in (out / "certificates").iterdir())
    assert (out / "scores.csv").read_bytes().startswith(b"\xef\xbb\xbfcontroller,")
    rows = list(csv.DictReader((out / "scores.csv").read_text("utf-8-sig").splitlines()))
    assert {row["controller"] for row in rows} == {"installed", "'=1+1", "../../<script>"}
    assert (rows[1]["b0"], rows[1]["a1"], float(rows[1]["iae"])) == ("0.5", "8.0", pytest.approx(8, rel=1e-4))
    assert "<script>" not in (out / "report.html").read_text()


def test_file_names_are_distinct_on_every_system():
    names = ["PI", "pi", "a/b", "a_b", "..", "CON", "gain 0.1", "x" * 300]
    assert list(file_names(names).values()) == [
        "PI",
        "pi-2",
        "a_b",
        "a_b-2",
        "controller",
        "_CON",
        "gain_0.1",
        "x" * 50,
    ]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_save_that_fails_leaves_the_earlier_results_whole(saved, tmp_path, monkeypatch):
    before, later = contents(saved[1]), load(tmp_path, STUDY.replace("kp = 4", "kp = 5")).run()
    move = Path.replace

    def locked(source, target):
        if Path(target).name == "results.json" and not source.name.startswith("earlier"):
            raise PermissionError(13, "Permission denied")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(rs.InputError, match="Permission denied"):
        later.save(saved[1])
    assert contents(saved[1]) == before


def test_a_new_run_removes_only_its_own_stale_certificates(tmp_path):
    load(tmp_path, STUDY).run().save(tmp_path / "out")
    (tmp_path / "out/certificates/mine.json").write_text("{}")
    load(tmp_path, STUDY.replace("installed", "renamed")).run().save(tmp_path / "out")
    assert sorted(path.name for path in (tmp_path / "out/certificates").iterdir()) == [
        "mine.json",
        "renamed.json",
        "renamed.ms.json",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 3}', "format 3, which is newer"),
        ("[]", "no format number"),
        ('{"format": 1', "damaged"),
        ('{"format": 1, "controllers": {"a": {"passed": true}}}', "controllers.a.status"),
    ],
)
def test_a_bad_results_file(tmp_path, text, message):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(rs.InputError, match=message):
        rs.load_results(tmp_path / "results.json")
