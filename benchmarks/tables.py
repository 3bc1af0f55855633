"""Loading a large table of models, beside building the same plants with python-control's algebra."""

import tempfile
from pathlib import Path

import control
import numpy as np

import robsyn as rs
from benchmarks.timing import Row, timed

ROWS = 10_000
STUDY = """\
[plant]
kind = "set"
file = "models.csv"
expression = "K*exp(-theta*s)/((tau*s + 1)*(lag*s + 1))"

[controllers.installed]
method = "pid"
kp = 0.1
"""


def with_control(table: Path) -> list[tuple[control.TransferFunction, float]]:
    rows = np.loadtxt(table, delimiter=",", skiprows=1)
    return [(control.tf(gain, [tau, 1]) * control.tf(1, [lag, 1]), theta) for gain, tau, lag, theta in rows]


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        table, study = Path(folder, "models.csv"), Path(folder, "study.toml")
        values = np.random.default_rng(0).uniform(0.5, 20, (ROWS, 4))
        np.savetxt(table, values, "%.6g", ",", header="K,tau,lag,theta", comments="")
        study.write_text(STUDY)
        ours, plants = timed(lambda: rs.load_study(study).plant, repeats=2)
        peer, expected = timed(lambda: with_control(table), repeats=2)
    pairs = zip(plants, expected, strict=True)
    error = max(abs(plant(1j) / (system(1j) * np.exp(-1j * theta)) - 1) for plant, (system, theta) in pairs)
    work = f"Load a CSV of {ROWS:,} rows with an expression"
    return [Row(work, ours, peer, 0.75, f"responses within {error:.0e}", error < 1e-12)]
