"""Discrete plants in study files, data files, results and the report."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import robsyn as rs
from robsyn.proofs.certificate import examine_certificate

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format2" / "discrete"
GAIN = '\n[controllers.gain]\nmethod = "pid"\nkp = 1\n'


def run(tmp_path, text):
    (tmp_path / "study.toml").write_text(text)
    return rs.load_study(tmp_path / "study.toml").run()


def test_a_study_keeps_its_period_through_results_certificates_and_report(tmp_path):
    run(tmp_path, (FIXTURES / "study.toml").read_text()).save(tmp_path / "out")
    for folder in (tmp_path / "out", FIXTURES):
        stored = rs.load_results(folder)
        assert [stored[name].status for name in ("pi", "shaped", "strong")] == ["proved", "proved", "refuted"]
        assert stored["pi"].controller.dt == stored["shaped"].controller.dt == 0.5
        assert stored["pi"].controller(2) == pytest.approx(1.2)
        for path in (folder / "certificates").glob("*.json"):
            assert json.loads(path.read_text())["period"] == "0.5" and rs.check_certificate(path)
        assert " z" in dict(examine_certificate(folder / "certificates" / "pi.json").subject)["Plant"]
    page = (tmp_path / "out" / "report.html").read_text()
    assert "The poles in z" in page and "dt = 0.5" in page and "could not be drawn" not in page


@pytest.mark.parametrize(
    "plant",
    [
        "num = [0.5]\nden = [1, -1]\ndt = 0.1",
        "A = [[1]]\nB = [[0.5]]\nC = [[1]]\ndt = 0.1",
        'system = "0.5/(z - 1)"\ndt = 0.1',
        'kind = "parametric"\nexpression = "0.5/(z - 1)"\ndt = 0.1',
        'kind = "set"\ndt = 0.1\nplants = ["0.5/(z - 1)", {num = [0.5], den = [1, -1]}]',
        'kind = "polytope"\ndt = 0.1\nvertices = [{A = [[1]], B = [[0.5]], C = [[1]]}]',
        'file = "states.mat"',
        'file = "struct.mat"',
        'file = "unspecified.mat"\ndt = 0.1',
        'file = "other.mat"\ndt = 0.1',
        'kind = "interval"\nfile = "polynomials.mat"',
        'kind = "polytope"\nfile = "states.mat"',
        'kind = "set"\nfile = "polynomials.mat"',
    ],
)
def test_every_way_to_state_a_discrete_plant_gives_one_answer(tmp_path, plant):
    states = {"A": 1.0, "B": 0.5, "C": 1.0, "D": 0.0}
    savemat(tmp_path / "states.mat", states | {"Ts": 0.1})
    savemat(tmp_path / "struct.mat", {"sys": states | {"Ts": 0.1}})
    savemat(tmp_path / "unspecified.mat", states | {"Ts": -1})
    savemat(tmp_path / "other.mat", states | {"sample_time": 0.1})
    savemat(tmp_path / "polynomials.mat", {"num": 0.5, "den": np.array([[1.0], [-1]]), "Ts": 0.1})
    outcome = run(tmp_path, f"[plant]\n{plant}\n{GAIN}")["gain"]
    assert (outcome.worst["gain_margin"], outcome.worst["iae"]) == pytest.approx((4, 0.2))


@pytest.mark.parametrize(
    ("more", "keys", "message"),
    [
        ({"Ts": 0.1}, "dt = 0.2", "Ts in .* is 0.1, but dt is 0.2"),
        ({"Ts": 0}, "dt = 0.2", "Ts in .* is 0, but dt is 0.2"),
        ({"Ts": -1}, "", "give its period as dt"),
        ({"Ts": 0.1, "InputDelay": 2}, "", "powers of z"),
        ({}, "dt = true", "is True"),
    ],
)
def test_a_period_that_is_in_doubt_is_refused(tmp_path, more, keys, message):
    savemat(tmp_path / "plant.mat", {"A": 1.0, "B": 0.5, "C": 1.0} | more)
    with pytest.raises(rs.InputError, match=message):
        run(tmp_path, f'[plant]\nfile = "plant.mat"\n{keys}\n{GAIN}')
