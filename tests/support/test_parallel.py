import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from distributed import Client, LocalCluster

import robsyn as rs
from robsyn.support.parallel import ordered_map
from robsyn.support.progress import report_progress
from tests.studies import load, robsyn, with_many_vertices

STUDY = with_many_vertices(13)
STUDY += '[controllers.second]\nmethod = "simc"\n'


class KillsWorkersMidway:
    """Listens to the progress, and kills these workers of the test's own cluster once the sweep is under way."""

    def __init__(self, pids):
        self.pids, self.steps = list(pids), 0

    def add_task(self, description, total):
        return description

    def advance(self, task):
        self.steps += task == "Scoring plants"
        while self.steps == 1 and self.pids:
            os.kill(self.pids.pop(), signal.SIGKILL)

    def remove_task(self, task):
        pass


def assert_same(results, expected):
    for name, outcome in expected.controllers.items():
        assert (results[name].status, results[name].parameters) == (outcome.status, outcome.parameters)
        for score, values in outcome.verification.scores.items():
            assert np.array_equal(results[name].verification.scores[score], values)


def test_a_study_survives_the_loss_of_a_dask_worker(tmp_path):
    study = load(tmp_path, STUDY)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        before = set(client.run(os.getpid).values())
        killer = KillsWorkersMidway([min(before)])
        with report_progress(killer):
            results = study.run(client)
        assert not killer.pids
        assert set(client.run(os.getpid).values()) != before
        by_address = robsyn("run", study.source.path, "--scheduler", cluster.scheduler_address, cwd=tmp_path)
    assert_same(results, study.run())
    assert (by_address.returncode, by_address.stderr.strip()) == (0, "")
    assert rs.load_results(tmp_path / "out")["only"].worst == results["only"].worst


def test_a_broken_process_pool_costs_no_result():
    def square(number, home=os.getpid()):  # noqa: B008
        if number == 3 and os.getpid() != home:
            os._exit(1)
        return number**2

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert list(ordered_map(square, range(600), pool)) == [number**2 for number in range(600)]


def test_an_error_in_the_work_reaches_the_caller():
    with ThreadPoolExecutor(2) as pool, pytest.raises(ZeroDivisionError):
        list(ordered_map(lambda number: 1 / number, [1, 0, 2], pool))
