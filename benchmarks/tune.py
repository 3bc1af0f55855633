"""tune on the interval reactor and a column, against the best PIs known. Run as `python -m benchmarks.tune`."""

from functools import partial

import robsyn as rs
from benchmarks.regions import REACTOR
from benchmarks.timing import timed

SECONDS, TOLERANCE = 20, 0.01
# The score, the requirements, and the best worst case over the 128 vertices that a plain search found.
CASES = [("iae", {}, 21.87), ("ise", {}, 7.507), ("iae", {"ms": 2}, 50.23)]
# The same on the Wood–Berry column under an Ms of 2, with the targets. hinf_norm is that of S/s.
COLUMN_CASES = [("hinf_norm", 20.4), ("iae", 41.5)]


def column() -> None:
    plant, weights = rs.example("wood_berry").plant, {"S": "1/s"}
    print("| Wood–Berry: minimise | Worst | Target | Ms ≤ 2 | Seconds | Met |\n" + "| --- " * 6 + "|")
    for score, target in COLUMN_CASES:
        seconds, design = timed(partial(rs.tune, plant, "pi", score, {"ms": 2}, hinf=weights, time_limit=120))
        result = rs.verify(plant, design, {"ms": 2}, scores=[score], hinf=weights)
        worst, status = result.worst(score).value, result.requirements[0].status
        met = result.passed and worst <= target
        print(f"| {score} | {worst:.4g} | {target} | {status} | {seconds:.1f} | {'yes' if met else 'no'} |")


def main() -> None:
    print("| Minimise | kp | ki | Worst over the vertices | Best known | Seconds | Met |\n" + "| --- " * 7 + "|")
    for score, require, known in CASES:
        seconds, design = timed(partial(rs.tune, REACTOR, minimize=score, require=require))
        result, pid = rs.verify(REACTOR.vertices(), design, require), design.controller
        worst = result.worst(score).value
        met = result.passed and worst <= known * (1 + TOLERANCE) and seconds < SECONDS
        goal = score + "".join(f" with {name} ≤ {limit}" for name, limit in require.items())
        figures = " | ".join(f"{value:.4g}" for value in (pid.kp, pid.ki, worst, known))
        print(f"| {goal} | {figures} | {seconds:.1f} | {'yes' if met else 'no'} |")
    print()
    column()


if __name__ == "__main__":
    main()
