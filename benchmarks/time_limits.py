"""By how much each search overruns its limit on hard plants. Run as `python -m benchmarks.time_limits [LIMIT]`."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from typing import Any, NamedTuple
from unittest import mock

import control
import numpy as np

import robsyn as rs
from robsyn.analysis.time_limited import is_costly
from robsyn.models.coerce import as_plant

ALLOWED = 2.0
PI = rs.PID(0.05, 0.002)
LIMITED = rs.Scenario(100, 1e-3, limits=(-100, 100))


def dense(states: int, seed: int = 0) -> control.StateSpace:
    rng = np.random.default_rng(seed)
    a, b, c = (rng.normal(size=shape) / states**0.5 for shape in ((states, states), (states, 1), (1, states)))
    return control.ss(a - 1.5 * np.eye(states), b, c, 0)


def lags(count: int) -> rs.ParametricPlant:
    ranges = {f"t{index}": (1 + index / 4, 1.5 + index / 4) for index in range(count)}
    return rs.ParametricPlant(f"1/({'*'.join(f'({name}*s + 1)' for name in ranges)})", ranges)


def delayed_set(count: int) -> rs.PlantSet:
    values = np.random.default_rng(0).uniform([1, 1, 1, 1], [2, 2, 9, 9], (count, 4))
    return rs.PlantSet(
        rs.DelayedSystem(control.tf(gain, np.poly([-1, -1 / first, -1 / second]) * first * second), delay)
        for gain, delay, first, second in values
    )


def tanks(count: int, uncertain: int) -> rs.NonlinearPlant:
    levels = ["u", *(f"x{index}" for index in range(count))]
    rates = {x: f"{levels[index]} - a{index % uncertain}*{x} - 0.1*{x}^3" for index, x in enumerate(levels[1:])}
    ranges = {f"a{index}": (1, 1.2) for index in range(uncertain)}
    return rs.NonlinearPlant(rates, parameters={"u": 1, **ranges}, input="u", output=levels[-1])


PLANTS: dict[str, Callable[[], Any]] = {
    "200 dense states": lambda: dense(200),
    "14 uncertain lags": lambda: lags(14),
    "40 lags and dead time": lambda: rs.ParametricPlant(
        "k*exp(-L*s)/(a*s + 1)^40", {"k": (1, 2), "L": (1, 2), "a": (1, 1.1)}
    ),
    "250 plants with dead time": lambda: delayed_set(250),
    "3,000 plants with dead time": lambda: delayed_set(3000),
    "A polytope of 40 states": lambda: rs.PolytopicPlant(dense(40, seed) for seed in range(4)),
    "A polytope of 200 states": lambda: rs.PolytopicPlant(dense(200, seed) for seed in range(3)),
    "Nonlinear, 4,096 vertices": lambda: tanks(12, 12),
    "Nonlinear, 200 states": lambda: tanks(200, 2),
}
# On a costly plant these run in a child process.
KILLABLE: dict[str, Callable[..., Any]] = {
    "gain_range": rs.gain_range,
    "pi_region": rs.pi_region,
    "pid_region": lambda plant, **limit: rs.pid_region(plant, kp=0.1, **limit),
    "small_gain": lambda plant, **limit: rs.small_gain(plant, PI, **limit),
    "small_gain_pid": rs.small_gain_pid,
    "algebraic_pi": rs.algebraic_pi,
    "tune": lambda plant, **limit: rs.tune(plant, require={"ms": 2}, **limit),
    "tune with limits": lambda plant, **limit: rs.tune(plant, scenario=LIMITED, **limit),
}
SEARCHES = KILLABLE | {
    "verify": lambda plant, **limit: rs.verify(plant, PI, **limit),
    "verify with limits": lambda plant, **limit: rs.verify(plant, PI, scenario=LIMITED, **limit),
    "robustness_margin": lambda plant, **limit: rs.robustness_margin(plant, PI, **limit),
    "simulate": lambda plant, **limit: rs.simulate(plant, PI, LIMITED, **limit),
}


class Overrun(NamedTuple):
    """In seconds of processor time, a child's included, and by the clock that the search went by."""

    processor: float
    clock: float


@cache
def plant_named(name: str) -> Any:
    return as_plant(PLANTS[name]())


def overrun(plant: str, search: str, time_limit: float) -> Overrun:
    """A search in this process goes by processor time, so that other work on the machine does not count."""
    family = plant_named(plant)
    with ExitStack() as patches:
        if not (search in KILLABLE and is_costly(family)):
            patches.enter_context(mock.patch("time.monotonic", time.process_time))
            patches.enter_context(mock.patch("time.monotonic_ns", time.process_time_ns))
        processor, clock = sum(os.times()[:4]), time.monotonic()
        with suppress(rs.RobsynError):
            SEARCHES[search](family, time_limit=time_limit)
        return Overrun(sum(os.times()[:4]) - processor - time_limit, time.monotonic() - clock - time_limit)


def main(time_limit: float) -> None:
    print("| Plant | Longest overrun, s | In | Met |\n| --- | --- | --- | --- |")
    for plant in PLANTS:
        seconds, search = max((overrun(plant, search, time_limit).clock, search) for search in SEARCHES)
        print(f"| {plant} | {seconds:.1f} | {search} | {'yes' if seconds <= ALLOWED else 'NO'} |", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 1.0)
