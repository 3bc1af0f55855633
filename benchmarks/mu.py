"""Times the margins of the published problems to 0.1 %, and of large seeded loops to 1 %, each with its check."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import robsyn as rs
from tests import mu_problems as problems

SEEDS = 3
# States, real parameters, inputs, and whether each input has a dynamic block.
LARGE = (40, 4, 2, True), (40, 6, 1, False), (10, 12, 2, False), (20, 12, 2, True), (20, 8, 3, True)


def cases() -> Iterator[tuple[str, Any, dict[str, Any], float, float]]:
    """A name, the function, its arguments, the tolerance, and the target in seconds."""
    for name, (build, _) in problems.MARGINS.items():
        yield name, rs.robustness_margin, dict(zip(("plant", "controller"), build(), strict=True)), 1e-3, 5
    plant, controller = problems.column()
    yield (
        "1, robust performance",
        rs.mu,
        {"plant": plant, "controller": controller, "hinf": problems.COLUMN_GOAL},
        1e-3,
        5,
    )
    plant, controller = problems.integrator()
    yield "4, worst Ms", rs.worst_case, {"plant": plant, "controller": controller, "score": "ms"}, 1e-3, 5
    for sizes in LARGE:
        for seed in range(SEEDS):
            loop = problems.RandomLoop(seed, *sizes)
            name = f"{sizes[0]} states, {sizes[1]} real, {sizes[2] * sizes[3]} dynamic, seed {seed}"
            yield name, rs.robustness_margin, {"plant": loop.plant(), "controller": loop.controller}, 1e-2, 15


def main() -> int:
    """Print a line for each case, and return 1 if one misses its tolerance or its time."""
    print(f"{'Problem':44}{'Lower':>10}{'Upper':>10}{'CPU':>9}{'Check':>9}{'Target':>8}")
    missed = False
    for name, bracket, arguments, tolerance, target in cases():
        start = time.process_time()
        found = bracket(**arguments, tolerance=tolerance)
        middle = time.process_time()
        with TemporaryDirectory() as folder:
            valid = found.certificate and rs.check_certificate(found.certificate.save(Path(folder) / "proof.json"))
        end = time.process_time()
        met = valid and found.lower >= found.upper * (1 - tolerance) and end - start < target
        missed |= not met
        times = f"{middle - start:7.2f} s{end - middle:7.2f} s{target:6} s"
        print(f"{name:44}{found.lower:10.5g}{found.upper:10.5g}{times}{'  missed' * (not met)}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
