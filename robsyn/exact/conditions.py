"""The conditions that a bound on a score comes to.

Each `holds` on a whole box by its evidence, and `fails` for a loop with no parameters at a place that is given.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import isqrt
from typing import Any

from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_mpoly, fmpq_poly, fmpz_mat

from robsyn.exact.bernstein import Patch, leaves
from robsyn.exact.bilinear import stand_in
from robsyn.exact.budget import Budget, check_size
from robsyn.exact.closed_loop import Loop
from robsyn.exact.dead_time import PRECISION
from robsyn.exact.exclusion import Cell, cell_path, over_frequency
from robsyn.exact.families import ParametricFamily, Ranges
from robsyn.exact.feedback import UNIT_FEEDBACK
from robsyn.exact.polynomials import is_hurwitz, matrix
from robsyn.exact.reader import fields, number, numbers
from robsyn.exact.ring import Poly
from robsyn.exact.stability import box_is_stable, is_unstable
from robsyn.exact.systems import Ratio

# Bits of a radius exp(line*period): enough to keep the digits of a line that is a billionth of the sampling rate.
_RADIUS_BITS = 96
# Past this size of line*period, the radius has thousands of digits.
_LARGEST_EXPONENT = 5000


def is_semidefinite(entries: Sequence[int]) -> bool:
    """For a Hermitian matrix, row by row: real parts on and above the diagonal, and imaginary parts below it."""
    if (size := isqrt(len(entries))) == 1:
        return entries[0] >= 0
    span = range(size)
    real = [[entries[min(i, j) * size + max(i, j)] for j in span] for i in span]
    imag = [[entries[max(i, j) * size + min(i, j)] * ((i > j) - (i < j)) for j in span] for i in span]
    rows = [a + [-x for x in b] for a, b in zip(real, imag, strict=True)] + [
        b + a for a, b in zip(real, imag, strict=True)
    ]
    # Real eigenvalues are all at least 0 just if the polynomial of their negatives has no negative coefficient.
    return all(value >= 0 for value in (-fmpz_mat(rows)).charpoly().coeffs())


@dataclass(frozen=True)
class Semidefinite:
    """A Hermitian matrix of polynomials in one variable is positive semidefinite wherever that is at least 0.

    `infinite` marks one that stands for an infinite score.
    """

    loop: Loop
    entries: Sequence[Poly]
    infinite: bool = False

    def patch(self, scale: fmpq, budget: Budget) -> Patch:
        return over_frequency([entry.terms for entry in self.entries], self.loop.ranges, scale, budget)

    def holds(self, evidence: Any, budget: Budget) -> bool:
        scale, steps = fields(evidence, "frequency scale", "subdivision")
        pieces, width = leaves(self.patch(number(scale), budget), steps, budget), len(self.entries)
        return all(step == "+" and not first_indefinite(piece, width, budget) for piece, step in pieces)

    def fails(self, place: Any, budget: Budget) -> bool:
        (x,) = numbers(place, budget, 1)
        values = matrix([[entry.at([])(x) for entry in self.entries]], len(self.entries)).numer_denom()[0]
        return x >= 0 and not is_semidefinite(list(map(int, values.entries())))


def first_indefinite(patch: Patch, width: int, budget: Budget) -> list[int]:
    """A Bernstein coefficient that is not semidefinite, or an empty list."""
    if width == 1:
        return [least] if (least := min(patch.values)) < 0 else []
    for start in range(0, len(patch.values), width):
        budget.check()
        if not is_semidefinite(entries := patch.values[start : start + width]):
            return entries
    return []


@dataclass(frozen=True)
class Clear:
    """On the axis, f = direct + lagged*exp(-delay*s) is further from zero than the length of the vector `radii`.

    The size of each of the `blurs` adds to that length.
    `extra` names what a last parameter of `ranges` changes in the loop: its "gain", its "delay" or its "phase".
    """

    loop: Loop
    ranges: Ranges
    direct: Poly
    lagged: Poly
    delay: tuple[fmpq_mpoly, fmpq_mpoly]
    radii: Sequence[Poly] = ()
    extra: str = ""
    blurs: Sequence[Poly] = ()

    def cell(self, scale: fmpq, budget: Budget) -> Cell:
        plain = self.delay[0].is_zero() and not (self.radii or self.blurs) and self.extra != "phase"
        polys = [self.direct + self.lagged] if plain else [self.direct, self.lagged, *self.radii, *self.blurs]
        cell = Cell.of([poly.terms for poly in polys], self.ranges, self.delay, scale, budget, self.extra == "phase")
        return replace(cell, blurs=len(self.blurs))

    def holds(self, evidence: Any, budget: Budget) -> bool:
        scale, steps = fields(evidence, "frequency scale", "subdivision")
        return cell_path(self.cell(number(scale), budget), steps, budget) is not None

    def member(self, value: fmpq) -> Ratio:
        """The open loop of one plant, with this value of the extra parameter."""
        point = [value] * len(self.ranges)
        return Ratio(self.lagged.at(point), self.direct.at(point), self.delay[0](*point) / self.delay[1](*point))

    def fails(self, place: Any, budget: Budget) -> bool:
        if self.extra in ("gain", "delay"):
            value, reason = fields(place, "value", "reason")
            (low, high), value = self.ranges[-1], number(value)
            return low < value < high and is_unstable(self.member(value), UNIT_FEEDBACK, reason, budget)
        loop, (first, last) = self.member(fmpq(0)), numbers(place, budget, 2)
        with ctx.workprec(PRECISION):
            s = acb(0, arb(first).union(arb(last)))
            direct, lagged = acb_poly(loop.den)(s), acb_poly(loop.num)(s) * (-s * loop.delay).exp()
            if not self.extra:
                radii = [abs(acb_poly(radius.at([]))(s)) for radius in self.radii]
                return bool(abs(direct + lagged) * abs(direct + lagged) < sum(radius * radius for radius in radii))
            # The gain passes 1 between the two frequencies, with a phase that is nearer to half a turn than the limit.
            excess = self.gain_excess(budget)
            angle = (
                abs((-lagged / direct).arg()) if (lagged / direct).real < 0 else arb.pi() - abs((lagged / direct).arg())
            )
            return bool(excess(first) * excess(last) <= 0 and angle * 180 < self.ranges[-1][1] * arb.pi())

    def gain_excess(self, budget: Budget) -> fmpq_poly:
        """|direct|^2 - |lagged|^2 of one plant, as a polynomial in the frequency."""
        direct, lagged = (poly.times(poly.mirrored(), budget) for poly in (self.direct, self.lagged))
        return (direct - lagged).on_axis().at([fmpq(0)])


@dataclass(frozen=True)
class LeftOf:
    """All poles lie left of `line`; or, with a `period`, inside the circle of radius exp(line*period)."""

    loop: Loop
    line: fmpq
    period: fmpq = field(default_factory=fmpq)

    def shifted(self, budget: Budget, outwards: bool = False) -> ParametricFamily:
        """A family that is stable with no feedback just if that is so. A radius is rounded inwards, or outwards."""
        if self.period:
            check_size("the size of a limit times the period", int(abs(self.line * self.period)), _LARGEST_EXPONENT)
            with ctx.workprec(_RADIUS_BITS):
                ball = arb(self.line * self.period).exp()
                radius = (ball.upper() if outwards else ball.lower()).fmpq()
            terms = [term * radius**power for power, term in enumerate(self.loop.characteristic.terms)]
            return stand_in(terms, self.loop.ranges, budget)
        moved = Poly([zero := self.loop.characteristic.zero])
        for term in reversed(self.loop.characteristic.terms):
            moved = moved.times(fmpq_poly([self.line, 1]), budget) + Poly([term])
        return ParametricFamily(self.loop.ranges, [zero], moved.terms, zero, zero + 1)

    def holds(self, evidence: Any, budget: Budget) -> bool:
        theorem, proof = fields(evidence, "theorem", "evidence")
        return box_is_stable(self.shifted(budget), UNIT_FEEDBACK, theorem, proof, budget)

    def fails(self, place: Any, budget: Budget) -> bool:
        (line,) = numbers(place, budget, 1)
        family = replace(self, line=line).shifted(budget, outwards=True)
        return line > self.line and not is_hurwitz(Poly(family.den).at([]), budget)


Condition = Semidefinite | Clear | LeftOf
