"""Ratios of polynomials in several variables, and elimination in sparse matrices of them."""

from collections import Counter
from typing import TypeVar

from flint import fmpq, fmpq_mpoly

from robsyn.exact.budget import Budget, check_size
from robsyn.exact.parametric import product_cost
from robsyn.exact.systems import Unsuitable

# One product of more pairs of terms than this, with the common divisor that follows it, takes seconds.
_PAIRS_OF_TERMS = 2_000_000
# Measured: what the shortest product takes, and how much longer one takes with its common divisor than without.
_NANOSECONDS_PER_PRODUCT, _GCD_OVER_PRODUCT = 30_000, 10


class Quotient:
    """num/den in lowest terms. The leading coefficient of den is 1, so that equal ratios have equal parts."""

    __slots__ = ("den", "num")

    def __init__(self, num: fmpq_mpoly, den: fmpq_mpoly | None = None) -> None:
        if den is None:
            den = num.context().constant(1)
        elif not den.is_one():
            common = num.gcd(den) * den.leading_coefficient()
            num, den = num / common, den / common
        self.num, self.den = num, den

    def __bool__(self) -> bool:
        return not self.num.is_zero()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Quotient) and self.num == other.num and self.den == other.den

    def __neg__(self) -> "Quotient":
        return Quotient(-self.num, self.den)

    def __add__(self, other: "Quotient") -> "Quotient":
        if self.den == other.den:
            return Quotient(self.num + other.num, self.den)
        common = self.den.gcd(other.den)
        mine, theirs = self.den / common, other.den / common
        return Quotient(self.num * theirs + other.num * mine, self.den * theirs)

    def __mul__(self, other: "Quotient | fmpq_mpoly | fmpq") -> "Quotient":
        if isinstance(other, Quotient):
            return Quotient(self.num * other.num, self.den * other.den)
        return Quotient(self.num * other, self.den)

    def __truediv__(self, other: "Quotient") -> "Quotient":
        return Quotient(self.num * other.den, self.den * other.num)

    def inverse(self) -> "Quotient":
        return Quotient(self.den, self.num)

    @property
    def longer(self) -> fmpq_mpoly:
        return max(self.num, self.den, key=len)


# The entries that are not zero, by row and column.
Sparse = dict[tuple[int, int], Quotient]
Key = TypeVar("Key")


def add_to(matrix: dict[Key, Quotient], place: Key, value: Quotient) -> None:
    if total := matrix.pop(place) + value if place in matrix else value:
        matrix[place] = total


def _cost(first: Quotient, second: Quotient) -> int:
    """About how many nanoseconds their product takes, and the sum that follows it."""
    left, right = first.longer, second.longer
    check_size("the size of a product of polynomials", len(left) * len(right), _PAIRS_OF_TERMS)
    return _NANOSECONDS_PER_PRODUCT + _GCD_OVER_PRODUCT * product_cost(left, right)


def product(first: Quotient, second: Quotient, budget: Budget) -> Quotient:
    budget.check(_cost(first, second))
    return first * second


def schur_complement(matrix: Sparse, unknowns: range, budget: Budget) -> tuple[Sparse, list[Quotient]]:
    """What is left without these rows and columns; and pivots whose product is their determinant, up to its sign."""
    matrix, pivots = dict(matrix), []
    for _ in unknowns:
        rows, columns = Counter(i for i, _ in matrix), Counter(j for _, j in matrix)
        # Markowitz's rule, with the length of the pivot, keeps the entries few and short.
        work = {
            (i, j): ((rows[i] - 1) * (columns[j] - 1) + 1) * len(entry.longer)
            for (i, j), entry in matrix.items()
            if i in unknowns and j in unknowns
        }
        if not work:
            raise Unsuitable("the equations of the loop have no unique solution")
        row, column = min(work, key=work.__getitem__)
        pivots.append(pivot := matrix.pop((row, column)))
        left = [(i, matrix.pop((i, j))) for i, j in list(matrix) if j == column]
        top = [(j, matrix.pop((i, j))) for i, j in list(matrix) if i == row]
        for i, first in left if top else ():
            factor = product(-first, pivot.inverse(), budget)
            for j, second in top:
                add_to(matrix, (i, j), product(factor, second, budget))
    return matrix, pivots


def multiplicity(factor: fmpq_mpoly, poly: fmpq_mpoly) -> int:
    """How often an irreducible factor divides a polynomial that is not zero."""
    count = 0
    while (division := divmod(poly, factor))[1].is_zero():
        poly, count = division[0], count + 1
    return count
