"""Checks a verdict on a discrete controller that drives a continuous family through a zero-order hold."""

from typing import Any

from flint import fmpq_poly

from robsyn.exact import held_member
from robsyn.exact.aliasing import AliasCell, excludes_zero
from robsyn.exact.budget import Budget
from robsyn.exact.closed_loop import loops
from robsyn.exact.families import Family, FiniteFamily, ParametricFamily
from robsyn.exact.feedback import Feedback
from robsyn.exact.reader import fields, numbers, require
from robsyn.exact.stability import WITNESS
from robsyn.exact.symbolic import Place
from robsyn.exact.systems import Ratio, System
from robsyn.exact.uncertain import MatrixFamily, StateFamily, has_dynamic_blocks

ALIASING = "zero exclusion with the aliasing sum"
EACH_LOOP = "exact discretisation of each member"


def as_box(family: Family, budget: Budget) -> tuple[ParametricFamily, Place]:
    """A family of single loops that is not a set, as a box; and which member each point of the box is."""
    is_box = not (isinstance(family, FiniteFamily) or has_dynamic_blocks(family))
    require(family.shape == (1, 1) and is_box, "its theorem does not fit its plant")
    # Under a unit gain, the numerators of S and T are the plant's own denominator and numerator.
    (loop,) = loops(family, Feedback(Ratio(fmpq_poly([1]), fmpq_poly([1]))), False, budget)
    num, den = (loop.numerators(name)[0][0].terms for name in "TS")
    return ParametricFamily(loop.ranges, num, den, *loop.delay), loop.place


def holds(family: Family, feedback: Feedback, verdict: Any, theorem: Any, evidence: Any, budget: Budget) -> bool:
    """Whether this verdict on stability follows from the evidence."""

    def is_stable(member: System) -> bool | None:
        return held_member.is_stable(member, feedback.controller, feedback.period, budget)

    if verdict == "refuted" and theorem == WITNESS:
        point, reason = fields(evidence, "member", "reason")
        return reason == {} and is_stable(family.member(numbers(point, budget))) is False
    require(verdict == "proved" and theorem in (ALIASING, EACH_LOOP), "its verdict does not fit its theorem")
    if theorem == EACH_LOOP and isinstance(family, FiniteFamily):
        return evidence == {} and all(map(is_stable, family.members))
    if theorem == EACH_LOOP and isinstance(family, MatrixFamily | StateFamily):
        return evidence == {} and not family.all_ranges and bool(is_stable(family.member([])))
    box = as_box(family, budget)[0]
    if not is_stable(box.member([low for low, _ in box.ranges])):
        return False
    if theorem == EACH_LOOP:
        return evidence == {} and not box.ranges
    whole = AliasCell.whole(box, feedback.ratio(budget), feedback.period, budget)
    return excludes_zero(whole, fields(evidence, "subdivision")[0], budget)
