"""Finds the unstable members of a segment whose ends are stable."""

from collections.abc import Iterator
from itertools import pairwise

from flint import arb_poly, ctx, fmpq, fmpq_poly

from robsyn.exact.budget import Budget
from robsyn.exact.polynomials import fraction, height, rational
from robsyn.exact.segments import cross_and_dot
from robsyn.models.numbers import simplest
from robsyn.proofs.question import Point


def points_to_try(ends: tuple[Point, Point], first: fmpq_poly, second: fmpq_poly, budget: Budget) -> Iterator[Point]:
    """The points between those where a root is on the axis; then those themselves, in case a root only touches it."""
    crossings = _crossings(first, second, budget)
    between = sorted(pairwise(crossings), key=lambda pair: pair[0] - pair[1])
    weights = [simplest(fraction(low + high) / 2, fraction(high - low) / 100) for low, high in between]
    for weight in weights + [simplest(fraction(at), fraction(at * (1 - at)) / 10**100) for at in crossings]:
        yield [start + rational(weight) * (end - start) for start, end in zip(*ends, strict=True)]


def _crossings(first: fmpq_poly, second: fmpq_poly, budget: Budget) -> list[fmpq]:
    """Close to each weight w for which (1 - w) first + w second has a root on the axis."""
    cross, dot = cross_and_dot(first, second)
    budget.check(cross.length() ** 3 * (height(cross.coeffs()) + 512) * 2)
    with ctx.workprec(512):
        squares = [root.real for root, _ in cross.complex_roots() if root.imag.is_zero() and root.real > 0]
        size, product = arb_poly(cross_and_dot(first, first)[1]), arb_poly(dot)
        return sorted((size(x) / (size(x) - product(x))).mid().fmpq() for x in squares if product(x) < 0)
