"""The frequency response of sampled loops at their samples, up to half the sampling frequency."""

from collections.abc import Collection, Sequence

import numpy as np

from robsyn.loops.frequency import open_loop_scores
from robsyn.loops.held.loop import HeldLoop
from robsyn.loops.scores import FLOORS
from robsyn.numerics.peaks import peak, pole_grid
from robsyn.support.arrays import Array, ComplexArray, Rows

# The response is real at z = -1, so a grid that stops just short of it shows the last crossing's sign.
_HIGHEST = np.pi * (1 - 1e-6)
_EVEN_GRID = np.linspace(0, _HIGHEST, 17)[1:]
# A long dead time has a pole for each period. Beyond the states, this many of the slowest shape the grid.
_DELAY_POLES = 16
_ENTRIES_AT_ONCE = 2_000_000


class Responses:
    """For loops of one size. Frequencies are in radians per period."""

    def __init__(self, loops: Sequence[HeldLoop]) -> None:
        self.loops, self.order, self.size = loops, loops[0].order, loops[0].size
        self.updates, self.controls = (
            np.array([each.update for each in loops]),
            np.array([each.control for each in loops]),
        )
        self.lags = np.array([each.plant.lag for each in loops])

    def sensitivity(self, rows: Rows, angles: Array, at_input: bool = False) -> ComplexArray:
        """Indexed [row, angle, output, input]."""
        owners, flat = np.repeat(rows, angles.shape[1]), angles.ravel()
        parts = np.array_split(np.arange(len(flat)), 1 + len(flat) * self.size**2 // _ENTRIES_AT_ONCE)
        found = np.concatenate([self._solved(owners[part], flat[part], at_input) for part in parts])
        return found.reshape(*angles.shape, *found.shape[1:])

    def _solved(self, rows: Rows, angles: Array, at_input: bool) -> ComplexArray:
        size, inputs, diagonal = self.size, self.controls.shape[1], np.arange(self.size)
        lagged, pencil = np.exp(1j * angles * self.lags[rows])[:, None], -self.updates[rows, :, :size].astype(complex)
        pencil[:, diagonal, diagonal] += np.where(diagonal < self.order, np.expm1(1j * angles)[:, None], lagged)
        if at_input:
            return np.eye(inputs) + self.controls[rows, :, :size] @ np.linalg.solve(
                pencil, self.updates[rows, :, -inputs:]
            )
        return np.linalg.solve(pencil, np.eye(size)[None, :, self.order :])[:, self.order :] * lagged[:, None]

    def broken(self, rows: Rows, channels: Rows, angles: Array) -> tuple[ComplexArray, ComplexArray]:
        """The numerator and denominator of each row's loop, broken at one output with the others closed."""
        own = self.sensitivity(rows, angles)[np.arange(len(rows)), :, channels, channels]
        return 1 - own, own

    def grid(self) -> Array:
        count = min(max(len(each.exponents) for each in self.loops), self.size + _DELAY_POLES)
        poles = np.array([np.resize(each.exponents, count) for each in self.loops])
        even = np.broadcast_to(_EVEN_GRID, (len(poles), len(_EVEN_GRID)))
        grid = np.sort(np.hstack([np.minimum(pole_grid(poles), _HIGHEST), even]))
        return grid[:, : (grid < _HIGHEST).sum(axis=1).max() + 1]

    def scores(self, names: Collection[str]) -> dict[str, Array]:
        """With several loops, a margin is the least with one loop at a time broken at the plant's output."""
        count, outputs, grid = len(self.loops), self.size - self.order, self.grid()
        single = outputs == self.controls.shape[1] == 1

        def open_loop(rows: Rows, angles: Array) -> tuple[ComplexArray, ComplexArray]:
            owners, channels = np.divmod(rows, outputs)
            return self.broken(owners, channels, angles)

        scores = {}
        if scalar := {name.removesuffix("_input") for name in names if single or name in FLOORS}:
            num, den = open_loop(np.arange(count * outputs), np.tile([0, np.pi], (count * outputs, 1)))
            found = open_loop_scores(open_loop, np.repeat(grid, outputs, axis=0), (num.real, den.real), scalar)
            scores = {name: values.reshape(count, outputs).min(axis=1) for name, values in found.items()}
        return {
            name: scores[name.removesuffix("_input")] if single or name in FLOORS else self._peak(name, grid)
            for name in names
        }

    def _peak(self, name: str, grid: Array) -> Array:
        def gain(rows: Rows, angles: Array) -> Array:
            matrices = self.sensitivity(rows, angles, name.endswith("_input"))
            return np.linalg.svdvals(matrices - name.startswith("mt") * np.eye(matrices.shape[-1]))[..., 0]

        return peak(gain, grid, gain(np.arange(len(grid)), grid))[0]
