"""Closed loops in floating point: batches of transfer functions, and single state-space loops."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control
import numpy as np
from scipy.linalg import block_diag, matrix_balance

from robsyn.errors import InputError
from robsyn.models.transfer import TransferBatch
from robsyn.simulation.eigenvalues import eigenvalues
from robsyn.simulation.polynomials import degrees, multiply, with_width
from robsyn.support.arrays import Array, ComplexArray, Mask, Rows

ILL_POSED = "The loop is ill-posed: 1 + G C is zero at infinite frequency, so its equations have no solution."
# A pole with less damping is within a few hundred roundings of the axis, which forming the loop can account for.
_LEAST_DAMPING = 1e-13


def is_stable(poles: ComplexArray) -> Any:
    """The one test of stability in floating point, for poles from `eigenvalues` or `roots` along the last axis."""
    return (poles.real < -_LEAST_DAMPING * np.abs(poles)).all(axis=-1)


def abscissa(poles: ComplexArray) -> Any:
    """The largest real part along the last axis. It is negative only where `is_stable` holds."""
    return np.maximum(poles.real.max(axis=-1, initial=-np.inf), np.where(is_stable(poles), -np.inf, 0))


@dataclass(frozen=True)
class TransferLoops:
    """Single loops of one order, one a row. With G = N/D and C = Nc/Dc, the four products over one width.

    Over the characteristic polynomial D Dc + N Nc they are the loop's transfer functions: D Dc from set-point to
    error, N Nc to output, D Nc to control, and N Dc from a load at the plant's input to the output. Where the
    third is improper, as with an ideal derivative, the row is `impulsive` and `effort` leaves the impulse out.
    """

    den: Array
    num: Array
    effort: Array
    load: Array
    delay: Array
    impulsive: Mask

    @classmethod
    def groups(cls, plants: TransferBatch, controllers: TransferBatch) -> Iterator[tuple[Rows, "TransferLoops"]]:
        """The loops that have a solution, grouped by order and by whether they have dead time."""
        factors = (plants.den, controllers.den), (plants.num, controllers.num)
        factors_crossed = (plants.den, controllers.num), (plants.num, controllers.den)
        products = [multiply(*pair) for pair in (*factors, *factors_crossed)]
        width = max(product.shape[1] for product in products)
        den, num, effort, load = (with_width(product, width) for product in products)
        delay = np.broadcast_to(plants.delay, len(den))
        order = np.maximum(degrees(den), degrees(num))
        solvable = np.where(delay > 0, degrees(den), degrees(den + num)) == order
        solvable &= np.isfinite(den + num + effort + load).all(axis=1) & (order >= 0)
        kinds = 2 * order + (delay > 0)
        for kind in np.unique(kinds[solvable]):
            rows = np.flatnonzero(solvable & (kinds == kind))
            kept = kind // 2 + 1
            leading = np.where(delay[rows, None] > 0, den[rows], den[rows] + num[rows])[:, -kept:]
            proper_effort = _without_impulses(effort[rows], leading)
            impulsive = degrees(effort[rows]) >= kept
            yield (
                rows,
                cls(den[rows, -kept:], num[rows, -kept:], proper_effort, load[rows, -kept:], delay[rows], impulsive),
            )

    def __len__(self) -> int:
        return len(self.den)

    def __getitem__(self, rows: Any) -> "TransferLoops":
        return TransferLoops(*(getattr(self, name)[rows] for name in self.__dataclass_fields__))

    @property
    def order(self) -> int:
        return self.den.shape[1] - 1

    @cached_property
    def characteristic(self) -> Array:
        """The closed-loop polynomial, were there no dead time."""
        return self.den + self.num

    @cached_property
    def responses(self) -> Array:
        """The numerators of error, control and load response, indexed [loop, signal, coefficient]."""
        return np.stack([self.den, self.effort, self.load], axis=1)

    @cached_property
    def final(self) -> Array:
        """Where error, control and load response end after a unit step, indexed [loop, signal]."""
        return self.responses[:, :, -1] / self.characteristic[:, -1:]


def _without_impulses(num: Array, den: Array) -> Array:
    """The numerator that is left when the terms in s, s^2, ... are divided out of num/den."""
    width = den.shape[1]
    for shift in range(num.shape[1] - width):
        num[:, shift : shift + width] -= num[:, shift, None] / den[:, :1] * den
    return num[:, -width:]


@dataclass(frozen=True)
class StateLoop:
    """One closed loop in state space, from (set-points, loads at the plant's inputs) to (errors, controls)."""

    a: Array
    b: Array
    c: Array
    d: Array
    outputs: int

    @classmethod
    def of(cls, plant: control.StateSpace, controller: control.StateSpace) -> "StateLoop":
        outputs, inputs = plant.noutputs, plant.ninputs
        # The unknowns (e, u) solve e = r - Cg xg - Dg (u + d) and u = Ck xk + Dk e.
        coupling = np.block([[np.eye(outputs), plant.D], [-controller.D, np.eye(inputs)]])
        try:
            c = np.linalg.solve(coupling, block_diag(-plant.C, controller.C))
            d = np.linalg.solve(
                coupling, np.vstack([np.hstack([np.eye(outputs), -plant.D]), np.zeros((inputs, len(c)))])
            )
        except np.linalg.LinAlgError:
            raise InputError(ILL_POSED) from None
        entries = block_diag(plant.B, controller.B)
        driven = np.hstack([entries[:, inputs:], entries[:, :inputs]])
        a = block_diag(plant.A, controller.A) + driven @ c
        b = driven @ (d + np.diag(np.arange(len(d)) >= outputs))
        if not a.size:
            # A static loop gets one idle state, so that no later step needs a special case.
            return cls(-np.eye(1), np.zeros((1, len(d))), np.zeros((len(d), 1)), d, outputs)
        a, (scale, _) = matrix_balance(a, permute=False, separate=True)
        return cls(a, b / scale[:, None], c * scale, d, outputs)

    @cached_property
    def poles(self) -> ComplexArray:
        return eigenvalues(self.a)

    @property
    def spread(self) -> Array:
        """Gives every output the one set-point of a scenario, and every input its one load."""
        return np.eye(2)[(np.arange(len(self.d)) >= self.outputs).astype(int)]

    @cached_property
    def rest(self) -> Array:
        """The state at rest under each unit input, one a column."""
        return -np.linalg.solve(self.a, self.b).astype(float)

    @cached_property
    def final(self) -> Array:
        """The static gain."""
        return self.c @ self.rest + self.d
