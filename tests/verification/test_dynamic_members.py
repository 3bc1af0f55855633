"""Scores and bounds of families with dynamic blocks, on plants that are awkward in floating point."""

import json

import control
import numpy as np
import pytest

import robsyn as rs
from robsyn.exact import checker
from robsyn.proofs.certificate import examine_certificate


def integrating_pair(unit):
    rows = [["a/s", "0.3/(s*(2*s + 1))"], ["-0.2*b/s", "b/(s*(s + 1))"], ["(s + 0.1)/(0.5*s + 1)"]]
    *rows, (weight,) = ([entry.replace("s", f"({unit}*s)") for entry in row] for row in rows)
    return rs.PerturbedPlant(rs.ParametricPlant(rows, {"a": (0.8, 1.3), "b": (0.7, 1.2)}), input=weight)


def sampled_lags(plant):
    lags = plant.points(0, plant.size)[:, [name.endswith(".lag") for name in plant.names]]
    return lags[lags > 0]


def test_a_zero_made_by_rounding_does_not_set_the_sampled_blocks():
    assert sampled_lags(integrating_pair(3600)) == pytest.approx(3600 * sampled_lags(integrating_pair(1)))


def test_the_poles_of_a_rigid_body_do_not_set_the_sampled_blocks():
    a = [[0, 0, 1, 0], [0, 0, 0, 1], ["-k", "k", "-c", "c"], ["k/m", "-k/m", "c/m", "-c/m"]]
    masses = rs.ParametricPlant.from_state_space(a, [0, 0, 1, 0], [1, 0, 0, 0], 0, {"k": (1, 2), "m": 0.7, "c": 0.13})
    assert 10 < sampled_lags(rs.PerturbedPlant(masses, input=0.1)).max() < 1000


@pytest.mark.parametrize(
    ("plant", "controller", "weights"),
    [
        (rs.PerturbedPlant("1/(s + 1)", input=0.2), 1, {"S": "1/s"}),
        (rs.ParametricPlant("k/(s + 1)", {"k": (1, 2)}), 1, {"S": "1/s"}),
        (rs.PerturbedPlant("1/(s + 1)", input=0.2), rs.PID(1, 1, 0.1), {"KS": 0.1}),
    ],
)
def test_an_infinite_weighted_norm_makes_mu_past_every_bound(plant, controller, weights):
    bounds = rs.mu(plant, controller, hinf=weights)
    assert bounds.lower >= 1e9 and bounds.upper == np.inf and "It is infinite where" in bounds.explanation


def test_a_block_in_s_cannot_refute_a_loop_in_z(tmp_path):
    # In z, every stable block leaves this loop stable. The section (1 - z/2)/(1 + z/2) has its pole at -2.
    plant = rs.ParametricPlant("(0.1 + 0.01*d)/s", {"d": "dynamic"})
    content = rs.verify(plant, control.tf(-1, 1), scores=["abscissa"]).certificate.content
    content |= {"period": "1", "evidence": {"member": ["1", "0.5"], "reason": {}}}
    (tmp_path / "proof.json").write_text(json.dumps({**content, "digest": checker.digest(content)}))
    assert "continuous time" in examine_certificate(tmp_path / "proof.json").reason


def test_lack_of_time_is_not_put_down_to_size_or_to_order():
    rows = [[f"{1 if i == j else 0.02}*g{i}/({1 + i + 0.37 * j:.2f}*s + 1)" for j in range(8)] for i in range(8)]
    plant = rs.ParametricPlant(rows, {f"g{i}": (0.8, 1.2) for i in range(8)})
    assert "time limit" in rs.verify(plant, [rs.PID(1, 0.2)] * 8, scores=["abscissa"], time_limit=0.05).explanation
    with pytest.raises(rs.DesignError, match=r"time_limit = 0\.05 s|no bound was proved"):
        rs.mu_synthesis(plant, {"S": 0.5}, order=2, time_limit=0.05)
