"""Single loops as polynomials, one a row."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from robsyn.models.transfer import TransferBatch
from robsyn.numerics.polynomials import degrees, multiply, with_width
from robsyn.support.arrays import Array, Mask, Rows

ILL_POSED = "The loop is ill-posed: 1 + G C is zero at infinite frequency, so its equations have no solution."


@dataclass(frozen=True)
class TransferLoops:
    """Single loops of one order, one a row. With G = N/D and C = Nc/Dc, the four products over one width.

    Over the characteristic polynomial D Dc + N Nc they are the loop's transfer functions: D Dc from set-point to
    error, N Nc to output, D Nc to control, and N Dc from a load at the plant's input to the output. Where the
    third is improper, as with an ideal derivative, the row is `impulsive` and `effort` leaves the impulse out.
    `whole_effort` keeps it, and so may be wider.

    With set-point weights the set-point passes through Nr/Dc. Then `tracking`, N Nr, leads from it to the output, and
    `drive`, D Nr, to the control, whose impulse is `kick` times as large. Otherwise these are `num`, `effort` and 1.
    """

    den: Array
    num: Array
    effort: Array
    load: Array
    delay: Array
    impulsive: Mask
    whole_effort: Array
    tracking: Array
    drive: Array
    kick: Array

    @classmethod
    def groups(
        cls, plants: TransferBatch, controllers: TransferBatch, setpoint: TransferBatch | None = None
    ) -> Iterator[tuple[Rows, "TransferLoops"]]:
        """The loops that have a solution, grouped by order and by whether they have dead time."""
        factors = (plants.den, controllers.den), (plants.num, controllers.num)
        factors_crossed = (plants.den, controllers.num), (plants.num, controllers.den)
        weighted = [(plants.num, setpoint.num), (plants.den, setpoint.num)] if setpoint else []
        products = [multiply(*pair) for pair in (*factors, *factors_crossed, *weighted)]
        width = max(product.shape[1] for product in products)
        den, num, effort, load, *paths = (with_width(product, width) for product in products)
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
            own = (den[rows, -kept:], num[rows, -kept:], proper_effort, load[rows, -kept:])
            tracking, drive, kick = own[1], proper_effort, np.ones(len(rows))
            if setpoint:
                tracking, drive = paths[0][rows, -kept:], _without_impulses(paths[1][rows], leading)
                kick *= kick_share(controllers, setpoint)
            yield rows, cls(*own, delay[rows], impulsive, effort[rows], tracking, drive, kick)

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

    @property
    def weighted(self) -> bool:
        return not np.array_equal(self.tracking, self.num) or not np.array_equal(self.drive, self.effort)

    @property
    def without_weights(self) -> "TransferLoops":
        return replace(self, tracking=self.num, drive=self.effort, kick=np.ones(len(self)))

    @cached_property
    def responses(self) -> Array:
        """The numerators of error, control and load response, indexed [loop, signal, coefficient]."""
        return np.stack([self.den + (self.num - self.tracking), self.drive, self.load], axis=1)

    @cached_property
    def final(self) -> Array:
        """Where error, control and load response end after a unit step, indexed [loop, signal]."""
        return self.responses[:, :, -1] / self.characteristic[:, -1:]


def kick_share(controller: TransferBatch, setpoint: TransferBatch | None) -> float:
    """The weight of the set-point in an ideal derivative."""
    width = controller.den.shape[1] + 1
    if not setpoint or controller.num.shape[1] != width:
        return 1.0
    return float(with_width(setpoint.num, width)[0, 0] / controller.num[0, 0])


def _without_impulses(num: Array, den: Array) -> Array:
    """The numerator that is left when the terms in s, s^2, ... are divided out of num/den."""
    width = den.shape[1]
    for shift in range(num.shape[1] - width):
        num[:, shift : shift + width] -= num[:, shift, None] / den[:, :1] * den
    return num[:, -width:]
