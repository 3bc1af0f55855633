"""The settings under which a numerical search runs."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def quiet_numerics() -> Iterator[None]:
    """No warnings, as every result is measured anyway, and one BLAS thread, which is quicker on small matrices."""
    with np.errstate(all="ignore"), contextlib.ExitStack() as stack:
        # Both settings are global, and two threads would restore them in the wrong order.
        if threading.current_thread() is threading.main_thread():
            stack.enter_context(warnings.catch_warnings(action="ignore"))
            stack.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        yield
