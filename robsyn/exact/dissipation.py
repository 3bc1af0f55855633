"""Bounds a norm or the abscissa on a whole polytope by inequalities at its vertices, with a slack as in `lyapunov.py`.

A vertex's loop is H v = 0, with output Z v, where v holds the states x, the signals u and y, the inputs w and the rates
x'. Each inequality adds a multiple of H v to a quadratic form that is convex in the vertex, so it holds on the hull.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import fmpq_mat

from robsyn.exact.budget import Budget
from robsyn.exact.closed_loop import loop_equations
from robsyn.exact.families import Family, Polytope
from robsyn.exact.feedback import CONTINUOUS, Feedback
from robsyn.exact.lyapunov import is_positive_definite
from robsyn.exact.reader import fields, items, matrix, number, require
from robsyn.exact.systems import blocks, identity, is_zero, part, times

DISSIPATION = "dissipation inequality at each vertex"


@dataclass(frozen=True)
class Vertices:
    """H and Z of each vertex, and where each signal lies in v."""

    equations: Sequence[fmpq_mat]
    outputs: Sequence[fmpq_mat]
    x: range
    u: range
    y: range
    w: range
    rates: range

    @classmethod
    def of(cls, polytope: Polytope, feedback: Feedback, outputs: Any, budget: Budget) -> "Vertices":
        """Z has these outputs of the loop, or with None all of them."""
        equations, rows = [], []
        for vertex in polytope.vertices:
            budget.check()
            whole, states, unknowns = loop_equations(vertex, feedback, budget)
            count, width = whole.nrows() - unknowns, whole.ncols()
            chosen = range(count) if outputs is None else items(outputs)
            require(all(type(i) is int and 0 <= i < count for i in chosen), "an output is unknown")
            require(len(set(chosen)) == len(chosen), "an output is repeated")
            whole = blocks([[whole, -part(identity(whole.nrows()), range(whole.nrows()), range(states))]])
            equations.append(part(whole, range(unknowns), range(whole.ncols())))
            rows.append(part(whole, [unknowns + i for i in chosen], range(whole.ncols())))
        last_u = states + feedback.controller.shape[0]
        signals = range(states, last_u), range(last_u, unknowns), range(unknowns, width)
        return cls(equations, rows, range(states), *signals, range(width, width + states))

    def kept(self, *omitted: range) -> list[int]:
        """The places in v that are left when these signals are zero."""
        return [i for i in range(self.rates.stop) if not any(i in signal for signal in omitted)]

    def is_strictly_proper(self) -> bool:
        """No member has a direct path from w to z, by itself or through the controller."""
        gain = part(self.equations[0], self.u, self.y)
        direct, to_z = ([part(z, range(z.nrows()), each) for z in self.outputs] for each in (self.w, self.u))
        return all(map(is_zero, direct)) and (
            all(is_zero(d * gain) for d in to_z) or all(is_zero(gain * part(h, self.y, self.w)) for h in self.equations)
        )


def dissipates(family: Family, feedback: Feedback, claim: Any, evidence: Any, budget: Budget) -> bool:
    """Presumes that every member is stable.

    For H-infinity, x'Px grows more slowly than limit^2 |w|^2 - |z|^2. For H2, it bounds the energy that z has left, and
    w'Xw bounds x'Px after an impulse w. For the abscissa, x'Px is positive and grows at less than twice that rate.
    """
    kind, score, limit, weights, outputs = fields(claim, "kind", "score", "limit", "weights", "outputs")
    limit = number(limit)
    is_norm = score in ("hinf_norm", "h2_norm") and feedback.lft and limit > 0 and items(outputs)
    fits = kind == "bound" and weights == [] and (is_norm or (score, outputs) == ("abscissa", None))
    if not (fits and isinstance(family, Polytope) and feedback.time == CONTINUOUS):
        return False
    loop, level = Vertices.of(family, feedback, outputs, budget), limit**2
    ps, xs, slacks = fields(evidence, "P", "X", "slacks")
    every, count = range(loop.rates.stop), len(loop.equations)
    x, w, rates = (part(identity(len(every)), signal, every) for signal in (loop.x, loop.w, loop.rates))
    ps = [matrix(p, len(loop.x), len(loop.x), budget) for p in items(ps, count)]
    require(all(p == p.transpose() for p in ps), "a matrix is not symmetric")

    def form(left: fmpq_mat, middle: fmpq_mat, right: fmpq_mat) -> fmpq_mat:
        return times(left.transpose(), times(middle, right, budget), budget)

    def negative(forms: list[fmpq_mat], kept: list[int], slack: Any) -> bool:
        slack = matrix(slack, len(kept), loop.y.stop, budget)
        sums = (
            part(each, kept, kept) + times(slack, part(h, range(h.nrows()), kept), budget)
            for each, h in zip(forms, loop.equations, strict=True)
        )
        return all(is_positive_definite(-each - each.transpose(), budget) for each in sums)

    if not is_norm:
        growths = [form(x, p, rates - limit * x) for p in ps]
        is_positive = all(is_positive_definite(p, budget) for p in ps)
        return xs == [] and is_positive and negative(growths, loop.kept(loop.w), *items(slacks, 1))
    gains = [2 * form(x, p, rates) + times(z.transpose(), z, budget) for p, z in zip(ps, loop.outputs, strict=True)]
    if score == "hinf_norm":
        return xs == [] and negative(
            [gain - level * w.transpose() * w for gain in gains], loop.kept(), *items(slacks, 1)
        )
    xs = [matrix(each, len(loop.w), len(loop.w), budget) for each in items(xs, count)]
    impulses = [form(rates, p, rates) - form(w, each, w) for p, each in zip(ps, xs, strict=True)]
    first, second = items(slacks, 2)
    return (
        loop.is_strictly_proper()
        and all(sum(each[i, i] for i in range(len(loop.w))) <= level for each in xs)
        and negative(gains, loop.kept(loop.w), first)
        and negative(impulses, loop.kept(loop.x), second)
    )
