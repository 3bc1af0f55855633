"""Small disturbances and penalties that make a singular plant regular, each with a size of its own."""

from typing import NamedTuple

import numpy as np

from robsyn.lmi.conditioning import sample_points, typical_gains
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array


class Sizes(NamedTuple):
    """The size of each added term, for each control or measurement.

    Noise on u moves the loop's poles away from the plant's poles on the axis, and the penalty on y does the same where
    z does not see them. The other two give D21 and D12 full rank.
    """

    control_noise: Array
    sensor_noise: Array
    control_penalty: Array
    sensor_penalty: Array

    @classmethod
    def uniform(cls, plant: GeneralizedPlant, size: float) -> "Sizes":
        """One size for all, on a scaled plant. The two terms that pass through P22 are divided by its gain."""
        path = Realisation(plant.A, plant.B2, plant.C2, plant.D22)
        through = size / max(1.0, float(typical_gains(path, sample_points(np.ones(1))).max(axis=(1, 2)).min()))
        controls, sensors = np.ones(plant.ncon), np.ones(plant.nmeas)
        return cls(through * controls, size * sensors, size * controls, through * sensors)

    def times(self, factors: Array | float) -> "Sizes":
        """The sizes, multiplied by one factor or by a factor for each of the four."""
        return Sizes(*(size * factor for size, factor in zip(self, np.broadcast_to(factors, 4), strict=True)))

    @property
    def used(self) -> list[int]:
        return [index for index, size in enumerate(self) if size.any()]

    def added_to(self, plant: GeneralizedPlant) -> GeneralizedPlant:
        """The plant without D22, with w followed by the noise on u and y, and z by the penalties on u and y."""
        nw, nz, ncon, nmeas = plant.nw, plant.nz, plant.ncon, plant.nmeas
        b = np.hstack([plant.B1, plant.B2 * self.control_noise, np.zeros((plant.order, nmeas)), plant.B2])
        c = np.vstack([plant.C1, np.zeros((ncon, plant.order)), self.sensor_penalty[:, None] * plant.C2, plant.C2])
        d = np.zeros((len(c), b.shape[1]))
        d[:nz, :nw], d[:nz, -ncon:], d[-nmeas:, :nw] = plant.D11, plant.D12, plant.D21
        d[nz : nz + ncon, -ncon:] = np.diag(self.control_penalty)
        # Noise that reached a weight's slow state and not y could not be told from a steady error.
        d[-nmeas:, nw : nw + ncon] = plant.D22 * self.control_noise
        d[-nmeas:, nw + ncon : -ncon] = np.diag(self.sensor_noise)
        return plant.with_system(Realisation(plant.A, b, c, d))
