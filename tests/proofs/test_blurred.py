"""Single loops with dead time and dynamic blocks, against the disks that their values fill on a dense grid."""

import json
from itertools import product

import numpy as np
import pytest

import robsyn as rs
from robsyn.exact import checker
from tests import trials

WEIGHT = "(0.6*s + 0.1)/(0.5*s + 1)"
RANGES = {"k": (1.8, 2.2), "L": (0.7, 1)}
PI = rs.PID(0.8, 0.16)
X = 1j * np.geomspace(1e-4, 1e2, 6000)
FORMS = {
    "weight": rs.PerturbedPlant(rs.ParametricPlant("k*exp(-L*s)/(5*s + 1)", RANGES), input=WEIGHT),
    "text": rs.ParametricPlant(f"k*(1 + d*{WEIGHT})*exp(-L*s)/(5*s + 1)", RANGES | {"d": "dynamic"}),
}


def disks(scale=1.0):
    """The centres and radii of the loop's gain at the corners, with the uncertainty scaled."""
    corners = product(2 + scale * np.array([-0.2, 0.2]), 0.85 + scale * np.array([-0.15, 0.15]))
    centres = np.array([k * np.exp(-lag * X) / (5 * X + 1) * (0.8 + 0.16 / X) for k, lag in corners])
    return centres, scale * np.abs((0.6 * X + 0.1) / (0.5 * X + 1) * centres)


def truths():
    centres, radii = disks()
    edge = centres[..., None] + radii[..., None] * np.exp(1j * np.linspace(0, 2 * np.pi, 360))
    spare = np.where(np.abs(np.abs(edge) - 1) < 2e-3, np.angle(-edge), np.inf)
    return {
        "ms": 1 / (np.abs(1 + centres) - radii).min(),
        "mt": np.abs(edge / (1 + edge)).max(),
        "disk_margin": 1 / np.abs(1 / (1 + edge) - 0.5).max(),
        "gain_margin": 1 / np.abs(edge[np.abs(np.angle(-edge)) < 2e-3]).max(),
        "phase_margin": np.degrees(spare.min()),
        "delay_margin": (spare / X.imag[:, None]).min(),
    }


def checks(content, folder):
    (folder / "certificate.json").write_text(json.dumps({**content, "digest": checker.digest(content)}))
    return rs.check_certificate(folder / "certificate.json")


@pytest.mark.parametrize("form", FORMS)
def test_worst_cases(form, tmp_path):
    for name, truth in list(truths().items())[:: 1 if form == "weight" else 3]:
        bound = rs.worst_case(FORMS[form], PI, name)
        assert (bound.lower, bound.upper) == pytest.approx((truth, truth), rel=0.015), name
        content = bound.certificate.content
        past = f"{truth * (1.01 if name.endswith('margin') else 0.99):.4f}"
        assert checks(content, tmp_path) and not checks(
            content | {"claim": content["claim"] | {"limit": past}}, tmp_path
        )


@pytest.mark.parametrize("form", FORMS)
def test_robust_performance(form):
    bounds = rs.mu(FORMS[form], PI, hinf={"S": "(0.5*s + 0.1)/s"}, tolerance=5e-3)

    def least_room(mu):
        centres, radii = disks(1 / mu)
        return (np.abs(1 + centres) - radii - np.abs(0.5 + 0.1 / X) / mu).min()

    assert bounds.lower > 0.99 * bounds.upper and least_room(bounds.upper) > 0 > least_room(bounds.lower * 0.9999)


def test_an_unstable_loop_whose_disks_miss_zero_is_not_proved(tmp_path):
    plant = rs.PerturbedPlant("exp(-0.1*s)/(s - 1)", input=0.1)
    content = rs.verify(plant, 2, scores=[]).certificate.content
    assert content["verdict"] == "proved" and rs.verify(plant, 0.5, scores=[]).status == "refuted"
    assert not checks(content | {"controller": {"num": ["0.5"], "den": ["1"], "delay": "0"}}, tmp_path)


def test_weights_on_t_are_only_sampled():
    result = rs.verify(FORMS["weight"], PI, {"hinf_norm": 2}, scores=[], hinf={"T": 1}, strict=True)
    assert result.passed and result.requirements[0].status == "sampled"


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(trials.count(4, 150)))
def test_margins_of_sets_under_several_weights(seed):
    rng = np.random.default_rng(seed)
    unit, (gain, lag, fast, first, second) = 10.0 ** rng.integers(-2, 4), np.round(rng.uniform(0.1, 1, 5), 2)
    pole, x = [0, 0.2, -0.05][seed % 3], f"(s*{unit})"
    plants = [f"{gain}/({x} + {pole})*exp(-{delay * unit:.6g}*s)" for delay in (lag, lag * (seed % 2))]
    plant = rs.PerturbedPlant(plants, output=f"({first}*{x} + 0.1)/({fast}*{x} + 1)", additive=f"{second}/({x} + 2)")
    pi = rs.PID(0.4, 0.02 / unit)
    loops = np.array([gain / (X + pole) * np.exp(-delay * X) for delay in (lag, lag * (seed % 2))]) * (0.4 + 0.02 / X)
    radii = np.abs((first * X + 0.1) / (fast * X + 1) * loops) + np.abs(second / (X + 2) * (0.4 + 0.02 / X))
    margin = rs.robustness_margin(plant, pi, tolerance=1e-2)
    if rs.verify(plants, pi, scores=[]).status == "refuted":
        assert margin.upper == 0
    else:
        truth = (np.abs(1 + loops) / radii).min()
        assert 0.98 * margin.upper <= margin.lower <= truth <= margin.upper * 1.001
