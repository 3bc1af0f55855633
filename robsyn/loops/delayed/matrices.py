"""Batches of plants with dead times and of controllers, and the loops that they make, as functions of s."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control
import numpy as np

from robsyn import limits
from robsyn.exact.budget import UNLIMITED
from robsyn.exact.reader import read_system
from robsyn.exact.realisation import as_model
from robsyn.exact.systems import characteristic_polynomial
from robsyn.loops.delayed.plant import DelayedPlant, Entries, cancelled, exact_rows, floats, roots_of
from robsyn.models.realisation import Realisation
from robsyn.models.statement import describe_system
from robsyn.models.systems import as_state_space
from robsyn.support.arrays import Array, ComplexArray, Rows


def padded(rows: Sequence[Any], filler: Any = np.nan) -> Any:
    """One array, with the shorter rows filled up at their ends."""
    result = np.full((len(rows), max(map(len, rows))), filler, dtype=np.result_type(filler, *rows))
    for index, row in enumerate(rows):
        result[index, : len(row)] = row
    return result


@dataclass(frozen=True)
class Ratios:
    """Transfer matrices without dead time. Coefficients are indexed [power, matrix, output, input], highest first."""

    num: Array
    den: Array

    @classmethod
    def of(cls, matrices: Sequence[Entries]) -> "Ratios":
        entries = [entry for rows in matrices for row in rows for entry in row]
        shape = -1, len(matrices), len(matrices[0]), len(matrices[0][0])

        def stacked(name: str) -> Array:
            rising = [floats(getattr(entry, name), entry.den.leading_coefficient())[::-1] for entry in entries]
            return np.ascontiguousarray(padded(rising, 0.0).T[::-1]).reshape(shape)

        return cls(stacked("num"), stacked("den"))

    def __call__(self, rows: Rows, s: ComplexArray) -> ComplexArray:
        """Indexed [row, point, output, input]. A batch of one serves every row."""
        rows, points = rows % self.num.shape[1], s[:, :, None, None]

        def horner(coefficients: Array) -> Any:
            value = coefficients[0, rows, None]
            for coefficient in coefficients[1:, rows, None]:
                value = value * points + coefficient
            return value

        return np.broadcast_to(horner(self.num) / horner(self.den), (*s.shape, *self.num.shape[2:]))


class Plants:
    """Plants of one shape. What is worked out about them is kept, for use under many controllers."""

    def __init__(self, members: Sequence[DelayedPlant]) -> None:
        self.members, self.core = members, Ratios.of([member.rows for member in members])
        self.delays = np.array([member.delays for member in members])
        outputs, inputs = self.delays.shape[1:]
        neutral = {"left": np.eye(outputs), "right": np.eye(inputs), "added": np.zeros((outputs, inputs))}
        self.around = {
            name: Ratios.of([exact_rows(member.around.get(name, control.ss([], [], [], gain))) for member in members])
            for name, gain in neutral.items()
            if any(name in member.around for member in members)
        }


@dataclass(frozen=True)
class Controllers:
    """Each controller in state space, the same as a transfer matrix, and its poles, hidden ones included."""

    models: Sequence[Realisation]
    ratios: Ratios
    poles: Sequence[ComplexArray]

    @classmethod
    def of(cls, controller: control.LTI) -> "Controllers":
        model = Realisation.of(as_state_space(controller, "controller"))
        limits.check_limit("With several dead times, the order of the controller", model.order, limits.DELAYED_STATES)
        # The poles must be those of the polynomials: an integrator that rounding moved would seem to be a slow mode.
        exact = as_model(read_system(describe_system(controller), UNLIMITED), UNLIMITED)
        factors = characteristic_polynomial(exact.a, UNLIMITED).factor()[1]
        poles = [root for factor, power in factors for root in [*roots_of(factor)] * power]
        return cls([model], Ratios.of([cancelled(exact_rows(controller))]), [np.array(poles, dtype=complex)])


class Closure:
    """Row k is the loop of plant `pairs[k, 0]` under controller `pairs[k, 1]`."""

    def __init__(self, plants: Plants, controllers: Controllers, pairs: Rows | None = None) -> None:
        self.plants, self.controllers = plants, controllers
        self.pairs = np.argwhere(np.ones((len(plants.members), len(controllers.models)))) if pairs is None else pairs
        self.delays = plants.delays[self.pairs[:, 0]]
        self.longest = self.delays.max(axis=(1, 2))
        self.everyone = np.arange(len(self.pairs))

    def __len__(self) -> int:
        return len(self.pairs)

    def __getitem__(self, rows: Any) -> "Closure":
        return Closure(self.plants, self.controllers, self.pairs[rows])

    def parts(self, row: int) -> tuple[DelayedPlant, Realisation]:
        plant, controller = self.pairs[row]
        return self.plants.members[plant], self.controllers.models[controller]

    @cached_property
    def open_poles(self) -> ComplexArray:
        """Those of the plant and of the controller, and then NaN."""
        members, poles = self.plants.members, self.controllers.poles
        return padded([np.concatenate([members[plant].poles, poles[controller]]) for plant, controller in self.pairs])

    def core(self, rows: Rows, s: ComplexArray) -> ComplexArray:
        """The entries that have the dead times."""
        return self.plants.core(self.pairs[rows, 0], s) * np.exp(-self.delays[rows, None] * s[:, :, None, None])

    def around(self, rows: Rows, s: ComplexArray) -> dict[str, ComplexArray]:
        return {name: ratios(self.pairs[rows, 0], s) for name, ratios in self.plants.around.items()}

    def at(self, rows: Rows, s: ComplexArray, core: ComplexArray | None = None) -> "Values":
        """At a row of points for each of these rows. `core` replaces the entries that have the dead times."""
        g, around = self.core(rows, s) if core is None else core, self.around(rows, s)
        g = product(around["left"], g) if "left" in around else g
        g = product(g, around["right"]) if "right" in around else g
        return Values(g + around["added"] if "added" in around else g, self.controllers.ratios(self.pairs[rows, 1], s))


@dataclass(frozen=True)
class Values:
    """The values of a plant G and a controller K, with the matrices along the last two axes."""

    g: ComplexArray
    k: ComplexArray

    @cached_property
    def _gain(self) -> ComplexArray:
        return product(self.g, self.k)

    @cached_property
    def _difference(self) -> ComplexArray:
        return self._gain + np.eye(self.g.shape[-2])

    @cached_property
    def determinant(self) -> ComplexArray:
        """Of I + GK."""
        m = self._difference
        return m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0] if m.shape[-1] == 2 else np.linalg.det(m)

    @cached_property
    def _sensitivity(self) -> ComplexArray:
        m = self._difference
        if m.shape[-1] == 2:
            return m[..., ::-1, ::-1].swapaxes(-1, -2) * [[1, -1], [-1, 1]] / self.determinant[..., None, None]
        singular = ~(np.abs(self.determinant) > 0)[..., None, None]
        return np.where(singular, np.nan, np.linalg.inv(np.where(singular, np.eye(m.shape[-1]), m)))

    def channel(self, name: str) -> ComplexArray:
        """S, KS or T from the set-points; or GS, S_input or T_input from the loads."""
        if name.endswith("_input"):
            return Values(self.k, self.g).channel(name.removesuffix("_input"))
        if name == "S":
            return self._sensitivity
        if name == "GS":
            return product(self._sensitivity, self.g)
        return product(self.k if name == "KS" else self._gain, self._sensitivity)


def product(left: Any, right: Any) -> Any:
    """Of stacks of small matrices, for which this is quicker than matmul."""
    total = left[..., :, :1] * right[..., :1, :]
    for k in range(1, left.shape[-1]):
        total += left[..., :, k, None] * right[..., k, None, :]
    return total


def largest_gain(matrices: ComplexArray) -> Array:
    """The largest singular value of each; 0 where rounding left no value."""
    tall = matrices if matrices.shape[-1] <= matrices.shape[-2] else matrices.swapaxes(-1, -2)
    squares = (tall.real**2 + tall.imag**2).sum(axis=-2)
    if tall.shape[-1] == 2:
        first, second, cross = squares[..., 0], squares[..., 1], np.abs(np.vecdot(tall[..., 0], tall[..., 1]))
        top = (first + second) / 2 + np.hypot((first - second) / 2, cross)
    elif tall.shape[-1] == 1:
        top = squares[..., 0]
    else:
        tall = np.where(np.isfinite(squares).all(axis=-1)[..., None, None], tall, 0)
        top = np.linalg.eigvalsh(tall.conj().swapaxes(-1, -2) @ tall)[..., -1]
    return np.sqrt(np.where(np.isfinite(top), top, 0))
