"""Units taken from a closed loop, in which the Riccati equations of similar loops are well conditioned."""

import math
from typing import NamedTuple

import numpy as np

from robsyn.lmi.conditioning import geometric_mean
from robsyn.loops.norms import gramians
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array


class LoopUnits(NamedTuple):
    """One unit of time is 1/rate, of z is `gain`, and of the states is `states`. All are powers of two."""

    rate: float
    gain: float
    states: Array

    @classmethod
    def of(cls, plant: GeneralizedPlant, controller: Realisation, norm: float, h2: bool) -> "LoopUnits":
        """Units in which this stable loop has a norm and a mean speed near 1, and Gramians with equal diagonals."""
        loop, order = plant.close(controller), plant.order
        scales = loop.balancing_scales()
        a, b, c, _ = loop.rescaled(scales)
        rate = geometric_mean(np.abs(np.linalg.eigvals(a)))
        gain = norm / math.sqrt(rate) if h2 else norm
        reach, see = (np.abs(gramian.diagonal()[:order]) for gramian in gramians(a / rate, b / rate, c / gain))
        states = np.where((reach > 0) & (see > 0), scales[:order] * (reach / see) ** 0.25, 1.0)
        return cls(float(_powers_of_two(rate)), float(_powers_of_two(gain)), _powers_of_two(states))

    def applied_to(self, plant: GeneralizedPlant) -> "InUnits":
        """The plant in these units, with u and y scaled so that D12's columns and D21's rows have lengths near 1."""
        controls = 1 / _powers_of_two(np.linalg.norm(plant.D12, axis=0) / self.gain)
        measurements = _powers_of_two(np.linalg.norm(plant.D21, axis=1))
        inputs, outputs = np.r_[np.ones(plant.nw), controls], np.r_[np.full(plant.nz, self.gain), measurements][:, None]
        a, b, c, d = plant.system.rescaled(self.states)
        system = Realisation(a / self.rate, b * inputs / self.rate, c / outputs, d * inputs / outputs)
        return InUnits(plant.with_system(system), self.rate, controls, measurements)


class InUnits(NamedTuple):
    """A rescaled plant, with the units that its controllers are in."""

    plant: GeneralizedPlant
    rate: float
    controls: Array
    measurements: Array

    def restore(self, controller: Realisation) -> Realisation:
        a, b, c, d = controller
        out, into = self.controls[:, None], self.measurements
        return Realisation(a * self.rate, b * self.rate / into, out * c, out * d / into)


def _powers_of_two(values: Array | float) -> Array:
    """The nearest powers of two, by which scaling is exact; 1 for a value that gives no scale."""
    return np.exp2(np.round(np.log2(np.where(np.isfinite(values) & (np.asarray(values) > 0), values, 1.0))))
