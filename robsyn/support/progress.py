"""Long work reports its progress here; whoever shows it installs a listener."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

from robsyn.support.status_line import StatusLine

Item = TypeVar("Item")


class Listener(Protocol):
    """The part of `rich.progress.Progress` that robsyn uses."""

    def add_task(self, description: str, *, total: float) -> Any: ...
    def advance(self, task_id: Any) -> None: ...
    def remove_task(self, task_id: Any) -> None: ...


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_status: ContextVar[StatusLine | None] = ContextVar("status", default=None)


@contextmanager
def report_progress(listener: Listener | None) -> Iterator[None]:
    """Send the progress of the enclosed work to the listener."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def long_search(title: str, time_limit: float) -> Iterator[None]:
    """With no listener, someone who waits at a terminal or in a notebook gets a line that `pulse` keeps fresh."""
    if _listener.get() or _status.get() or not (line := StatusLine.if_watched(title, time_limit)):
        yield
        return
    token = _status.set(line)
    try:
        yield
    finally:
        _status.reset(token)
        line.clear()


def pulse(detail: str | None = None) -> None:
    """A sign of life from a `long_search`, with what it has reached if that is new. It is cheap to call often."""
    if line := _status.get():
        line.update(detail)


def track(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    """Yield the items, counting each as a step of a task."""
    listener = _listener.get()
    if listener is None or total < 2:
        for item in items:
            yield item
            pulse()
        return
    task = listener.add_task(description, total=total)
    try:
        for item in items:
            yield item
            listener.advance(task)
    finally:
        listener.remove_task(task)
