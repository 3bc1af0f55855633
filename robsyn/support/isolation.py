"""Runs a search in a child process that can be killed, since no solver can be trusted to stop on time.

`multiprocessing` will not do: it needs a `__main__` guard, and a daemonic worker may not use it.
"""

import contextlib
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Generator, Iterable
from typing import IO, Any, NamedTuple, TypeVar

import cloudpickle

from robsyn.support.deadline import Deadline

Item = TypeVar("Item")
Search = Callable[[Deadline], Iterable[Any]]

# A search that watches its deadline gets this long to hand over its last result.
_GRACE = 0.25
_POLL = 0.1
_BOOTSTRAP = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from robsyn.support.isolation import serve_standard_streams; serve_standard_streams()"
)


class WorkerDied(RuntimeError):
    """The child ended without finishing: it crashed, or the system killed it for its memory."""


class _Child(NamedTuple):
    results: IO[bytes]
    lifeline: IO[bytes]
    kill: Callable[[], None]


class _Watcher(threading.Thread):
    """A thread that only waits, and so holds no lock that a forked child could need."""


def exit_after(wait: Callable[[], object]) -> None:
    """End this process as soon as `wait` returns or fails. It runs in a thread, and must do nothing but block."""

    def watch() -> None:
        try:
            wait()
        finally:
            os._exit(1)

    _Watcher(target=watch, daemon=True).start()


def can_fork() -> bool:
    """Whether a fork is safe: on Linux, when no other thread can be holding a lock. It saves the child's imports."""
    return sys.platform == "linux" and sum(not isinstance(each, _Watcher) for each in threading.enumerate()) == 1


def isolated(search: Callable[[Deadline], Iterable[Item]], deadline: Deadline) -> Generator[Item, None, None]:
    """Yield what `search(deadline)` yields in a child process, until it ends or the deadline passes.

    The search and its results travel by cloudpickle, and an error in it is raised here. The child is dead and reaped
    when this generator ends or is closed, and it ends itself if this process dies.
    """
    if deadline.expired:
        return
    forked = can_fork()
    request = b"" if forked else pickle.dumps(sys.path) + cloudpickle.dumps((search, deadline.remaining))
    child = _fork(search, deadline) if forked else _spawn()
    end, messages = Deadline(deadline.remaining + _GRACE), queue.SimpleQueue[tuple[str, Any]]()
    courier = threading.Thread(target=_exchange, args=(child, request, messages), daemon=True)
    try:
        courier.start()
        while not (end.expired and messages.empty()):
            try:
                kind, value = messages.get(timeout=_POLL)
            except queue.Empty:
                continue
            if kind == "error":
                raise value
            if kind == "done":
                return
            yield value
    finally:
        child.kill()
        if courier.ident is not None:
            courier.join()
        for stream in (child.results, child.lifeline):
            with contextlib.suppress(OSError):
                stream.close()


def _exchange(child: _Child, request: bytes, messages: "queue.SimpleQueue[tuple[str, Any]]") -> None:
    """Do the blocking reads and writes, so that the caller stays free for its deadline and for Ctrl-C."""
    try:
        child.lifeline.write(request)
        child.lifeline.flush()
        while True:
            messages.put(pickle.load(child.results))
    except Exception:
        messages.put(("error", WorkerDied("The solver's process ended unexpectedly; it may have run out of memory.")))


def _fork(search: Search, deadline: Deadline) -> _Child:
    (results, sink), (source, lifeline) = os.pipe(), os.pipe()
    with warnings.catch_warnings():
        # Python warns of the idle threads of BLAS, which has its own handlers for a fork.
        warnings.simplefilter("ignore", DeprecationWarning)
        pid = os.fork()
    if pid == 0:
        try:
            os.close(results)
            os.close(lifeline)
            _serve(search, deadline, source, sink)
        finally:
            os._exit(0)
    os.close(sink)
    os.close(source)

    def kill() -> None:
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)

    return _Child(os.fdopen(results, "rb"), os.fdopen(lifeline, "wb"), kill)


def _spawn() -> _Child:
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _BOOTSTRAP],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
    )
    assert process.stdin and process.stdout  # For the type checker: both are pipes.

    def kill() -> None:
        process.kill()
        process.wait()

    return _Child(process.stdout, process.stdin, kill)


def serve_standard_streams() -> None:
    """The entry point of a spawned child."""
    started, sink = Deadline(1e9), os.dup(1)
    os.dup2(2, 1)
    search, seconds = pickle.load(sys.stdin.buffer)
    _serve(search, Deadline(max(seconds - (1e9 - started.remaining), 1e-9)), os.dup(0), sink)
    os._exit(0)


def _serve(search: Search, deadline: Deadline, lifeline: int, sink: int) -> None:
    _detach(deadline, lifeline)
    with os.fdopen(sink, "wb") as results:

        def send(kind: str, value: Any) -> None:
            results.write(cloudpickle.dumps((kind, value)))
            results.flush()

        try:
            for item in search(deadline):
                send("item", item)
        except Exception as error:
            if not type(error).__module__.startswith("robsyn"):
                error.add_note(f"In the solver's process:\n{traceback.format_exc()}")
            send("error", error)
        else:
            send("done", None)


def _detach(deadline: Deadline, lifeline: int) -> None:
    """Silence the child, leave Ctrl-C to the parent, and see that the child cannot outlive it."""
    warnings.simplefilter("ignore")
    quiet = os.open(os.devnull, os.O_RDWR)
    # Descriptor 0 too must not be the lifeline. A Fortran runtime inspects it as it loads, and on Windows that waits
    # for any read of the same pipe, so importing a solver would hang (numpy issue 24290).
    for standard in (0, 1, 2):
        os.dup2(quiet, standard)
    sys.stdout = sys.stderr = os.fdopen(quiet, "w")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if hasattr(signal, "alarm") and deadline.remaining < 1e8:
        # The watcher below needs the interpreter's lock, which a solver may hold; the alarm does not.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(math.ceil(deadline.remaining) + 2)
    exit_after(lambda: os.read(lifeline, 1))
