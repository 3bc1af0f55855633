"""Shows that f(s), a sum of polynomials times exp(-delay*s), is not stable."""

from collections.abc import Sequence

from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly

from robsyn.exact.budget import Budget
from robsyn.exact.polynomials import gcd, is_hurwitz

PRECISION = 1024
# Identical loops repeat their roots. This covers eight of them, each with a double root.
_MULTIPLICITY = 16
# Each polynomial, with its dead time.
Delayed = Sequence[tuple[fmpq_poly, fmpq]]


def has_unstable_chain(function: Delayed) -> bool:
    """Infinitely many roots are unstable or tend to the axis. The dead times must differ, and rise from 0.

    Far out, the roots approach those of the terms of highest degree, which are a polynomial in a power of exp(-s). The
    product of its roots is at most 1 in size if its last coefficient is no smaller than its first.
    """
    order = max(poly.degree() for poly, _ in function)
    first, *later = (poly[order] for poly, _ in function)
    return any(abs(last) >= abs(first) for last in [each for each in later if each != 0][-1:])


def is_plainly_unstable(d: fmpq_poly, n: fmpq_poly, delay: fmpq, budget: Budget) -> bool:
    """D + N exp(-delay*s) has an unstable chain of roots, a root at zero, or an unstable root that D and N share."""
    chain = has_unstable_chain([(d, fmpq(0)), (n, delay)])
    return chain or d[0] + n[0] == 0 or not is_hurwitz(gcd(d, n, budget), budget)


def derivative(function: Delayed) -> Delayed:
    return [(poly.derivative() - delay * poly, delay) for poly, delay in function]


def value(function: Delayed, s: acb) -> acb:
    return sum((acb_poly(poly)(s) * (-s * delay).exp() for poly, delay in function), acb(0))


def has_unstable_root(function: Delayed, real: fmpq, imag: fmpq, radius: fmpq) -> bool:
    """This disc lies in the right half-plane and holds a root, by Rouché's theorem against a term of f's Taylor series.

    That of power m serves for a root that is repeated m times.
    """
    if not 0 < radius < real:
        return False
    with ctx.workprec(PRECISION):
        centre = acb(arb(real), arb(imag))
        disc = centre + acb(arb(0, 1), arb(0, 1)) * radius
        lower, share, function = abs(value(function, centre)), arb(1), derivative(function)
        for power in range(1, _MULTIPLICITY + 1):
            share *= arb(radius) / power
            term, function = abs(value(function, centre)) * share, derivative(function)
            if lower + abs(value(function, disc)) * share * radius / (power + 1) < term:
                return True
            lower += term
    return False
