"""Sums of rational functions times exp(-delay*s), and matrices of them. The variables are the parameters, then s."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from flint import acb, fmpq, fmpq_mpoly, fmpq_poly

from robsyn.exact.budget import Budget, check_size
from robsyn.exact.dead_time import Delayed, value
from robsyn.exact.parametric import product_cost
from robsyn.exact.ring import Poly

# Each costs time on every cell. The determinant of five full loops has 326, and that of six 1,957.
_DEAD_TIMES = 400
# Past these, one greatest common divisor or one factorisation can take seconds.
_TERMS, _DEGREE, _BITS = 5_000, 200, 50_000


@dataclass(frozen=True)
class Quotient:
    """In lowest terms, with a leading coefficient of 1 below, so that equal functions are written alike."""

    num: fmpq_mpoly
    den: fmpq_mpoly

    @classmethod
    def of(cls, num: fmpq_mpoly, den: fmpq_mpoly) -> "Quotient":
        common = require_small(num).gcd(require_small(den))
        common *= (den / common).leading_coefficient()
        return cls(num / common, den / common)

    def __add__(self, other: "Quotient") -> "Quotient":
        common = self.den.gcd(other.den)
        own, others = self.den / common, other.den / common
        return Quotient.of(self.num * others + other.num * own, own * other.den)

    def __mul__(self, other: "Quotient") -> "Quotient":
        return Quotient.of(self.num * other.num, self.den * other.den)


def require_small(poly: fmpq_mpoly) -> fmpq_mpoly:
    check_size("the number of terms of a polynomial in a loop with dead times", len(poly), _TERMS)
    check_size("the degree of a loop with dead times", poly.total_degree(), _DEGREE)
    check_size("the size of a coefficient in bits", max(map(fmpq.height_bits, poly.coeffs()), default=0), _BITS)
    return poly


class Sum:
    """Its terms are pairs of a dead time and a rational function that is not zero. No two have the same dead time."""

    def __init__(self, terms: Iterable[tuple[Quotient, Quotient]] = ()) -> None:
        merged: dict[str, tuple[Quotient, Quotient]] = {}
        for delay, ratio in terms:
            key = repr(delay)
            merged[key] = delay, merged[key][1] + ratio if key in merged else ratio
        self.terms = [term for term in merged.values() if not term[1].num.is_zero()]
        check_size("the number of dead times in the loop's determinant", len(self.terms), _DEAD_TIMES)

    @classmethod
    def rational(cls, num: fmpq_mpoly, den: fmpq_mpoly | None = None) -> "Sum":
        one = num.context().constant(1)
        return cls([(Quotient(0 * one, one), Quotient.of(num, one if den is None else den))])

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: "Sum") -> "Sum":
        return Sum([*self.terms, *other.terms])

    def __neg__(self) -> "Sum":
        return Sum((delay, Quotient(-ratio.num, ratio.den)) for delay, ratio in self.terms)

    def mapped(self, change: Callable[[fmpq_mpoly], fmpq_mpoly]) -> "Sum":
        """With each polynomial moved to another ring."""
        return Sum(
            (Quotient.of(change(delay.num), change(delay.den)), Quotient.of(change(ratio.num), change(ratio.den)))
            for delay, ratio in self.terms
        )

    def times(self, other: "Sum", budget: Budget) -> "Sum":
        def products() -> Iterator[tuple[Quotient, Quotient]]:
            for delay, ratio in self.terms:
                for more, factor in other.terms:
                    budget.check(10 * (product_cost(ratio.num, factor.num) + product_cost(ratio.den, factor.den)))
                    yield delay + more, ratio * factor

        return Sum(products())

    def at(self, point: Sequence[fmpq]) -> tuple[Delayed, fmpq_poly]:
        """For these values of the parameters, its numerator and its denominator."""
        terms = [[Poly.split(poly).at(point) for poly in (ratio.num, ratio.den)] for _, ratio in self.terms]
        common = fmpq_poly([1])
        for _, den in terms:
            common *= den // common.gcd(den)
        delays = (delay.num(*point, 0) / delay.den(*point, 0) for delay, _ in self.terms)
        return [(num * (common // den), delay) for (num, den), delay in zip(terms, delays, strict=True)], common


Sums = list[list[Sum]]
Minors = Callable[[tuple[int, ...], tuple[int, ...]], Sum]


def value_at(total: Sum, point: Sequence[fmpq], s: acb) -> acb:
    num, den = total.at(point)
    return value(num, s) / value([(den, fmpq(0))], s)


def product(left: Sums, right: Sums, budget: Budget) -> Sums:
    return [
        [sum((a.times(b, budget) for a, b in zip(row, column, strict=True)), Sum()) for column in transposed(right)]
        for row in left
    ]


def transposed(matrix: Sums) -> Sums:
    return list(map(list, zip(*matrix, strict=True)))


def added(left: Sums, right: Sums) -> Sums:
    return [[a + b for a, b in zip(*rows, strict=True)] for rows in zip(left, right, strict=True)]


def diagonal(entry: Sum, size: int) -> Sums:
    return [[entry if i == j else Sum() for j in range(size)] for i in range(size)]


def minors(matrix: Sums, one: Sum, budget: Budget) -> Minors:
    """The determinant of the given rows and columns, by expansion along the first row."""

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Sum:
        total = Sum() if rows else one
        for k, j in enumerate(columns):
            if entry := matrix[rows[0]][j]:
                total += (-entry if k % 2 else entry).times(minor(rows[1:], without(columns, k)), budget)
        return total

    return minor


def without(indices: tuple[int, ...], place: int) -> tuple[int, ...]:
    return indices[:place] + indices[place + 1 :]
