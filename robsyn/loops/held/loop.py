"""One sampled loop: its equations at the samples, and its poles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robsyn.loops.held.long_delay import delayed_poles
from robsyn.loops.held.plant import HeldPlant
from robsyn.models.difference_equations import DifferenceEquations
from robsyn.models.realisation import Realisation
from robsyn.numerics.stability import eigenvalues
from robsyn.support.arrays import Array, ComplexArray

# Up to this lag, the readings on their way are states of a matrix. Its eigenvalues cost the cube of the lag.
SHORT_LAG = 48
# A pole at z = 0 has no logarithm, and is given that of the rounding error.
_FASTEST = float(np.log(np.finfo(float).eps))
_LARGEST = float(np.log(np.finfo(float).max / 2))


@dataclass(frozen=True, eq=False)
class HeldLoop:
    """The unknowns are the plant's states, the controller's, and the readings; the inputs, set-points and loads.

    From unknowns and inputs, `update` gives the changes of the states and the readings `lag` periods later, `control`
    gives u, and `drive` gives the plant's states and its inputs.
    """

    plant: HeldPlant
    controller: DifferenceEquations
    update: Array
    control: Array
    drive: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, plant: HeldPlant, controller: DifferenceEquations) -> "HeldLoop":
        (a, b, c, d), outputs = controller.increments, len(plant.output)
        sizes = np.cumsum([plant.order, len(a), outputs, outputs, len(d)])
        x, own, y, r, load = np.split(np.eye(sizes[-1]), sizes[:-1])
        seen = np.vstack([r - y, r])
        control = c @ own + d @ seen
        drive, (change, reading) = np.vstack([x, control + load]), plant.sampled
        return cls(plant, controller, np.vstack([change @ drive, a @ own + b @ seen, reading @ drive]), control, drive)

    @property
    def outputs(self) -> int:
        return len(self.plant.output)

    @property
    def size(self) -> int:
        return len(self.update)

    @property
    def order(self) -> int:
        return self.size - self.outputs

    @property
    def transposed(self) -> "HeldLoop":
        """The loop of both systems' transposes. It has the same poles, and at its outputs this one's input margins."""
        plant, (a, b, c, d) = self.plant, self.controller.increments.part(slice(None), slice(self.outputs))
        system = Realisation.split(np.vstack([plant.rates[: plant.order], plant.output]).T, plant.order)
        law = Realisation(a.T, np.hstack([c.T, 0 * c.T]), b.T, np.hstack([d.T, 0 * d.T]))
        return HeldLoop.of(
            replace(HeldPlant.of(system, 1), delay=plant.delay),
            DifferenceEquations(self.controller.period, law, np.zeros(len(a))),
        )

    @property
    def opened(self) -> Realisation:
        """From the readings to those a lag later, in increments."""
        return Realisation.split(self.update[:, : self.size], self.order)

    @cached_property
    def increment(self) -> Array:
        """The state matrix less I. After the unknowns come the readings that are on their way, oldest first."""
        size = self.order + self.plant.lag * self.outputs
        matrix = np.zeros((size, size))
        matrix[self.order :] = (np.eye(size, k=self.outputs) - np.eye(size))[self.order :]
        matrix[np.r_[: self.order, size - self.outputs : size], : self.size] += self.update[:, : self.size]
        return matrix

    @cached_property
    @np.errstate(all="ignore")
    def exponents(self) -> ComplexArray:
        """The logarithms of the poles, slowest first. A plant that overflows within one period has the largest."""
        if not np.isfinite(self.update).all():
            return np.array([_LARGEST + 0j])
        is_short = self.plant.lag <= SHORT_LAG
        shifted = eigenvalues(self.increment) if is_short else delayed_poles(self.opened, self.plant.lag)
        # |z|^2 - 1, without forming z, which would round a slow pole.
        growth = np.log1p(np.maximum(2 * shifted.real + np.abs(shifted) ** 2, -1)) / 2
        growth = np.where(np.abs(shifted) < 1 / 2, growth, np.log(np.abs(1 + shifted)))
        found = np.clip(growth, _FASTEST, _LARGEST) + 1j * np.angle(1 + shifted)
        return found[np.argsort(-found.real, kind="stable")]

    @cached_property
    def rest(self) -> Array:
        """The unknowns and the inputs at rest under each unit input, one a column."""
        own, driven = np.hsplit(self.update, [self.size])
        unknowns = np.linalg.solve(np.diag(np.arange(self.size) >= self.order) - own, driven)
        return np.vstack([unknowns, np.eye(driven.shape[1])])

    @property
    def final(self) -> Array:
        """The static gain from (set-points, loads) to (errors, controls)."""
        readings, setpoints = self.rest[self.order : self.size], self.rest[self.size : self.size + self.outputs]
        return np.vstack([setpoints - readings, self.control @ self.rest])
