"""Any family over a box, without dead time, as one matrix of rational functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx

from robsyn.exact.budget import Budget, check_size
from robsyn.exact.families import IntervalFamily, ParametricFamily, Polytope, Ranges, parameter_ring
from robsyn.exact.quotients import Quotient, Sparse
from robsyn.exact.systems import Unsuitable, blocks
from robsyn.exact.uncertain import UNIT_RANGE, MatrixFamily, StateFamily

# From a point of the box to the real coordinates of the family's own point.
Place = Callable[[Sequence[fmpq]], Sequence[fmpq]]
UNIT = (fmpq(0), fmpq(1))
_POLYTOPE_PARAMETERS = 16
_FACTORED_TERMS = 20_000


@dataclass(frozen=True)
class Symbolic:
    """The transfer matrix; or, if it has `states`, [A B; C D]. Each entry is a numerator and a denominator, as written.

    The variables are the real parameters, the dynamic ones, and s.
    """

    ranges: Ranges
    dynamic: int
    states: int | None
    written: Sequence[Sequence[tuple[fmpq_mpoly, fmpq_mpoly]]]
    place: Place = list

    @property
    def ring(self) -> fmpq_mpoly_ctx:
        return parameter_ring(len(self.ranges) + self.dynamic + 1)

    @property
    def all_ranges(self) -> Ranges:
        return [*self.ranges, *[UNIT_RANGE] * self.dynamic]

    @property
    def size(self) -> tuple[int, int]:
        return len(self.written), len(self.written[0])

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and inputs."""
        return self.size[0] - (self.states or 0), self.size[1] - (self.states or 0)

    @cached_property
    def entries(self) -> Sparse:
        return {(i, j): Quotient(*pair) for i, row in enumerate(self.written) for j, pair in enumerate(row) if pair[0]}

    def has_poles(self, poly: fmpq_mpoly) -> bool:
        """As a denominator. One in the real parameters alone has none."""
        return any(degree > 0 for degree in poly.degrees()[len(self.ranges) :])

    def cancelled_poles(self, budget: Budget) -> list[tuple[fmpq_mpoly, int]]:
        """Each irreducible factor that an entry cancels, and how often it is a pole of the plant at the least.

        A single transfer function keeps all that it writes. A matrix keeps each pole once, as in `as_model`.
        """
        found: dict[str, tuple[fmpq_mpoly, int]] = {}
        for num, den in (pair for row in self.written for pair in row if self.has_poles(pair[1])):
            if self.has_poles(common := num.gcd(den)):
                for factor, power in factors(den, budget):
                    if self.has_poles(factor) and (common % factor).is_zero():
                        found[str(factor)] = factor, power if self.size == (1, 1) else 1
        return list(found.values())


def factors(poly: fmpq_mpoly, budget: Budget) -> list[tuple[fmpq_mpoly, int]]:
    check_size("the size of a polynomial to factor", len(poly), _FACTORED_TERMS)
    budget.check(10_000 * len(poly) * int(poly.total_degree()))
    return [(factor, int(power)) for factor, power in poly.factor()[1]]


def with_s(terms: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
    """The polynomial that has these coefficients from s^0 up, with s as one more variable."""
    ring = parameter_ring(terms[0].context().nvars() + 1)
    return ring.from_dict({(*powers, k): value for k, term in enumerate(terms) for powers, value in term.terms()})


def symbolic(family: Any, polytope_parameters: int = _POLYTOPE_PARAMETERS) -> Symbolic:
    if isinstance(family, Polytope):
        return _of_polytope(family, polytope_parameters)
    if isinstance(family, StateFamily):
        written = [[(with_s([num]), with_s([den])) for num, den in row] for row in family.entries]
        return Symbolic(family.ranges, family.dynamic, family.states, written)
    family = family.as_box() if isinstance(family, IntervalFamily) else family
    if not isinstance(family, ParametricFamily | MatrixFamily) or family.has_delay:
        raise Unsuitable("the plant is not a rational function of s and its parameters")
    rows, dynamic = (family.rows, family.dynamic) if isinstance(family, MatrixFamily) else ([[family]], 0)
    return Symbolic(family.ranges, dynamic, None, [[(with_s(g.num), with_s(g.den)) for g in row] for row in rows])


def _of_polytope(polytope: Polytope, most: int) -> Symbolic:
    vertices = [blocks([[g.a, g.b], [g.c, g.d]]) for g in polytope.vertices]
    bits, first = len(vertices).bit_length() - 1, vertices[0]
    sides = [vertices[1 << bit] - first for bit in range(bits)]
    is_box = len(vertices) == 2**bits and all(
        vertex == sum((side for bit, side in enumerate(sides) if index >> bit & 1), first)
        for index, vertex in enumerate(vertices)
    )
    check_size("the dimension of the polytope", count := bits if is_box else len(vertices) - 1, most)
    ring = parameter_ring(count + 1)
    q, one = ring.gens()[:-1], ring.constant(1)

    def weights(point: Sequence[Any], whole: Any = fmpq(1)) -> list[Any]:  # noqa: B008
        if is_box:
            sides = ([x if index >> bit & 1 else 1 - x for bit, x in enumerate(point)] for index in range(2**bits))
            return [prod(each, start=whole) for each in sides]
        # Each vertex in turn takes its share of the weight that is left.
        return [prod((1 - x for x in point[:index]), start=share) for index, share in enumerate([*point, whole])]

    terms: list[tuple[fmpq_mpoly, fmpq_mat]] = list(
        zip([one, *q], [first, *sides], strict=True) if is_box else zip(weights(q, one), vertices, strict=True)
    )
    written = [
        [(sum(weight * matrix[i, j] for weight, matrix in terms), one) for j in range(first.ncols())]
        for i in range(first.nrows())
    ]
    return Symbolic([UNIT] * count, 0, polytope.vertices[0].a.nrows(), written, weights)
