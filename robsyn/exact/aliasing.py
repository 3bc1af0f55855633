"""Zero exclusion for a discrete controller Nc/Dc on a box of continuous plants, through a zero-order hold.

With the period as unit of time, s = jw, z = exp(s), H = (1 - 1/z)/s and S the sum of the plant's aliases, let

    f = Dc(z) D(s) + exp(-delay*s) Nc(z) (H N(s) + (1 - 1/z) S D(s)).

By Poisson's formula f vanishes wherever the sampled loop has a pole at z, provided that S is finite. So if f stays
away from zero for w from 0 to pi, no pole crosses the unit circle, and all members are stable if one is.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from flint import acb, acb_mat, acb_series, arb, ctx, fmpq, fmpq_poly

from robsyn.exact.alias_sum import Disc, Hull, Span
from robsyn.exact.bernstein import Patch, expand, leaves, ratio_bounds
from robsyn.exact.budget import Budget, check_size
from robsyn.exact.families import ParametricFamily, Ranges
from robsyn.exact.systems import Ratio, Unsuitable

PRECISION = 192
TERMS = 1024
# In radians. Around a wider arc, the whole circle is about as close a fit as a triangle.
_WIDEST_ARC = 2
Coefficients = tuple[fmpq, ...]


@dataclass(frozen=True)
class Enclosure:
    """f lies in the convex hull of discs: each row of `points` holds centres, and has its entry of `radii`.

    Of a radius, `remainders` is for the curvature in w, and `gains` times the radius of `disc` is for the aliases.
    """

    points: list[list[acb]]
    radii: list[arb]
    remainders: list[arb]
    gains: list[arb]
    disc: Disc

    def lies_towards(self, x: int, y: int) -> bool:
        turn, length = acb(x, -y), arb(x * x + y * y).sqrt()
        rows = zip(self.points, (radius * length for radius in self.radii), strict=True)
        return all((point * turn).real > least for row, least in rows for point in row)


@dataclass(frozen=True)
class AliasCell:
    """A piece of the box of parameters, times a piece of [0, 1] for w/pi. The controller is in powers of z - 1."""

    ranges: Ranges
    hull: Hull
    delay: Patch
    controller: tuple[Coefficients, Coefficients]

    @classmethod
    def whole(cls, family: ParametricFamily, controller: Ratio, period: fmpq, budget: Budget) -> "AliasCell":
        order = len(family.den) - 1
        num = [*family.num, *[0 * family.delay_den] * (order + 1 - len(family.num))]
        if not order or not num[-1].is_zero():
            raise Unsuitable("the aliasing sum needs a strictly proper plant")
        check_size("the size of the period's powers in bits", order * period.height_bits(), 100_000)
        polys = [term * period ** (order - k) for poly in (family.den, num) for k, term in enumerate(poly)]
        delay = expand([family.delay_num, family.delay_den * period], family.ranges, budget)
        below, above = (tuple(poly(fmpq_poly([1, 1])).coeffs()) for poly in (controller.den, controller.num))
        return cls(
            [*family.ranges, (fmpq(0), fmpq(1))], Hull(expand(polys, family.ranges, budget)), delay, (below, above)
        )

    @property
    def shape(self) -> tuple[int, ...]:
        *box, width = self.hull.patch.shape
        return *box, 2, width

    @property
    def bits(self) -> int:
        return self.hull.patch.bits + self.delay.bits

    def halves(self, axis: int) -> tuple["AliasCell", "AliasCell"]:
        low, high = self.ranges[axis]
        spans = (low, (low + high) / 2), ((low + high) / 2, high)
        in_box = axis < len(self.ranges) - 1
        parts = (part.halves(axis) if in_box else (part, part) for part in (self.hull, self.delay))
        lower, upper = (
            replace(self, ranges=[*self.ranges[:axis], span, *self.ranges[axis + 1 :]], hull=hull, delay=delay)
            for span, hull, delay in zip(spans, *parts, strict=True)
        )
        return lower, upper

    def enclosure(self, terms: int, budget: Budget) -> Enclosure | None:
        """From the aliases with |k| up to `terms`. None if the dead time is not shown to be finite and not negative."""
        check_size("the number of aliases", terms, TERMS)
        budget.check(len(self.hull.patch.values) * terms * 1000)
        span, delays = self.ranges[-1], ratio_bounds(self.delay)
        if delays is None:
            return None
        disc, (den, num) = self.hull.disc(span, delays, terms), self.hull.matrices
        (of_den, of_num), (bend_den, bend_num) = _tangents(self.controller, span, self.hull.order)
        first, last = (arb.pi() * delay * end for delay, end in zip(delays, span, strict=True))
        # The arc that exp(-j delay w) sweeps lies in the triangle of its ends and the point where their tangents meet.
        turns = [
            acb(0, -first).exp(),
            acb(0, -last).exp(),
            acb(0, -(first + last) / 2).exp() / ((last - first) / 2).cos(),
        ]
        turns = [] if not last - first < _WIDEST_ARC else turns if delays[1] else turns[:1]
        points, radii, remainders, gains, doubt = [], [], [], [], disc.spread + disc.tail
        products = (den * of_den, num * of_num, den * bend_den, num * bend_num)
        for (*own, w0, w1), (v0, v1), (own_bend, alias_bend), (main_bend,) in zip(
            *map(acb_mat.tolist, products), strict=True
        ):
            lagged = v0 + disc.centre * w0, v1 + disc.centre * w1
            points.append([u + turn * v for u, v in zip(own, lagged, strict=True) for turn in turns] or own)
            remainders.append(abs(own_bend) + abs(main_bend) + abs(alias_bend * disc.centre))
            gains.append(abs(w0).max(abs(w1)) + abs(alias_bend))
            circle = 0 if turns else abs(lagged[0]).max(abs(lagged[1]))
            radii.append(remainders[-1] + gains[-1] * doubt + circle)
        return Enclosure(points, radii, remainders, gains, disc)


@lru_cache(maxsize=1024)
def _tangents(
    controller: tuple[Coefficients, Coefficients], span: Span, order: int
) -> tuple[tuple[acb_mat, acb_mat], ...]:
    """Row i is for s^i times Dc and Nc (1 - 1/z), which multiply D; or times Nc H, which multiplies N.

    The first pair holds their tangents at the middle of the span, taken to each end. The second holds balls around
    half their second derivatives times the squared half-width, which bound what the tangents leave out.
    """
    middle, half = arb.pi() * (span[0] + span[1]) / 2, arb.pi() * (span[1] - span[0]) / 2
    at_middle, anywhere = (_series(controller, w, order) for w in (middle, middle + half * arb(0, 1)))
    ends = [[each[0] + each[1] * half * side for each in row for side in (-1, 1)] for row in at_middle]
    bends = [[each[2] * half**2 for each in row] for row in anywhere]
    return tuple(
        (acb_mat([row[:split] for row in rows]), acb_mat([row[split:] for row in rows]))
        for rows, split in ((ends, 4), (bends, 2))
    )


def _series(controller: tuple[Coefficients, Coefficients], w: arb, order: int) -> list[list[acb_series]]:
    s = acb_series([acb(0, w), acb(0, 1)], prec=3)
    step, back, factors = s.exp() - 1, 1 - (-s).exp(), []
    for coefficients in controller:
        factors.append(acb_series([0], prec=3))
        for value in reversed(coefficients):
            factors[-1] = factors[-1] * step + acb(value)
    # H is the mean of exp(-st) for t from 0 to 1, so its nth derivative is no larger than 1/(n + 1).
    unit = acb(arb(0, 1), arb(0, 1))
    hold = back / s if w > 8 * w.rad() else acb_series([unit, unit / 2, unit / 6], prec=3)
    rows = [[factors[0], factors[1] * back, factors[1] * hold]]
    for _ in range(order):
        rows.append([each * s for each in rows[-1]])
    return rows


def excludes_zero(whole: AliasCell, steps: Any, budget: Budget) -> bool:
    """No member has a pole on the unit circle. Each final step is a direction x + jy and a number of aliases."""
    with ctx.workprec(PRECISION):
        for cell, step in leaves(whole, steps, budget):
            if not (isinstance(step, list) and [type(part) for part in step] == [int] * 3 and step[2] > 0):
                return False
            if not ((found := cell.enclosure(step[2], budget)) and found.lies_towards(*step[:2])):
                return False
    return True
