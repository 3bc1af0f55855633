"""Spreads tasks over an executor or a Dask client, and gives their results in order."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, wait
from itertools import islice
from typing import Any, TypeVar

import cloudpickle

from robsyn.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

_IN_FLIGHT = 256
_SECONDS_WITHOUT_WORKERS = 5.0


def check_executor(executor: Any) -> None:
    if executor is not None and not isinstance(executor, Executor) and not hasattr(executor, "get_executor"):
        raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r:.80}.")


def ordered_map(work: Callable[[Task], Result], tasks: Iterable[Task], executor: Any) -> Generator[Result, None, None]:
    """The result of each task, in order. A task whose worker is lost for good is done in this process."""
    if executor is None:
        yield from map(work, tasks)
        return
    pool, waiting, packed = _Pool(executor), iter(tasks), cloudpickle.dumps(work)
    pending: deque[tuple[Task, Future[bytes]]] = deque()
    try:
        while True:
            pending.extend((task, pool.submit(packed, task)) for task in islice(waiting, _IN_FLIGHT - len(pending)))
            if not pending:
                return
            task, future = pending[0]
            yield cloudpickle.loads(future.result()) if pool.delivers(future) else work(task)
            pending.popleft()
    finally:
        for _, future in pending:
            future.cancel()


def _run_packed(work: bytes, task: bytes) -> bytes:
    # Plain pickle, which process pools use, fails on python-control's state-space models and on users' own functions.
    return bytes(cloudpickle.dumps(cloudpickle.loads(work)(cloudpickle.loads(task))))


class _Pool:
    def __init__(self, executor: Any) -> None:
        self.client = None if isinstance(executor, Executor) else executor
        self.executor = executor if self.client is None else executor.get_executor(pure=False)
        self.broken = False

    def submit(self, work: bytes, task: Any) -> "Future[bytes]":
        try:
            return Future() if self.broken else self.executor.submit(_run_packed, work, cloudpickle.dumps(task))
        except BrokenExecutor:
            self.broken = True
            return Future()
        except RuntimeError as error:
            raise InputError(f"The executor takes no work: {error}") from error

    def delivers(self, future: "Future[Any]") -> bool:
        """Wait for the future. False if its work was lost, and not if the work itself failed."""
        staffed_at = time.monotonic()
        while not self.broken and not future.cancelled() and not wait([future], timeout=0.5).done:
            if self._has_workers():
                staffed_at = time.monotonic()
            self.broken = time.monotonic() - staffed_at > _SECONDS_WITHOUT_WORKERS
        if future.cancelled() or not future.done():
            future.cancel()
            return False
        error = future.exception()
        return not isinstance(error, BrokenExecutor | CancelledError) and type(error).__name__ != "KilledWorker"

    def _has_workers(self) -> bool:
        try:
            return self.client is None or (self.client.status == "running" and bool(self.client.nthreads()))
        except OSError:
            return False
