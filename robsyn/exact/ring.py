"""Polynomials in s whose coefficients are polynomials in the parameters, and elimination without fractions."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest

from flint import fmpq, fmpq_mpoly, fmpq_poly
from flint.utils.flint_exceptions import DomainError

from robsyn.exact.budget import MEMORY_BITS, Budget, check_size
from robsyn.exact.families import parameter_ring
from robsyn.exact.parametric import product_cost
from robsyn.exact.systems import Unsuitable

# One product of more pairs of terms than this takes seconds, and gives more than a subdivision can hold.
_PAIRS_OF_TERMS = 20_000_000
# About what a product or a quotient of long polynomials in one variable takes, for each bit of the larger.
_NANOSECONDS_PER_BIT = 50


def _check_product(left: fmpq_mpoly, right: fmpq_mpoly, count: int, budget: Budget) -> None:
    """Stop unless there is time for this many products of such factors."""
    check_size("the size of a product of polynomials", pairs := len(left) * len(right), _PAIRS_OF_TERMS)
    budget.check(count * product_cost(left, right) if pairs > 1000 else 0)


def _check_bits(polys: Sequence[fmpq_poly], count: int, budget: Budget) -> None:
    """The same for polynomials in one variable."""
    bits = count * max(map(len, polys)) * max(poly.numer().height_bits() + poly.denom().bit_length() for poly in polys)
    check_size("the size of a product of polynomials in bits", bits, MEMORY_BITS)
    budget.check(_NANOSECONDS_PER_BIT * bits)


class Poly:
    """`terms` run from s^0 up. The last is not zero, unless it is the only one."""

    def __init__(self, terms: Iterable[fmpq_mpoly]) -> None:
        self.terms = list(terms)
        while len(self.terms) > 1 and self.terms[-1].is_zero():
            del self.terms[-1]

    @classmethod
    def fixed(cls, poly: fmpq_poly, parameters: int) -> "Poly":
        return cls(map(parameter_ring(parameters).constant, poly.coeffs() or [0]))

    @classmethod
    def split(cls, poly: fmpq_mpoly) -> "Poly":
        """From a polynomial whose last variable is s."""
        terms: list[dict[tuple[int, ...], fmpq]] = [{} for _ in range(max(int(poly.degrees()[-1]), 0) + 1)]
        for (*powers, k), value in poly.terms():
            terms[k][tuple(powers)] = value
        return cls(map(parameter_ring(poly.context().nvars() - 1).from_dict, terms))

    @property
    def zero(self) -> fmpq_mpoly:
        return 0 * self.terms[0]

    def __bool__(self) -> bool:
        return not self.terms[-1].is_zero()

    def __add__(self, other: "Poly") -> "Poly":
        return Poly(a + b for a, b in zip_longest(self.terms, other.terms, fillvalue=0))

    def __sub__(self, other: "Poly") -> "Poly":
        return self + other * -1

    def __mul__(self, factor: fmpq_mpoly | fmpq | int) -> "Poly":
        return Poly(term * factor for term in self.terms)

    def times(self, other: "Poly | fmpq_poly", budget: Budget) -> "Poly":
        if not self.zero.context().nvars():
            # With no parameters, one product in integers saves reducing a fraction for each pair of terms.
            first, second = self.at([]), other.at([]) if isinstance(other, Poly) else other
            _check_bits([first, second], 1, budget)
            return Poly.fixed(first * second, 0)
        factors = other.terms if isinstance(other, Poly) else [self.zero + value for value in other.coeffs()]
        _check_product(max(self.terms, key=len), max(factors, key=len, default=self.zero), len(self.terms), budget)
        terms = [self.zero] * (len(self.terms) + len(factors))
        for j, right in enumerate(factors):
            budget.check()
            for i, left in enumerate(self.terms if right else (), j):
                terms[i] = terms[i] + left * right
        return Poly(terms)

    def mirrored(self) -> "Poly":
        """p(-s), which on the imaginary axis is the conjugate."""
        return Poly(-term if k % 2 else term for k, term in enumerate(self.terms))

    def on_axis(self, imaginary: bool = False) -> "Poly":
        """The real or the imaginary part of p(jw), as a polynomial in w."""
        return Poly(term * ((k % 2 == imaginary) * (-1) ** (k // 2)) for k, term in enumerate(self.terms))

    def widened(self) -> "Poly":
        return Poly(map(with_one_more_parameter, self.terms))

    def at(self, point: Sequence[fmpq]) -> fmpq_poly:
        return fmpq_poly([term(*point) for term in self.terms])


def with_one_more_parameter(poly: fmpq_mpoly) -> fmpq_mpoly:
    return parameter_ring(poly.context().nvars() + 1).from_dict({(*powers, 0): value for powers, value in poly.terms()})


def eliminated(rows: list[list[fmpq_mpoly]], size: int, budget: Budget) -> tuple[fmpq_mpoly, list[list[fmpq_mpoly]]]:
    """The determinant of the leading block, and its Schur complement times that, up to one sign (Bareiss, 1968)."""
    previous = rows[0][0] * 0 + 1
    for left in range(size, 0, -1):
        choices = [index for index in range(left) if not rows[index][0].is_zero()]
        if not choices:
            raise Unsuitable("the equations of the loop have no unique solution")
        chosen = min(choices, key=lambda index: len(rows[index][0]))
        pivot, *top = rows[chosen]
        rows, others = [], rows[:chosen] + rows[chosen + 1 :]
        for first, *rest in others:
            _check_product(max(pivot, first, key=len), max([pivot, *top, *rest], key=len), 3 * len(top), budget)
            rows.append([(pivot * a - first * b) / previous for a, b in zip(rest, top, strict=True)])
        previous = pivot
    return previous, rows


def pivots(matrix: Sequence[Sequence[Poly]], square: Poly, budget: Budget) -> list[Poly]:
    """Polynomials that are nowhere negative on the axis just if this matrix, with no parameters, is semidefinite there.

    It must be Hermitian on the axis. Each pivot, and `square`, is then real there, and where those are positive,
    multiplying or dividing a Schur complement by them keeps its signs. The list is empty if one of them is zero.
    """
    rows, found = [[entry.at([]) for entry in row] for row in matrix], [square.at([])]
    while rows:
        (pivot, *top), *others = rows
        if pivot.is_zero() or found[0].is_zero():
            return []
        rows = []
        for first, *rest in others:
            _check_bits([pivot, first, *top, *rest], len(top) ** 2, budget)
            rows.append([pivot * a - first * b for a, b in zip(rest, top, strict=True)])
        for factor in (found[-1], found[0]):
            quotients = [[_quotient(entry, factor, budget) for entry in row] for row in rows]
            if all(entry is not None for row in quotients for entry in row):
                rows = quotients
        found.append(pivot)
    return [Poly.fixed(pivot, 0) for pivot in found[1:]]


def _quotient(poly: fmpq_poly, factor: fmpq_poly, budget: Budget) -> fmpq_poly | None:
    """None unless the division is exact. That is much quicker to find in integers than a remainder is."""
    _check_bits([poly, factor], 1, budget)
    content = factor.numer().content()
    try:
        return fmpq_poly(poly.numer() / (factor.numer() // content)) * factor.denom() / (poly.denom() * content)
    except DomainError:
        return None
