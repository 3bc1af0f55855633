"""One line that says how a long search is getting on. It starts no thread, which would rule out forking a solver."""

import multiprocessing
import shutil
import sys
import threading
import time
from typing import Any

# A search that ends sooner than this shows nothing, and a longer one is refreshed this often. Both are in seconds.
QUIET, REFRESH = 2.0, 0.5


class StatusLine:
    """On a terminal's standard error."""

    def __init__(self, title: str, time_limit: float) -> None:
        self.title, self.time_limit, self.detail, self.shown = title, time_limit, "", ""
        self.began = time.monotonic()
        self.due = self.began + QUIET

    @staticmethod
    def if_watched(title: str, time_limit: float) -> "StatusLine | None":
        """None for a worker, and for a program whose output goes to a file."""
        if multiprocessing.parent_process() or threading.current_thread() is not threading.main_thread():
            return None
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        if hasattr(shell, "kernel"):
            return _InNotebook(title, time_limit)
        return StatusLine(title, time_limit) if sys.stderr and sys.stderr.isatty() else None

    def update(self, detail: str | None) -> None:
        self.detail, now = detail or self.detail, time.monotonic()
        if now >= self.due:
            text = f"{self.title}: {now - self.began:.0f} s of at most {self.time_limit:g}"
            text += f"; {self.detail}" * bool(self.detail)
            self._write(text)
            self.shown, self.due = text, now + REFRESH

    def clear(self) -> None:
        if self.shown:
            self._write("")

    def _write(self, text: str) -> None:
        # A line that wraps cannot be written over.
        width = shutil.get_terminal_size().columns - 1
        print(f"\r{text.ljust(len(self.shown))[:width]}\r", end="", file=sys.stderr, flush=True)


class _InNotebook(StatusLine):
    _handle: Any = None

    def _write(self, text: str) -> None:
        content = {"text/plain": text}
        if self._handle is None:
            self._handle = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)
