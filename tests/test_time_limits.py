"""Searches end within 2 s of their limit. Processor time is counted, so a busy machine fails nothing."""

import time
from itertools import count, product

import control
import numpy as np
import pytest

import robsyn as rs
from benchmarks.time_limits import ALLOWED, PI, PLANTS, SEARCHES, dense, lags, overrun, plant_named
from robsyn.analysis.time_limited import is_costly
from robsyn.support import isolation
from tests import trials

FIRST = [
    *(("200 dense states", search) for search in ("pid_region", "gain_range", "tune", "verify with limits")),
    ("14 uncertain lags", "verify"),
    ("14 uncertain lags", "robustness_margin"),
    ("40 lags and dead time", "pid_region"),
    ("A polytope of 40 states", "gain_range"),
    ("A polytope of 200 states", "verify"),
    ("Nonlinear, 4,096 vertices", "small_gain"),
]
CASES = list(dict.fromkeys([*FIRST, *product(PLANTS, SEARCHES)]))


@pytest.mark.trial
@pytest.mark.parametrize(("plant", "search"), CASES[: trials.count(quick=len(FIRST), whole=len(CASES))])
def test_the_overrun(plant, search):
    seconds = overrun(plant, search, 0.3 if (plant, search) in FIRST else 1).processor
    if seconds >= ALLOWED and (plant, search) == ("Nonlinear, 200 states", "verify with limits"):
        pytest.xfail("the nominal plant is always run and scored; see docs/benchmarks.md")
    assert seconds < ALLOWED


def test_a_design_with_no_result_in_time_says_so():
    with pytest.raises(rs.DesignError, match=r"no result within time_limit = 0\.01 s"):
        rs.algebraic_pi(dense(200, seed=1), time_limit=0.01)


@pytest.mark.parametrize("fork", [isolation.can_fork, lambda: False], ids=["usual", "spawned"])
def test_a_result_comes_back_whole_from_a_child_process(fork, monkeypatch):
    monkeypatch.setattr(isolation, "can_fork", fork)
    chain = control.ss(np.eye(45, k=-1) - np.eye(45), np.eye(45, 1), np.eye(1, 45, 44), 0)
    region = rs.pi_region(chain)
    assert is_costly(region.plant) and region.exact
    # 1/(s + 1)^n lags by half a turn where each lag has turned by π/n.
    assert region.bounds["kp"] == pytest.approx((-1, np.cos(np.pi / 45) ** -45))
    assert region.contains(0.1, 0.005) and not region.contains(1.2, 0.005)


def test_a_long_list_that_runs_out_of_time_gives_the_region_of_a_few(monkeypatch):
    plants = [control.tf(gain, [1, 3, 3, 1]) for gain in np.linspace(1, 2, 200)]
    ticks = count()
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks) / 100)
    region = rs.pi_region(plants, time_limit=1)
    highest_gain = max(float(member.num[0]) for member in region.members)
    assert not region.exact and len(region.members) < len(plants)
    assert region.area == pytest.approx(13.5 / highest_gain**2, rel=1e-3)


def test_a_family_too_large_to_read_in_time_is_not_proved():
    family = plant_named("A polytope of 200 states")
    assert "too short to read" in rs.verify(family, PI, scores=[], time_limit=0.01).explanation
    margin = rs.robustness_margin(family, PI, time_limit=0.01)
    assert (margin.lower, margin.upper, margin.certificate) == (0, np.inf, None)


def test_many_terms_give_the_same_members_as_their_factors():
    plant = lags(9)
    points = plant.box.from_unit(np.random.default_rng(0).random((5000, 9)))
    batch = plant.batch(points)
    assert batch(np.array([0.3j]))[:, 0] == pytest.approx(1 / (1 + 0.3j * points).prod(axis=1), rel=1e-10)
