"""Families of plants over the rationals. `member` refuses a point that is not in the family."""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from robsyn.exact.budget import MEMORY_BITS, Budget, check_size
from robsyn.exact.polynomials import height
from robsyn.exact.systems import Model, Ratio, System, Unsuitable

Ranges = Sequence[tuple[fmpq, fmpq]]


def require_inside(point: Sequence[fmpq], ranges: Ranges) -> None:
    if len(point) != len(ranges) or not all(low <= x <= high for x, (low, high) in zip(point, ranges, strict=True)):
        raise Unsuitable("the witness is not a member of the family")


def parameter_ring(count: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(("q", count), "lex")


def degrees(polys: Sequence[fmpq_mpoly]) -> list[int]:
    """The highest power of each parameter."""
    return [max(0, *map(int, powers)) for powers in zip(*(poly.degrees() for poly in polys), strict=True)]


@dataclass(frozen=True)
class FiniteFamily:
    members: Sequence[System]

    @property
    def shape(self) -> tuple[int, int]:
        return self.members[0].shape

    def member(self, point: Sequence[fmpq]) -> System:
        """The point is the member's index."""
        require_inside(point, [(0, len(self.members) - 1)])
        return self.members[int(point[0].floor())]


@dataclass(frozen=True)
class IntervalFamily:
    """Coefficients run from the highest power down."""

    num: Ranges
    den: Ranges

    shape = (1, 1)

    def member(self, point: Sequence[fmpq]) -> Ratio:
        """The point is every coefficient of the numerator, then of the denominator."""
        require_inside(point, [*self.num, *self.den])
        return Ratio(fmpq_poly(list(point[: len(self.num)])[::-1]), fmpq_poly(list(point[len(self.num) :])[::-1]))

    def as_box(self) -> "ParametricFamily":
        """The same plants, with a parameter for each uncertain coefficient."""
        ranges = [(low, high) for low, high in (*self.num, *self.den) if low < high]
        free = iter((ring := parameter_ring(len(ranges))).gens())
        num, den = (
            [next(free) if low < high else ring.constant(low) for low, high in poly] for poly in (self.num, self.den)
        )
        return ParametricFamily(ranges, num[::-1], den[::-1], ring.constant(0), ring.constant(1))


@dataclass(frozen=True)
class Polytope:
    vertices: Sequence[Model]

    @property
    def shape(self) -> tuple[int, int]:
        return self.vertices[0].shape

    def member(self, point: Sequence[fmpq]) -> Model:
        """The point is the weight of each vertex."""
        require_inside([*point, sum(point)], [(0, 1)] * len(self.vertices) + [(1, 1)])
        check_size("the size of a weight in bits", height(point), 400)
        used = [(weight, vertex) for weight, vertex in zip(point, self.vertices, strict=True) if weight]
        terms = ([weight * getattr(vertex, name) for weight, vertex in used] for name in "abcde")
        return Model(*(sum(rest, first) for first, *rest in terms))


@dataclass(frozen=True)
class ParametricFamily:
    """num/den times exp(-s delay_num/delay_den), with polynomials in the parameters for coefficients.

    Coefficients run from the lowest power of s up.
    """

    ranges: Ranges
    num: Sequence[fmpq_mpoly]
    den: Sequence[fmpq_mpoly]
    delay_num: fmpq_mpoly
    delay_den: fmpq_mpoly

    shape = (1, 1)

    @classmethod
    def of_one(cls, plant: Ratio) -> "ParametricFamily":
        constant = parameter_ring(0).constant
        num, den = ([constant(value) for value in poly.coeffs() or [0]] for poly in (plant.num, plant.den))
        return cls((), num, den, constant(plant.delay), constant(1))

    @property
    def has_delay(self) -> bool:
        return not self.delay_num.is_zero()

    @property
    def signed_delay(self) -> fmpq_mpoly:
        """A polynomial with the sign of the dead time, provided that its denominator does not vanish in the box."""
        return self.delay_num * self.delay_den(*(low for low, _ in self.ranges))

    def check_sizes(self, widths: Sequence[int]) -> None:
        """Refuse parameter values of so many bits that the coefficients there would be huge."""
        polys = [*self.num, *self.den, self.delay_num, self.delay_den]
        bits = sum(degree * width for degree, width in zip(degrees(polys), widths, strict=True))
        check_size("the size of a member's coefficient in bits", bits, 100_000)
        check_size("the size of a member in bits", bits * sum(map(len, polys)), MEMORY_BITS // 4)

    def member(self, point: Sequence[fmpq]) -> Ratio:
        require_inside(point, self.ranges)
        self.check_sizes([value.height_bits() for value in point])
        return self.at(point)

    def at(self, point: Sequence[fmpq]) -> Ratio:
        """The plant at a point that need not be in the family."""
        num, den = (fmpq_poly([poly(*point) for poly in polys]) for polys in (self.num, self.den))
        above, below = self.delay_num(*point), self.delay_den(*point)
        if den.degree() < len(self.den) - 1 or below == 0 or above / below < 0:
            raise Unsuitable("the witness has a vanishing denominator or a negative dead time")
        return Ratio(num, den, above / below)

    def open_loop(self, controller: Ratio, budget: Budget) -> tuple[list[fmpq_mpoly], list[fmpq_mpoly]]:
        """D and N, equally long, for which the closed-loop poles are the roots of D(s) + N(s) exp(-delay*s)."""
        factors = ((self.den, controller.den), (self.num, controller.num))
        length = max(len(plant) + factor.degree() for plant, factor in factors)
        values = [value for poly in (*self.num, *self.den, controller.num, controller.den) for value in poly.coeffs()]
        check_size("the size of the loop in bits", length * len(values) * (height(values) + 100), 4 * MEMORY_BITS)
        d, n = ([0 * self.delay_den] * length for _ in factors)
        for product, (plant, factor) in zip((d, n), factors, strict=True):
            for i, coefficient in enumerate(plant):
                budget.check()
                for j, gain in enumerate(factor.coeffs()):
                    product[i + j] = product[i + j] + gain * coefficient
        while len(d) > 1 and d[-1].is_zero() and n[-1].is_zero():
            del d[-1], n[-1]
        return d, n

    def characteristic(self, controller: Ratio, budget: Budget) -> list[fmpq_mpoly]:
        if self.has_delay:
            raise Unsuitable("a loop with dead time has no characteristic polynomial")
        return [d + n for d, n in zip(*self.open_loop(controller, budget), strict=True)]


Family = FiniteFamily | IntervalFamily | Polytope | ParametricFamily
