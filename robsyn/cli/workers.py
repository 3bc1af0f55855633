"""The executor behind --jobs and --scheduler."""

import asyncio
import logging
import multiprocessing
import signal
import sys
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

from threadpoolctl import threadpool_limits

from robsyn.errors import InputError
from robsyn.support.isolation import exit_after

_CONNECT_SECONDS = 4
# Python refuses a larger pool on Windows, which can wait for only so many handles at once.
_MOST_WINDOWS_WORKERS = 61


def workers(jobs: int, scheduler: str | None) -> AbstractContextManager[Any]:
    if scheduler:
        return _dask_client(scheduler)
    return _processes(jobs) if jobs > 1 else nullcontext()


@contextmanager
def _processes(jobs: int) -> Iterator[ProcessPoolExecutor]:
    jobs = min(jobs, _MOST_WINDOWS_WORKERS) if sys.platform == "win32" else jobs
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), initializer=_start_worker)
    try:
        yield pool
    finally:
        _stop(pool)


def _stop(pool: ProcessPoolExecutor) -> None:
    """End the workers now, as the tasks of a run that was cut short must not delay the exit."""
    with suppress(BrokenExecutor):
        # Python 3.11's pool crashes if it loses a worker while it still holds a cancelled task. Once it has dealt
        # with this last task, it holds none.
        last = pool.submit(int)
        pool.shutdown(wait=False, cancel_futures=True)
        while not (last.running() or last.done()):
            time.sleep(0.005)
    for child in multiprocessing.active_children():
        child.terminate()


def _start_worker() -> None:
    """Ctrl-C is the main process's to handle, and the workers already fill the cores."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if parent := multiprocessing.parent_process():
        # A parent that is killed cannot stop its pool.
        exit_after(parent.join)
    import scipy.linalg  # noqa: F401  Thread limits reach only the libraries that are loaded.

    threadpool_limits(1)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import connect
    except ImportError:
        raise InputError(
            '--scheduler needs Dask, the extra robsyn[dask]. Install it with: pip install "dask[distributed]"'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)

    async def knock() -> None:
        await (await connect(address, timeout=_CONNECT_SECONDS)).close()

    try:
        # Dask's own timeout leaves out the handshake, so a port that accepts and stays silent would hang it.
        asyncio.run(asyncio.wait_for(knock(), _CONNECT_SECONDS))
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Whatever else listens there can make the handshake fail in any way.
        raise InputError(
            f"No Dask scheduler answers at {address}: {str(error)[:200] or 'timed out'}. Check the address, as in tcp://HOST:8786."
        ) from None
