"""Splits a scenario into stretches over which nothing steps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from robsyn.limits import CONTROLLER_SAMPLES, check_limit
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array

SAMPLES = 1800
NOISE_VALUES = 1000


@dataclass(frozen=True, eq=False)
class Timeline:
    """Stretch i runs from edges[i] to edges[i + 1], and is recorded at its start and at `shares` of its length."""

    edges: Array
    shares: Array
    sampled: NDArray[np.bool_]  # Whether the controller acts at the start of each stretch.
    noise: Array

    @classmethod
    def of(cls, scenario: Scenario, sample_time: float | None) -> "Timeline":
        """Noise takes a new value at each of the controller's samples, or NOISE_VALUES times for a continuous one."""
        steps = np.array(scenario.breakpoints)
        interval = sample_time or scenario.duration / (NOISE_VALUES if scenario.noise else 1)
        count = int(min(np.ceil(scenario.duration / interval * (1 - 1e-9)), 1e18))
        check_limit("The number of the controller's samples in the scenario", count, CONTROLLER_SAMPLES)
        ticks = interval * np.arange(count)
        nearest = np.minimum(np.rint(steps[:-1] / interval), count - 1).astype(int)
        together = np.abs(ticks[nearest] - steps[:-1]) < 1e-9 * interval
        ticks[nearest[together & (nearest > 0)]] = steps[:-1][together & (nearest > 0)]
        edges = np.union1d(steps, ticks).astype(float)
        noise = np.random.default_rng(scenario.seed).normal(0, scenario.noise, count)
        return cls(
            edges,
            _shares(SAMPLES // (len(edges) - 1)),
            np.isin(edges[:-1], ticks) & (sample_time is not None),
            noise[np.searchsorted(ticks, edges[:-1], side="right") - 1],
        )

    @property
    def time(self) -> Array:
        starts = self.edges[:-1, None] + np.diff(self.edges)[:, None] * np.append(0, self.shares[:-1])
        return np.append(starts, self.edges[-1])


def _shares(count: int) -> Array:
    """Dense just after a step, where the transient is, and with a sample just before the next, to keep it sharp."""
    if count < 8:
        return np.ones(1)
    even = np.linspace(0, 1, count)[1:-1]
    return np.append(even**2 * (2 - even), [1 - 1e-6, 1])
