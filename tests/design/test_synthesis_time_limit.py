"""The time limit is a promise of the interface. It is checked on problems that would take many minutes."""

import contextlib
import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import robsyn as rs
from benchmarks.synthesis import regular_plant
from tests.synthesis_plants import SINGULAR, assert_honest


def test_a_solver_is_stopped_and_the_best_checked_controller_returned():
    plant, before = regular_plant(36, 0, channels=2), psutil.Process().children()
    start = time.monotonic()
    design = rs.mixed_synthesis(plant, 2, 2, 4, region=rs.decay(0.3), time_limit=4)
    assert time.monotonic() - start < 4 + 2
    assert set(psutil.Process().children()) <= set(before)
    assert "time_limit" in design.notes[0]
    assert_honest(design, plant.lft(design.controller, 2, 2), nz2=4)


@pytest.mark.parametrize("states", [60, 150])
def test_the_convex_route_is_stopped(states):
    plant, start = regular_plant(states, 0, channels=2), time.monotonic()
    with contextlib.suppress(rs.DesignError):
        assert "time_limit" in rs.mixed_synthesis(plant, 2, 2, 4, time_limit=0.5).notes[0]
    assert time.monotonic() - start < 0.5 + 2


def test_with_no_controller_in_time_it_says_so():
    plant, start = regular_plant(200, 0), time.monotonic()
    with pytest.raises(rs.DesignError, match="time_limit = 0.2 s"):
        rs.hinf_synthesis(plant, 2, 2, method="lmi", time_limit=0.2)
    assert time.monotonic() - start < 0.2 + 2


def lmi_norm():
    return rs.hinf_synthesis(SINGULAR, 1, 1, method="lmi").hinf_norm


def test_from_a_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(lmi_norm).result() == pytest.approx(0.8, rel=0.01)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_from_a_daemonic_worker():
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    worker = context.Process(target=lambda: results.put(lmi_norm()), daemon=True)
    worker.start()
    assert results.get(timeout=60) == pytest.approx(0.8, rel=0.01)
    worker.join()
