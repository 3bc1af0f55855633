"""Theorems for a polynomial in s whose coefficients, from the lowest power up, depend on parameters in a box."""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise, product
from math import prod
from typing import Any

from flint import ctx, fmpq, fmpq_mpoly, fmpq_poly

from robsyn.exact.bernstein import COEFFICIENTS, is_positive, term_bounds
from robsyn.exact.budget import MEMORY_BITS, Budget, TooCostly, check_size
from robsyn.exact.families import Ranges, degrees
from robsyn.exact.polynomials import height, is_hurwitz
from robsyn.exact.segments import cross_and_dot, segment_is_stable

Corner = tuple[int, ...]  # for each parameter, 0 for its low bound and 1 for its high


def is_affine(coefficients: Sequence[fmpq_mpoly]) -> bool:
    return all(poly.total_degree() <= 1 for poly in coefficients)


def at_corner(coefficients: Sequence[fmpq_mpoly], ranges: Ranges, corner: Corner) -> fmpq_poly:
    point = [ends[side] for ends, side in zip(ranges, corner, strict=True)]
    return fmpq_poly([poly(*point) for poly in coefficients])


def edges_are_stable(coefficients: Sequence[fmpq_mpoly], ranges: Ranges, budget: Budget) -> bool:
    """The edge theorem: an affine family of constant degree is stable if its edges are (Bartlett et al., 1988)."""
    if not is_affine(coefficients):
        return False
    least, most = term_bounds(coefficients[-1], ranges, budget)
    if least <= 0 <= most or not is_hurwitz(at_corner(coefficients, ranges, (0,) * len(ranges)), budget):
        return False
    return next(unstable_edges(coefficients, ranges, budget), None) is None


def unstable_edges(coefficients: Sequence[fmpq_mpoly], ranges: Ranges, budget: Budget) -> Iterator[tuple[Corner, ...]]:
    directions = {
        axis: direction
        for axis in range(len(ranges))
        if (direction := fmpq_poly([poly.derivative(axis)(*[0] * len(ranges)) for poly in coefficients])) != 0
    }
    seen = set()
    for axis, sides in _every_edge(directions) if len(directions) < 5 else _outer_edges(directions, budget):
        budget.check()
        ends = tuple(tuple(end if i == axis else sides.get(i, 0) for i in range(len(ranges))) for end in (0, 1))
        if ends not in seen:
            seen.add(ends)
            first, second = (at_corner(coefficients, ranges, end) for end in ends)
            if not segment_is_stable(first, second, budget):
                yield ends


def _every_edge(directions: dict[int, fmpq_poly]) -> Iterator[tuple[int, dict[int, int]]]:
    for axis, sides in product(directions, product((0, 1), repeat=len(directions))):
        yield axis, dict(zip(directions, sides, strict=True))


def _outer_edges(directions: dict[int, fmpq_poly], budget: Budget) -> Iterator[tuple[int, dict[int, int]]]:
    """The edges that bound the value set at some frequency, which are all that the theorem needs.

    The value set is a polygon with a pair of sides along each direction. Which edges those are changes only at a
    frequency where two directions become parallel, or one vanishes.
    """
    pairs = {}
    for i, j in product(directions, directions):
        budget.check()
        pairs[i, j] = cross_and_dot(directions[i], directions[j])
    changes = [pairs[pair][0] for pair in combinations(directions, 2)] + [pairs[i, i][1] for i in directions]
    for x, i in product(_between_roots(changes, budget), directions):
        budget.check()
        turn = {j: pairs[i, j][0](x) for j in directions}
        # Parallel directions share a side, which is walked one direction after another.
        parallel = [j for j in directions if turn[j] == 0]
        walked = {j: int((pairs[parallel[0], j][1](x) > 0) == (j < i)) for j in parallel}
        for side in (True, False):
            yield i, {j: int((turn[j] > 0) == side) for j in directions} | walked


def _between_roots(polys: Sequence[fmpq_poly], budget: Budget) -> list[fmpq]:
    """A point in each of the intervals into which the roots of the polynomials cut the positive axis."""
    factors: dict[str, fmpq_poly] = {}
    for poly in polys:
        budget.check(poly.length() ** 3 * height(poly.coeffs()))
        factors |= {str(factor): factor for factor, _ in poly.factor()[1] if factor[0] != 0}
    for bits in (64, 256, 2048):
        spans = [(fmpq(0), fmpq(0))]
        with ctx.workprec(bits):
            for factor in factors.values():
                budget.check(factor.length() ** 3 * (height(factor.coeffs()) + bits) * 10)
                real = [root.real for root, _ in factor.complex_roots() if root.imag.is_zero()]
                spans += [(root.lower().fmpq(), root.upper().fmpq()) for root in real if not root < 0]
        gaps = [(left[1], right[0]) for left, right in pairwise(sorted(spans))]
        if all(low < high for low, high in gaps):
            return [(low + high) / 2 for low, high in gaps] + [max(spans)[1] + 1]
    raise TooCostly("two frequencies are too close to tell apart")


def determinant_size(coefficients: Sequence[fmpq_mpoly]) -> int:
    """A bound on the number of Bernstein coefficients of the Hurwitz determinant."""
    return prod(max(len(coefficients) - 2, 1) * degree + 1 for degree in degrees(coefficients))


def boundary_polynomials(coefficients: Sequence[fmpq_mpoly], ranges: Ranges, budget: Budget) -> list[fmpq_mpoly]:
    """The leading coefficient, the constant term and the Hurwitz determinant, signed to be positive if stable.

    From a stable member, a root can leave the left half-plane only where one of them is zero (Frazer and Duncan, 1929).
    """
    size, bits = determinant_size(coefficients), height(value for poly in coefficients for value in poly.coeffs())
    check_size("the size of the Hurwitz determinant", size, COEFFICIENTS)
    check_size("the size of Routh's table in bits", size * bits * len(coefficients) ** 2, 4 * MEMORY_BITS)
    sign = 1 if coefficients[-1](*(low for low, _ in ranges)) > 0 else -1
    row = [sign * poly for poly in reversed(coefficients)]
    # Routh's table without fractions: its first column holds the Hurwitz determinants.
    upper, lower, minors = row[0::2], row[1::2], [row[0] ** 0] * 2
    for _ in range(len(row) - 3):
        if lower[0].is_zero():
            return [row[0], row[-1], lower[0]]
        following = []
        for above, below in zip(upper[1:], [*lower[1:], 0 * row[0]], strict=False):
            budget.check(product_cost(lower[0], above) + product_cost(upper[0], below))
            following.append((lower[0] * above - upper[0] * below) / minors[-2])
        minors.append(lower[0])
        upper, lower = lower, following
    return [row[0], row[-1], *lower[:1]]


def product_cost(left: fmpq_mpoly, right: fmpq_mpoly) -> int:
    bits = max((value.height_bits() for poly in (left, right) for value in poly.coeffs()), default=0)
    return len(left) * len(right) * (20 + bits // 4 + bits**2 // 100_000)


def determinant_keeps_sign(
    coefficients: Sequence[fmpq_mpoly], ranges: Ranges, steps: list[Any], budget: Budget
) -> bool:
    """One member is stable, and each boundary polynomial is positive on the pieces of its subdivision."""
    if not is_hurwitz(at_corner(coefficients, ranges, (0,) * len(ranges)), budget):
        return False
    polys = boundary_polynomials(coefficients, ranges, budget)
    return len(polys) == len(steps) and all(
        is_positive(poly, ranges, subdivision, budget) for poly, subdivision in zip(polys, steps, strict=True)
    )
