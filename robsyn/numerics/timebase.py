"""Continuous time, or a sampling period."""

from dataclasses import dataclass

import numpy as np

from robsyn.support.arrays import Array, ComplexArray


@dataclass(frozen=True)
class TimeBase:
    """`period` is 0 in continuous time, as python-control's `dt` is."""

    period: float = 0.0

    @classmethod
    def of(cls, system: object) -> "TimeBase":
        return cls(getattr(system, "dt", None) or 0.0)

    @property
    def is_discrete(self) -> bool:
        return bool(self.period)

    def points(self, omega: Array) -> ComplexArray:
        """Where a transfer function has its response at these frequencies: on the axis, or on the unit circle."""
        return np.exp(1j * omega * self.period) if self.period else np.asarray(1j * omega)


CONTINUOUS = TimeBase()
