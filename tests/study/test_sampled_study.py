"""Controllers that run at a period: tuned so, in a study, and in files of format 2."""

from pathlib import Path

import numpy as np
import pytest

import robsyn as rs
from benchmarks.sampled import LAG
from robsyn.proofs.certificate import examine_certificate
from tests.held_loops import fine_run, spectral_radius

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format2" / "held"
PLANT = '[plant]\nkind = "set"\nplants = ["exp(-s)/(4*s + 1)"]\n[controllers.a]\n'


def run(tmp_path, text):
    (tmp_path / "study.toml").write_text(text)
    return rs.load_study(tmp_path / "study.toml").run()


def test_tuning_at_a_period_beats_sampling_a_continuous_tuning():
    plant = rs.DelayedSystem("1/(4*s + 1)", 1)
    design = rs.tune(plant, "pi", period=2)
    errors = [
        np.abs(1 - fine_run(plant, controller, 40, 100)[1]).sum() / 50
        for controller in (design.controller, rs.tune(plant, "pi").controller.sample(2, "tustin"))
    ]
    assert (design.controller.dt, design.parameters["period"]) == (2, 2)
    assert design.parameters["worst_iae"] == pytest.approx(errors[0], rel=1e-3)
    assert errors[0] < 0.9 * errors[1]


@pytest.mark.parametrize("period", [0, -1, True, "fast"])
def test_a_period_must_be_positive(period):
    with pytest.raises(rs.InputError, match="period"):
        rs.tune(LAG, period=period)


@pytest.mark.parametrize(
    "keys",
    [
        'method = "simc"',
        'method = "transfer_function"\nsystem = "(4*s + 1)/(3*s*(0.2*s + 1))"',
        'method = "pid"\nkp = 1\nki = 0.3',
    ],
)
def test_any_controller_takes_a_period(keys, tmp_path):
    outcome = run(tmp_path, f"{PLANT}{keys}\nperiod = 0.5")["a"]
    assert (outcome.status, outcome.controller.dt, outcome.parameters["period"]) == ("proved", 0.5, 0.5)
    radius = spectral_radius(rs.DelayedSystem("1/(4*s + 1)", 1), outcome.controller)
    assert outcome.worst["abscissa"] == pytest.approx(np.log(radius) / 0.5)


def test_a_bad_period_names_its_place(tmp_path):
    with pytest.raises(rs.InputError, match=r"controllers\.a.*period"):
        run(tmp_path, f'{PLANT}method = "simc"\nperiod = -1')


def test_the_robustness_margin_is_that_of_the_sampled_loop():
    margin = rs.robustness_margin(rs.IntervalPlant([(2.5, 3.5)], [1, 0]), rs.PID(1).sample(0.5, "tustin"), time_limit=2)
    # The pole 1 - b0/2 reaches -1 where b0 = 4.
    assert margin.lower <= 2 <= margin.upper


def test_no_score_is_bounded_with_a_hold():
    with pytest.raises(rs.InputError, match="With a hold no theorem"):
        rs.worst_case(LAG, rs.PID(2, 0.25).sample(1, "tustin"), "ms")


def test_stored_files_still_open():
    stored = rs.load_results(FIXTURES)
    assert {name: (each.status, each.controller.dt) for name, each in stored.controllers.items()} == {
        "quick": ("proved", 1),
        "slow": ("refuted", 9.2),
    }
    assert stored["quick"].worst["iae"] == pytest.approx(8.06407, rel=1e-4)
    for each in stored.controllers.values():
        checked = examine_certificate(FIXTURES / each.certificate)
        assert float(dict(checked.subject)["Period"]) == each.controller.dt
        assert dict(checked.subject)["Controller"].endswith("/ (z - 1)")
        assert (checked.valid, checked.verdict) == (True, each.status)
    assert [trial.entry.period for trial in rs.load_study(FIXTURES / "study.toml").trials] == [1, 9.2]
