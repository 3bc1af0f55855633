"""Each stated limit refuses what is just past it, in a process with capped memory and processor time."""

import json
import resource
import subprocess
import sys
import zipfile
from pathlib import Path

import control as ct
import numpy as np
import pytest
from scipy.io import savemat

import robsyn as rs
from tests.studies import STUDY, load, with_plant


def names(count):
    return [f"p{index}" for index in range(count)]


def from_file(folder, name, kind="set"):
    load(folder, with_plant(f'kind = "{kind}"\nfile = "{name}"'))


def long_table(folder):
    (folder / "x.csv").write_text("b0,a0\n" + "1,1\n" * 10_001)
    from_file(folder, "x.csv")


def large_table(folder):
    (folder / "x.csv").write_text("\n" * 5_000_001)
    from_file(folder, "x.csv")


def packed_npz(folder):
    with zipfile.ZipFile(folder / "x.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("A.npy", bytes(50_000_001))
    from_file(folder, "x.npz")


def packed_mat(folder):
    savemat(folder / "x.mat", {"A": np.zeros((1, 6_250_001)), "B": 1, "C": 1}, do_compression=True)
    from_file(folder, "x.mat")


def large_file(folder, size):
    with (folder / "large.json").open("wb") as file:
        file.truncate(size)
    return folder / "large.json"


def nonlinear(equation, parameters=()):
    return rs.NonlinearPlant({"x": equation}, parameters={"u": 0, **dict(parameters)}, input="u", output="x")


def many_samples(folder):
    plant = rs.example("series_cascade").plant
    design = rs.adaptive_cascade(plant, "T", (320, 355), period=10, alpha=0.2)
    rs.simulate(plant, design, rs.Scenario(200_001 * design.parameters["sample_time"], 1.6, start={"T": 324.8}))


CASES = {
    "interval order": ("40", lambda _: rs.IntervalPlant([1], [(1, 2)] * 42)),
    "parametric order": ("40", lambda _: rs.ParametricPlant("1/(s + a)^41", {"a": (1, 2)})),
    "states": ("200", lambda _: rs.verify(ct.ss(-np.eye(201), np.ones((201, 1)), np.ones((1, 201)), 0), 1)),
    "equations": ("200", lambda _: rs.NonlinearPlant(dict.fromkeys(names(201), "u"), None, {"u": 0}, "u", "p0")),
    "parameters": ("100", lambda _: rs.ParametricPlant("+".join(names(101)), dict.fromkeys(names(101), (1, 2)))),
    "listed vertices": ("65,536", lambda _: rs.IntervalPlant([1], [(1, 2)] * 17).vertices()),
    "linearised": (
        "65,536",
        lambda _: nonlinear(f"u - x*({'+'.join(names(17))})", dict.fromkeys(names(17), (1, 2))).linearize(),
    ),
    "runs": (
        "4,096",
        lambda _: rs.simulate(rs.IntervalPlant([(1, 2)] * 6, [(1, 2)] * 7), 1, rs.Scenario(1, 1)).vertices,
    ),
    "length": ("20,000", lambda _: nonlinear("u - x".ljust(20_001))),
    "expression depth": ("100", lambda _: nonlinear("(" * 101 + "u - x" + ")" * 101)),
    "study depth": ("100", lambda folder: load(folder, "a = " + "[" * 101 + "]" * 101)),
    "dotted key": ("100", lambda folder: load(folder, "a" + ".a" * 101 + " = 1")),
    "terms": (
        "20,000",
        lambda _: rs.ParametricPlant("*".join(f"(1 + {p})" for p in names(15)), dict.fromkeys(names(15), (1, 2))),
    ),
    "power": ("100", lambda _: rs.ParametricPlant("a^101/(s + 1)", {"a": (1, 2)})),
    "schedule": ("1,000", lambda _: rs.Scenario(2000, [(time, 1) for time in range(1001)])),
    "samples": ("200,000", many_samples),
    "study size": ("5 MB", lambda folder: load(folder, STUDY.encode().ljust(5_000_001))),
    "study values": ("400,000", lambda folder: load(folder, "a = [" + "1," * 399_999 + "]")),
    "entries": ("100,000", lambda folder: load(folder, with_plant(f'A = "{"1 " * 100_001}"\nB = 1\nC = 1'))),
    "number": ("1,000", lambda folder: load(folder, "seed = " + "1" * 1001)),
    "name": ("1,000", lambda folder: load(folder, STUDY.replace("installed", repr("a " * 500 + "b")))),
    "title": ("20,000", lambda folder: load(folder, STUDY.replace("Kühler 10 ± 2", "x" * 20_001))),
    "table size": ("5 MB", large_table),
    "controllers": ("200", lambda folder: load(folder, STUDY + "".join(f"[controllers.{p}]\n" for p in names(200)))),
    "rows": ("10,000", long_table),
    "listed plants": ("10,000", lambda folder: load(folder, with_plant(f'kind = "set"\nplants = {[1] * 10_001}'))),
    "npz": ("50,000,000", packed_npz),
    "mat": ("50,000,000", packed_mat),
    "results": ("50 MB", lambda folder: rs.load_results(large_file(folder, 50_000_001))),
    "certificate": ("30 MB", lambda folder: rs.check_certificate(large_file(folder, 30_000_001))),
}


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    command = [sys.executable, "-m", "tests.test_limits", str(tmp_path_factory.mktemp("limits"))]
    return json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))


@pytest.mark.parametrize("case", CASES)
def test_just_past_a_limit(refusals, case):
    assert f"limit of {CASES[case][0]}" in refusals.get(case, "accepted")


def test_time_constants_too_far_apart_for_exact_roots():
    with pytest.raises(rs.InputError, match="more than 1e100 apart"):
        rs.small_gain(["1/(s + 1)", "2/(s + 1)"], rs.PID(1, 1, 1, tf=1e300))


def test_just_within_the_limits(tmp_path):
    assert len(rs.IntervalPlant([1], [(1, 2)] * 41).kharitonov()) == 16
    assert nonlinear("(" * 100 + "u - x" + ")" * 100).steady_state(u=2)["x"] == pytest.approx(2)
    assert load(tmp_path, STUDY.encode().ljust(5_000_000)).require == {"ms": 2}


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    messages = {}
    for name, (_, attempt) in CASES.items():
        try:
            attempt(Path(sys.argv[1]))
        except rs.InputError as error:
            messages[name] = str(error)
    print(json.dumps(messages))
