"""The convex hull of state-space models."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import combinations, islice
from typing import Any

import control
import numpy as np
from scipy import signal

from robsyn.errors import InputError
from robsyn.exact.polynomials import rational
from robsyn.models.families.family import ExactPoint, Family
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.frozen import read_only
from robsyn.models.members import exact_point
from robsyn.models.statement import describe_system
from robsyn.models.systems import from_matrices, labels_of
from robsyn.models.transfer import TransferBatch
from robsyn.support.arrays import Array

_MOST_EDGES = 256


class PolytopicPlant(Family):
    """Every state-space model whose matrices (A, B, C, D) are a convex combination of the vertices' matrices.

    Parameters
    ----------
    vertices : iterable of StateSpace
        Models with the same states, inputs and outputs.
    dt : float, optional
        The period that the models must have. By default, their own.

    Raises
    ------
    InputError
        If one is not in state space, or their sizes or periods differ.

    Examples
    --------
    >>> PolytopicPlant([control.ss(-1, 1, 1, 0), control.ss(-3, 1, 1, 0)]).nominal.A
    array([[-2.]])
    """

    has_delay = False

    def __init__(self, vertices: Iterable[control.StateSpace | signal.StateSpace], dt: float | None = None) -> None:
        self._vertices = PlantSet(vertices, dt)
        self.timebase = self._vertices.timebase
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

    hull = systems

    def vertices(self) -> PlantSet:
        return self._vertices

    @property
    def names(self) -> tuple[str, ...]:
        """A point is the weights of the vertices. Their mean is nominal."""
        return tuple(f"w{index}" for index in range(len(self._vertices)))

    @property
    def size(self) -> int:
        return 1 + len(self._vertices)

    @property
    def has_interior(self) -> bool:
        return len(self._vertices) > 1

    def points(self, start: int, stop: int, seed: int = 0) -> Array:
        corners = np.eye(len(self._vertices))
        return np.vstack([corners.mean(axis=0), corners])[start:stop]

    def member(self, weights: Array) -> control.StateSpace:
        """The model at these convex weights of the vertices. An entry that they all share is not rounded."""
        combined = (
            np.where((stack == stack[0]).all(axis=0), stack[0], np.tensordot(weights, stack, 1))
            for stack in self._matrices
        )
        return from_matrices(combined, self.dt, **self._labels)

    def mapped(self, change: Callable[[control.StateSpace], control.StateSpace]) -> "PolytopicPlant":
        return PolytopicPlant(map(change, self.systems), self.dt)

    def from_unit(self, unit: Array) -> Array:
        weights = np.where(unit.any(axis=-1, keepdims=True), unit, 1.0)
        return weights / weights.sum(axis=-1, keepdims=True)

    @property
    def edges(self) -> Array:
        pairs = islice(combinations(np.eye(len(self._vertices)), 2), _MOST_EDGES)
        along = [a + share * (b - a) for a, b in pairs for share in (0.25, 0.5, 0.75)]
        return read_only(np.array(along).reshape(-1, len(self._vertices)))

    @cached_property
    def _numerator_length(self) -> int:
        unequal = self.from_unit(np.arange(1.0, self.size) ** 0.5)
        return max(len(self.exact_member(point).num) for point in (*self.points(1, self.size), unequal))

    def sample(self, unit: Array) -> TransferBatch:
        a, b, c, d = (np.tensordot(self.from_unit(unit), stack, 1) for stack in self._matrices)
        # The probe is sized like A, so that the difference of the two polynomials does not drown in their rounding.
        size = np.abs(a).max(initial=0) / np.abs(b @ c).max() if a.any() and (b @ c).any() else 1.0
        den = _characteristic(a)
        num = (_characteristic(a - size * b @ c) - den) / size + d[:, 0] * den
        return TransferBatch(num[:, -self._numerator_length :], den, np.zeros(len(unit)))

    def statement(self) -> dict[str, Any]:
        return {"kind": "polytope", "vertices": [describe_system(vertex) for vertex in self.systems]}

    def rounded(self, point: ExactPoint, digits: int) -> ExactPoint:
        weights = [round(max(weight, Fraction(0)), digits) for weight in point]
        weights[weights.index(max(weights))] += 1 - sum(weights)
        return tuple(weights)

    def scaled(self, factor: Fraction) -> "PolytopicPlant":
        """Worked out exactly and rounded once, so that the vertices of a box stay those of a box."""
        stacks = [stack.copy() for stack in self._matrices]
        for stack in stacks:
            for i, j in np.argwhere((stack != stack[0]).any(axis=0)):
                values = exact_point(stack[:, i, j])
                mean = sum(values) / len(values)
                stack[:, i, j] = [float(mean + rational(factor) * (value - mean)) for value in values]
        return PolytopicPlant(from_matrices(each, self.dt, **self._labels) for each in zip(*stacks, strict=True))

    def traced_back(self, point: ExactPoint, factor: Fraction) -> tuple[Fraction, ExactPoint]:
        return factor, tuple(factor * weight + (1 - factor) / len(point) for weight in point)

    @property
    def shape(self) -> tuple[int, int]:
        return self._vertices.shape

    @property
    def listed_orders(self) -> Sequence[int]:
        return [system.nstates for system in self.systems]

    def __repr__(self) -> str:
        states = self._matrices[0].shape[1]
        return f"PolytopicPlant({len(self._vertices)} vertices, {states} states{self.timebase.argument})"


def _characteristic(a: Array) -> Array:
    poly = np.ones((len(a), 1), dtype=complex)
    for root in np.linalg.eigvals(a).T:
        poly = np.pad(poly, ((0, 0), (0, 1))) - root[:, None] * np.pad(poly, ((0, 0), (1, 0)))
    return poly.real
