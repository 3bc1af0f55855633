"""Checks the evidence that every member of a family is stable, or that one is not."""

from typing import Any

from flint import fmpq

from robsyn.exact import dead_time, lyapunov
from robsyn.exact.budget import Budget
from robsyn.exact.exclusion import Cell, excludes_zero
from robsyn.exact.families import FiniteFamily, IntervalFamily, ParametricFamily, Polytope
from robsyn.exact.feedback import Feedback
from robsyn.exact.kharitonov import IntervalLoop
from robsyn.exact.parametric import determinant_keeps_sign, edges_are_stable
from robsyn.exact.polynomials import is_hurwitz
from robsyn.exact.rational_loop import POLYTOPE_PARAMETERS, as_single_loop
from robsyn.exact.reader import fields, items, matrix, number, require
from robsyn.exact.symbolic import symbolic
from robsyn.exact.systems import Ratio, System, as_ratio
from robsyn.exact.uncertain import MatrixFamily, StateFamily

ROUTH = "Routh test"
SIXTEEN_PLANTS = "sixteen Kharitonov plants"
SEGMENTS = "generalised Kharitonov theorem"
EDGES = "edge theorem"
BERNSTEIN = "Bernstein subdivision"
EXCLUSION = "zero exclusion"
LYAPUNOV = "common Lyapunov matrix"
VARYING_LYAPUNOV = "parameter-dependent Lyapunov matrix"
EACH_MEMBER = "proof for each member"
WITNESS = "unstable member"
ON_POLYNOMIALS = EDGES, BERNSTEIN, EXCLUSION


def _interval_is_stable(
    family: IntervalFamily, feedback: Feedback, theorem: Any, evidence: Any, budget: Budget
) -> bool:
    controller = feedback.ratio(budget)
    loop = IntervalLoop(family.num, family.den, controller.num, controller.den)
    fits = theorem == (SIXTEEN_PLANTS if loop.sixteen_suffice() else SEGMENTS) and evidence == {}
    return fits and loop.is_stable(budget)


def _set_is_stable(family: FiniteFamily, feedback: Feedback, theorem: Any, evidence: Any, budget: Budget) -> bool:
    if theorem == ROUTH and evidence == {}:
        proofs = [[ROUTH, {}]] * len(family.members)
    else:
        require(theorem == EACH_MEMBER, "its theorem does not fit its plant")
        proofs = [fields(proof, "theorem", "evidence") for proof in items(*fields(evidence, "members"))]
    return len(proofs) == len(family.members) and all(
        member_is_stable(member, feedback, *proof, budget=budget)
        for member, proof in zip(family.members, proofs, strict=True)
    )


def member_is_stable(plant: System, feedback: Feedback, theorem: Any, evidence: Any, *, budget: Budget) -> bool:
    budget.check()
    if theorem == ROUTH:
        return evidence == {} and is_hurwitz(feedback.characteristic(plant, budget), budget)
    if theorem == LYAPUNOV:
        a = feedback.state_matrix(plant, budget)
        return lyapunov.proves_stable([a], matrix(fields(evidence, "P")[0], a.nrows(), a.nrows(), budget), budget)
    alone = ParametricFamily.of_one(as_ratio(plant, budget))
    return theorem == EXCLUSION and box_is_stable(alone, feedback, theorem, evidence, budget)


def box_is_stable(family: ParametricFamily, feedback: Feedback, theorem: Any, evidence: Any, budget: Budget) -> bool:
    controller = feedback.ratio(budget)
    if theorem == EXCLUSION:
        scale, steps = fields(evidence, "frequency scale", "subdivision")
        return excludes_zero(Cell.whole(family, controller, number(scale), budget), steps, budget)
    coefficients = family.characteristic(controller, budget)
    if theorem == EDGES:
        return evidence == {} and edges_are_stable(coefficients, family.ranges, budget)
    require(theorem == BERNSTEIN, "its theorem does not fit its plant")
    return determinant_keeps_sign(coefficients, family.ranges, items(*fields(evidence, "subdivisions")), budget)


def _matrices_are_stable(family: Any, feedback: Feedback, theorem: Any, evidence: Any, budget: Budget) -> bool:
    single = as_single_loop(symbolic(family, POLYTOPE_PARAMETERS), feedback, budget)
    return box_is_stable(*single, theorem, evidence, budget)


def _hull_is_stable(polytope: Polytope, feedback: Feedback, theorem: Any, evidence: Any, budget: Budget) -> bool:
    if theorem in ON_POLYNOMIALS:
        return _matrices_are_stable(polytope, feedback, theorem, evidence, budget)
    rows, columns = (first := feedback.equations(polytope.vertices[0], budget)).nrows(), first.ncols()
    states = columns - rows
    if theorem == LYAPUNOV:
        corners = (feedback.state_matrix(vertex, budget) for vertex in polytope.vertices)
        p = matrix(fields(evidence, "P")[0], states, states, budget)
        return lyapunov.closes_affinely(polytope, feedback, budget) and lyapunov.proves_stable(corners, p, budget)
    require(theorem == VARYING_LYAPUNOV, "its theorem does not fit its plant")
    equations = (feedback.equations(vertex, budget) for vertex in polytope.vertices)
    ps, slack = fields(evidence, "P", "slack")
    ps = [matrix(p, states, states, budget) for p in items(ps, len(polytope.vertices))]
    return lyapunov.proves_hull_stable(equations, ps, matrix(slack, columns, rows, budget), budget)


# For each kind of family, whether a theorem's evidence shows that all its members are stable.
STABILITY: dict[type, Any] = {
    FiniteFamily: _set_is_stable,
    IntervalFamily: _interval_is_stable,
    ParametricFamily: box_is_stable,
    Polytope: _hull_is_stable,
    MatrixFamily: _matrices_are_stable,
    StateFamily: _matrices_are_stable,
}


def is_unstable(plant: System, feedback: Feedback, reason: Any, budget: Budget) -> bool:
    if isinstance(plant, Ratio) and plant.delay != 0:
        d, n = feedback.polynomials(plant, budget)
        if reason == {}:
            return dead_time.is_plainly_unstable(d, n, plant.delay, budget)
        real, imag, radius = map(number, fields(reason, "real", "imag", "radius"))
        return dead_time.has_unstable_root([(d, fmpq(0)), (n, plant.delay)], real, imag, radius)
    if reason == {}:
        return not is_hurwitz(feedback.characteristic(plant, budget), budget)
    a, (p, x) = feedback.state_matrix(plant, budget), fields(reason, "P", "state")
    size = a.nrows()
    return lyapunov.proves_unstable(a, matrix(p, size, size, budget), matrix(x, size, 1, budget), budget)
