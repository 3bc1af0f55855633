"""Zero exclusion for a single loop with dead time and dynamic blocks: the disk of its values never holds zero."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from robsyn.exact.budget import Budget
from robsyn.exact.closed_loop import blurred_loops
from robsyn.exact.conditions import Clear
from robsyn.exact.exclusion import excludes_zero
from robsyn.exact.feedback import CONTINUOUS, Feedback
from robsyn.exact.reader import fields, items, number, require

DISKS = "zero exclusion with dynamic blocks"


def stability_conditions(family: Any, feedback: Feedback, budget: Budget) -> Iterator[Clear]:
    require(feedback.time == CONTINUOUS, "its theorem does not fit its loop")
    for loop in blurred_loops(family, feedback, budget):
        direct, lagged = (loop.numerators(name)[0][0] for name in "ST")
        if not loop.has_delay:
            require(len(loop.characteristic.terms) >= len(direct.terms), "the loop is ill-posed")
            direct, lagged = loop.characteristic, lagged * 0
        yield Clear(loop, loop.ranges, direct, lagged, loop.delay, blurs=loop.blurs)


def disks_exclude_zero(family: Any, feedback: Feedback, evidence: Any, budget: Budget) -> bool:
    """The loop without its blocks is stable, and by Rouché's theorem so is every member."""
    for condition, proof in zip_longest(stability_conditions(family, feedback, budget), items(evidence)):
        scale, steps = fields(proof, "frequency scale", "subdivision")
        if condition is None or not excludes_zero(condition.cell(number(scale), budget), steps, budget):
            return False
    return True
