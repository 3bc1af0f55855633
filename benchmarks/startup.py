"""Start-up time and the main demo, beside importing python-control."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import Row, timed


def seconds(*command: str) -> float:
    # An installed package has its bytecode, so the first run may write that.
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    return timed(lambda: subprocess.run(command, check=True, capture_output=True, env=env), repeats=5)[0]


def rows() -> list[Row]:
    peer, robsyn = seconds(sys.executable, "-c", "import control"), str(Path(sys.executable).with_name("robsyn"))
    with tempfile.TemporaryDirectory() as out:
        ours = [
            ("robsyn --help", seconds(robsyn, "--help"), 4),
            ("import robsyn", seconds(sys.executable, "-c", "import robsyn"), 4),
            ("robsyn demo interval_reactor", seconds(robsyn, "demo", "interval_reactor", "--out", out), 1 / 3),
        ]
    return [Row(work, time, peer, target, "both exit with status 0", True) for work, time, target in ours]
