"""A plant stated as text, some of whose parameters are dynamic."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import control

from robsyn.exact.budget import UNLIMITED
from robsyn.exact.systems import as_ratio
from robsyn.models.families.blocks import DynamicBlock
from robsyn.models.families.dynamic import DynamicFamily
from robsyn.models.families.family import LinearSystem
from robsyn.models.families.forms import StateText, TransferText
from robsyn.models.families.matrix import MatrixPlant
from robsyn.models.families.parameters import DYNAMIC, Parameters
from robsyn.models.members import exact_point, realisation_of, system_of, transfer_of
from robsyn.models.numbers import Interval
from robsyn.models.realisation import Realisation
from robsyn.models.systems import require_siso
from robsyn.models.transfer import TransferBatch
from robsyn.support.arrays import Array


class DynamicPlant(DynamicFamily):
    """What `ParametricPlant` gives where a parameter is "dynamic". Its base is the same text with those at zero."""

    def __init__(self, form: TransferText | StateText, values: Parameters) -> None:
        self._form, self._values = form, values
        self.family: Any = form.exact(values)
        self.parameters = {**values.real, **dict.fromkeys(values.dynamic, DYNAMIC)}
        zeros = dict.fromkeys(values.dynamic, Interval(Fraction(0), Fraction(0)))
        self.base = MatrixPlant(form, Parameters(values.real | zeros, (), values.timebase))
        self.blocks = tuple(map(DynamicBlock, values.dynamic))
        self._freeze()

    @property
    def has_delay(self) -> bool:
        return bool(self.family.has_delay)

    def member(self, point: Array) -> LinearSystem:
        return system_of(self.family.member(self._stated(point)), 0, self.signal_names)

    def realisation(self, point: Array) -> Realisation:
        return realisation_of(self.family.at(exact_point(point)))

    def batch(self, points: Array) -> TransferBatch:
        if self.shape != (1, 1):
            require_siso(self.nominal, "This method")
        members = (self.family.at(exact_point(point)) for point in points)
        return TransferBatch.of([transfer_of(as_ratio(member, UNLIMITED)) for member in members])

    def mapped(self, change: Callable[[control.StateSpace], control.StateSpace]) -> "DynamicPlant":
        return DynamicPlant(self._form.mapped(change, 0), self._values)

    def witness_values(self, point: Array) -> dict[str, float]:
        return self._values.witness_values(self.named(point))

    def statement(self) -> dict[str, Any]:
        return self._form.statement(self.family, self._values)

    def with_parts(self, base: Any, factor: Fraction) -> "DynamicPlant":
        ranges = {name: base.parameters[name] for name in self._values.real}
        return DynamicPlant(self._form, replace(self._values, real=ranges, gain=self._values.gain * factor))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._form, self._values)

    def __repr__(self) -> str:
        scaled = f" with dynamic gains up to {float(self._values.gain):g}" * (self._values.gain != 1)
        return self._form.call(f"parameters={self._values}") + scaled
