"""The map z = (1 + sh/2)/(1 - sh/2), which takes the left half-plane to the unit disk, and s = infinity to z = -1.

A polynomial in z is mapped at its full degree, so that a root at -1 shows as a leading coefficient of zero.
"""

from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz_poly

from robsyn.exact.budget import MEMORY_BITS, Budget, check_size
from robsyn.exact.families import ParametricFamily, Ranges
from robsyn.exact.polynomials import is_hurwitz
from robsyn.exact.systems import Ratio, Unsuitable, blocks, part

# Stability does not depend on the period, and this one gives the shortest numbers: z = (1 + s)/(1 - s).
_PLAIN = fmpq(2)


def image(terms: Sequence[Any], degree: int, period: fmpq, budget: Budget) -> list[Any]:
    """The degree + 1 terms of p(z) (1 - sh/2)^degree, from s^0 up. Terms are numbers, or polynomials in parameters."""
    if len(terms) > degree + 1:
        raise Unsuitable("a system in z is not causal")
    check_size("the size of a polynomial in bits", (degree + 1) ** 2 * period.height_bits(), MEMORY_BITS)
    mapped, basis = [0 * terms[0]] * (degree + 1), fmpz_poly([1, -1]) ** degree
    for term in terms:
        budget.check()
        mapped = [total + term * basis[power] for power, total in enumerate(mapped)]
        basis = basis * fmpz_poly([1, 1]) // fmpz_poly([1, -1])
    return [term * (period / 2) ** power for power, term in enumerate(mapped)]


def ratio_image(ratio: Ratio, period: fmpq, budget: Budget) -> Ratio:
    polys = (image(poly.coeffs() or [fmpq()], ratio.den.degree(), period, budget) for poly in (ratio.num, ratio.den))
    return Ratio(*map(fmpq_poly, polys))


def is_schur(poly: fmpq_poly, budget: Budget) -> bool:
    """Every root lies strictly inside the unit circle. The zero polynomial fails."""
    if poly.is_zero():
        return False
    mapped = image(poly.coeffs(), poly.degree(), _PLAIN, budget)
    return mapped[-1] != 0 and is_hurwitz(fmpq_poly(mapped), budget)


def stand_in(terms: Sequence[fmpq_mpoly], ranges: Ranges, budget: Budget) -> ParametricFamily:
    """A family in s that is stable with no feedback just if all roots of these polynomials in z are inside the circle.

    Where the leading coefficient in z vanishes, the image has a root at s = 1, and so is not stable either.
    """
    mapped, zero = image(terms, len(terms) - 1, _PLAIN, budget), 0 * terms[0]
    # If every member has a root at -1, a root at s = 0 stands in for it, as a leading zero would be dropped.
    return ParametricFamily(ranges, [zero], [zero, zero + 1] if mapped[-1].is_zero() else mapped, zero, zero + 1)


def equations_image(h: fmpq_mat, period: fmpq) -> fmpq_mat:
    """H (x, next x, u) = 0 in terms of (m, m', u), where x = m - m'h/2 and the next x = m + m'h/2. It is affine in H.

    Then x'Px falls from one sample to the next just if m'Pm has a negative rate.
    """
    rows, states = range(h.nrows()), h.ncols() - h.nrows()
    now, later, rest = (
        part(h, rows, range(*ends)) for ends in ((states,), (states, 2 * states), (2 * states, h.ncols()))
    )
    return blocks([[now + later, (later - now) * (period / 2), rest]])
