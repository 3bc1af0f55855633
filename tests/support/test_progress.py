import io
import sys

import pytest

import robsyn as rs
from robsyn.support import status_line


@pytest.mark.parametrize(("terminal", "quiet"), [(True, 0), (True, 1e3), (False, 0)])
def test_only_a_long_tune_at_a_terminal_shows_progress(monkeypatch, terminal, quiet):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(status_line, "QUIET", quiet)
    monkeypatch.setattr(status_line, "REFRESH", 0)
    rs.tune("1/(s + 1)^3", "pi", "ise")
    lines = [line for line in screen.getvalue().split("\r") if line]
    if quiet or not terminal:
        assert lines == []
    else:
        assert lines[0].startswith("Tuning: ") and "best so far kp = " in lines[-2]
        assert lines[-1] == " " * len(lines[-2].rstrip())
