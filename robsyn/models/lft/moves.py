"""The ways to pull one term of rank one out of some equations. None changes what the outputs are."""

from collections.abc import Callable, Iterator
from functools import reduce
from itertools import chain, islice, product
from math import prod
from random import Random

from flint import fmpq, fmpq_mpoly

from robsyn.exact.box_sign import may_vanish
from robsyn.exact.budget import Budget
from robsyn.exact.quotients import Quotient, Sparse, multiplicity
from robsyn.exact.ring import Poly
from robsyn.exact.symbolic import Symbolic, factors
from robsyn.models.lft.equations import LinearEquations, Vector, variables_in

# The equations after a move, and the variables whose degree it may have changed.
Move = tuple[LinearEquations, set[int]]
_PIVOTS, _SPLITS = 4, 24


class Moves:
    """In the order in which they most often cost no repeat; or, with `random`, shuffled."""

    def __init__(self, form: Symbolic, budget: Budget, random: Random | None = None) -> None:
        self.form, self.budget, self.random = form, budget, random
        self.s = form.ring.nvars() - 1
        self._divided: set[tuple[int, str]] = set()

    def _ordered(self, choices: list) -> list:
        return self.random.sample(choices, len(choices)) if self.random else choices

    def _factors(self, polys: list[fmpq_mpoly]) -> list[fmpq_mpoly]:
        """Those that hold a parameter, shortest first."""
        distinct = {str(poly): poly for poly in polys if not poly.is_constant()}
        found = {str(factor): factor for poly in distinct.values() for factor, _ in factors(poly, self.budget)}
        return sorted((f for f in found.values() if variables_in(Quotient(f)) != {self.s}), key=len)

    def _is_unit(self, poly: fmpq_mpoly) -> bool:
        """Dividing by it adds no pole, and is possible all over the box."""
        ranges = self.form.all_ranges
        return not self.form.has_poles(poly) and not may_vanish(Poly.split(poly).terms[0], ranges, self.budget)

    def __call__(self, equations: LinearEquations) -> Iterator[Move]:
        """Denominators go first."""
        entries = equations.entries
        if divisors := self._factors([entry.den for entry in entries.values()]):
            turns = [self._of_divisor(equations, divisor) for divisor in self._ordered(divisors)]
        else:
            turns = [self._of_variable(equations, x) for x in sorted(variables_in(*entries.values()) - {self.s})]
            turns = self._ordered([self._of_reciprocals(equations), *turns])
        return chain.from_iterable(islice(turn, _SPLITS) for turn in turns)

    def _of_divisor(self, equations: LinearEquations, divisor: fmpq_mpoly) -> Iterator[Move]:
        powers = {at: multiplicity(divisor, x.den) for at, x in equations.entries.items() if not x.den.is_one()}
        most = max(powers.values())
        whole = {at: equations.entries[at] * divisor for at, power in powers.items() if power == most}
        for coefficient in [*self._residue(whole, divisor), whole]:
            for left, right in self._rank_one(coefficient, self._is_unit):
                changed = variables_in(Quotient(divisor), *left.values(), *right.values())
                yield equations.with_unknown(left, right, divisor), changed

    def _residue(self, whole: Sparse, divisor: fmpq_mpoly) -> Iterator[Sparse]:
        """The coefficient of a simple pole at a fixed value of one variable."""
        (x, *others) = variables_in(Quotient(divisor))
        if not others and divisor.total_degree() == 1:
            root = {x: -divisor(*[0] * (self.s + 1)) / divisor.leading_coefficient()}
            if all(x not in variables_in(Quotient(entry.den)) for entry in whole.values()):
                residue = {at: Quotient(entry.num.subs(root), entry.den) for at, entry in whole.items()}
                if residue != whole:
                    yield residue

    def _of_variable(self, equations: LinearEquations, x: int) -> Iterator[Move]:
        """A step of Horner's rule."""
        variable = self.form.ring.gen(x)
        slopes = {at: Quotient(entry.num // variable, entry.den) for at, entry in equations.entries.items()}
        for left, right in self._rank_one({at: slope for at, slope in slopes.items() if slope}, lambda _: False):
            yield equations.with_channel(left, right, x, fmpq()), {x} | variables_in(*left.values(), *right.values())

    def _of_reciprocals(self, equations: LinearEquations) -> Iterator[Move]:
        """Dividing through by a parameter can leave it in one term, as k in k/(m1 m2 s^2 + k m1 + k m2)."""
        unknowns = [k for k in range(equations.first, equations.size) if k not in equations.channels]
        for k, axis in product(unknowns, (0, 1)):
            line = [entry for at, entry in equations.entries.items() if at[axis] == k]
            for divisor in self._factors([entry.num for entry in line]):
                (x, *others), key = variables_in(Quotient(divisor)), (k, str(divisor))
                shared = sum(x in variables_in(entry) for entry in line) > 1
                if shared and not others and key not in self._divided and self._is_unit(divisor):
                    self._divided.add(key)
                    for found, changed in self._of_divisor(equations.divided(axis, k, divisor), divisor):
                        yield found, changed | variables_in(*line)

    def _rank_one(self, matrix: Sparse, is_unit: Callable[[fmpq_mpoly], bool]) -> Iterator[tuple[Vector, Vector]]:
        """Terms that clear a row or a column of the matrix, or both, with their common factors shared out each way."""
        one, terms = Quotient(self.form.ring.constant(1)), []
        for i, j in self._ordered(sorted(matrix, key=lambda at: len(matrix[at].num))[:_PIVOTS]):
            row = {b: entry for (a, b), entry in matrix.items() if a == i}
            column = {a: entry for (a, b), entry in matrix.items() if b == j}
            (left, above), (right, beside) = _primitive(column), _primitive(row)
            common = beside / left[i]
            # The pivot may bring in no divisor but those that its row and column have, or that cannot vanish.
            extra = common.den / common.den.gcd(above.den * beside.den)
            both = [(left, common, right)] if extra.is_constant() or is_unit(extra) else []
            for term in (*both, (left, above, {j: one}), ({i: one}, beside, right)):
                if term not in terms:
                    terms.append(term)
        choices = [islice(self._shared_out(*term), _SPLITS) for term in terms]
        while choices:
            taken = [(choice, next(choice, None)) for choice in choices]
            choices = [choice for choice, pair in taken if pair]
            yield from (pair for _, pair in taken if pair)

    def _shared_out(self, left: Vector, common: Quotient, right: Vector) -> Iterator[tuple[Vector, Vector]]:
        def pair(share: Quotient) -> tuple[Vector, Vector]:
            rest = common / share
            return {i: x * rest for i, x in left.items()}, {j: x * share for j, x in right.items()}

        one = common.den**0
        ends = [Quotient(one), *([common] if variables_in(common) else [])]
        yield from map(pair, self._ordered(ends))
        found = [(Quotient(f), k) for f, k in factors(common.num, self.budget)]
        found += [(Quotient(one, f), k) for f, k in factors(common.den, self.budget)]
        # The powers of s change fastest, as they decide whether the result is proper.
        found.sort(key=lambda each: self.s in variables_in(each[0]))
        counts = list(islice(product(*(range(k + 1) for _, k in found)), 1, 4 * _SPLITS))
        for powers in self._ordered([each for each in counts if list(each) != [k for _, k in found]]):
            parts = (factor for (factor, _), power in zip(found, powers, strict=True) for _ in range(power))
            yield pair(prod(parts, start=Quotient(one)))


def _primitive(vector: Vector) -> tuple[Vector, Quotient]:
    """The vector without the factors that all its entries share, and their product."""
    entries = list(vector.values())
    common = Quotient(
        *(reduce(fmpq_mpoly.gcd, polys) for polys in zip(*((x.num, x.den) for x in entries), strict=True))
    )
    return {k: entry / common for k, entry in vector.items()}, common
