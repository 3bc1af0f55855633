"""A discrete controller on a continuous family: the aliasing sum for a box, and balls for each member of a set."""

import numpy as np
from flint import fmpq

from robsyn.exact import held
from robsyn.exact.aliasing import AliasCell
from robsyn.exact.families import Ranges
from robsyn.proofs.alias_search import NoHalfPlane, search_aliasing
from robsyn.proofs.parametric import SEARCH_SHARE
from robsyn.proofs.question import GRACE, NEAR_CIRCLE, Finding, Question, undecided
from robsyn.proofs.screening import corners_and_inside, member_abscissae, refute_uphill, refute_worst

SEVERAL_LOOPS = "No theorem covers a discrete controller on a continuous family of several loops, unless it is a set."
FEEDTHROUGH = (
    "The aliasing sum needs a strictly proper plant, and this one's output depends on its input directly. Add the lag "
    "of the sensor or the actuator."
)
UNBOUNDED = (
    "The aliasing sum could not be bounded closely enough. That happens with an undamped mode above half the sampling "
    "frequency, a plant that is thousands of times faster than the period, or a member at the edge of stability."
)
_READ_BEFORE = " The output is read just before the hold moves."


def _each_loop(question: Question, count: int) -> Finding:
    loops = "The sampled loop is" if count == 1 else f"Each of the {count:,} sampled loops is"
    why = f"{loops} stable, hidden modes included, by its exact discretisation in ball arithmetic.{_READ_BEFORE}"
    indices = ([fmpq(index)] for index in range(count)) if question.kind == "set" else [[]]
    found = question.proved(held.EACH_LOOP, {}, question.budget(least=GRACE), why) or question.refuted(indices)
    return found or undecided(NEAR_CIRCLE)


def by_members(question: Question) -> Finding:
    return _each_loop(question, len(question.stated.members))


def is_box(question: Question) -> bool:
    return (
        question.kind in ("interval", "parametric", "polytope", "matrix", "state space")
        and not question.plant.dynamic_blocks
    )


def witness_among_corners(question: Question) -> Finding | None:
    places = corners_and_inside(question, corners=32, inside=0)
    return refute_worst(question, member_abscissae(question), question.plant.from_unit(places))


def witness_uphill(question: Question) -> Finding | None:
    return refute_uphill(question, member_abscissae(question), corners_and_inside(question, corners=64, inside=64))


def by_aliasing(question: Question) -> Finding:
    if question.kind in ("matrix", "state space") and not question.stated.ranges:
        return _each_loop(question, 1)
    if question.stated.shape != (1, 1):
        return undecided(SEVERAL_LOOPS)
    budget, feedback = question.budget(least=GRACE), question.feedback
    box, place = held.as_box(question.stated, budget)
    if not box.ranges and question.kind != "polytope":
        return _each_loop(question, 1)
    if len(box.num) >= len(box.den):
        return undecided(FEEDTHROUGH)
    witness: Finding | None = None

    def is_hopeless(ranges: Ranges) -> bool:
        nonlocal witness
        ends = ([low + (high - low) * share for low, high in ranges] for share in (fmpq(1, 2), 0, 1))
        points = np.array([[float(value) for value in place(point)] for point in ends])
        witness = refute_worst(question, member_abscissae(question), points, tries=1)
        return witness is not None

    whole = AliasCell.whole(box, feedback.ratio(budget), feedback.period, budget)
    try:
        steps = search_aliasing(whole, question.budget(SEARCH_SHARE, least=GRACE), is_hopeless)
    except NoHalfPlane as stuck:
        if witness is None:
            is_hopeless(stuck.box)
        return witness or undecided(UNBOUNDED)
    cells = sum(isinstance(step, list) for step in steps)
    why = (
        f"One member's sampled loop is stable, and on each of {cells:,} cells of parameters and frequency the aliasing "
        "sum keeps every pole off the unit circle. So every member is stable, between the samples too."
    )
    found = question.proved(held.ALIASING, {"subdivision": steps}, budget, why)
    return found or question.refuted([place([low for low, _ in box.ranges])]) or undecided(NEAR_CIRCLE)
