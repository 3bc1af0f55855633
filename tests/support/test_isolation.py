import os
import signal
import subprocess
import sys
import textwrap
import time
from functools import partial

import psutil
import pytest

from robsyn.errors import DesignError
from robsyn.support import isolation
from robsyn.support.deadline import Deadline
from robsyn.support.isolation import WorkerDied, isolated

SEARCHES = """
import os

from robsyn.errors import DesignError


def count(up_to, deadline):
    print("noise on the standard output")
    yield from range(up_to)


def stuck(deadline):
    yield os.getpid()
    sum(range(10**14))


def standard_input(deadline):
    import scs  # Where the hang on Windows was.

    yield os.path.samestat(os.fstat(0), os.stat(os.devnull))


def refuse(deadline):
    yield 1
    raise DesignError("no luck")


def crash(deadline):
    yield 1
    os._exit(3)
"""


@pytest.fixture(params=[True, False] if sys.platform == "linux" else [False], ids=lambda fork: f"fork={fork}")
def searches(request, monkeypatch, tmp_path):
    (tmp_path / "isolated_searches.py").write_text(SEARCHES)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(isolation, "can_fork", lambda: request.param)
    return __import__("isolated_searches")


def test_results_arrive_in_order(searches):
    assert list(isolated(partial(searches.count, 3), Deadline(30))) == [0, 1, 2]


def test_no_thread_waits_on_the_standard_input_of_the_child(searches):
    assert list(isolated(searches.standard_input, Deadline(60))) == [True]


def test_a_search_that_holds_the_interpreter_is_killed_and_reaped(searches):
    (pid,) = isolated(searches.stuck, Deadline(1.5))
    assert pid != os.getpid() and not psutil.pid_exists(pid)


def test_errors_and_crashes_reach_the_caller(searches):
    with pytest.raises(DesignError, match="no luck"):
        list(isolated(searches.refuse, Deadline(30)))
    with pytest.raises(WorkerDied):
        list(isolated(searches.crash, Deadline(30)))


@pytest.mark.skipif(sys.platform != "linux", reason="sends POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_the_child_of_a_script_with_no_main_guard_ends_with_it(ending):
    script = textwrap.dedent("""
        import os, signal, time
        from robsyn.support.deadline import Deadline
        from robsyn.support.isolation import isolated

        def wait(deadline):
            yield os.getpid()
            time.sleep(600)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        for pid in isolated(wait, Deadline(600)):
            print(pid, flush=True)
    """)
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.send_signal(getattr(signal, ending))
        parent.wait(timeout=10)
    patience = Deadline(10)
    try:
        while child.status() != psutil.STATUS_ZOMBIE:
            assert not patience.expired
            time.sleep(0.02)
    except psutil.NoSuchProcess:
        pass
