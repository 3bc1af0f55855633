"""Zero exclusion for f(s) = D(s) + N(s) exp(-delay*s), with parameters in a box.

The box and the whole frequency axis are cut into cells, on each of which f(jw) stays in an open half-plane. Then no
root crosses the axis, so all members have equally many unstable roots, and the half-planes tell how many.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import comb, isqrt
from typing import Any

from flint import acb, arb, ctx, fmpq, fmpq_mpoly

from robsyn.exact.bernstein import Patch, expand, leaves, ratio_bounds
from robsyn.exact.budget import Budget
from robsyn.exact.families import ParametricFamily, Ranges
from robsyn.exact.systems import Ratio, Unsuitable

_POWERS_OF_J = ((1, 0), (0, 1), (-1, 0), (0, -1))
_PRECISION = 192
Terms = Sequence[fmpq_mpoly]


def over_frequency(polys: Sequence[Terms], ranges: Ranges, scale: fmpq, budget: Budget) -> Patch:
    """The Bernstein coefficients of (1 - t)^order p(scale*t/(1 - t)), with an axis for t and then one for the p."""
    if scale <= 0 or scale.height_bits() > 4400:
        raise Unsuitable("the frequency scale must be a positive number of ordinary size")
    order = max(map(len, polys)) - 1
    weights = [scale**k / comb(order, k) for k in range(order + 1)]
    parts = [poly[k] * weights[k] if k < len(poly) else 0 * poly[0] for k in range(order + 1) for poly in polys]
    patch = expand(parts, ranges, budget)
    return Patch(patch.values, (*patch.shape[:-1], order + 1, len(polys)))


@dataclass(frozen=True)
class Cell:
    """A piece of the box of parameters, times a piece of [0, 1] for t, where the frequency is scale*t/(1 - t).

    `loop` holds (1 - t)^order times Re D, Im D, Re N and Im N; with no dead time, just Re f and Im f. The parts of any
    further polynomials make a vector, whose length f must exceed. `delay` holds the numerator and the denominator of
    the dead time. If `turned`, the last parameter is a further lag of N, in degrees. The last `blurs` polynomials stand
    apart from the vector: the size of each adds to its length.
    """

    ranges: Ranges
    scale: fmpq
    loop: Patch
    delay: Patch
    turned: bool = False
    blurs: int = 0

    @classmethod
    def of(
        cls, polys: Sequence[Terms], ranges: Ranges, delay: Terms, scale: fmpq, budget: Budget, turned: bool = False
    ) -> "Cell":
        parts = [[term * _POWERS_OF_J[k % 4][side] for k, term in enumerate(poly)] for poly in polys for side in (0, 1)]
        loop = over_frequency(parts, ranges, scale, budget)
        return cls([*ranges, (fmpq(0), fmpq(1))], scale, loop, expand(delay, ranges, budget), turned)

    @classmethod
    def whole(cls, family: ParametricFamily, controller: Ratio, scale: fmpq, budget: Budget) -> "Cell":
        polys = (
            family.open_loop(controller, budget) if family.has_delay else [family.characteristic(controller, budget)]
        )
        return cls.of(polys, family.ranges, [family.delay_num, family.delay_den], scale, budget)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.loop.shape

    @property
    def bits(self) -> int:
        return self.loop.bits + self.delay.bits

    @property
    def vectors(self) -> list[tuple[int, int]]:
        """Where the parts of each vector start and stop, whose lengths add."""
        width = self.shape[-1]
        ends = [4, *range(width - 2 * self.blurs, width + 1, 2)]
        return [(start, stop) for start, stop in pairwise(ends) if start < stop]

    def halves(self, axis: int) -> tuple["Cell", "Cell"]:
        low, high = self.ranges[axis]
        spans = (low, (low + high) / 2), ((low + high) / 2, high)
        delays = self.delay.halves(axis) if axis < len(self.ranges) - 1 else (self.delay, self.delay)
        lower, upper = (
            replace(self, ranges=[*self.ranges[:axis], span, *self.ranges[axis + 1 :]], loop=loop, delay=delay)
            for span, loop, delay in zip(spans, self.loop.halves(axis), delays, strict=True)
        )
        return lower, upper

    def delays(self) -> tuple[fmpq, fmpq] | None:
        """Bounds on the dead time, if they show it to be finite and not negative."""
        return ratio_bounds(self.delay)

    def lies_towards(self, x: int, y: int) -> bool:
        """Every value of f on the cell has a component along x + jy that exceeds the length that it must.

        That is concave in the polynomials and in exp(-j delay w), so it is tested at the corners of their hulls.
        """
        values, width = self.loop.values, self.shape[-1]
        along = [x * real + y * imag for real, imag in zip(values[0::width], values[1::width], strict=True)]
        if width == 2:
            return min(along) > 0
        delays = self.delays()
        if delays is None:
            return False
        for start, stop in self.vectors:
            squares = (sum(part * part for part in values[k + start : k + stop]) for k in range(0, len(values), width))
            along = [d - _root_above((x * x + y * y) * square) for d, square in zip(along, squares, strict=True)]
        terms = list(zip(along, values[2::width], values[3::width], strict=True))
        if all(d > 0 and d * d > (x * x + y * y) * (real * real + imag * imag) for d, real, imag in terms):
            return True
        if self.ranges[-1][1] == 1 and delays[1] > 0:
            return False
        first, last = (
            arb(delay and delay * self.scale * t / (1 - t)) + arb.pi() * degrees / 180
            for delay, t, degrees in zip(
                delays, self.ranges[-1], self.ranges[-2] if self.turned else (0, 0), strict=True
            )
        )
        if not last - first < 3:
            return False
        # The arc that exp(-j delay w) sweeps lies in the triangle of its ends and the point where their tangents meet.
        tip = acb(0, -(first + last) / 2).exp() / arb((last - first) / 2).cos()
        turns = [acb(x, -y) * corner for corner in (acb(0, -first).exp(), acb(0, -last).exp(), tip)]
        parts = [(turn.real, turn.imag) for turn in turns]
        return all(d + real * cos - imag * sin > 0 for cos, sin in parts for d, real, imag in terms)


def _root_above(square: int) -> int:
    return isqrt(square - 1) + 1 if square else 0


def cell_path(whole: Cell, steps: Any, budget: Budget) -> list[tuple[int, int]] | None:
    """The half-planes of the member at the lowest corner, by rising frequency; None unless every cell lies in its own.

    Each final step of the subdivision is the direction [x, y] of a half-plane.
    """
    path = []
    with ctx.workprec(_PRECISION):
        for cell, step in leaves(whole, steps, budget):
            if not (
                isinstance(step, list) and [type(part) for part in step] == [int, int] and cell.lies_towards(*step)
            ):
                return None
            if all(piece[0] == full[0] for piece, full in zip(cell.ranges[:-1], whole.ranges, strict=False)):
                path.append((step[0], step[1]))
    return path


def excludes_zero(whole: Cell, steps: Any, budget: Budget) -> bool:
    """Every member is stable."""
    values, (count, width) = whole.loop.values, whole.shape[-2:]
    if (path := cell_path(whole, steps, budget)) is None:
        return False
    # Follow that member from f(0), along the axis, to the leading term, which dominates.
    path = [
        (sum(values[0 : min(width, 4) : 2]), 0),
        *path,
        (values[(count - 1) * width], values[(count - 1) * width + 1]),
    ]
    with ctx.workprec(_PRECISION):
        # Neighbours on the path are less than half a turn apart, since their half-planes share a value.
        angle = sum(arb.atan2(arb(x0 * y1 - y0 * x1), arb(x0 * x1 + y0 * y1)) for (x0, y0), (x1, y1) in pairwise(path))
        unstable_roots = arb(count - 1) / 2 - angle / arb.pi()
        return bool(2 * abs(unstable_roots) < 1)
