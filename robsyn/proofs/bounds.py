"""Proves that a score keeps to its limit on every member of a stable family, or finds a member where it does not."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from robsyn.exact import checker, requirements, stability
from robsyn.exact.box_sign import search_positive
from robsyn.exact.budget import Budget
from robsyn.exact.conditions import Condition, LeftOf, Semidefinite
from robsyn.exact.families import FiniteFamily, Ranges
from robsyn.exact.feedback import UNIT_FEEDBACK
from robsyn.exact.parametric import boundary_polynomials, determinant_size, edges_are_stable, is_affine, unstable_edges
from robsyn.exact.systems import System, Unsuitable
from robsyn.loops.close import Wiring
from robsyn.loops.scores import FLOORS, badness
from robsyn.models.numbers import shortest_decimal
from robsyn.models.statement import describe_system, text
from robsyn.numerics.search import highest
from robsyn.proofs.breach import clear_scale, places
from robsyn.proofs.delayed_witness import breach_of
from robsyn.proofs.exclusion import Stuck, search_cells, search_exclusion
from robsyn.proofs.parametric import SEARCH_SHARE, SMALL_DETERMINANT
from robsyn.proofs.question import Claim, Finding, Point, Question, undecided
from robsyn.proofs.semidefinite import Indefinite, search_semidefinite
from robsyn.support.arrays import Array

AT_THE_LIMIT = "The worst value lies at the limit, or too close to it to tell on which side."
ONLY_ROUNDING = (
    "In exact arithmetic the loop has an offset or a direct feed-through, which makes this score infinite, though it "
    "is no larger than rounding. Give the controller an exact integrator, or an exact zero there."
)


@dataclass(frozen=True, eq=False)
class Below(Claim):
    """A score is at most `limit`; or, for a margin, at least that.

    `premise` is the finding on stability, and `measure` gives the score of the members at some points in floats.
    """

    score: str
    limit: float
    wiring: Wiring
    premise: Finding
    measure: Callable[[Array], Array]
    breach = checker.EXCEEDS

    def statement(self, question: Question) -> dict[str, Any]:
        norm, outputs = self.score.removesuffix("_norm"), None
        if self.wiring.lft and self.score != "abscissa":
            count = question.plant.shape[0] - question.feedback.controller.shape[1]
            outputs = list(range(count)[self.wiring.outputs(norm, count)])
        elif self.score == "ise" and self.wiring.tracked is not None:
            outputs = list(self.wiring.tracked)
        weights = [
            {"channel": weight.channel, "blocks": list(map(describe_system, weight.blocks))}
            for weight in self.wiring.weights
            if weight.norm == norm
        ]
        limit = text(shortest_decimal(self.limit))
        return {"kind": "bound", "score": self.score, "limit": limit, "weights": weights, "outputs": outputs}

    def reason(self, question: Question, member: System, budget: Budget) -> dict[str, Any] | None:
        if question.plant.mixes_delays:
            return breach_of(member, question.feedback, question.statement["claim"], budget)
        parts = requirements.parts(FiniteFamily([member]), question.feedback, question.statement["claim"], budget)
        found = (
            {"part": k, "place": place}
            for k, part in enumerate(parts)
            for place in places(part, budget)
            if part.fails(place, budget)
        )
        return next(found, None)

    def whole_evidence(self, evidence: Any) -> dict[str, Any]:
        return {"stability": {"theorem": self.premise.theorem, "evidence": self.premise.evidence}, "parts": evidence}

    def excess(self, points: Array) -> Array:
        """By how much each member breaks the limit."""
        return np.asarray(badness(self.score, self.measure(points) - self.limit))

    def __str__(self) -> str:
        return f"{self.score} is at {'least' if self.score in FLOORS else 'most'} {self.limit:.10g}"


class _Doubt(Exception):
    """A condition does not hold at or near these points of its box."""

    def __init__(self, *points: Point) -> None:
        self.points = points


def suits_conditions(question: Question) -> bool:
    return bool(question.claim.premise.holds) and not question.plant.dynamic_blocks


def by_conditions(question: Question) -> Finding:
    budget, evidence = question.budget(SEARCH_SHARE), []
    try:
        for condition in requirements.parts(question.stated, question.feedback, question.statement["claim"], budget):
            if isinstance(condition, Semidefinite) and condition.infinite:
                return undecided(ONLY_ROUNDING)
            try:
                evidence.append(_evidence(question, condition, budget))
            except _Doubt as doubt:
                return refuted_near(question, [_member(condition, point) for point in doubt.points]) or undecided(
                    AT_THE_LIMIT
                )
    except Unsuitable as error:
        return undecided(f"No proof was tried, as {error}.")
    why = f"Exact bounds on the loop's polynomials show that {question.claim} for every member."
    return question.proved(checker.BOUND, evidence, question.budget(), why) or undecided(AT_THE_LIMIT)


def _member(condition: Condition, point: Point) -> Point:
    return condition.loop.place(point[: len(condition.loop.ranges)])


def _floats(points: list[Point]) -> Array:
    return np.array([[float(value) for value in point] for point in points])


def _evidence(question: Question, condition: Condition, budget: Budget) -> dict[str, Any]:
    def look_for_breach(box: Ranges) -> None:
        sides = np.vstack([np.ones(len(box)), 2 * question.random.integers(2, size=(8, len(box)))]).astype(int).tolist()
        points = [[low + (high - low) * side / 2 for (low, high), side in zip(box, row, strict=True)] for row in sides]
        if (
            condition.loop.ranges
            and (excess := question.claim.excess(_floats([_member(condition, x) for x in points]))).max() > 0
        ):
            raise _Doubt(points[excess.argmax()])

    try:
        if isinstance(condition, Semidefinite):
            return search_semidefinite(condition, budget)
        if isinstance(condition, LeftOf):
            return _stable_when_shifted(condition, look_for_breach, budget)
        return search_cells(condition.cell(clear_scale(condition), budget), budget, look_for_breach)
    except Indefinite as found:
        raise _Doubt(found.point) from None
    except Stuck as stuck:
        raise _Doubt([(low + high) / 2 for low, high in stuck.box]) from None


def _stable_when_shifted(
    condition: LeftOf, look_for_breach: Callable[[Ranges], None], budget: Budget
) -> dict[str, Any]:
    family = condition.shifted(budget)
    terms, ranges = family.den, family.ranges
    if is_affine(terms):
        if edges_are_stable(terms, ranges, budget):
            return {"theorem": stability.EDGES, "evidence": {}}
        first, last = next(unstable_edges(terms, ranges, budget), [(0,) * len(ranges)] * 2)
        sides = [[a + (b - a) * fmpq(step, 64) for a, b in zip(first, last, strict=True)] for step in range(65)]
        raise _Doubt(*([low + (high - low) * x for (low, high), x in zip(ranges, row, strict=True)] for row in sides))
    if determinant_size(terms) > SMALL_DETERMINANT:
        evidence = search_exclusion(family, UNIT_FEEDBACK.ratio(budget), budget, look_for_breach)
        return {"theorem": stability.EXCLUSION, "evidence": evidence}
    searches = [search_positive(poly, ranges, budget) for poly in boundary_polynomials(terms, ranges, budget)]
    if failed := [search.point for search in searches if search.steps is None]:
        raise _Doubt(*failed)
    return {"theorem": stability.BERNSTEIN, "evidence": {"subdivisions": [search.steps for search in searches]}}


def refuted_near(question: Question, points: list[Point]) -> Finding | None:
    """The worst member that a search from these points reaches, or else the first of them."""
    plant, claim = question.plant, question.claim
    if not plant.has_interior:
        return question.refuted(points[:1])
    starts = plant.to_unit(_floats(points))
    # The steps get fine enough to stay on a narrow resonance.
    found = highest(
        lambda unit: badness(claim.score, claim.measure(plant.from_unit(unit))), starts, question.deadline, 1e-7, 60
    )
    return question.refuted([question.exact(plant.from_unit(found[0])), points[0]])
