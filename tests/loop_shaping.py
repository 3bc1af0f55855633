"""Seeded mixed-sensitivity problems, and equivalent statements of them."""

from dataclasses import dataclass

import control
import numpy as np


@dataclass(frozen=True)
class Shaping:
    """A plant by its roots, and weights for a bandwidth of 1 rad/s. A `roll_off` of 0 leaves T unweighted."""

    zeros: tuple
    poles: tuple
    gain: float
    peak: float
    effort: float
    roll_off: float

    def stated(self, pole, speed=1.0, gain=1.0):
        """(plant, weights), with the S weight's pole at -pole, all `speed` times faster, and the plant times `gain`."""
        s = control.tf("s") / speed
        excess = len(self.poles) - len(self.zeros)
        num, den = (np.poly(speed * np.array(roots)).real for roots in (self.zeros, self.poles))
        plant = control.tf(gain * self.gain * speed**excess * num, den)
        weights = {"S": (s / self.peak + 1) / (s + pole), "KS": self.effort * gain}
        if self.roll_off:
            weights["T"] = (s + self.roll_off / 2) / (0.01 * s + self.roll_off)
        return plant, weights


def draw(seed):
    """A plant with seed % 4 integrators, and at random lags, a resonance, an unstable pole and an unstable zero."""
    rng = np.random.default_rng(seed)
    poles = [0.0] * (seed % 4) + list(-(10 ** rng.uniform(-2, 2, rng.integers(seed % 4 == 0, 3))))
    if rng.random() < 0.5:
        frequency, damping = 10 ** rng.uniform(-0.5, 1.5), 10 ** rng.uniform(-3, -0.5)
        poles += list(np.roots([1, 2 * damping * frequency, frequency**2]))
    if rng.random() < 0.2:
        poles.append(10 ** rng.uniform(-1.5, -0.3))
    zeros = [10 ** rng.uniform(0.3, 2)] * (rng.random() < 0.5) + [-(10 ** rng.uniform(-1, 1))] * (rng.random() < 0.3)
    zeros = zeros[: len(poles)]
    at_bandwidth = abs(np.prod(1j - np.array(zeros)) / np.prod(1j - np.array(poles)))
    gain, effort = 10 ** rng.uniform(-1, 1) / at_bandwidth, 10 ** rng.uniform(-2.5, 0)
    roll_off = 10 ** rng.uniform(0.5, 1.5) * (rng.random() < 0.4)
    return Shaping(tuple(zeros), tuple(poles), gain, rng.uniform(1.2, 2.5), effort, roll_off)
