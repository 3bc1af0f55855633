"""Files of format 2, which every later version must open whole."""

import json
from pathlib import Path

import numpy as np
import pytest

import robsyn as rs
from robsyn.proofs.certificate import examine_certificate

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format2"
CLAIMS = {
    "peak": ("ms at most 2", "ms at most 1.1"),
    "peak_dead_time": ("ms at most 1.5", "ms at most 1.1"),
    "ise": ("ise at most 6", "ise at most 3"),
    "gain_margin": ("gain_margin at least 2", "gain_margin at least 20"),
    "phase_margin": ("phase_margin at least 45", "phase_margin at least 85"),
    "abscissa": ("abscissa at most -0.05", "abscissa at most -0.15"),
    "lft_norm": ("hinf_norm at most 0.6", "hinf_norm at most 0.45"),
    "weighted_norm": ("hinf_norm at most 2", "hinf_norm at most 0.6"),
}


@pytest.mark.parametrize("kind", CLAIMS)
def test_certificates_still_check(kind):
    proved, refuted = (examine_certificate(FIXTURES / f"certificate_{v}_{kind}.json") for v in ("proved", "refuted"))
    assert proved.valid
    assert refuted.valid
    assert proved.claim == f"every plant of the family is stable and has {CLAIMS[kind][0]}"
    assert refuted.claim == f"a plant of the family fails to have {CLAIMS[kind][1]}"


def test_stored_requirements():
    stored = rs.load_results(FIXTURES)
    assert {name: [each.status for each in o.requirements] for name, o in stored.controllers.items()} == {
        "installed": ["proved", "sampled"],
        "strong": ["refuted", "sampled"],
        "unstable": ["refuted", "refuted"],
    }
    ms, iae = stored["strong"].requirements
    assert (ms.name, ms.limit, ms.met, ms.certificate) == ("ms", 1.5, False, "certificates/strong.ms.json")
    assert (iae.bracket, iae.witness, iae.certificate, iae.met) == (None, None, None, True)
    s = 1j * np.geomspace(1, 100, 20_000)
    peak = np.abs(1 / (1 + (200 + 20 / s) * ms.witness["b0"] / (s**2 + ms.witness["a1"] * s + 2))).max()
    assert ms.bracket[0] == pytest.approx(peak, rel=1e-5)
    assert peak < ms.bracket[1] < 1.01 * peak
    assert stored["unstable"].requirements[0].worst == np.inf
    assert stored["installed"].controller(1j) == 4 - 0.5j


def test_a_controller_with_a_period_is_not_read_as_continuous(tmp_path):
    document = json.loads((FIXTURES / "results.json").read_text())
    assert document["controllers"]["strong"]["period"] == 0
    document["controllers"]["strong"]["period"] = 0.1
    (tmp_path / "results.json").write_text(json.dumps(document))
    with pytest.raises(rs.InputError, match="cannot have a period"):
        rs.load_results(tmp_path)


def test_format_1_has_no_requirements():
    stored = rs.load_results(FIXTURES.with_name("format1") / "results_interval.json")
    assert (stored["installed"].requirements, stored["installed"].passed_in_words) == ((), "yes")


def test_files_with_matrices_and_dynamic_blocks_still_open():
    folder = FIXTURES / "structured"
    assert rs.load_study(folder / "study.toml").plant.uncertainties == ("a", "m", "input[0]", "input[1]")
    stored = rs.load_results(folder)
    assert [stored[name].status for name in ("calm", "eager")] == ["proved", "refuted"]
    assert stored["calm"].controller(1j) == pytest.approx((0.3 - 0.3j) * np.eye(2))
    checked = {path.stem: examine_certificate(path) for path in (folder / "certificates").iterdir()}
    assert all(each.valid for each in checked.values())
    assert {name for name, each in checked.items() if each.verdict == "refuted"} == {"eager", "matrix_refuted"}
    assert {"calm", "calm.ms", "matrix", "state_space", "dynamic", "dynamic_dead_time"} < checked.keys()
