"""One round of the search: differential evolution around the best controller so far."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

from robsyn.design.tuning.merit import Bench
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.progress import pulse

CANDIDATES_PER_GAIN = 6
GENERATIONS = 40
# A round may change a gain by about e to this power.
STRIDE = 4.0


def improved(
    bench: Bench, starts: Array, spread: float, tolerance: float, rng: np.random.Generator, deadline: Deadline
) -> Array:
    """The best gains found from `starts`, of which the first is the best, and from points `spread` around it.

    Gains are searched on a scale that is logarithmic when they are large and linear through zero. Scores have kinks
    where the worst plant changes, and some jump, so no gradient is used.
    """
    space, free = bench.space, bench.space.free
    scales = space.scales(starts[0])[free]
    known = np.arcsinh(starts[:, free] / scales)
    centre, size = known[0], CANDIDATES_PER_GAIN * (len(free) + 1)

    def gains_at(points: Array) -> Array:
        gains = np.zeros((len(points), 3))
        gains[:, free] = scales * np.sinh(points)
        return gains

    population = centre + spread * rng.normal(size=(size, len(free)))
    known = known[(np.abs(known - centre) < STRIDE).all(axis=1)][: size // 2]
    population[: len(known)] = known
    ends = np.column_stack([centre - STRIDE, centre + STRIDE])
    best = evolved(lambda points: bench.merits(gains_at(points)), population, ends, tolerance, rng, deadline)
    return gains_at(best[None])[0]


def evolved(
    merits: Callable[[Array], Array],
    population: Array,
    ends: Array,
    tolerance: float,
    rng: np.random.Generator,
    deadline: Deadline,
    below: float = -np.inf,
) -> Array:
    """The best point between these ends. It stops once the merits agree within `tolerance`, or one is `below`."""

    def measure(points: Array) -> Array:
        pulse()
        return merits(points.T)

    result = differential_evolution(
        measure,
        ends,
        strategy="currenttobest1bin",
        maxiter=GENERATIONS,
        tol=0,
        atol=tolerance,
        mutation=(0.5, 0.9),
        recombination=0.95,
        rng=rng,
        callback=lambda intermediate_result: deadline.expired or intermediate_result.fun < below,
        polish=False,
        init=population,
        updating="deferred",
        vectorized=True,
    )
    return np.asarray(result.x)
