"""A claim about a family under a controller, and the only way to answer it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from fractions import Fraction
from functools import wraps
from itertools import takewhile
from typing import Any, ClassVar, TypeVar

import control
import numpy as np
from flint import fmpq

from robsyn.errors import InputError
from robsyn.exact import checker, stability
from robsyn.exact.budget import UNLIMITED, Budget, TooCostly
from robsyn.exact.feedback import CONTINUOUS, HELD
from robsyn.exact.polynomials import fraction, rational
from robsyn.exact.reader import LOOPS, read_family, read_feedback
from robsyn.exact.systems import System, Unsuitable
from robsyn.loops.close import FEEDBACK, Wiring
from robsyn.models.families.family import Family
from robsyn.models.numbers import shortest_decimal
from robsyn.models.statement import describe_system, text, texts
from robsyn.numerics.timebase import TimeBase
from robsyn.proofs.instability import reason_for_instability
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline, budget_of

Shared = TypeVar("Shared")
# A point of the family, exactly.
Point = Sequence[fmpq]
# Seconds that short, closed-form steps get even when the time is up.
GRACE = 0.5
_SECONDS_PER_ENTRY = 1e-5
_NO_TIME_TO_READ = "The proof was not begun: the time limit is too short to read so large a family exactly."
TOO_CLOSE = "Some members have a pole on the imaginary axis, or too close to it to tell on which side it lies."
NEAR_CIRCLE = "Some members have a pole on the unit circle, or too close to it to tell on which side it lies."
TOUCHING = (
    "The exact test shows a member with a pole on the imaginary axis, so the family is not stable; but no such member "
    "with rational parameters was found to serve as a witness."
)


class Claim(ABC):
    """What is asked of every member. `breach` is the name under which a member refutes it."""

    breach: ClassVar[str]

    @abstractmethod
    def statement(self, question: "Question") -> dict[str, Any]:
        """The claim as a certificate holds it."""

    @abstractmethod
    def reason(self, question: "Question", member: System, budget: Budget) -> dict[str, Any] | None:
        """What the checker needs to see that this member breaks it; None if nothing was found."""

    def whole_evidence(self, evidence: Any) -> Any:
        """A prover's evidence, with that of whatever it presumed."""
        return evidence


class Stable(Claim):
    """The loop is internally and strictly stable."""

    breach = stability.WITNESS

    def statement(self, question: "Question") -> dict[str, Any]:
        return checker.STABLE

    def reason(self, question: "Question", member: System, budget: Budget) -> dict[str, Any] | None:
        if question.time == HELD:
            return {}
        return reason_for_instability(member, question.feedback, budget)


STABLE = Stable()


@dataclass(frozen=True)
class Finding:
    """`holds` is None when undecided. `note` says why, or words the proof. `point` is the member that breaks it.

    An obstacle that more time would not remove is `lasting`.
    """

    holds: bool | None
    theorem: str = ""
    evidence: dict[str, Any] = field(default_factory=dict)
    point: Point = ()
    note: str = ""
    lasting: bool = False


def undecided(note: str, lasting: bool = True) -> Finding:
    return Finding(None, note=note, lasting=lasting)


class Question:
    """Provers work on `stated`, which is read back from the certificate's own text, so that a saved file says the same.

    `suspects` are points to try as witnesses first.
    """

    def __init__(
        self,
        plant: Family,
        controller: control.LTI,
        deadline: Deadline,
        seed: int = 0,
        wiring: Wiring = FEEDBACK,
        suspects: Array | Sequence[Array] = (),
    ) -> None:
        self.plant, self.controller, self.wiring, self.suspects = plant, controller, wiring, suspects
        self.claim: Any = STABLE
        self.deadline, self.random, self.shared = deadline, np.random.default_rng(seed), dict[object, Any]()
        # Unlike `shared`, this is kept for the other questions about the same loop.
        self.of_loop = dict[object, Any]()
        # All short steps share one grace, or theirs would add up.
        self._last_moment = Deadline(deadline.remaining + GRACE)
        # Reading a family cannot be interrupted.
        late = sum((order + 1) ** 2 for order in plant.listed_orders) * _SECONDS_PER_ENTRY > self._last_moment.remaining
        self.obstacle = _NO_TIME_TO_READ if late else "No theorem covers this kind of plant."
        statement = None if late else plant.statement()
        period = plant.timebase.period or TimeBase.of(controller, "controller").period
        held = bool(period) and not plant.timebase.is_discrete
        loop = next(name for name, form in LOOPS.items() if form == (wiring.lft, held))
        self.kind = statement and statement["kind"]
        self.statement: dict[str, Any] = {
            "claim": checker.STABLE,
            "loop": loop,
            "period": text(shortest_decimal(period)),
            "plant": statement,
            "controller": describe_system(controller),
        }
        try:
            self.stated: Any = statement and read_family(statement, UNLIMITED)
            self.feedback = read_feedback(self.statement["controller"], loop, UNLIMITED, self.statement["period"])
        except TooCostly as error:
            raise InputError(f"The plant or the controller is too large to verify: {error}.") from None
        if not self.feedback.fits(plant.shape):
            raise InputError(
                f"controller has {controller.ninputs} inputs and {controller.noutputs} outputs, which does not fit a "
                f"plant with {plant.shape[0]} outputs and {plant.shape[1]} inputs."
            )

    @property
    def time(self) -> str:
        """CONTINUOUS, DISCRETE or HELD."""
        return self.feedback.time

    def about(self, claim: Claim, deadline: Deadline, suspects: Array | Sequence[Array] = ()) -> "Question":
        """Another question about the same loop."""
        other = copy(self)
        other.claim, other.deadline, other.suspects, other.shared = claim, deadline, suspects, {}
        other.statement = self.statement | {"claim": claim.statement(self)}
        other._last_moment = Deadline(deadline.remaining + GRACE)
        return other

    def _accepts(self, verdict: str, theorem: str, evidence: Any, budget: Budget) -> bool:
        claim = self.statement["claim"]
        return checker.holds(self.stated, self.feedback, claim, verdict, theorem, evidence, budget=budget)

    def budget(self, share: float = 1.0, least: float = 0.0) -> Budget:
        seconds = max(self.deadline.remaining * share, min(least, self._last_moment.remaining))
        return budget_of(seconds)

    def proved(self, theorem: str, evidence: Any, budget: Budget, why: str) -> Finding | None:
        """The finding, if the checker accepts this evidence."""
        holds = self._accepts("proved", theorem, evidence, budget)
        return Finding(True, theorem, self.claim.whole_evidence(evidence), note=why) if holds else None

    def member(self, point: Point) -> System:
        return self.stated.member(self._coordinates(point))

    def _coordinates(self, point: Point) -> list[fmpq]:
        return list(map(rational, self.plant.stated_point(tuple(map(fraction, point)))))

    def refuted(self, points: Iterable[Point]) -> Finding | None:
        """The finding for the first of these points, or of their roundings, that the checker accepts as a witness."""
        budget = self.budget(least=GRACE)
        for point in points:
            if found := self._refuted_at(point, budget):
                return next(filter(None, (self._refuted_at(short, budget) for short in self._roundings(point))), found)
        return None

    def _refuted_at(self, point: Point, budget: Budget) -> Finding | None:
        with suppress(Unsuitable, TooCostly):
            budget.check()
            reason = self.claim.reason(self, self.member(point), budget)
            evidence = {"member": texts(self._coordinates(point)), "reason": reason}
            if reason is not None and self._accepts("refuted", self.claim.breach, evidence, budget):
                return Finding(False, self.claim.breach, evidence, point)
        return None

    def _roundings(self, point: Point) -> Iterator[Point]:
        """Nearby members with few digits, whose coefficients floats can then hold exactly."""
        shorter = (self._rounded(map(fraction, point), digits) for digits in (4, 7, 10, 13, 15))
        return takewhile(lambda short: short != list(point), shorter)

    def exact(self, point: Array) -> Point:
        """The member at a point given in floating point."""
        return self._rounded(map(shortest_decimal, point.tolist()), 17)

    def _rounded(self, point: Iterable[Fraction], digits: int) -> Point:
        return list(map(rational, self.plant.rounded(tuple(point), digits)))


@dataclass(frozen=True)
class Prover:
    """One theorem, or one search for a witness. `attempt` gives None if it has nothing to say.

    It takes families whose statement is of this `kind` or these, or of any kind if that is None, `when` they suit it,
    and loops whose kind of time is among its `times`. Several loops with dead times go to those that `mix_delays`, and
    to no others. A `last_resort` is skipped when the claim is too close to call.
    """

    kind: str | tuple[str, ...] | None
    attempt: Callable[[Question], Finding | None]
    when: Callable[[Question], object] = lambda _: True
    claim: type = Stable
    times: tuple[str, ...] = (CONTINUOUS,)
    mix_delays: bool = False
    last_resort: bool = False

    def accepts(self, question: Question) -> bool:
        kinds = self.kind if isinstance(self.kind, tuple) else (self.kind or question.kind,)
        fits = question.kind and question.kind in kinds and isinstance(question.claim, self.claim)
        fits = fits and self.mix_delays == question.plant.mixes_delays
        return bool(fits and question.time in self.times and self.when(question))


def once(compute: Callable[[Question], Shared]) -> Callable[[Question], Shared]:
    """For work that several provers of one question share."""

    @wraps(compute)
    def remembered(question: Question) -> Shared:
        if compute not in question.shared:
            question.shared[compute] = compute(question)
        return question.shared[compute]

    return remembered
