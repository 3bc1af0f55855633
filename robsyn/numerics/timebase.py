"""Continuous time, or a sampling period."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from robsyn.errors import InputError
from robsyn.numerics.roots import rightmost_first
from robsyn.support.arrays import Array, ComplexArray

# Two periods that differ by less than this share are one period, computed in two ways.
_SAME_PERIOD = 1e-12


@dataclass(frozen=True)
class TimeBase:
    """`period` is 0 in continuous time, as python-control's `dt` is."""

    period: float = 0.0

    @classmethod
    def of(cls, system: object, field: str = "the system") -> "TimeBase":
        return cls.read(getattr(system, "dt", None), f"dt of {field}")

    @classmethod
    def read(cls, dt: object, field: str = "dt") -> "TimeBase":
        """From a period, or from 0 or None for continuous time."""
        if dt is True or dt is np.True_:
            raise InputError(f"{field} is True, which means discrete time with no period. Give the period as a number.")
        if dt is not None and not (isinstance(dt, Real) and 0 <= float(dt) < math.inf):
            raise InputError(f"{field} must be a positive period, or 0 for continuous time, not {dt!r:.40}.")
        return cls(float(dt or 0))

    @property
    def is_discrete(self) -> bool:
        return bool(self.period)

    @property
    def variable(self) -> str:
        """What transfer functions are written in."""
        return "z" if self.period else "s"

    def matches(self, other: "TimeBase") -> bool:
        return math.isclose(self.period, other.period, rel_tol=_SAME_PERIOD)

    def points(self, omega: Array) -> ComplexArray:
        """Where a transfer function has its response at these frequencies: on the axis, or on the unit circle."""
        return np.exp(1j * omega * self.period) if self.period else np.asarray(1j * omega)

    def least_stable_first(self, poles: ComplexArray) -> ComplexArray:
        poles = rightmost_first(poles)
        return poles[np.argsort(-np.abs(poles), kind="stable")] if self.period else poles

    @property
    def boundary(self) -> str:
        """Where stability ends."""
        return "unit circle" if self.period else "imaginary axis"

    @property
    def improper(self) -> str:
        """The word for a system whose numerator has the higher degree."""
        return "not causal" if self.period else "improper"

    @property
    def argument(self) -> str:
        """The end of a repr."""
        return f", dt={self.period!r}" if self.period else ""

    def __str__(self) -> str:
        return f"discrete time with dt = {self.period:.12g}" if self.period else "continuous time"


CONTINUOUS = TimeBase()
