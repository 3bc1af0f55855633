"""The controllers of a template. A row of gains is a place in the unit cube, which covers each range by ratios."""

from dataclasses import dataclass, field
from functools import cached_property

import control
import numpy as np

from robsyn.design.tuning.several.space import MatrixSpace
from robsyn.design.tuning.space import Space
from robsyn.loops.delayed.matrices import Controllers, Ratios
from robsyn.loops.delayed.plant import cancelled, exact_rows
from robsyn.models.template import Template
from robsyn.models.transfer import TransferBatch
from robsyn.models.tustin import tustin
from robsyn.support.arrays import Array, Rows

# A range that holds 0 is searched by ratios down to this share of its size, and evenly below that.
_LEAST_SHARE = 1e-5
# A gain stays this far inside an end that is 0, where the controller could lose a pole or vanish.
_OFF_ZERO = 1e-6
_AT_END, _DIGITS = 2e-3, 10
# A gain's unit for a descent, as a share of its range.
_STEP = 0.05


@dataclass(frozen=True)
class _Templated:
    template: Template = field(kw_only=True)

    @property
    def title(self) -> str:
        return "template"

    @cached_property
    def _scale(self) -> tuple[Array, Array, Array]:
        """Each gain is its unit times the sinh of a value between two ends."""
        low, high = self.template.box.low, self.template.box.high
        sizes = np.sort(np.abs([low, high]), axis=0)
        unit = np.where(low * high > 0, sizes[0], _LEAST_SHARE * sizes[1])
        return unit, np.arcsinh(low / unit) + _OFF_ZERO * (low == 0), np.arcsinh(high / unit) - _OFF_ZERO * (high == 0)

    def values(self, places: Array) -> Array:
        unit, first, last = self._scale
        return np.asarray(unit * np.sinh(first + places * (last - first)))

    def parameters(self, gains: Array) -> dict[str, float]:
        """In few enough digits that an end of a range comes out as it was typed."""
        return {
            name: float(f"{value:.{_DIGITS}g}")
            for name, value in zip(self.template.box.names, self.values(gains), strict=True)
        }

    def controller(self, gains: Array) -> control.LTI:
        system, period = self.template.controller(**self.parameters(gains)), getattr(self, "period")  # noqa: B009
        return tustin(system, period) if period else system

    def at_ends(self, gains: Array) -> dict[str, float]:
        """The gains that sit at an end of their range other than 0, with that end."""
        box, small = self.template.box, self.unresolved(gains)
        return {
            name: (low if at < 0.5 else high)
            for name, at, low, high in zip(box.names, gains, box.low, box.high, strict=True)
            if min(at, 1 - at) < _AT_END and name not in small
        }

    def unresolved(self, gains: Array) -> dict[str, float]:
        """The gains that their range hardly tells from 0, with the size below which that is so."""
        box = self.template.box
        small = (box.low * box.high <= 0) & (np.abs(self.values(gains)) < self._scale[0])
        return {box.names[k]: float(self._scale[0][k]) for k in np.flatnonzero(small)}


@dataclass(frozen=True)
class TemplateSpace(_Templated, Space):
    def batch(self, gains: Array) -> TransferBatch:
        num, den = self.template.coefficients(self.values(gains))
        return TransferBatch(num, den, np.zeros(len(gains)))


@dataclass(frozen=True)
class MatrixTemplateSpace(_Templated, MatrixSpace):
    @cached_property
    def free(self) -> Rows:
        return np.arange(self.template.box.dimension)

    def units(self, gains: Array) -> Array:
        return np.full(len(gains), _STEP)

    def batch(self, gains: Array) -> Controllers:
        systems = [self.template.controller(**self.parameters(each)) for each in gains]
        alone, ratios = list(map(Controllers.of, systems)), Ratios.of([cancelled(exact_rows(each)) for each in systems])
        return Controllers([each.models[0] for each in alone], ratios, [each.poles[0] for each in alone])
