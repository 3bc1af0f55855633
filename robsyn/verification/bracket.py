"""Narrows the gap between the largest growth that is proved stable and the smallest that is refuted."""

import math
from contextlib import suppress
from dataclasses import dataclass

import control

from robsyn.errors import InputError
from robsyn.exact.feedback import HELD
from robsyn.exact.polynomials import fraction
from robsyn.models.families.family import ExactPoint, Family
from robsyn.models.numbers import shortest_decimal
from robsyn.proofs.held import held_abscissae
from robsyn.proofs.question import Finding, Question
from robsyn.proofs.screening import single_loop_abscissae
from robsyn.proofs.table import settle
from robsyn.support.deadline import Deadline

LARGEST_FACTOR = 1e6
TOLERANCE = 1e-4  # The relative gap that ends the search, finer than any range is known.
_SMALLEST_FACTOR = 1e-9


@dataclass(frozen=True)
class Bound:
    """A factor, and the finding that makes it a bound. For an upper bound, `point` is where the witness lies."""

    factor: float
    question: Question
    finding: Finding
    point: ExactPoint = ()


class Bracket:
    """Factors between `proved` and `refuted` may be undecided, so each of the two is pushed by its own bisection."""

    def __init__(self, plant: Family, controller: control.LTI, deadline: Deadline, seed: int) -> None:
        self.plant, self.controller, self.deadline, self.seed = plant, controller, deadline, seed
        self.proved: Bound | None = None
        self.refuted: Bound | None = None
        self.least_unproved, self.most_unrefuted, self.obstacle = math.inf, 0.0, ""
        question = self._ask(plant)
        self.abscissae = (held_abscissae if question.time == HELD else single_loop_abscissae)(question)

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
            question = self._ask(self.plant.scaled(shortest_decimal(factor)))
            finding = settle(question)
        except InputError:
            if not factor:
                raise
            self._note_unproved(
                factor, "There the family stops making sense: a degree drops or a dead time is negative."
            )
            self._try_far_members(factor)
        else:
            if finding.holds:
                self.proved = Bound(factor, question, finding)
            elif finding.holds is None:
                self._note_unproved(factor, finding.note)
            else:
                self._note_refuted(factor, question, finding, tuple(map(fraction, finding.point)))
        if self.upper > factor:
            self.most_unrefuted = max(self.most_unrefuted, factor)

    def _ask(self, plant: Family) -> Question:
        return Question(plant, self.controller, self.deadline.share(0.5), self.seed)

    def _note_unproved(self, factor: float, why: str) -> None:
        if factor < self.least_unproved:
            self.least_unproved, self.obstacle = factor, why

    def _note_refuted(self, tried: float, question: Question, finding: Finding, point: ExactPoint) -> None:
        reach, point = self.plant.traced_back(point, shortest_decimal(tried))
        factor = float(reach) if shortest_decimal(float(reach)) >= reach else math.nextafter(float(reach), math.inf)
        if factor < self.upper:
            self.refuted = Bound(factor, question, finding, point)
            self.most_unrefuted = self.most_unrefuted if self.most_unrefuted < factor else self.lower
        self._note_unproved(factor, "")

    def _try_far_members(self, factor: float) -> None:
        """The grown family is none as a whole, but single points of it are plants, and may be unstable."""
        for point, alone in self.plant.far_members(shortest_decimal(factor), self.abscissae):
            with suppress(InputError):
                if (finding := settle(question := self._ask(alone))).holds is False:
                    return self._note_refuted(factor, question, finding, point)
        return None


def _between(low: float, high: float) -> float | None:
    """The next factor to try, in few digits: the family as given first. None when the gap is closed."""
    if low >= LARGEST_FACTOR or high <= _SMALLEST_FACTOR or low >= high * (1 - TOLERANCE):
        return None
    if low < 1 < high:
        return 1.0
    if high == math.inf:
        return min(max(2 * low, low**2), LARGEST_FACTOR)
    return float(f"{math.sqrt(low * high) if low else min(high / 2, high**2):.6g}")
