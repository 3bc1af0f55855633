"""The convex hull of state-space models."""

from collections.abc import Iterable, Sequence
from typing import Any

import control
import numpy as np

from robsyn.errors import InputError
from robsyn.models.frozen import read_only
from robsyn.models.plant import LinearPlant
from robsyn.models.plant_set import PlantSet
from robsyn.models.systems import from_matrices, labels_of
from robsyn.support.arrays import Array


class PolytopicPlant(LinearPlant):
    """Every state-space model whose matrices (A, B, C, D) are a convex combination of the vertices' matrices.

    Parameters
    ----------
    vertices : iterable of StateSpace
        Models with the same states, inputs and outputs.
    """

    def __init__(self, vertices: Iterable[Any]) -> None:
        self._vertices = PlantSet(vertices)
        systems = self.systems
        for index, system in enumerate(systems):
            if not isinstance(system, control.StateSpace):
                raise InputError(f"vertices[{index}] must be a state-space model: the hull depends on the states.")
            if system.nstates != systems[0].nstates:
                raise InputError(
                    f"vertices[{index}] has {system.nstates} states, but the first has {systems[0].nstates}."
                )
        self._matrices = [np.array([getattr(system, name) for system in systems]) for name in "ABCD"]
        self._labels = labels_of(systems[0])
        self._freeze()

    @property
    def systems(self) -> tuple[control.StateSpace, ...]:
        return self._vertices.plants

    @property
    def matrices(self) -> tuple[Array, ...]:
        """A, B, C and D, each indexed first by the vertex."""
        return tuple(map(read_only, self._matrices))

    def vertices(self) -> PlantSet:
        return self._vertices

    def member(self, weights: Array) -> control.StateSpace:
        """The model at these convex weights of the vertices."""
        return from_matrices((np.tensordot(weights, stack, 1) for stack in self._matrices), **self._labels)

    @property
    def nominal(self) -> control.StateSpace:
        """The mean of the vertices."""
        return self.member(np.full(len(self._vertices), 1 / len(self._vertices)))

    @property
    def shape(self) -> tuple[int, int]:
        return self._vertices.shape

    @property
    def listed_orders(self) -> Sequence[int]:
        return [system.nstates for system in self.systems]

    def __repr__(self) -> str:
        return f"PolytopicPlant({len(self._vertices)} vertices, {self._matrices[0].shape[1]} states)"
