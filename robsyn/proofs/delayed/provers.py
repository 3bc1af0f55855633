"""The provers for several loops with dead times."""

from collections.abc import Callable
from typing import Any

import numpy as np

from robsyn.exact import checker
from robsyn.exact.delayed import theorems
from robsyn.exact.systems import Unsuitable
from robsyn.loops.close import ClosedFamily
from robsyn.models.families.family import Abscissae, Family
from robsyn.proofs.bounds import AT_THE_LIMIT, refuted_near
from robsyn.proofs.delayed.blocks import harmful_members
from robsyn.proofs.delayed.search import Impasse, search_cells
from robsyn.proofs.question import STABLE, Finding, Point, Question, once, undecided
from robsyn.proofs.screening import corners_and_inside, refute_uphill, refute_worst
from robsyn.support.arrays import Array

_CORNERS, _INSIDE = 64, 8
# A subdivision is checked in about a third of the time that it took to find.
_SEARCH_SHARE = 0.7
NO_ROOM = (
    "Some members have a pole too close to the imaginary axis to tell on which side it lies, or a loop gain that does "
    "not fall below 1 at high frequency."
)
_SCALED = "On every cell, scalings keep the gain that the dynamic blocks see below 1."
_CONSERVATIVE = "Or the scalings of the dynamic blocks are too conservative."


@once
def _abscissae(question: Question) -> Abscissae:
    closed = ClosedFamily(question.plant, question.controller)
    size = closed.nominal.chunk(None)

    def measure(points: Array) -> Array:
        values = np.full(len(points), -np.inf)
        for start in range(0, len(points), size):
            values[start : start + size] = closed(points[start : start + size]).scores(["abscissa"])["abscissa"]
            if question.deadline.expired:
                break
        return values

    return measure


def witness_among_members(question: Question) -> Finding | None:
    plant = question.plant
    if plant.has_interior:
        points = plant.from_unit(corners_and_inside(question, _CORNERS, _INSIDE))
    else:
        points = plant.points(0, plant.size)
    return refute_worst(question, _abscissae(question), points, tries=4)


def witness_uphill(question: Question) -> Finding | None:
    if not question.plant.has_interior:
        return None
    return refute_uphill(question, _abscissae(question), corners_and_inside(question, _INSIDE, _INSIDE))


def suits_bounds(question: Question) -> bool:
    return bool(question.claim.premise.holds)


def by_exclusion(question: Question) -> Finding:
    def near(point: Point) -> Finding | None:
        plant, start = question.plant, np.array([[float(value) for value in point]])
        if not plant.has_interior:
            return question.refuted([point])
        return refute_uphill(question, _abscissae(question), plant.to_unit(start))

    why = (
        "With the true dead times, the determinant of the loops stays away from zero on every cell of parameters and "
        "frequency, and the argument principle shows one member stable."
    )
    if question.plant.dynamic_blocks:
        return _by_cells(question, _abscissae(question), near, f"{why} {_SCALED}", f"{NO_ROOM} {_CONSERVATIVE}")
    return _by_cells(question, _abscissae(question), near, why, NO_ROOM)


def by_bounds(question: Question) -> Finding:
    why = f"Exact bounds on the response with the true dead times show that {question.claim} for every member."
    return _by_cells(question, question.claim.excess, lambda point: refuted_near(question, [point]), why, AT_THE_LIMIT)


def _by_cells(
    question: Question, excess: Abscissae, near: Callable[[Point], Finding | None], why: str, obstacle: str
) -> Finding:
    """`excess` is positive for a member that breaks the claim, and `near` looks for a witness around a point."""
    plant, budget, proofs = question.plant, question.budget(_SEARCH_SHARE), list[Any]()
    claim = None if question.claim is STABLE else question.statement["claim"]
    base: Family = getattr(plant, "base", plant)

    def place(index: int, unit: Array) -> Array:
        """The point of a set or a box, without any dynamic blocks."""
        return base.from_unit(unit[: len(base.names)]) if base.has_interior else base.points(index, index + 1)[0]

    def is_hopeless(unit: Array) -> bool:
        return base is plant and plant.has_interior and bool(excess(place(0, unit)[None])[0] > 0)

    def refuted_at(real: Array) -> Finding | None:
        at_rest = np.pad(real, (0, len(plant.names) - len(real)))
        built = [] if base is plant else list(map(question.exact, harmful_members(question, at_rest, real)))
        return question.refuted(built) or near(question.exact(at_rest))

    try:
        for index, part in theorems.parts(question.stated, question.feedback, claim, budget):
            try:
                proofs.append(search_cells(part.tested, budget, is_hopeless))
            except Impasse as impasse:
                return refuted_at(place(index, impasse.unit)) or undecided(obstacle)
    except Unsuitable as error:
        return undecided(f"No proof was tried, as {error}.")
    theorem, evidence = (theorems.EXCLUSION, {"members": proofs}) if claim is None else (checker.BOUND, proofs)
    return question.proved(theorem, evidence, question.budget(), why) or undecided(obstacle)
