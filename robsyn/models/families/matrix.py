"""A transfer matrix or a state-space model whose entries depend on real parameters."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any

import control
from flint import fmpq

from robsyn import limits
from robsyn.exact.budget import UNLIMITED
from robsyn.exact.families import degrees
from robsyn.exact.polynomials import rational
from robsyn.exact.systems import as_ratio
from robsyn.models.families.box import Box, BoxPlant
from robsyn.models.families.family import LinearSystem
from robsyn.models.families.forms import StateText, TransferText
from robsyn.models.families.parameters import Parameters
from robsyn.models.frozen import FrozenDict
from robsyn.models.members import exact_point, realisation_of, system_of, transfer_of
from robsyn.models.numbers import Interval
from robsyn.models.realisation import Realisation
from robsyn.models.systems import require_siso
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.support.arrays import Array


class MatrixPlant(BoxPlant):
    """What `ParametricPlant` gives for a matrix of text, or in state space.

    Each member is worked out exactly and then rounded, so a pole that entries share stays one pole.
    """

    def __init__(self, form: TransferText | StateText, values: Parameters) -> None:
        self._form, self._values, self.timebase = form, values, values.timebase
        self.parameters, self.box = values.real, Box.of_uncertain(values.real)
        self.family: Any = form.exact(values)
        self.shape = self.family.shape
        self._freeze()

    @property
    def has_delay(self) -> bool:
        return bool(self.family.has_delay)

    @property
    def signal_names(self) -> dict[str, list[str]]:
        return FrozenDict({group: list(names) for group, names in self._form.labels.items()})

    @property
    def listed_orders(self) -> Sequence[int]:
        return [self.family.states] if hasattr(self.family, "states") else ()

    def system(self, point: Sequence[Fraction]) -> LinearSystem:
        return system_of(self.family.member(list(map(rational, point))), self.dt, self.signal_names)

    def realisation(self, point: Array) -> Realisation:
        return realisation_of(self.family.at(exact_point(point)))

    def _transfer(self, point: Sequence[fmpq]) -> Transfer:
        if self.shape != (1, 1):
            require_siso(self.nominal, "This method")
        return transfer_of(as_ratio(self.family.at(point), UNLIMITED), self.dt)

    def transfer(self, point: Sequence[Fraction]) -> Transfer:
        return self._transfer(list(map(rational, point)))

    def batch(self, points: Array) -> TransferBatch:
        return TransferBatch.of([self._transfer(exact_point(point)) for point in points])

    @cached_property
    def hull(self) -> tuple[control.StateSpace, ...]:
        """The vertices, if their hull holds every member.

        It does where the matrices are N/d with no parameter above its first power in N or in d, as -k/m is. A member is
        then a mean of the vertices, with the weights of linear interpolation times d at each.
        """
        if not (self.listed_orders and 1 < self.box.vertex_count <= limits.HULL_VERTICES):
            return ()
        varying = [(entry.num[0], entry.den[0]) for entry in self.family.varying]
        reduced = [(num / num.gcd(den), den / num.gcd(den)) for num, den in varying]
        if not reduced or max(degrees([poly for pair in reduced for poly in pair])) > 1:
            return ()
        common = reduce(lambda so_far, den: so_far * (den / so_far.gcd(den)), (den for _, den in reduced))
        if max(degrees([common, *(num * (common / den) for num, den in reduced)])) > 1:
            return ()
        return self.vertices().plants

    def mapped(self, change: Callable[[control.StateSpace], control.StateSpace]) -> "MatrixPlant":
        return MatrixPlant(self._form.mapped(change, self.dt), self._values)

    def witness_values(self, point: Array) -> dict[str, float]:
        return self._values.witness_values(self.named(point))

    def statement(self) -> dict[str, Any]:
        return self._form.statement(self.family, self._values)

    def with_ranges(self, ranges: Mapping[str, Interval]) -> "MatrixPlant":
        return MatrixPlant(self._form, self._values.with_ranges(ranges))

    @property
    def _never_negative(self) -> list[str]:
        return self._values.never_negative(self.family.varying)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._form, self._values)

    def __repr__(self) -> str:
        return self._form.call(f"parameters={self._values}{self.timebase.argument}")
