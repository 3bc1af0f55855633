"""Polynomials and matrices over the rationals, and the Routh test."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from flint import arb, ctx, fmpq, fmpq_mat, fmpq_poly, fmpz

from robsyn.exact.budget import UNLIMITED, Budget, check_size


def rational(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def polynomial(coefficients: Iterable[Fraction | int]) -> fmpq_poly:
    """The polynomial with these coefficients, from the highest power down."""
    return fmpq_poly([rational(value) for value in coefficients][::-1])


def coefficients_of(poly: fmpq_poly) -> tuple[Fraction, ...]:
    """The coefficients from the highest power down; the zero polynomial has one."""
    return tuple(fraction(value) for value in reversed(poly.coeffs())) or (Fraction(0),)


def matrix(rows: Sequence[Sequence[Fraction]], columns: int) -> fmpq_mat:
    return fmpq_mat(len(rows), columns, [rational(value) for row in rows for value in row])


def height(values: Iterable[fmpq]) -> int:
    """A bound on the number of bits in any of these numbers, once they are over a common denominator."""
    common, bits = fmpz(1), 0
    for value in values:
        bits = max(bits, value.p.bit_length() - value.q.bit_length() + 1)
        if common % value.q:
            common = common.lcm(value.q)
            check_size("the size of a common denominator in bits", common.bit_length(), 200_000)
    return int(bits + common.bit_length())


def gcd(first: fmpq_poly, second: fmpq_poly, budget: Budget) -> fmpq_poly:
    """The greatest common divisor, if there is time for it."""
    budget.check(sum(poly.length() * poly.numer().height_bits() ** 2 for poly in (first, second)) // 400)
    return first.gcd(second)


def zeros_at_origin(poly: fmpq_poly) -> int:
    """Of a polynomial that is not zero."""
    return next(power for power, value in enumerate(poly.coeffs()) if value != 0)


def even_and_odd(poly: fmpq_poly) -> tuple[fmpq_poly, fmpq_poly]:
    """The polynomials e and o for which poly(jw) = e(w^2) + jw o(w^2)."""
    signed = [-value if power % 4 > 1 else value for power, value in enumerate(poly.coeffs())]
    return fmpq_poly(signed[0::2]), fmpq_poly(signed[1::2])


def is_hurwitz(poly: fmpq_poly, budget: Budget = UNLIMITED) -> bool:
    """Every root lies strictly in the left half-plane, by Routh's test. The zero polynomial fails."""
    coefficients = (-poly if poly.leading_coefficient() < 0 else poly).coeffs()[::-1]
    if not coefficients or min(coefficients) <= 0:
        return False
    if poly.degree() > 12:
        # The exact table grows long numbers. Balls decide the same signs sooner, unless an entry is exactly zero.
        for bits in (256, 2048, 16384):
            with ctx.workprec(bits):
                answer = _routh([arb(value) for value in coefficients], budget)
            if answer is not None:
                return answer
        if gcd(*even_and_odd(poly), budget).degree() > 0:
            return False
    return bool(_routh(coefficients, budget))


def _routh(coefficients: list[fmpq] | list[arb], budget: Budget) -> bool | None:
    """Whether the first column of Routh's table is positive; None when a ball in it straddles zero."""
    upper, lower = coefficients[0::2], coefficients[1::2]
    while lower:
        budget.check(len(lower) * lower[0].height_bits() * 200 if isinstance(lower[0], fmpq) else 0)
        if not lower[0] > 0:
            return False if lower[0] <= 0 else None
        ratio = upper[0] / lower[0]
        upper, lower = lower, [above - ratio * below for above, below in zip(upper[1:], [*lower[1:], 0], strict=False)]
    return True


def transfer_function(a: fmpq_mat, b: fmpq_mat, c: fmpq_mat, d: fmpq) -> tuple[fmpq_poly, fmpq_poly]:
    """Numerator and denominator of a one-input, one-output state-space model. Hidden modes stay in both."""
    if a.nrows() == 0:
        return fmpq_poly([d]), fmpq_poly([1])
    den = a.charpoly()
    return (a - b * c).charpoly() + (d - 1) * den, den
