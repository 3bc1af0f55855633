"""Keeps Ctrl-C and requests to terminate from leaving files half done. Only the main thread can do so."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def signals_held() -> Iterator[None]:
    """A signal to stop takes effect only after the enclosed work, which must be short."""
    received: list[int] = []
    try:
        with _handled(_STOPPING, lambda number, frame: received.append(number)):
            yield
    finally:
        for number in dict.fromkeys(received):
            signal.raise_signal(number)


@contextmanager
def cleanup_before_exit() -> Iterator[None]:
    """A signal that would end the process on the spot lets the enclosed `finally` blocks run first."""
    received: list[int] = []

    def unwind(number: int, frame: FrameType | None) -> None:
        received.append(number)
        raise SystemExit(128 + number)

    try:
        with _handled([number for number in _STOPPING if signal.getsignal(number) == signal.SIG_DFL], unwind):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


@contextmanager
def _handled(numbers: Iterable[int], handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                # None is a handler that a host program set outside Python, which could not be put back.
                if (earlier := signal.getsignal(number)) is not None:
                    restore.callback(signal.signal, number, earlier)
                    signal.signal(number, handler)
        yield
