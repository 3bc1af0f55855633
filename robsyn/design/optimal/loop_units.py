"""Units taken from a closed loop, in which the Riccati equations of similar loops are well conditioned."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robsyn.lmi.conditioning import geometric_mean
from robsyn.loops.norms import gramians
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.numerics.scales import power_of_two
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
        return cls(float(power_of_two(rate)), float(power_of_two(gain)), power_of_two(states))

    def applied_to(self, plant: GeneralizedPlant) -> tuple[GeneralizedPlant, Callable[[Realisation], Realisation]]:
        """The plant in these units, with D12's columns and D21's rows near length 1; and a controller's way back."""
        controls = 1 / power_of_two(np.linalg.norm(plant.D12, axis=0) / self.gain)
        measurements = power_of_two(np.linalg.norm(plant.D21, axis=1))
        inputs, outputs = np.r_[np.ones(plant.nw), controls], np.r_[np.full(plant.nz, self.gain), measurements]
        system = plant.system.rescaled(self.states).in_units(self.rate, inputs, outputs)
        return plant.with_system(system), lambda k: k.in_units(1 / self.rate, 1 / measurements, 1 / controls)
