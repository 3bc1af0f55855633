"""A family's linear fractional form joined to the weights, and which of its channels share a scaling."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsyn.design.optimal.augmentation import Augmented, augment
from robsyn.design.optimal.speeds import open_loop_speeds
from robsyn.exact.lft import Block, Lft
from robsyn.lmi.regions import Region
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.members import realisation_of
from robsyn.models.realisation import Realisation
from robsyn.models.split_weight import Weight
from robsyn.support.arrays import Array, ComplexArray, Rows


@dataclass(frozen=True)
class Part:
    """The rows and columns of the loop that one mu is of. Each has a 1 under the scaling that it takes, if any."""

    rows: Rows
    columns: Rows
    row_groups: Array
    column_groups: Array

    def scaled(self, response: ComplexArray, logs: Array) -> tuple[ComplexArray, Array, Array]:
        """D M inv(D) at each frequency, and the diagonals of both factors."""
        left, right = np.exp(logs @ self.row_groups.T), np.exp(-logs @ self.column_groups.T)
        return left[:, :, None] * response[:, self.rows][:, :, self.columns] * right[:, None], left, right


@dataclass(frozen=True, eq=False)
class WeightedLft:
    """`system` maps (p, u) to (q, y). In the generalised plant, p follows r and d, and q the weighted signals."""

    system: Realisation
    blocks: Sequence[Block]
    weights: list[Weight]
    like: Augmented | None = None

    @classmethod
    def of(cls, lft: Lft, weights: list[Weight], like: Augmented | None = None) -> "WeightedLft":
        return cls(realisation_of(lft.system).balanced(), lft.blocks, weights, like)

    @cached_property
    def channels(self) -> tuple[int, int]:
        """The numbers of signals p and q."""
        return sum(block.size[0] for block in self.blocks), sum(block.size[1] for block in self.blocks)

    @cached_property
    def augmented(self) -> Augmented:
        return augment(self.system, self.weights, Region(), self.like, self.channels)

    @cached_property
    def measuring(self) -> GeneralizedPlant:
        """The plant for a controller that also measures the integrals of the errors."""
        return self.augmented.with_measured_integrals().plant

    @property
    def speeds(self) -> Array:
        """Those of the modes and the weights. The channels of the blocks are left out, as their sizes are arbitrary."""
        (p, q), plant = self.channels, self.augmented.plant
        outputs, inputs = (
            np.r_[: plant.nz - q, plant.nz : plant.nz + plant.nmeas],
            np.r_[: plant.nw - p, plant.nw : plant.nw + plant.ncon],
        )
        a, b, c, d = plant.system
        return open_loop_speeds(plant.with_system(Realisation(a, b[:, inputs], c[outputs], d[np.ix_(outputs, inputs)])))

    @property
    def reals(self) -> list[Block]:
        return [block for block in self.blocks if not block.dynamic]

    @cached_property
    def scalings(self) -> list[Block]:
        """The block of each. Every channel of a repeated scalar has its own."""
        return [block for block in self.blocks for _ in range(block.repeats)]

    def _part(self, outputs: Rows, inputs: Rows) -> Part:
        (p, q), plant, unit = self.channels, self.augmented.plant, np.eye(len(self.scalings))
        across, down = (np.repeat(unit, [block.shape[k] for block in self.scalings], axis=0) for k in (0, 1))
        return Part(
            np.r_[outputs, plant.nz - q : plant.nz],
            np.r_[inputs, plant.nw - p : plant.nw],
            np.pad(down, ((len(outputs), 0), (0, 0))),
            np.pad(across, ((len(inputs), 0), (0, 0))),
        )

    @cached_property
    def parts(self) -> list[Part]:
        return [self._part(np.r_[each.outputs], np.r_[each.inputs]) for each in self.augmented.hinf]

    @cached_property
    def whole(self) -> Part:
        """With all weighted channels as one block, which bounds each of the parts."""
        (p, q), plant = self.channels, self.augmented.plant
        return self._part(np.arange(plant.nz - q), np.arange(plant.nw - p))

    def at(self, values: Array) -> "WeightedLft":
        """With each real block fixed at its value."""
        gains, (a, b, c, d) = np.repeat(values, [block.repeats for block in self.reals]), self.system
        count, order = len(gains), len(a)
        closed = gains[:, None] * np.linalg.solve(
            np.eye(count) - d[:count, :count] * gains, np.c_[c, d[:, count:]][:count]
        )
        rest = np.block([[a, b[:, count:]], [c[count:], d[count:, count:]]])
        system = Realisation.split(rest + np.vstack([b[:, :count], d[count:, :count]]) @ closed, order)
        return WeightedLft(system, self.blocks[len(self.reals) :], self.weights, self.like or self.augmented)
