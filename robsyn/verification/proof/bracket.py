"""Narrows the gap between the largest growth that is proved stable and the smallest that is refuted."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from robsyn.analysis.stability.question import Finding, Question
from robsyn.analysis.stability.screening import box_abscissae, corners_and_inside
from robsyn.analysis.stability.settle import ask, settle
from robsyn.errors import InputError
from robsyn.exact.polynomials import fraction
from robsyn.models.box import Box
from robsyn.models.numbers import Interval, shortest_decimal
from robsyn.models.plant import BoxPlant
from robsyn.support.deadline import Deadline, OutOfTime
from robsyn.verification.proof.growth import factor_to_reach, grown, grown_ranges, with_ranges

LARGEST_FACTOR = 1e6
TOLERANCE = 1e-4
_SMALLEST_FACTOR = 1e-9


@dataclass(frozen=True)
class Bound:
    """A factor, and the finding that makes it a bound. For an upper bound, `point` is where the witness lies."""

    factor: float
    question: Question
    finding: Finding
    point: tuple[Fraction, ...] = ()


class Bracket:
    """Factors between `proved` and `refuted` may be undecided, so each of the two is pushed by its own bisection."""

    def __init__(self, plant: Any, controller: Any, deadline: Deadline, seed: int) -> None:
        self.plant, self.controller, self.deadline, self.seed = plant, controller, deadline, seed
        self.proved: Bound | None = None
        self.refuted: Bound | None = None
        self.least_unproved, self.most_unrefuted = math.inf, 0.0
        self.obstacle = ""
        self.given = ask(plant, controller, deadline, seed)

    @property
    def lower(self) -> float:
        return self.proved.factor if self.proved else 0.0

    @property
    def upper(self) -> float:
        return self.refuted.factor if self.refuted else math.inf

    def narrow(self) -> None:
        while not self.deadline.expired:
            factors = {_between(self.lower, self.least_unproved), _between(self.most_unrefuted, self.upper)} - {None}
            if not factors:
                return
            for factor in sorted(filter(None, factors)):
                if self.lower < factor < self.upper and not self.deadline.expired:
                    self.attempt(factor)

    def attempt(self, factor: float) -> None:
        """Decide the family grown by this factor. At a factor of zero, a loop that makes no sense raises InputError."""
        try:
            question = self._ask(grown(self.plant, shortest_decimal(factor)))
            finding = settle(question)
        except OutOfTime as error:
            self._note_unproved(factor, str(error))
        except InputError:
            if not factor:
                raise
            self._note_unproved(
                factor, "There the family stops making sense: a degree drops or a dead time is negative."
            )
            self._try_corners(factor)
        else:
            if finding.stable:
                self.proved = Bound(factor, question, finding)
            elif finding.stable is None:
                self._note_unproved(factor, finding.note)
            else:
                self._note_refuted(factor, question, finding, tuple(map(fraction, finding.point)))
        if self.upper > factor:
            self.most_unrefuted = max(self.most_unrefuted, factor)

    def _ask(self, plant: Any) -> Question:
        return ask(plant, self.controller, self.deadline.share(0.5), self.seed)

    def _note_unproved(self, factor: float, why: str) -> None:
        if factor < self.least_unproved:
            self.least_unproved, self.obstacle = factor, why

    def _note_refuted(self, factor: float, question: Question, finding: Finding, point: tuple[Fraction, ...]) -> None:
        if isinstance(self.plant, BoxPlant):
            point = point or tuple(bounds.middle for bounds in self.plant.box.bounds)
            reach = factor_to_reach(self.plant, point)
            factor = float(reach) if shortest_decimal(float(reach)) >= reach else math.nextafter(float(reach), math.inf)
        if factor < self.upper:
            self.refuted = Bound(factor, question, finding, point)
            self.most_unrefuted = self.most_unrefuted if self.most_unrefuted < factor else self.lower
        self._note_unproved(factor, "")

    def _try_corners(self, factor: float) -> None:
        """The grown box is no family as a whole, but single points of it are plants, and may be unstable."""
        if not isinstance(self.plant, BoxPlant):
            return
        box = Box(self.plant.box.names, tuple(grown_ranges(self.plant, shortest_decimal(factor))))
        points = box.from_unit(corners_and_inside(self.given, box.dimension, corners=64, inside=0))
        for index in np.argsort(-box_abscissae(self.given, self.plant)(points), kind="stable")[:2]:
            pairs = zip(map(shortest_decimal, points[index]), box.bounds, strict=True)
            point = tuple(min(max(value, low), high) for value, (low, high) in pairs)
            try:
                question = self._ask(with_ranges(self.plant, [Interval(value, value) for value in point]))
                finding = settle(question)
            except InputError:
                continue
            if finding.stable is False:
                self._note_refuted(factor, question, finding, point)
                return


def _between(low: float, high: float) -> float | None:
    """The next factor to try, in few digits: the family as given first. None when the gap is closed."""
    if low >= LARGEST_FACTOR or high <= _SMALLEST_FACTOR or low >= high * (1 - TOLERANCE):
        return None
    if low < 1 < high:
        return 1.0
    if high == math.inf:
        return min(max(2 * low, low**2), LARGEST_FACTOR)
    return float(f"{math.sqrt(low * high) if low else min(high / 2, high**2):.6g}")
