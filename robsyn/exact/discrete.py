"""Checks the evidence that every member of a discrete-time family is stable under a controller of its own period."""

from typing import Any

from robsyn.exact import lyapunov
from robsyn.exact.bilinear import equations_image, is_schur, stand_in
from robsyn.exact.budget import Budget
from robsyn.exact.families import FiniteFamily, IntervalFamily, ParametricFamily, Polytope
from robsyn.exact.feedback import UNIT_FEEDBACK, Feedback
from robsyn.exact.rational_loop import POLYTOPE_PARAMETERS, as_single_loop
from robsyn.exact.reader import fields, items, matrix, require
from robsyn.exact.stability import LYAPUNOV, ON_POLYNOMIALS, ROUTH, VARYING_LYAPUNOV, box_is_stable
from robsyn.exact.symbolic import symbolic
from robsyn.exact.systems import System, times
from robsyn.exact.uncertain import MatrixFamily, StateFamily


def _set_is_stable(family: FiniteFamily, feedback: Feedback, theorem: Any, evidence: Any, budget: Budget) -> bool:
    require(theorem == ROUTH and evidence == {}, "its theorem does not fit its plant")
    return all(is_schur(feedback.characteristic(member, budget), budget) for member in family.members)


def _box_is_stable(family: ParametricFamily, feedback: Feedback, theorem: Any, evidence: Any, budget: Budget) -> bool:
    mapped = stand_in(family.characteristic(feedback.ratio(budget), budget), family.ranges, budget)
    return box_is_stable(mapped, UNIT_FEEDBACK, theorem, evidence, budget)


def _interval_is_stable(
    family: IntervalFamily, feedback: Feedback, theorem: Any, evidence: Any, budget: Budget
) -> bool:
    """Kharitonov's theorems fail on the circle, so each uncertain coefficient is a parameter."""
    return _box_is_stable(family.as_box(), feedback, theorem, evidence, budget)


def _matrices_are_stable(family: Any, feedback: Feedback, theorem: Any, evidence: Any, budget: Budget) -> bool:
    single = as_single_loop(symbolic(family, POLYTOPE_PARAMETERS), feedback, budget)
    return _box_is_stable(*single, theorem, evidence, budget)


def _hull_is_stable(polytope: Polytope, feedback: Feedback, theorem: Any, evidence: Any, budget: Budget) -> bool:
    if theorem in ON_POLYNOMIALS:
        return _matrices_are_stable(polytope, feedback, theorem, evidence, budget)
    rows, columns = (first := feedback.equations(polytope.vertices[0], budget)).nrows(), first.ncols()
    states = columns - rows
    if theorem == LYAPUNOV:
        # With P positive definite, the matrices A for which P - A'PA is positive definite form a convex set.
        p = matrix(fields(evidence, "P")[0], states, states, budget)
        corners = (feedback.state_matrix(vertex, budget) for vertex in polytope.vertices)
        falls = (p - times(a.transpose(), times(p, a, budget), budget) for a in corners)
        return (
            lyapunov.closes_affinely(polytope, feedback, budget)
            and lyapunov.is_positive_definite(p, budget)
            and all(lyapunov.is_positive_definite(fall, budget) for fall in falls)
        )
    require(theorem == VARYING_LYAPUNOV, "its theorem does not fit its plant")
    equations = (equations_image(feedback.equations(each, budget), feedback.period) for each in polytope.vertices)
    ps, slack = fields(evidence, "P", "slack")
    ps = [matrix(p, states, states, budget) for p in items(ps, len(polytope.vertices))]
    return lyapunov.proves_hull_stable(equations, ps, matrix(slack, columns, rows, budget), budget)


STABILITY: dict[type, Any] = {
    FiniteFamily: _set_is_stable,
    IntervalFamily: _interval_is_stable,
    ParametricFamily: _box_is_stable,
    Polytope: _hull_is_stable,
    MatrixFamily: _matrices_are_stable,
    StateFamily: _matrices_are_stable,
}


def is_unstable(plant: System, feedback: Feedback, reason: Any, budget: Budget) -> bool:
    return reason == {} and not is_schur(feedback.characteristic(plant, budget), budget)
