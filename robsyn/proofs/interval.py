"""Interval plants: the sixteen Kharitonov plants, or the 32 segments between them."""

import numpy as np

from robsyn.errors import InputError
from robsyn.exact import stability
from robsyn.exact.kharitonov import PLANTS, SEGMENTS, IntervalLoop, kharitonov_polynomials
from robsyn.exact.polynomials import is_hurwitz
from robsyn.exact.segments import segment_is_stable
from robsyn.proofs.crossing import points_to_try
from robsyn.proofs.question import GRACE, TOUCHING, Finding, Point, Question, undecided
from robsyn.proofs.screening import single_loop_abscissae

DEGREE_DROP = (
    "controller: the closed-loop degree can drop, as the leading coefficient of the closed-loop polynomial is zero for "
    "a member of the family, where the loop is ill-posed or loses a pole through infinity. Change the controller's "
    "gain at high frequency (give a derivative a filter), or narrow the family."
)
_SIXTEEN = (
    "The sixteen Kharitonov plants are stable, by Routh's test in exact arithmetic. For a strictly proper interval "
    "plant under a controller of at most first order, that proves every member stable."
)
_SEGMENTS = (
    "The 32 segments between the Kharitonov plants are stable from end to end, in exact arithmetic. By the "
    "generalised Kharitonov theorem, so is every member."
)


def by_kharitonov(question: Question) -> Finding:
    budget = question.budget(least=GRACE)
    controller = question.feedback.ratio(budget)
    loop = IntervalLoop(question.stated.num, question.stated.den, controller.num, controller.den)
    if not loop.keeps_degree():
        raise InputError(DEGREE_DROP)
    theorem, why = (stability.SIXTEEN_PLANTS, _SIXTEEN) if loop.sixteen_suffice() else (stability.SEGMENTS, _SEGMENTS)
    if found := question.proved(theorem, {}, budget, why):
        return found
    corners, points = loop.corners(), _kharitonov_points(loop)
    if unstable := [points[pair] for pair in PLANTS if not is_hurwitz(corners[pair], budget)]:
        values = single_loop_abscissae(question)(np.array([[float(x) for x in point] for point in unstable]))
        found = question.refuted([unstable[int(values.argmax())]])
    for a, b in SEGMENTS:
        if not found and not segment_is_stable(corners[a], corners[b], budget):
            found = question.refuted(points_to_try((points[a], points[b]), corners[a], corners[b], budget))
    return found or undecided(TOUCHING)


def _kharitonov_points(loop: IntervalLoop) -> dict[tuple[int, int], Point]:
    nums, dens = kharitonov_polynomials(loop.num), kharitonov_polynomials(loop.den)
    uncertain = [low < high for low, high in (*loop.num, *loop.den)]
    return {
        (i, j): [value for value, varies in zip(nums[i] + dens[j], uncertain, strict=True) if varies] for i, j in PLANTS
    }
