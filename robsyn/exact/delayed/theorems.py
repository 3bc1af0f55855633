"""Checks a verdict on several loops with dead times."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from robsyn.exact import stability
from robsyn.exact.budget import Budget
from robsyn.exact.dead_time import has_unstable_root
from robsyn.exact.delayed.cells import is_clear
from robsyn.exact.delayed.loop import AxisCondition, DelayedLoop, Room, conditions
from robsyn.exact.delayed.member import breaks, characteristic, is_plainly_unstable
from robsyn.exact.delayed.plants import open_loops
from robsyn.exact.families import FiniteFamily
from robsyn.exact.feedback import Feedback
from robsyn.exact.reader import fields, items, number, numbers
from robsyn.exact.systems import System, has_delay

EXCLUSION = "zero exclusion for several loops"


def parts(family: Any, feedback: Feedback, claim: Any, budget: Budget) -> Iterator[tuple[int, AxisCondition | Room]]:
    """The conditions of a bound, or with no claim those of stability; each with its member's place in a set."""
    for index, plant in enumerate(open_loops(family, budget)):
        loop = DelayedLoop.of(plant, feedback, budget)
        yield from ((index, part) for part in (_stable(loop) if claim is None else conditions(loop, feedback, claim)))


def _stable(loop: DelayedLoop) -> Iterator[AxisCondition]:
    yield AxisCondition(loop)
    if loop.plant.weights:
        yield AxisCondition(loop, loop.seen_by_blocks())


def is_proved(family: Any, feedback: Feedback, claim: Any, evidence: Any, budget: Budget) -> bool:
    """The proof of a bound presumes that stability is proved."""
    proofs = items(fields(evidence, "members")[0] if claim is None else evidence)
    pairs = zip_longest(parts(family, feedback, claim, budget), proofs)
    return all(part is not None and is_clear(part[1].tested, proof, budget, claim is None) for part, proof in pairs)


def member_loop(member: System, feedback: Feedback, budget: Budget) -> DelayedLoop:
    (plant,) = open_loops(FiniteFamily([member]), budget)
    return DelayedLoop.of(plant, feedback, budget)


def is_refuted(family: Any, feedback: Feedback, claim: Any, evidence: Any, budget: Budget) -> bool:
    point, reason = fields(evidence, "member", "reason")
    member = family.member(numbers(point, budget))
    loop = member_loop(member, feedback, budget)
    if claim is not None:
        (index, place), found = fields(reason, "part", "place"), list(conditions(loop, feedback, claim))
        return type(index) is int and 0 <= index < len(found) and breaks(found[index], place)
    if not has_delay(member):
        return stability.is_unstable(member, feedback, reason, budget)
    if reason == {}:
        return is_plainly_unstable(loop)
    return has_unstable_root(characteristic(loop), *map(number, fields(reason, "real", "imag", "radius")))
