"""Turns a Delta that makes I - M Delta singular into a member of the family that breaks the claim."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from robsyn.proofs.question import STABLE, Finding
from robsyn.proofs.structured.loops import UncertainLoop
from robsyn.proofs.structured.search import WORST, Singular
from robsyn.support.arrays import Array

# A singular Delta puts a pole on the axis. It grows by each of these shares in turn, until the pole has crossed.
_GROWTHS = 1e-5, 1e-3, 3e-2, np.inf
# So many of the highest peaks are followed up.
_TRIED = 3
# A value this little below 1 may be that of a Delta on the family's boundary.
_ROUNDING = 1e-9


def reaches(found: Singular) -> bool:
    """Whether the family holds a singular Delta in this direction."""
    return found.value.real > 1 - _ROUNDING


def just_past(loop: UncertainLoop, found: Singular) -> Iterator[Array]:
    """Members on the way from a singular Delta to the family's boundary, smallest first."""
    for each in loop.realisable(found):
        for size in sorted({min((1 + growth) / each.value.real, 1.0) for growth in _GROWTHS}):
            yield loop.point(each.delta * size, each.omega)


def worst_near(loop: UncertainLoop, found: Singular) -> Iterator[Array]:
    """Members on the family's boundary: the one in this direction, and one where the score has a local maximum."""
    if loop.exact.scored and loop.lft.blocks:
        start = replace(found, delta=found.delta / max(found.value.real, 1), value=1.0)
        for each in filter(None, (loop.search.refined(each, WORST) for each in (found, start))):
            yield from (loop.point(near.delta, near.omega) for near in loop.realisable(each, WORST))
    yield from (loop.point(near.delta, near.omega) for near in loop.realisable(found))


def refuted_by(loop: UncertainLoop, found: Sequence[Singular]) -> Finding | None:
    """The smallest unstable member that these lead to; or for a score, the worst."""
    question = loop.question
    found = sorted(filter(reaches, found), key=lambda each: -each.value.real)[:_TRIED]
    points = (point for each in found for point in just_past(loop, each))
    if question.claim is STABLE or not found:
        return question.refuted(question.exact(point) for point in points if np.isfinite(point).all())
    stack = np.array([*(point for each in found for point in worst_near(loop, each)), *points])
    if not len(stack := stack[np.isfinite(stack).all(axis=1)]):
        return None
    excess = question.claim.excess(stack)
    worst = np.argsort(-excess, kind="stable")[:_TRIED]
    return question.refuted(question.exact(stack[k]) for k in worst if excess[k] > 0)
