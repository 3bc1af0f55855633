"""A family as a matrix of delayed sums, with the poles that may be unstable."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from math import prod
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_poly

from robsyn.exact.bernstein import expand
from robsyn.exact.box_sign import may_vanish, search_positive
from robsyn.exact.budget import Budget, check_size
from robsyn.exact.delayed.sums import Minors, Quotient, Sum, Sums, minors, require_small
from robsyn.exact.dynamic import SCALAR
from robsyn.exact.families import FiniteFamily, ParametricFamily, Ranges, parameter_ring
from robsyn.exact.polynomials import is_hurwitz
from robsyn.exact.reader import require
from robsyn.exact.ring import Poly, with_one_more_parameter
from robsyn.exact.systems import Model, Ratio, System, characteristic_polynomial, transfer_entries
from robsyn.exact.uncertain import MatrixFamily, PerturbedFamily, has_delay, rows_of

# A matrix of this size has 12,870 minors.
CHANNELS = 8


def has_several_delays(family: Any) -> bool:
    return family.shape != (1, 1) and has_delay(family)


@dataclass(frozen=True)
class Factored:
    """Every pole of a member that is not stable, hidden or not, is at least as often a root of `poles`.

    The polynomials have a variable for each of the `ranges`, and end with s. `weights` are those of any diagonal
    dynamic blocks around it, by their role.
    """

    ranges: Ranges
    entries: Sums
    poles: fmpq_mpoly
    weights: dict[str, Sums] = field(default_factory=dict)

    @property
    def one(self) -> Sum:
        return Sum.rational(self.poles**0)

    def widened(self, span: tuple[fmpq, fmpq]) -> "Factored":
        """With one more parameter, on which nothing depends."""
        require(not self.weights, "with several dead times and dynamic blocks only the disk margin has a proof")
        entries = [[entry.mapped(_before_s) for entry in row] for row in self.entries]
        return Factored([*self.ranges, span], entries, _before_s(self.poles))


def _before_s(poly: fmpq_mpoly) -> fmpq_mpoly:
    ring = parameter_ring(poly.context().nvars() + 1)
    return ring.from_dict({(*powers, 0, k): value for (*powers, k), value in poly.terms()})


def open_loops(family: Any, budget: Budget) -> Iterator[Factored]:
    """One for each member of a set, or one for a whole box."""
    check_size("with dead times, the number of inputs or outputs", max(family.shape), CHANNELS)
    if isinstance(family, FiniteFamily):
        yield from (fixed(member, (), budget) for member in family.members)
    elif isinstance(family, PerturbedFamily):
        is_diagonal = set(family.shapes) == {SCALAR} and not isinstance(family.base, PerturbedFamily)
        require(is_diagonal, "with several dead times the dynamic blocks must be diagonal, and in one PerturbedPlant")
        for base in open_loops(family.base, budget):
            yield replace(
                base, weights={role: fixed_sums(rows_of(w), base.ranges) for role, w in family.weights.items()}
            )
    else:
        require(isinstance(family, MatrixFamily), "its theorem does not fit its plant")
        require(not family.dynamic, "with several dead times dynamic blocks must be those of a PerturbedPlant")
        yield _matrix(family.rows, family.ranges, budget)


def fixed(system: System, ranges: Ranges, budget: Budget) -> Factored:
    """One system, over parameters on which it does not depend."""
    rows = [[_constant(entry, ranges) for entry in row] for row in transfer_entries(system, budget)]
    if not isinstance(system, Model):
        return _matrix(rows, ranges, budget)
    written = _joined(_constant(Ratio(fmpq_poly(), characteristic_polynomial(system.a, budget)), ranges).den)
    poles = prod((factor**count for factor, count in _doubtful(written, ranges, budget)), start=written**0)
    return Factored(ranges, _sums(rows), poles)


def fixed_sums(rows: Sequence[Sequence[Ratio]], ranges: Ranges) -> Sums:
    return _sums([[_constant(entry, ranges) for entry in row] for row in rows])


def _constant(ratio: Ratio, ranges: Ranges) -> ParametricFamily:
    num, den = (Poly.fixed(poly, len(ranges)).terms for poly in (ratio.num, ratio.den))
    return ParametricFamily(ranges, num, den, *map(parameter_ring(len(ranges)).constant, (ratio.delay, 1)))


def _joined(terms: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
    """The polynomial in the parameters and s that has these coefficients."""
    ring = parameter_ring(terms[0].context().nvars() + 1)
    return ring.from_dict({(*powers, k): value for k, term in enumerate(terms) for powers, value in term.terms()})


def _sums(rows: Sequence[Sequence[ParametricFamily]]) -> Sums:
    def term(entry: ParametricFamily) -> tuple[Quotient, Quotient]:
        delay = map(with_one_more_parameter, (entry.delay_num, entry.delay_den))
        return Quotient.of(*delay), Quotient.of(_joined(entry.num), _joined(entry.den))

    return [[Sum([term(entry)]) for entry in row] for row in rows]


def _matrix(rows: Sequence[Sequence[ParametricFamily]], ranges: Ranges, budget: Budget) -> Factored:
    for entry in (entry for row in rows for entry in row):
        require(len(entry.num) <= len(entry.den), "with several dead times the controller must be proper")
        signed = entry.signed_delay
        is_causal = signed.is_zero() or min(expand([signed], ranges, budget).values) >= 0
        is_causal = is_causal or search_positive(signed, ranges, budget).steps is not None
        require(is_causal, "a dead time cannot be shown not to be negative")
    entries = _sums(rows)
    return Factored(ranges, entries, _poles(entries, [_joined(e.den) for row in rows for e in row], ranges, budget))


def _doubtful(poly: fmpq_mpoly, ranges: Ranges, budget: Budget) -> list[tuple[fmpq_mpoly, int]]:
    """Its factors with their powers, but for those that are plainly stable, and of one degree, on the whole box."""

    def is_stable(factor: Poly) -> bool:
        # Up to the second degree, a polynomial stays stable for as long as its coefficients keep their signs.
        is_fixed = all(term.is_constant() for term in factor.terms)
        if not is_fixed and (len(factor.terms) > 3 or any(may_vanish(term, ranges, budget) for term in factor.terms)):
            return False
        return is_hurwitz(factor.at([low for low, _ in ranges]), budget)

    budget.check()
    factors = require_small(poly).factor()[1]
    return [(each, int(count)) for each, count in factors if each.degrees()[-1] and not is_stable(Poly.split(each))]


def every_minor(entries: Sums, minor: Minors) -> Iterator[Sum]:
    """The first is that of no rows, which is 1."""
    rows, columns = range(len(entries)), range(len(entries[0]))
    for size in range(min(len(rows), len(columns)) + 1):
        yield from (minor(these, those) for these in combinations(rows, size) for those in combinations(columns, size))


def _poles(entries: Sums, dens: Sequence[fmpq_mpoly], ranges: Ranges, budget: Budget) -> fmpq_mpoly:
    """A pole counts as often as in any term of any minor. One that is written, but is in none, is a hidden mode."""
    written = {str(factor): factor for den in dens for factor, _ in _doubtful(den, ranges, budget)}
    poles = dens[0] ** 0
    if not written:
        return poles
    counts = dict.fromkeys(written, 1)
    for minor in every_minor(entries, minors(entries, Sum.rational(poles), budget)):
        for _, ratio in minor.terms:
            for key, factor in written.items():
                while (ratio.den % factor ** (counts[key] + 1)).is_zero():
                    counts[key] += 1
    return prod((factor ** counts[key] for key, factor in written.items()), start=poles)
