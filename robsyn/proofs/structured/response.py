"""The frequency response of an exact interconnection, in floating point."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from flint import acb, acb_poly, ctx, fmpq_poly

from robsyn.exact.scalings_loop import Interconnection
from robsyn.models.chain import exact_roots
from robsyn.numerics.peaks import pole_grid
from robsyn.proofs.structured.centres import Pattern
from robsyn.support.arrays import Array, ComplexArray

# Where the terms of the denominator cancel by more than this factor, as among many close modes, balls evaluate M.
_CANCELLATION = 1e7
_PER_DECADE = 10
# The grid runs this factor past the slowest and the fastest pole; and a search this much further.
_PAST, BEYOND = 100, 10
# Points of a grid that are closer than this share of the distance to a pole add nothing.
_CROWDED = 0.1


class BlockResponse:
    """M at any frequencies, 0 and infinity included."""

    def __init__(self, loop: Interconnection) -> None:
        self.loop, self.pattern, self._unit = loop, Pattern(loop.blocks), float(loop.unit)
        self._powers = np.arange(loop.den.degree() + 1)
        stretch = fmpq_poly([0, loop.unit])
        den, *entries = (poly(stretch) for poly in (loop.den, *(entry for row in loop.rows for entry in row)))
        largest = max(map(abs, den.coeffs()))
        with ctx.workprec(self._bits):
            self._balls = [acb_poly(poly / largest) for poly in (den, *entries)]
        self._terms = np.array([[complex(poly[k]).real for poly in self._balls] for k in self._powers.tolist()])
        self.poles = np.array(exact_roots(den)) * self._unit if den.degree() else np.array([-self._unit + 0j])

    @property
    def _bits(self) -> int:
        return 64 + 4 * len(self._powers)

    @np.errstate(all="ignore")
    def __call__(self, omega: Array | Sequence[float]) -> ComplexArray:
        x = np.asarray(omega, dtype=float)[:, None] / self._unit
        # Above 1, all terms are divided by the highest power of x.
        sizes = np.where(x > 1, (1 / x) ** self._powers[::-1], x**self._powers)
        values = (sizes * np.array([1, 1j, -1, -1j])[self._powers % 4]) @ self._terms
        ratios = values[:, 1:] / values[:, :1]
        doubtful = ~(sizes @ np.abs(self._terms[:, 0]) < _CANCELLATION * np.abs(values[:, 0]))
        for k in np.flatnonzero(doubtful):
            ratios[k] = self._in_balls(x[k, 0])
        matrices = ratios.reshape(len(x), self.pattern.size, self.pattern.size)
        matrices[:, -1] *= 1j if self.loop.turned else 1
        return np.asarray(matrices)

    def _in_balls(self, x: float) -> list[complex]:
        with ctx.workprec(self._bits):
            den, *entries = (poly(acb(0, x)) if x < np.inf else poly[len(self._powers) - 1] for poly in self._balls)
            return [complex(entry / den) for entry in entries]

    def width(self, omega: Array | float) -> Array:
        """The change in the logarithm of a frequency over which M can change by much."""
        distances = np.abs(1j * np.asarray(omega)[..., None] - self.poles).min(axis=-1)
        return np.asarray(np.minimum(distances / omega, 1))

    @cached_property
    def grid(self) -> Array:
        """Frequencies between 0 and infinity that show every feature of M."""
        around = pole_grid(self.poles[None])[0]
        low, high = np.abs(self.poles).min() / _PAST, np.abs(self.poles).max() * _PAST
        around = around[(around > low) & (around < high)]
        logs = np.log(np.unique([*around, *np.geomspace(low, high, int(_PER_DECADE * np.log10(high / low)))]))
        kept = [logs[0]]
        for each, width in zip(logs, self.width(np.exp(logs)), strict=True):
            kept += [each] * bool(each - kept[-1] > _CROWDED * width)
        return np.exp(kept)

    @cached_property
    def on_grid(self) -> ComplexArray:
        return self(self.grid)
