"""The question whether a controller stabilises a family, and the only way to answer it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Context
from fractions import Fraction
from typing import Any

import control
import numpy as np
from flint import fmpq

from robsyn.analysis.stability.describe import describe_plant, describe_system, texts
from robsyn.analysis.stability.instability import reason_for_instability
from robsyn.exact import checker
from robsyn.exact.budget import UNLIMITED, Budget, TooCostly
from robsyn.exact.polynomials import fraction, rational
from robsyn.exact.reader import LOOPS, read_family, read_feedback
from robsyn.exact.systems import System, Unsuitable
from robsyn.models.interval import IntervalPlant
from robsyn.models.numbers import shortest_decimal
from robsyn.models.plant import BoxPlant, LinearPlant
from robsyn.models.polytope import PolytopicPlant
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# The uncertain values of a box, the weights of a polytope, or an index into a set.
Point = Sequence[fmpq]
# Seconds that short, closed-form steps get even when the time is up.
GRACE = 0.5
TOO_CLOSE = "Some members have a pole on the imaginary axis, or too close to it to tell on which side it lies."
TOUCHING = (
    "The exact test shows a member with a pole on the imaginary axis, so the family is not stable; but no such member "
    "with rational parameters was found to serve as a witness."
)


@dataclass(frozen=True)
class Finding:
    """`stable` is None when undecided, and then `note` says why. `point` is the unstable member, if there is one."""

    stable: bool | None
    theorem: str = ""
    evidence: dict[str, Any] = field(default_factory=dict)
    point: Point = ()
    note: str = ""

    @property
    def near_axis(self) -> bool:
        return self.note in (TOO_CLOSE, TOUCHING)


def undecided(note: str) -> Finding:
    return Finding(None, note=note)


def unfinished(error: TooCostly) -> Finding:
    return undecided(f"The proof was not finished: {error}.")


def significant(value: Fraction, digits: int) -> Fraction:
    return Fraction(Context(prec=digits).divide(value.numerator, value.denominator))


class Question:
    """The searches work on what is read back from the certificate's own text, so that a saved file says the same."""

    def __init__(self, plant: LinearPlant, controller: control.LTI, lft: bool, deadline: Deadline, seed: int) -> None:
        self.plant, self.deadline, self.random = plant, deadline, np.random.default_rng(seed)
        loop = next(name for name, is_lft in LOOPS.items() if is_lft == lft)
        self.statement = {"loop": loop, "plant": describe_plant(plant), "controller": describe_system(controller)}
        self.family: Any = read_family(self.statement["plant"], UNLIMITED)
        self.feedback = read_feedback(self.statement["controller"], loop, UNLIMITED)
        # All short steps share one grace, or theirs would add up.
        self._last_moment = Deadline(deadline.remaining + GRACE)

    def budget(self, share: float = 1.0, least: float = 0.0) -> Budget:
        seconds = max(self.deadline.remaining * share, min(least, self._last_moment.remaining))
        return Budget(int(min(seconds, 1e9) * 1e9))

    def proved(self, theorem: str, evidence: dict[str, Any], budget: Budget) -> Finding | None:
        """The finding, if the checker accepts this evidence."""
        holds = checker.holds(self.family, self.feedback, "proved", theorem, evidence, budget)
        return Finding(True, theorem, evidence) if holds else None

    def member(self, point: Point) -> System:
        return self.family.member(self._coordinates(point))

    def _coordinates(self, point: Point) -> list[fmpq]:
        if not isinstance(self.plant, IntervalPlant):
            return list(point)
        given = iter(point)
        return [next(given) if low < high else low for low, high in (*self.family.num, *self.family.den)]

    def refuted(self, points: Iterable[Point]) -> Finding | None:
        """The finding for the first of these points, or of their roundings, that the checker accepts as unstable."""
        budget = self.budget(least=GRACE)
        for point in points:
            if found := self._refuted_at(point, budget):
                return next(filter(None, (self._refuted_at(short, budget) for short in self._roundings(point))), found)
        return None

    def _refuted_at(self, point: Point, budget: Budget) -> Finding | None:
        try:
            budget.check()
            reason = reason_for_instability(self.member(point), self.feedback, budget)
            evidence = {"member": texts(self._coordinates(point)), "reason": reason}
            if reason is None or not checker.holds(
                self.family, self.feedback, "refuted", checker.WITNESS, evidence, budget
            ):
                return None
        except (Unsuitable, TooCostly):
            return None
        return Finding(False, checker.WITNESS, evidence, point)

    def _roundings(self, point: Point) -> Iterator[Point]:
        """Nearby members with few digits, whose coefficients floats can then hold exactly."""
        for digits in (4, 7, 10, 13, 15) if isinstance(self.plant, BoxPlant | PolytopicPlant) else ():
            short = self._inside([significant(fraction(x), digits) for x in point], point, digits)
            if short == point:
                return
            yield short

    def exact(self, point: Array) -> Point:
        """The member at a point given in floating point."""
        return self._inside([shortest_decimal(value) for value in point.tolist()], (), 16)

    def _inside(self, values: list[Fraction], before: Point, digits: int) -> Point:
        if isinstance(self.plant, BoxPlant):
            bounds = self.plant.box.bounds
            # A vertex stays a vertex.
            kept = {axis: fraction(x) for axis, x in enumerate(before) if fraction(x) in bounds[axis]}
            values = [kept.get(axis, min(max(values[axis], low), high)) for axis, (low, high) in enumerate(bounds)]
        elif isinstance(self.plant, PolytopicPlant):
            values = [round(max(value, Fraction(0)), digits) for value in values]
            values[values.index(max(values))] += 1 - sum(values)
        return [rational(value) for value in values]
