"""Designs of fixed order and designs for a family, against the best values known.

    python -m benchmarks.structured [DIR] [--seeds 0 1 2] [--change-units] [--only NAME ...]

DIR holds COMPleib plants as for benchmarks/compleib.py; without it only the families run. Every norm is measured here,
by a dense sweep of plain linear solves, and for a family on a dense grid of members. Times are CPU seconds.
"""

import argparse
import itertools
import json
import math
import statistics
import sys
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import control
import numpy as np

import robsyn as rs
from benchmarks.compleib import Result, independent_norm, plant_of

# The least norms that long searches have found, by order. AC15 and HE4 agree with Guo et al. (2023).
BEST_KNOWN = {
    "AC2": [0.111489], "AC4": [0.935467, 0.55734, 0.557304], "AC6": [4.11396, 3.56739, 3.49989],
    "AC8": [2.00501, 1.6504, 1.62949], "AC11": [2.81733], "AC15": [15.1687], "AC17": [6.61243], "AGS": [8.17324],
    "DIS2": [1.02233], "DIS4": [0.735291], "DLR1": [2.77729], "EB2": [2.0201, 1.80037, 1.78176], "FS": [85512.3],
    "HE2": [3.91992, 2.43696, 2.4342], "HE4": [22.8382], "HF2D10": [79664], "HF2D12": [1037670], "HF2D14": [526612],
    "HF2D16": [444272], "HF2D18": [119.56], "HF2D_CD5": [25.7706], "HF2D_IS5": [1145950], "HF2D_IS7": [36.5501],
    "NN1": [13.8475, 13.2612, 13.1569], "NN5": [266.544], "NN7": [74.076], "NN9": [28.644], "NN13": [14.0589],
    "NN15": [0.0980896], "NN17": [11.2182, 2.7439, 2.65128], "PSM": [0.92024], "REA2": [1.149, 1.1341, 1.1341],
    "ROC7": [1.1211], "TF2": [5200], "TG1": [12.846, 3.4652, 3.4652], "UWV": [0], "WEC2": [4.2453],
}  # fmt: skip
# So large that only the count of evaluations ends a search, whatever else the machine is doing.
TIME_LIMIT = 600


class Uncertain(NamedTuple):
    """A generalised plant with one control. `matrices` gives A, B, C and D from numbers, or from text as `Text`."""

    matrices: Callable
    ranges: dict[str, tuple[float, float]]
    nmeas: int
    targets: dict[int, float]
    grid: int


class Text(str):
    """An expression that builds up under arithmetic, so that one formula gives both the family and its members."""

    def __mul__(self, other):
        return Text(f"({self})*({other})")

    def __truediv__(self, other):
        return Text(f"({self})/({other})")

    def __add__(self, other):
        return Text(f"({self}) + ({other})")


def spring(k):
    """Wie and Bernstein (1992), from (w, v, u) to (x2, 0.1 u, x2 + 0.1 v)."""
    a = [[0, 0, 1, 0], [0, 0, 0, 1], [k * -1, k, 0, 0], [k, k * -1, 0, 0]]
    b, c = [[0, 0, 0], [0, 0, 0], [0, 0, 1], [1, 0, 0]], [[0, 1, 0, 0], [0, 0, 0, 0], [0, 1, 0, 0]]
    return a, b, c, [[0, 0, 0], [0, 0, 0.1], [0, 0.1, 0]]


def cart(m, length):
    """A pendulum on a cart, from (d, v1, v2, u) to (x, angle, 0.1 u) and the first two with noise."""
    push = (length / length * -1) / length
    a = [[0, 0, 1, 0], [0, 0, 0, 1], [0, m * -9.81, 0, 0], [0, (m + 1) * 9.81 / length, 0, 0]]
    b, d = [[0] * 4, [0] * 4, [1, 0, 0, 1], [push, 0, 0, push]], np.zeros((5, 4))
    d[2, 3], d[3, 1], d[4, 2] = 0.1, 0.01, 0.01
    return a, b, np.eye(5, 4)[[0, 1, 4, 0, 1]].tolist(), d.tolist()


FAMILIES = {
    "spring": Uncertain(spring, {"k": (0.5, 2)}, 1, {3: 2.83, 4: 2.60}, 301),
    "cart": Uncertain(cart, {"m": (0.1, 0.5), "length": (0.3, 0.9)}, 2, {2: 0.262}, 15),
}


def in_units(matrices, nmeas: int, units: np.ndarray) -> list[list]:
    """With the rate of time, the control, the measurements and the states in these units."""
    (rate, control_unit), (y, x) = units[:2], np.split(units[2:], [nmeas])
    inputs = np.append(np.ones(len(matrices[1][0]) - 1), control_unit)
    outputs = np.append(np.ones(len(matrices[2]) - nmeas), y)
    factors = (np.outer(rows, columns) for rows in (rate / x, outputs) for columns in (x, inputs))
    return [
        [[entry * float(f"{by:.3g}") for entry, by in zip(*rows, strict=True)] for rows in zip(*each, strict=True)]
        for each in zip(matrices, factors, strict=True)
    ]


def closed(plant: control.StateSpace, k: control.StateSpace) -> control.StateSpace:
    """`plant.lft(k)` for D22 = 0. python-control refuses a feed-through past about 3e7, which odd units can need."""
    (b1, b2), (c1, c2) = np.hsplit(plant.B, [-k.noutputs]), np.vsplit(plant.C, [-k.ninputs])
    (d11, d12), (d21, _) = (np.hsplit(rows, [-k.noutputs]) for rows in np.vsplit(plant.D, [-k.ninputs]))
    a = np.block([[plant.A + b2 @ k.D @ c2, b2 @ k.C], [k.B @ c2, k.A]])
    b, c = np.vstack([b1 + b2 @ k.D @ d21, k.B @ d21]), np.hstack([c1 + d12 @ k.D @ c2, d12 @ k.C])
    return control.ss(a, b, c, d11 + d12 @ k.D @ d21)


def on_family(case: Uncertain, order: int, seed: int, change_units: bool) -> tuple[Result, rs.Design]:
    units = 10.0 ** (change_units * np.random.default_rng(seed).integers(-3, 4, 6 + case.nmeas))
    text = in_units(case.matrices(*map(Text, case.ranges)), case.nmeas, units)
    family, start = rs.ParametricPlant.from_state_space(*text, parameters=case.ranges), time.process_time()
    design = rs.hinf_synthesis(family, case.nmeas, 1, order=order, robust=True, seed=seed, time_limit=TIME_LIMIT)
    seconds, worst = time.process_time() - start, 0.0
    for values in itertools.product(*(np.linspace(*ends, case.grid) for ends in case.ranges.values())):
        member = control.ss(*in_units(case.matrices(*values), case.nmeas, units))
        worst = max(worst, independent_norm(closed(member, design.controller)))
    return Result(seconds, design.hinf_norm, worst), design


def on_plant(plant: control.StateSpace, nmeas: int, ncon: int, order: int, seed: int) -> Result:
    start = time.process_time()
    try:
        design = rs.hinf_synthesis(plant, nmeas, ncon, order=order, seed=seed, time_limit=TIME_LIMIT)
    except rs.DesignError:
        return Result(time.process_time() - start)
    seconds = time.process_time() - start
    return Result(seconds, design.hinf_norm, independent_norm(closed(plant, design.controller)))


def _line(name: str, order: int, best: float, result: Result, counts: bool) -> str:
    return f"{name:10}{order:6}{best:12.6g}{result}{' off' if result.misreported else '' if counts else ' miss'}"


def plants_pass(directory: Path, orders: tuple[int, ...], seed: int, args: argparse.Namespace) -> bool:
    """True if at most one result misses the best known by more than 2 % plus 0.001, and none is misreported."""
    results = []
    for name, order in itertools.product(BEST_KNOWN, orders):
        if order < len(BEST_KNOWN[name]) and (not args.only or name in args.only):
            data = json.loads((directory / f"{name}.json").read_text())
            rng, best = np.random.default_rng([seed, zlib.crc32(name.encode())]), BEST_KNOWN[name][order]
            result = on_plant(*plant_of(data, rng, args.change_units, args.change_units), order, seed)
            results.append((result, result.counts(best)))
            print(_line(name, order, best, *results[-1]), flush=True)
    seconds, counted = [result.seconds for result, _ in results], sum(counts for _, counts in results)
    if results:
        times = f"median {statistics.median(seconds):.1f} s, longest {max(seconds):.1f} s"
        print(f"Seed {seed}, orders {orders}: {counted} of {len(results)} count; {times}")
    return counted >= len(results) - 1 and not any(result.misreported for result, _ in results)


def families_pass(seed: int, args: argparse.Namespace) -> bool:
    """True if every design meets its target, with a proved bound that the grid bears out."""
    passed = True
    for name, case in FAMILIES.items():
        for order, target in case.targets.items() if not args.only or name in args.only else ():
            result, design = on_family(case, order, seed, args.change_units)
            counts = result.measured <= min(target, design.hinf_bound) and design.hinf_bound < math.inf
            print(f"{_line(name, order, target, result, counts)}   proved below {design.hinf_bound:.5g}", flush=True)
            passed &= counts and not result.misreported
    return passed


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("directory", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--change-units", action="store_true", help="scale states and signals by 1e-3 to 1e3")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    args, passed = parser.parse_args(argv), []
    print(f"{'problem':10}{'order':>6}{'best':>12}{'robsyn':>12}{'s':>8}")
    for seed in args.seeds:
        passed += [plants_pass(args.directory, orders, seed, args) for orders in ((0,), (1, 2)) if args.directory]
        passed.append(families_pass(seed, args))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
