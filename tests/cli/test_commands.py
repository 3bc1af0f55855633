import json
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import process
from types import SimpleNamespace

import psutil
import pytest
from typer.testing import CliRunner

import robsyn as rs
from robsyn import cli
from robsyn.cli.workers import workers
from robsyn.support.deadline import Deadline
from robsyn.support.isolation import can_fork
from tests.studies import STUDY, robsyn, with_many_vertices, with_plant


def test_new_run_and_check(tmp_path):
    assert robsyn("new", "interval_reactor", cwd=tmp_path).returncode == 0
    assert "# " in (tmp_path / "interval_reactor.toml").read_text(encoding="utf-8")
    again = robsyn("new", "interval_reactor", cwd=tmp_path)
    assert (again.returncode, "exists already" in again.stderr) == (2, True)

    run = robsyn("run", "interval_reactor.toml", "--out", "results", cwd=tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    assert str(tmp_path / "results" / "report.html") in run.stdout
    assert "algebraic   proved     yes     28.88" in run.stdout

    certificate = tmp_path / "results/certificates/algebraic.json"
    assert robsyn("check", certificate).stdout.startswith("Valid: proved")
    certificate.write_text(json.dumps(json.loads(certificate.read_text()) | {"verdict": "refuted"}))
    assert robsyn("check", certificate).returncode == 1


def test_a_missed_requirement_is_status_one(tmp_path):
    (tmp_path / "study.toml").write_text(
        STUDY.replace("ms = 2", "iae = 1").replace("installed", '"[red]\\u001b"'), "utf-8"
    )
    result = CliRunner().invoke(cli.app, ["run", str(tmp_path / "study.toml"), "--out", str(tmp_path)])
    assert result.exit_code == 1
    assert "[red]?: iae must be at most 1, but reaches" in result.output


def test_bad_input_is_status_two_and_changes_nothing(tmp_path):
    (tmp_path / "results.json").write_text("earlier")
    (tmp_path / "study.toml").write_text(with_plant('system = "-s/(s + 1)"', 'method = "pid"\nkp = 1'))
    for arguments in (["run", "study.toml", "--out", "."], ["demo", "reacter"], ["check", "results.json"]):
        result = robsyn(*arguments, cwd=tmp_path)
        assert (result.returncode, result.stderr[:7], "Traceback" in result.stderr) == (2, "Error: ", False)
    assert (tmp_path / "results.json").read_text() == "earlier"


def test_help_and_import_load_nothing_heavy():
    code = "import sys, robsyn.cli; print({'numpy', 'control', 'rich', 'cvxpy', 'casadi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_scheduler_that_does_not_answer(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = robsyn("demo", "interval_reactor", "--scheduler", address, cwd=tmp_path)
    assert result.returncode == 2
    assert result.stderr.startswith(f"Error: No Dask scheduler answers at {address}")


def test_a_missing_dask_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(rs.InputError, match="pip install"), workers(1, "tcp://127.0.0.1:1"):
        pass


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_leaves_earlier_results_and_no_process(tmp_path, jobs):
    (tmp_path / "study.toml").write_text(with_many_vertices(20))
    (tmp_path / "results.json").write_text("earlier")
    command = [sys.executable, "-m", "robsyn", "run", "study.toml", "--out", ".", "--jobs", str(jobs)]
    run = psutil.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c)
    while run.poll() is None and sum(each.cpu_times().user for each in [run, *run.children()]) < 1 + 3.5 * jobs:
        time.sleep(0.2)
    children = run.children(recursive=True)
    run.send_signal(signal.SIGINT)
    assert "Traceback" not in run.communicate(timeout=20)[1]
    assert run.returncode == 130
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=10)[1])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["results.json", "study.toml"]
    assert (tmp_path / "results.json").read_text() == "earlier"


BUSY_POOL = """
import os, time
from robsyn.cli.workers import workers

with workers(2, None) as pool:
    pool.submit(time.sleep, 600)
    print(pool.submit(os.getpid).result(), flush=True)
    time.sleep(600)
"""


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_busy_and_idle_workers_end_with_a_parent_that_is_killed(ending):
    with psutil.Popen([sys.executable, "-c", BUSY_POOL], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        idle = int(parent.stdout.readline())
        children = parent.children(recursive=True)
        getattr(parent, ending)()
    assert idle in [child.pid for child in children] and len(children) >= 2
    patience = Deadline(30)
    while (alive := list(filter(is_alive, children))) and not patience.expired:
        time.sleep(0.05)
    for child in alive:
        child.kill()
    assert not alive


def is_alive(child):
    try:
        return child.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_worker_can_still_fork_its_solver():
    with workers(2, None) as pool:
        assert pool.submit(can_fork).result() == (sys.platform == "linux")


def test_more_jobs_than_windows_allows(monkeypatch):
    sizes = []
    monkeypatch.setattr("robsyn.cli.workers.ProcessPoolExecutor", lambda size, *_, **__: sizes.append(size))
    monkeypatch.setattr("robsyn.cli.workers._stop", lambda pool: None)
    for platform in ("win32", "linux"):
        monkeypatch.setattr("robsyn.cli.workers.sys", SimpleNamespace(platform=platform))
        with workers(256, None):
            pass
    assert sizes == [process._MAX_WINDOWS_WORKERS, 256]


def heed_ctrl_c():
    """A test runner in the background ignores the signal, and its children would inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
