"""Single-loop transfer functions: one exactly, or many in floating point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import control
import numpy as np
from flint import fmpq_mat

from robsyn.errors import InputError
from robsyn.exact.polynomials import coefficients_of, matrix, rational, transfer_function
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.exact_system import ExactTransferFunction, exact_entries, without_leading_zeros
from robsyn.models.numbers import shortest_decimal
from robsyn.models.systems import require_siso
from robsyn.models.text.transfer import read_transfer
from robsyn.numerics.polynomials import evaluate
from robsyn.support.arrays import Array, ComplexArray


def exact_matrix(array: Array) -> fmpq_mat:
    """Each float as the shortest decimal that prints it."""
    return matrix([[shortest_decimal(value) for value in row] for row in array.tolist()], array.shape[1])


@dataclass(frozen=True)
class Transfer:
    """num/den times exp(-delay*s) with exact coefficients, from the highest power down. Nothing is cancelled.

    With a period `dt`, the polynomials are in z.
    """

    num: tuple[Fraction, ...]
    den: tuple[Fraction, ...]
    delay: Fraction = Fraction(0)
    dt: float = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "num", without_leading_zeros(self.num))
        object.__setattr__(self, "den", without_leading_zeros(self.den))

    @classmethod
    def of(cls, system: control.LTI | DelayedSystem) -> "Transfer":
        """The exact form of a checked system. The hidden modes of a state-space model stay in it."""
        if isinstance(system, DelayedSystem):
            if system.issiso() and not system.is_ratio:
                raise InputError(
                    "This method needs a plant that is one transfer function times one dead time, and this one has "
                    "other parts around its dead time. Give it the plant's .pade()."
                )
            undelayed = cls.of(system._sys)
            return cls(undelayed.num, undelayed.den, shortest_decimal(system.delay))
        require_siso(system, "This method")
        if isinstance(system, control.StateSpace):
            found = _of_state_space(np.block([[system.A, system.B], [system.C, system.D]]).astype(float).tobytes())
            return cls(found.num, found.den, dt=system.dt or 0)
        return cls(*exact_entries(system)[0][0], dt=system.dt or 0)

    @property
    def at_rest(self) -> tuple[Fraction, Fraction]:
        """The numerator and the denominator at s = 0, or at z = 1."""
        return (sum(self.num, Fraction()), sum(self.den, Fraction())) if self.dt else (self.num[-1], self.den[-1])

    @property
    def static_gain(self) -> float:
        """The gain at s = 0 or z = 1, which is infinite with an integrator."""
        above, below = self.at_rest
        return float(above / below) if below else np.inf

    def system(self) -> control.TransferFunction | DelayedSystem:
        undelayed = ExactTransferFunction([[(self.num, self.den)]], self.dt)
        return DelayedSystem(undelayed, float(self.delay)) if self.delay else undelayed


def entries_of(system: control.LTI | DelayedSystem) -> list[list[Transfer]]:
    """Each entry exactly, with its dead time. What is `around` the dead times is left out."""
    if isinstance(system, DelayedSystem):
        rows = zip(entries_of(system._sys), system.delays.tolist(), strict=True)
        return [[Transfer(e.num, e.den, shortest_decimal(time)) for e, time in zip(*row, strict=True)] for row in rows]
    if isinstance(system, control.StateSpace):
        a, b, c, d = (np.asarray(each, dtype=float) for each in (system.A, system.B, system.C, system.D))
        return [
            [_of_state_space(np.block([[a, b[:, [j]]], [c[i], d[i, j]]]).tobytes()) for j in range(system.ninputs)]
            for i in range(system.noutputs)
        ]
    return [[Transfer(*entry) for entry in row] for row in exact_entries(system)]


def matrix_system(entries: Sequence[Sequence[Transfer]], **names: Any) -> control.TransferFunction | DelayedSystem:
    """The continuous transfer matrix with these entries. `names` are python-control's `inputs` and `outputs`."""
    undelayed = ExactTransferFunction([[(entry.num, entry.den) for entry in row] for row in entries], **names)
    delays = np.array([[float(entry.delay) for entry in row] for row in entries])
    return DelayedSystem(undelayed, delays) if delays.any() else undelayed


@lru_cache(maxsize=4)
def _of_state_space(entries: bytes) -> Transfer:
    """From the bytes of [[A, B], [C, D]]. One call asks for its nominal plant several times, at up to seconds each."""
    values = np.frombuffer(entries)
    block = values.reshape(math.isqrt(len(values)), -1)
    a, b, c = map(exact_matrix, (block[:-1, :-1], block[:-1, -1:], block[-1:, :-1]))
    num, den = transfer_function(a, b, c, rational(shortest_decimal(block[-1, -1])))
    return Transfer(coefficients_of(num), coefficients_of(den))


@dataclass(frozen=True, eq=False)
class TransferBatch:
    """Many transfer functions, one a row. Shorter polynomials are padded with leading zeros."""

    num: Array
    den: Array
    delay: Array

    @classmethod
    def of(cls, transfers: Sequence[Transfer]) -> "TransferBatch":
        return cls(
            _padded([transfer.num for transfer in transfers]),
            _padded([transfer.den for transfer in transfers]),
            np.array([float(transfer.delay) for transfer in transfers]),
        )

    def __len__(self) -> int:
        return len(self.den)

    def __getitem__(self, rows: Any) -> "TransferBatch":
        """The batch of these rows: a slice, a mask or a list of indices."""
        return TransferBatch(self.num[rows], self.den[rows], self.delay[rows])

    def __call__(self, s: ComplexArray) -> ComplexArray:
        """The values at the points s: one row of points for all, or a row for each."""
        return evaluate(self.num, s) / evaluate(self.den, s) * np.exp(-self.delay[:, None] * s)


def _padded(polynomials: Sequence[Sequence[Fraction]]) -> Array:
    width = max(map(len, polynomials))
    return np.array([[0.0] * (width - len(row)) + [float(value) for value in row] for row in polynomials])


def fixed_system(text: str, field: str) -> control.TransferFunction | DelayedSystem:
    return Transfer(*read_transfer(text, field)).system()
