"""Finds the place at which one loop breaks a condition: a frequency, a gain, a dead time, or a line."""

from collections.abc import Iterator
from typing import Any

from flint import ctx, fmpq

from robsyn.exact.budget import Budget
from robsyn.exact.conditions import Clear, Condition, LeftOf, Semidefinite
from robsyn.exact.feedback import UNIT_FEEDBACK
from robsyn.exact.polynomials import fraction, rational
from robsyn.models.numbers import significant
from robsyn.models.statement import text, texts
from robsyn.proofs.exclusion import Stuck, frequency_scale, search_cells
from robsyn.proofs.instability import reason_for_instability
from robsyn.proofs.semidefinite import Indefinite, search_semidefinite

# A search gets stuck at the edge of where a condition fails, so places on both sides of that are tried.
_NEARBY = [1 + sign * fmpq(1, 10**digits) for digits in range(1, 11) for sign in (1, -1)]
_HALVINGS = 36


def clear_scale(condition: Clear) -> fmpq:
    centre = [(low + high) / 2 for low, high in condition.ranges]
    delay = condition.delay[0](*centre) / condition.delay[1](*centre)
    return frequency_scale([condition.direct.at(centre), condition.lagged.at(centre)], delay)


def places(condition: Condition, budget: Budget) -> Iterator[Any]:
    """Candidates for the condition's `fails`."""
    if isinstance(condition, LeftOf):
        yield [text(condition.line + (abs(condition.line) or 1) / fmpq(10**20))]
    elif isinstance(condition, Semidefinite):
        try:
            search_semidefinite(condition, budget)
        except Indefinite as found:
            yield from ([_short(found.variable, digits)] for digits in (4, 10, 40))
    elif condition.extra == "phase":
        with ctx.workprec(256):
            roots = [root.real for root, _ in condition.gain_excess(budget).complex_roots() if root.imag.is_zero()]
        for omega in (root.mid().fmpq() for root in roots if not root < 0):
            yield [_short(omega * (1 + sign * fmpq(1, 10**30)), 35) for sign in (-1, 1)]
    elif condition.extra:
        for value in _destabilising(condition, budget):
            if (reason := reason_for_instability(condition.member(value), UNIT_FEEDBACK, budget)) is not None:
                yield {"value": text(value), "reason": reason}
    elif stuck := _stuck(condition, budget):
        omega, delay = stuck.cell.scale * (t := stuck.cell.ranges[-1][0]) / (1 - t), condition.member(fmpq(0)).delay
        # At the end of the axis, any phase of the dead time may be the one that fails.
        turns = [omega + fmpq(step, 16) / delay for step in range(101)] if delay else []
        yield from (
            texts([rational(significant(fraction(each), 30))] * 2)
            for each in [*(omega * share for share in _NEARBY), *turns]
        )


def _short(value: fmpq, digits: int) -> str:
    return text(significant(fraction(value), digits))


def _stuck(condition: Clear, budget: Budget) -> Stuck | None:
    try:
        search_cells(condition.cell(clear_scale(condition), budget), budget, halvings=_HALVINGS)
    except Stuck as stuck:
        return stuck
    return None


def _destabilising(condition: Clear, budget: Budget) -> Iterator[fmpq]:
    """Just inside the ends of the extra parameter's range; then around a value that puts a pole on the axis."""
    low, high = condition.ranges[-1]
    yield from (rational(significant(fraction(end), 12)) for end in (high * _NEARBY[-1], low * _NEARBY[-2]))
    if stuck := _stuck(condition, budget):
        yield from (rational(significant(fraction(stuck.box[-1][1] * share), 12)) for share in _NEARBY)
