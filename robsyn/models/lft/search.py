"""Finds the LFT that a certificate holds as evidence. Nothing here is trusted: `exact.lft` checks the result.

Terms of rank one are pulled out of the family's matrix until no parameter is left in it. The McMillan degree in each
variable bounds its repeats from below, so a move that raises no degree is taken at once, and a result that meets the
bounds ends the search. The degree in s counts first: a pole that is there twice may be one that no controller moves.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import islice
from random import Random
from typing import Any

from flint import fmpq

from robsyn.exact.budget import Budget, TooCostly, check_size
from robsyn.exact.lft import REPEATS, needs_evidence
from robsyn.exact.polynomials import is_hurwitz
from robsyn.exact.quotients import Quotient, multiplicity
from robsyn.exact.symbolic import Symbolic
from robsyn.exact.systems import characteristic_polynomial, part
from robsyn.models.lft.equations import LinearEquations, variables_in
from robsyn.models.lft.hankel import in_state_space
from robsyn.models.lft.moves import Moves
from robsyn.models.lft.reduction import STATE, LabelledMatrix, realised, reduced
from robsyn.models.statement import texts

# Counts, not times, so that a family always gets the same LFT: the moves weighed for one step, and the attempts.
_MOVES, _ATTEMPTS = 60, 8
# No further attempt begins once the entries of all moves weighed have had this many terms.
_TERMS = 20_000
# Once there is an LFT to fall back on, an attempt that passes this many is given up.
_MOST_TERMS = 2 * _TERMS
# The first is given up for Horner's rule after weighing about so many more moves for each state and repeat.
_MOVES_PER_STEP = 30


def find_lft(family: Any, budget: Budget) -> dict[str, Any]:
    """The evidence for an exact family, which `exact.lft.read_lfts` reads."""
    if (form := needs_evidence(family)) is None:
        return {}
    found = _without_spare_poles(_LftSearch(form, budget))
    for factor, least in form.cancelled_poles(budget):
        kept = max((multiplicity(factor, entry.den) for entry in form.entries.values()), default=0)
        if least > kept:
            hidden = replace(form, written=[[(factor**0, factor ** (least - kept))]])
            found = found.beside(_LftSearch(hidden, budget).best())
    labels, own = found.labels, range(len(found.labels), len(found.labels) + (form.states or 0))
    order = [*own, *sorted(range(len(labels)), key=labels.__getitem__)]
    rows, columns = ([*order, *range(len(order), count)] for count in (found.matrix.nrows(), found.matrix.ncols()))
    return {
        "states": len(own) + labels.count(STATE),
        "repeats": [labels.count(k) for k in range(form.ring.nvars() - 1)],
        "matrix": [texts(row) for row in part(found.matrix, rows, columns).table()],
    }


def _without_spare_poles(search: "_LftSearch") -> LabelledMatrix:
    """Where poles are there too often and not all are stable, a minimal realisation is worth its many repeats."""
    found, order, budget = search.best(), search.least[0], search.budget
    states = [k for k, label in enumerate(found.labels) if label == STATE]
    if len(states) <= order or is_hurwitz(
        characteristic_polynomial(part(found.matrix, states, states), budget), budget
    ):
        return found
    with suppress(TooCostly):
        if form := in_state_space(search.form, order, budget):
            minimal = _LftSearch(form, budget, has_fallback=True).best()
            return replace(minimal, labels=[*minimal.labels, *[STATE] * order])
    budget.check()
    return found


def _terms(equations: LinearEquations) -> int:
    return sum(len(entry.num) + len(entry.den) for entry in equations.entries.values())


class _LftSearch:
    def __init__(self, form: Symbolic, budget: Budget, has_fallback: bool = False) -> None:
        self.form, self.budget, self.terms = form, budget, 0
        self.s, self.ranges = form.ring.nvars() - 1, form.all_ranges
        self.start = self._without_affine(LinearEquations(form.entries, max(form.size), max(form.size)))
        self.degrees = {x: self.start.degree(x) for x in variables_in(*self.start.entries.values())}
        self.least = self._cost(self.start, self.degrees)
        check_size("the number of an LFT's channels", self.least[1], REPEATS)
        self.most_terms = _MOST_TERMS + _MOVES_PER_STEP * sum(self.least) * _terms(self.start) * (not has_fallback)

    def _cost(self, equations: LinearEquations, degrees: dict[int, int]) -> tuple[int, int]:
        return degrees.get(self.s, 0), len(equations.channels) + sum(degrees.values()) - degrees.get(self.s, 0)

    def best(self) -> LabelledMatrix:
        def cost(channels: LabelledMatrix) -> tuple[int, int]:
            return (states := channels.labels.count(STATE)), len(channels.labels) - states

        found: list[LabelledMatrix] = []
        for equations in self._attempts(found):
            if equations and (channels := realised(equations, self.form.size, self.ranges, self.budget)):
                found.append(channels if cost(channels) <= self.least else reduced(channels, self.budget))
                self.most_terms = _MOST_TERMS
                if cost(found[-1]) <= self.least:
                    break
        if not found:
            raise TooCostly("the plant's LFT has too many channels")
        return min(found, key=cost)

    def _attempts(self, found: list[LabelledMatrix]) -> Iterator[LinearEquations | None]:
        for attempt in range(_ATTEMPTS):
            if self.terms < _TERMS:
                yield self._descend(Moves(self.form, self.budget, Random(attempt) if attempt else None))
        if not found or self.terms < _TERMS:
            yield from map(self._by_horner, (0, 1))

    def _without_affine(self, equations: LinearEquations) -> LinearEquations:
        for x in sorted(variables_in(*equations.entries.values()) - {self.s}):
            self.budget.check()
            equations = equations.with_channels(x, sum(self.ranges[x]) / 2)
        return equations

    def _descend(self, moves: Moves) -> LinearEquations | None:
        equations, degrees = self.start, self.degrees
        for _ in range(2 * REPEATS):
            if not (left := variables_in(*equations.entries.values())) - {self.s}:
                return equations
            degrees, weighed = {x: degree for x, degree in degrees.items() if x in left}, []
            cost = self._cost(equations, degrees)
            if cost[1] > 3 * self.least[1] or self.terms > self.most_terms:
                break
            for after, changed in islice(moves(equations), _MOVES):
                self.budget.check()
                self.terms += _terms(after)
                new = degrees | {x: after.degree(x) for x in changed}
                weighed.append((self._cost(after, new), after, new))
                if weighed[-1][0] <= cost:
                    break
            _, equations, degrees = min(weighed, key=lambda each: each[0])
            equations = self._without_affine(equations)
        return None

    def _by_horner(self, axis: int) -> LinearEquations | None:
        """Each row (axis 0) or column over its common denominator, then Horner's rule. This is always proper."""
        equations, one = (
            LinearEquations(self.form.entries, self.start.first, self.start.first),
            self.form.ring.constant(1),
        )

        def term(line: dict[int, Quotient], k: int, along: int) -> tuple[dict[int, Quotient], dict[int, Quotient]]:
            return (line, {k: Quotient(one)}) if along else ({k: Quotient(one)}, line)

        def line(k: int, along: int) -> dict[int, Quotient]:
            return {at[1 - along]: entry for at, entry in equations.entries.items() if at[along] == k}

        for k in range(self.form.size[axis]):
            den = reduce(lambda a, b: a * b / a.gcd(b), (entry.den for entry in line(k, axis).values()), one)
            if not den.is_one():
                equations = equations.with_unknown(*term({n: x * den for n, x in line(k, axis).items()}, k, axis), den)
        # Taking lines the other way keeps every power of s in those of the denominators.
        for x in range(self.s):
            variable = self.form.ring.gen(x)
            while place := next((at for at, entry in equations.entries.items() if x in variables_in(entry)), None):
                self.budget.check()
                if len(equations.channels) > 2 * REPEATS:
                    return None
                slopes = {n: Quotient(entry.num // variable) for n, entry in line(place[1 - axis], 1 - axis).items()}
                slopes = {n: slope for n, slope in slopes.items() if slope}
                equations = equations.with_channel(*term(slopes, place[1 - axis], 1 - axis), x, fmpq())
        return equations
