"""Shows, cell by cell, that a loop with dead times has no pole on the axis and that its gain keeps to a limit.

A cell passes one of two tests. Either the characteristic function f stays in a half-plane, further from its edge than
the norm of the numerators over the limit; or the sizes of the entries of L, whatever their phases, leave the loop's
gain below 1. The second serves at high frequency, where the dead times turn too fast for the first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from operator import mul
from typing import Any

from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq

from robsyn.exact.bernstein import leaves
from robsyn.exact.budget import Budget
from robsyn.exact.delayed.balls import has_positive_pivots, norm_bound, norm_stays_below
from robsyn.exact.delayed.forms import WHOLE, Expanded, Expander, Spans, Unbounded, summed
from robsyn.exact.delayed.loop import AxisCondition, Gain
from robsyn.exact.delayed.sums import Quotient, Sum, Sums, value_at
from robsyn.exact.reader import fields, items, number, require
from robsyn.exact.systems import part

PRECISION = 128
SMALL_GAIN = "small gain"
# A scaling is 2 to the power of a whole number over this.
SCALING_STEPS = 64


@dataclass(frozen=True)
class Block:
    """The spans of a cell, as `leaves` halves them."""

    spans: Spans
    bits = 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (1,) * (len(self.spans) + 1)

    def halves(self, axis: int) -> tuple["Block", "Block"]:
        (low, high), before, after = self.spans[axis], self.spans[:axis], self.spans[axis + 1 :]
        require(high - low > 1, "a cell is too small")
        middle = (low + high) // 2
        return Block((*before, (low, middle), *after)), Block((*before, (middle, high), *after))


class Cells:
    """The tests of one condition. f and the numerators are taken times (1 - t)^order, which keeps them finite."""

    def __init__(self, condition: AxisCondition, scale: fmpq, advances: Any, budget: Budget) -> None:
        require(scale > 0 and scale.height_bits() <= 4400, "the frequency scale must be a positive number")
        self.loop, self.gain, self.scale, self.budget = condition.loop, condition.gain, scale, budget
        require(self.gain is None or self.gain.limit > 0, "the limit is not positive")
        self.terms = Expander(self.loop.plant.ranges, scale, budget)
        self.order = int((self.loop.plant.poles * self.loop.controller.poles).degrees()[-1])
        self.characteristic = self.terms.expanded(self.loop.characteristic, self.order)
        self.poles = self.terms.expanded(self.loop.poles, self.order)
        self.numerators = self._over_limit(self.gain, items(advances)) if self.gain else []
        self.blocks = self.gain.blocks if self.gain else 0
        self.whole = Block(((0, WHOLE),) * len(self.terms.ranges))
        self.enclosures = lru_cache(maxsize=1)(self._enclosures)

    def _over_limit(self, gain: Gain, advances: list[Any]) -> list[list[Expanded]]:
        """Each row, then each column, may lead by whole multiples of the plant's dead times. That keeps the norm."""
        rows, one = gain.numerators, self.loop.plant.one
        ((nothing, unit),) = one.terms
        delays = [entry.terms[0][0] if entry else nothing for row in self.loop.plant.entries for entry in row]
        leads = [one] * (len(rows) + len(rows[0]))
        for k, counts in enumerate(items(advances, len(leads)) if advances else ()):
            require(all(type(n) is int and abs(n) < 100 for n in items(counts, len(delays))), "a lead is malformed")
            parts = (delay * Quotient.of(-n * unit.num, unit.den) for n, delay in zip(counts, delays, strict=True))
            leads[k] = Sum([(sum(parts, nothing), unit)])
        share = Sum.rational(unit.num / gain.limit)
        factors = (
            [lead.times(other, self.budget).times(share, self.budget) for other in leads[len(rows) :]] for lead in leads
        )
        scaled = [
            [a.times(b, self.budget) for a, b in zip(*pair, strict=True)] for pair in zip(rows, factors, strict=False)
        ]
        return self._expanded(scaled, self.order)

    def _expanded(self, matrix: Sums, order: int = 0) -> list[list[Expanded]]:
        return [[self.terms.expanded(entry, order) for entry in row] for row in matrix]

    @cached_property
    def _parts(self) -> list[list[list[Expanded]]]:
        closed = (self.gain.direct, self.gain.after, self.gain.before) if self.gain else ()
        return list(map(self._expanded, (self.loop.gain, *closed)))

    def _enclosures(self, spans: Spans) -> list[tuple[list[acb], arb]]:
        """The linear part and the rest of f, and then of each numerator."""
        return [summed(each, spans) for each in (self.characteristic, *sum(self.numerators, []))]

    def passes(self, spans: Spans, step: Any) -> bool:
        """A step is the direction x, y of a half-plane for f; or SMALL_GAIN, and one for the open loop's poles.

        A scaling for each dynamic block follows.
        """
        is_small = items(step)[:1] == [SMALL_GAIN]
        x, y, *powers = whole_numbers = items(step[is_small:], 2 + self.blocks)
        require(all(type(each) is int and abs(each) < 2**64 for each in whole_numbers), "a cell has no direction")
        require((x or y) and all(abs(power) < 4400 * SCALING_STEPS for power in powers), "a cell has no direction")
        try:
            (row, rest), *numerators = [summed(self.poles, spans)] if is_small else self.enclosures(spans)
            turn = (turn := acb(x, y).conjugate()) / abs(turn)
            centre, *slopes = ((turn * each).real for each in row)
            if not centre - rest > sum(map(abs, slopes)):
                return False
            if is_small or not numerators:
                return not is_small or self.has_small_gain(spans, powers)
        except Unbounded:
            return False
        shape = len(self.numerators), len(self.numerators[0])
        if powers:
            pairs = zip(numerators, self._scalings(powers).entries(), strict=True)
            numerators = [([each * factor for each in row], own * factor) for (row, own), factor in pairs]
        rests = arb_mat(*shape, [each for _, each in numerators])
        matrices = [acb_mat(*shape, list(each)) for each in zip(*(row for row, _ in numerators), strict=True)]
        return norm_stays_below([centre - rest, *slopes], matrices, rests)

    def _scalings(self, powers: Sequence[int]) -> arb_mat:
        """The factor of each entry, which is that of its row over that of its column."""
        own, shape = (
            [arb(2) ** fmpq(power, SCALING_STEPS) for power in powers],
            (len(self.numerators), len(self.numerators[0])),
        )
        rows, columns = (own + [arb(1)] * (count - len(own)) for count in shape)
        return arb_mat([[row / column for column in columns] for row in rows])

    def has_small_gain(self, spans: Spans, powers: Sequence[int]) -> bool:
        """No entry of (I + L)^-1 is larger than that of (I - |L|)^-1, if the spectral radius of |L| is below 1."""

        def sizes(matrix: list[list[Expanded]]) -> arb_mat:
            return arb_mat([[sum(abs(c) * term.rational(spans).bound for c, term in e) for e in row] for row in matrix])

        gap = (gain := sizes(self._parts[0])) ** 0 - gain
        if not has_positive_pivots(gap):
            return False
        if self.gain is None:
            return True
        direct, after, before = map(sizes, self._parts[1:])
        closed = direct + after * gap.inv(nonstop=True) * before
        scaled = map(mul, closed.entries(), self._scalings(powers).entries())
        return bool(norm_bound(arb_mat(closed.nrows(), closed.ncols(), list(scaled))) < self.gain.limit)

    def corner_cells(self, steps: Any) -> list[tuple[tuple[int, int], Any]] | None:
        """The frequencies and the step of each cell at the lowest corner, rising; None unless every cell passes."""
        found = []
        for block, step in leaves(self.whole, steps, self.budget):
            if not self.passes(block.spans, step):
                return None
            if not any(low for low, _ in block.spans[:-1]):
                found.append((block.spans[-1], step))
        return found

    def path(self, cells: list[tuple[tuple[int, int], Any]]) -> Iterator[acb]:
        """Directions that f follows at that corner, from its real value at 0, in steps of under half a turn."""
        yield value_at(self.loop.characteristic, self._corner, acb(0))
        for ends, step in cells:
            first, last = (self._pivots(end) if step[0] == SMALL_GAIN and end < WHOLE else [] for end in ends)
            yield from (*first[::-1], acb(*step[-2:]), *last)

    @property
    def _corner(self) -> list[fmpq]:
        return [low for low, _ in self.loop.plant.ranges]

    def _pivots(self, t: int) -> list[acb]:
        """From the poles to f, by the leading minors of I + L: while L is small, each turns by under a quarter."""
        s = acb(0, self.scale * t / (WHOLE - t))
        gain = acb_mat([[value_at(entry, self._corner, s) for entry in row] for row in self.loop.gain])
        poles, difference = value_at(self.loop.poles, self._corner, s), gain**0 + gain
        return [poles * part(difference, range(k), range(k)).det() for k in range(gain.nrows() + 1)]


def is_clear(condition: AxisCondition, evidence: Any, budget: Budget, count_roots: bool = False) -> bool:
    """Every cell passes, so no root of any member reaches the axis or comes from infinity.

    With `count_roots` and no gain to bound, the member at the lowest corner is also stable, and so all are.
    """
    require(isinstance(evidence, dict), "a subdivision is missing")
    scale, steps, advances = fields({"leads": []} | evidence, "frequency scale", "subdivision", "leads")
    with ctx.workprec(PRECISION):
        cells = Cells(condition, number(scale), advances, budget)
        if (found := cells.corner_cells(steps)) is None or not count_roots or condition.gain:
            return found is not None
        angle = sum(((second * first.conjugate()).arg() for first, second in pairwise(cells.path(found))), arb(0))
        # The last direction is under a quarter turn from the term of f that dominates, which is worth half a root.
        return bool(abs(cells.order - 2 * angle / arb.pi()) < 1)
