"""Times mu-synthesis on the distillation column and on HIMAT, beside dkpy where that is installed."""

import sys
import time
from importlib.util import find_spec

import control
import numpy as np

import robsyn as rs
from tests import mu_problems as problems

# The problem, the order, the mu to reach, and the seconds for that.
CASES = [
    ("Distillation column", problems.column_design, 10, 0.96, 20),
    ("Distillation column", problems.column_design, 6, 1.0, 20),
    ("HIMAT", problems.himat_design, 8, 0.95, 10),
]


def by_dkpy(plant: rs.PerturbedPlant, goal: dict[str, control.TransferFunction]) -> control.StateSpace:
    """Three D-K steps with fits of order 4, on 61 frequencies. The controller is for u = C (r - y)."""
    import dkpy

    def twice(weight: control.TransferFunction, **names: list[str]) -> control.StateSpace:
        return control.ss(control.append(control.ss(weight), control.ss(weight)), **names)

    p, q, r, z, e, u, d, v, y = ([f"{name}[0]", f"{name}[1]"] for name in "pqrzeudvy")
    parts = [
        twice(plant.weights["input"][0, 0], inputs=p, outputs=d),
        twice(goal["S"], inputs=e, outputs=z),
        twice(control.tf(1, 1), inputs=u, outputs=q),
        control.ss(plant.nominal, inputs=v, outputs=y),
        control.summing_junction(["u", "d"], "v", dimension=2),
        control.summing_junction(["r", "-y"], "e", dimension=2),
    ]
    whole = control.ss(control.interconnect(parts, inplist=[*p, *r, *u], outlist=[*q, *z, *e]))
    blocks = [dkpy.ComplexFullBlock(size, size) for size in (1, 1, 2)]
    steps = dkpy.DkIterListOrder(dkpy.HinfSynSlicot(), dkpy.SsvLmiBisection(n_jobs=1), dkpy.DScaleFitSlicot(), [4] * 3)
    return steps.synthesize(whole, 2, 2, np.logspace(-3, 3, 61), blocks)[0]


def main() -> int:
    """Print a line for each case, and return 1 if one misses its mu or its time."""
    print(f"{'Problem':28}{'Order':>6}{'Proved mu':>11}{'CPU':>9}{'Target':>16}")
    missed = False
    for name, build, order, level, seconds in CASES:
        start = time.process_time()
        design = rs.mu_synthesis(*build(), order, time_limit=600)
        spent = time.process_time() - start
        missed |= design.mu > level or spent > seconds
        print(f"{name:28}{order:6}{design.mu:11.4f}{spent:7.1f} s{level:8} in {seconds} s", flush=True)
    if find_spec("dkpy"):
        (plant, goal), start = problems.column_design(), time.process_time()
        controller, spent = by_dkpy(plant, goal), time.process_time() - start
        print(
            f"{'The column by dkpy':28}{controller.nstates:6}{rs.mu(plant, controller, goal).upper:11.4f}{spent:7.1f} s"
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
