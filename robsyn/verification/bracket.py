"""Narrows the gap between the largest growth that is proved and the smallest that is refuted."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import control
import numpy as np
from scipy.optimize import brentq

from robsyn.errors import InputError
from robsyn.exact.polynomials import fraction
from robsyn.loops.close import FEEDBACK, ClosedFamily, Wiring
from robsyn.models.families.family import ExactPoint, Family
from robsyn.models.numbers import positive_number, shortest_decimal
from robsyn.proofs.bounds import Below
from robsyn.proofs.certificate import Certificate
from robsyn.proofs.decide import verdict_of
from robsyn.proofs.question import STABLE, Finding, Question, undecided
from robsyn.proofs.screening import member_abscissae
from robsyn.proofs.structured.prove import HIDDEN_POLE
from robsyn.proofs.table import settle
from robsyn.proofs.verdict import Witness
from robsyn.support.arrays import Array
from robsyn.support.deadline import NEVER, Deadline, OutOfTime

LARGEST_FACTOR = 1e6
TOLERANCE = 1e-4  # The relative gap that ends the search, finer than any range is known.
_SMALLEST_FACTOR = 1e-9
_FINEST_TOLERANCE = 1e-6
# Proofs are tried this far below a witness first, and then ten times closer each time, as a closer one costs more.
_FIRST_GAP = 1e-2
# Of the tolerance, the share by which a witness is left past the limit, so that exact arithmetic confirms it.
_PAST = 0.05
# So many of the numbered members are tried as witnesses where the provers found none.
_LISTED = 64
_SENSELESS = "There the family stops making sense: a denominator vanishes, a degree drops or a dead time is negative."


def read_tolerance(value: float) -> float:
    if not _FINEST_TOLERANCE <= (tolerance := positive_number(value, "tolerance")) < 0.5:
        raise InputError(f"tolerance must be at least {_FINEST_TOLERANCE:g} and below 0.5, not {value!r}.")
    return tolerance


@dataclass(frozen=True)
class Bound:
    """A factor, and the finding that makes it a bound. For an upper bound, `point` is where the witness lies."""

    factor: float
    question: Question
    finding: Finding
    point: ExactPoint = ()


class Bracket:
    """Factors between `proved` and `refuted` may be undecided, so each of the two is pushed by its own bisection.

    The claim at a factor k is stability; and, if the wiring has weights, a `hinf_norm` of at most 1/k.
    """

    def __init__(
        self,
        plant: Family,
        controller: control.LTI,
        deadline: Deadline,
        seed: int,
        tolerance: float = TOLERANCE,
        wiring: Wiring = FEEDBACK,
    ) -> None:
        self.plant, self.controller, self.deadline, self.seed = plant, controller, deadline, seed
        self.tolerance, self.wiring = tolerance, wiring
        self.proved: Bound | None = None
        self.refuted: Bound | None = None
        self.least_unproved, self.most_unrefuted, self.obstacle = math.inf, 0.0, ""
        self.abscissae = member_abscissae(self._ask(plant), NEVER)

    @property
    def lower(self) -> float:
        return self.proved.factor if self.proved else 0.0

    @property
    def upper(self) -> float:
        return self.refuted.factor if self.refuted else math.inf

    @property
    def fails_at_once(self) -> bool:
        """Whether the claim is refuted at the smallest factor that is tried."""
        return self.upper <= _SMALLEST_FACTOR

    @property
    def shortfall(self) -> str:
        """Why the gap is wider than the tolerance; empty if it is not."""
        close = 1 - 2 * self.tolerance
        if self.lower >= min(self.upper * close, LARGEST_FACTOR):
            return ""
        is_open = self.lower < self.least_unproved * close and self.least_unproved > _SMALLEST_FACTOR
        if is_open and not self.lower and self.obstacle == HIDDEN_POLE:
            return HIDDEN_POLE
        return "The time limit ended the search there." if is_open else self.obstacle

    def narrow(self) -> None:
        """A witness is often the smallest, so a proof just below it comes first. After two misses, bisection does."""
        misses = 0
        while not self.deadline.expired:
            if misses < 2 and (guess := self._just_below()):
                self.attempt(guess)
                misses += self.lower < guess
                continue
            gaps = (self.lower, self.least_unproved), (self.most_unrefuted, self.upper)
            if not (factors := set(filter(None, (_between(*gap, self.tolerance) for gap in gaps)))):
                return
            misses -= bool(misses)
            for factor in sorted(factors):
                if self.lower < factor < self.upper and not self.deadline.expired:
                    self.attempt(factor)

    def _just_below(self) -> float | None:
        gap = _FIRST_GAP
        while self.lower >= self.upper * (1 - gap) and gap > self.tolerance:
            gap /= 10
        gap = max(gap, self.tolerance)
        guess = float(f"{self.upper * (1 - 0.9 * gap):.{3 + math.ceil(-math.log10(gap))}g}")
        is_open = self.lower < self.upper * (1 - gap) and _SMALLEST_FACTOR < guess < self.least_unproved
        return guess if is_open else None

    def attempt(self, factor: float) -> None:
        """Decide the family grown by this factor. At a factor of zero, a loop that makes no sense raises InputError."""
        try:
            finding = settle(question := self._ask(self._grown(factor)))
            if finding.holds and self.wiring.weights and factor:
                finding = settle(question := self._about_norm(question, finding, factor))
                finding = (finding.holds is None and _worst_listed(question)) or finding
        except InputError:
            if not factor:
                raise
            self._note_unproved(factor, _SENSELESS)
            self._try_far_members(factor)
        else:
            if finding.holds:
                self.proved = Bound(factor, question, finding)
            elif finding.holds is None:
                self._note_unproved(factor, finding.note)
            else:
                self._note_refuted(factor, question, finding, tuple(map(fraction, finding.point)))
                self._draw_in(factor, question.plant, np.array(finding.point, dtype=float))
        if self.upper > factor:
            self.most_unrefuted = max(self.most_unrefuted, factor)

    def _grown(self, factor: float) -> Family:
        return self.plant.scaled(shortest_decimal(factor))

    def _ask(self, plant: Family) -> Question:
        return Question(plant, self.controller, self.deadline.share(0.5), self.seed, self.wiring)

    def _score(self, plant: Family, name: str, points: Array) -> Array:
        return _score(plant, self.controller, self.wiring, name, points)

    def _about_norm(self, question: Question, stability: Finding, factor: float) -> Question:
        return about_norm(question, stability, factor, self.deadline.share(0.7))

    def _note_unproved(self, factor: float, why: str) -> None:
        if factor < self.least_unproved:
            self.least_unproved, self.obstacle = factor, why

    def _note_refuted(self, tried: float, question: Question, finding: Finding, point: ExactPoint) -> None:
        reach, point = self.plant.traced_back(point, shortest_decimal(tried))
        factor = float(reach) if shortest_decimal(float(reach)) >= reach else math.nextafter(float(reach), math.inf)
        # A norm is only known to be past the limit that was tried.
        factor = factor if question.claim is STABLE else tried
        if factor < self.upper:
            self.refuted = Bound(factor, question, finding, point)
            self.most_unrefuted = self.most_unrefuted if self.most_unrefuted < factor else self.lower
        self._note_unproved(factor, "")

    def _draw_in(self, tried: float, family: Family, point: Array) -> None:
        """Move a witness in a line toward the centre, for as long as it breaks the claim."""

        def excess(factor: float) -> float:
            if self.deadline.expired:
                raise OutOfTime
            member = _same_place(point, family, smaller := self._grown(factor))[None]
            if self.wiring.weights:
                return float(1 - 2 / (1 + factor * self._score(smaller, "hinf_norm", member)[0]))
            return float(np.arctan(self._score(smaller, "abscissa", member)[0]))

        past, least = 1 + _PAST * self.tolerance, max(self.lower, _SMALLEST_FACTOR)
        with suppress(ValueError, OutOfTime), np.errstate(all="ignore"):
            if least < (most := tried / past**2) and excess(most) > 0 > excess(least):
                edge = brentq(excess, least, most, xtol=np.finfo(float).tiny, rtol=(past - 1) / 4, disp=False)
                factor = float(f"{edge * past:.{4 + math.ceil(-math.log10(self.tolerance))}g}")
                question = self._ask(smaller := self._grown(factor))
                member = question.exact(_same_place(point, family, smaller))
                questions = [question, *[self._about_norm(question, undecided(""), factor)] * bool(self.wiring.weights)]
                for each in questions:
                    if finding := each.refuted([member]):
                        return self._note_refuted(factor, each, finding, tuple(map(fraction, finding.point)))
        return None

    def _try_far_members(self, factor: float) -> None:
        """The grown family is none as a whole, but single points of it are plants, and may be unstable."""
        for point, alone in self.plant.far_members(shortest_decimal(factor), self.abscissae):
            with suppress(InputError):
                if (finding := settle(question := self._ask(alone))).holds is False:
                    return self._note_refuted(factor, question, finding, point)
        return None

    def witness(self) -> Witness | None:
        """The member that breaks the claim, with its place given in terms of the family as it was before it grew."""
        if not (bound := self.refuted) or not (witness := verdict_of(bound.question, bound.finding).witness):
            return None
        return Witness.of(self.plant, np.array(bound.point, dtype=float), witness.plant, witness.poles)

    def certificate(self) -> Certificate | None:
        return verdict_of(self.proved.question, self.proved.finding).certificate if self.proved else None


def _score(plant: Family, controller: control.LTI, wiring: Wiring, name: str, points: Array) -> Array:
    return ClosedFamily(plant, controller, wiring)(points).scores([name])[name]


def _worst_listed(question: Question) -> Finding | None:
    """No prover looks for a witness where the norm is infinite, as it has no peak to start from."""
    for point in question.plant.points(0, min(question.plant.size, _LISTED)):
        if question.claim.excess(point[None])[0] > 0:
            return question.refuted([question.exact(point)])
        if question.deadline.expired:
            break
    return None


def about_norm(question: Question, stability: Finding, factor: float, deadline: Deadline) -> Question:
    """Whether the same loop keeps its `hinf_norm` to one over this factor."""
    measure = partial(_score, question.plant, question.controller, question.wiring, "hinf_norm")
    return question.about(Below("hinf_norm", 1 / factor, question.wiring, stability, measure), deadline)


def _same_place(point: Array, family: Family, other: Family) -> Array:
    """The point with each physical value at the same share of its range. Other entries are shares already."""
    moved = point.copy()
    for name, (low, high) in family.ranges.items():
        at, (start, end) = family.names.index(name), other.ranges[name]
        moved[at] = start + (end - start) * (point[at] - low) / (high - low or 1)
    return moved


def _between(low: float, high: float, tolerance: float) -> float | None:
    """The next factor to try, in few digits: the family as given first. None when the gap is closed."""
    if low >= LARGEST_FACTOR or high <= _SMALLEST_FACTOR or low >= high * (1 - tolerance):
        return None
    if low < 1 < high:
        return 1.0
    if high == math.inf:
        return min(max(2 * low, low**2), LARGEST_FACTOR)
    digits = 2 + math.ceil(-math.log10(tolerance))
    return float(f"{math.sqrt(low * high) if low else min(high / 2, high**2):.{digits}g}")
