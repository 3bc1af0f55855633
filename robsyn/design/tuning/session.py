"""Alternates between tuning on a few plants and looking for worse ones, until neither changes anything."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import control
import numpy as np

from robsyn.design.structured.integral_action import require_one_sign
from robsyn.design.tuning import diagnosis
from robsyn.design.tuning.merit import NO_OBJECTIVE, UNSTABLE, Goal
from robsyn.design.tuning.nonlinear import ScenarioBench
from robsyn.errors import DesignError, InputError
from robsyn.loops.scores import badness
from robsyn.models.scenario import Scenario
from robsyn.models.weights import as_argument
from robsyn.numerics.search import exceeds
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.display import shown
from robsyn.support.progress import pulse, track
from robsyn.verification.result import Verification
from robsyn.verification.verify import verify

VERIFICATIONS, ROUNDS = 8, 16
GUESSES_KEPT = 24
# Rounds are rough while the worst plants still change, and then fine. Each has a spread and a tolerance.
ROUGH, FINE = (0.4, 1e-2), (0.05, 2e-4)
# The relative gain that is worth another round. Runs of a scenario cost more, so there it is larger.
SETTLED, SETTLED_IN_SCENARIO = 1e-3, 1e-2
_RANKED_AT_ONCE, _RANKED_WHEN_LATE = 32, 8


@dataclass(frozen=True)
class Verified:
    gains: Array
    controller: control.LTI
    verification: Verification
    objective: float


def _unproved(verification: Verification) -> int:
    return sum(need.provable and need.status != "proved" for need in verification.requirements)


class Session(ABC):
    """One run of `tune`. A subclass sets the `space` of controllers, and the `bench` that scores them."""

    space: Any
    bench: Any

    def __init__(self, plant: Any, goal: Goal, scenario: Scenario | None, deadline: Deadline, seed: int) -> None:
        self.plant, self.goal, self.scenario, self.deadline, self.seed = plant, goal, scenario, deadline, seed
        self.rng, self.finished, self._verifying = np.random.default_rng(seed), False, 0.0
        self.guesses = np.empty((0, 3))
        self.settled = SETTLED if scenario is None else SETTLED_IN_SCENARIO
        self.is_linear = plant.is_linear
        if self.is_linear and scenario is not None and scenario.start:
            raise InputError("tune takes a linear plant from rest. Leave out start, or disturb it through changes.")

    @abstractmethod
    def _first_guesses(self) -> Array:
        """Stabilising gains, best first."""

    @abstractmethod
    def _improved(self, starts: Array, pace: tuple[float, float]) -> Array:
        """The best gains that one round finds from these starts, of which the first is the best."""

    @abstractmethod
    def _add_worst_corners(self, gains: Array) -> bool:
        """Whether the bench grew."""

    @abstractmethod
    def _add_worst_found(self, outcome: Verified) -> bool:
        """The same."""

    def run(self) -> Verified:
        """The best controller that passed verification."""
        try:
            return self._search()
        except DesignError as failure:
            raise self._obstacle() or failure from None

    def _obstacle(self) -> DesignError | None:
        """Why no controller with integral action can exist, if that is so."""
        # An unfiltered derivative can turn the loop's leading coefficient, and so suit isolated plants of either sign.
        if self.is_linear and "i" in self.space.terms and (self._is_proper or self.plant.keeps_order):
            try:
                require_one_sign(self.plant)
            except DesignError as obstacle:
                return obstacle
        return None

    @property
    def _is_proper(self) -> bool:
        return bool(self.space.tf != 0 or "d" not in self.space.terms)

    def _search(self) -> Verified:
        self.guesses = self._first_guesses()
        gains, pace, passed = self.guesses[0], ROUGH, []
        for _ in track(range(VERIFICATIONS), "Tuning", VERIFICATIONS):
            gains, pace = self._settled(gains, pace), FINE
            late, before = self._out_of_time(), self._merit(gains)
            outcome = self._verified(gains)
            passed += [outcome] * self._passes(outcome)
            changed = self._add_worst_found(outcome) and self._merit(gains) - before > self.settled
            self.finished = not late and not changed
            if self.finished or self.deadline.expired or (late and passed):
                break
        if not passed:
            tried = outcome.verification.tried
            finished = self.finished and tried.numbered == tried.family.size
            raise diagnosis.failure(self.bench, outcome.gains, outcome.verification, finished, self.deadline)
        return min(passed, key=lambda each: (_unproved(each.verification), each.objective))

    def _settled(self, gains: Array, pace: tuple[float, float]) -> Array:
        """Tunes, and adds the worst vertices, until neither makes a difference."""
        for _ in range(ROUNDS):
            if self.deadline.expired:
                break
            starts, before = self._starts(gains, pace)
            gains = self._improved(starts, pace)
            if (after := self._merit(gains)) < NO_OBJECTIVE:
                self._require_an_end(gains)
            pulse(f"best so far {shown(self.space.parameters(gains))}")
            if self.deadline.expired:
                break
            worsened = self._merit(gains) - after if self._add_worst_corners(gains) else 0.0
            if self._out_of_time():
                return self._starts(gains, ROUGH)[0][0] if worsened else gains
            if pace == FINE and not worsened and before - after < self.settled:
                break
            pace = ROUGH if max(before - after, worsened) > 0.3 else FINE
        return gains

    def _starts(self, gains: Array, pace: tuple[float, float]) -> tuple[Array, float]:
        """Where a round starts, best first, and the merit of the best. A rough round looks at the guesses again."""
        if pace == FINE and (merit := self._merit(gains)) < UNSTABLE:
            return gains[None], merit
        starts, merits = self._ranked(np.vstack([gains, self.guesses]))
        if merits[0] >= UNSTABLE:
            starts, merits = self._ranked(self._first_guesses())
        self.guesses = starts[:GUESSES_KEPT]
        return starts, merits[0]

    def _require_an_end(self, gains: Array) -> None:
        diagnosis.require_an_end(self.bench, gains)

    def _remarks(self, best: Verified) -> list[str]:
        return diagnosis.on_scores(self.bench, best.gains, best.objective) + diagnosis.on_gains(
            self.bench, best.gains, self.settled
        )

    def _merit(self, gains: Array) -> float:
        return float(self.bench.merits(gains[None])[0])

    def _out_of_time(self) -> bool:
        return self._time_to_search().remaining < 1e-3 * self.deadline.time_limit

    def notes(self, best: Verified) -> list[str]:
        notes = self._remarks(best)
        if not self.is_linear:
            levels = ", at each level of the scenario" if self.scenario else ""
            runs = ", and on runs of the scenario" if isinstance(self.bench, ScenarioBench) else ""
            notes.append(f"Tuned on the linearisations at the nominal plant and the vertices{levels}{runs}.")
        elif best.verification.status != "proved":
            notes.append(f"Stability is only sampled. {best.verification.explanation}")
        for need in best.verification.requirements:
            if need.provable and need.status != "proved" and best.verification.status == "proved":
                notes.append(f"The limit on {need.name} is only sampled. {need.explanation}")
        if self.space.discrete:
            notes.append(
                f"The gains are those of a controller in s, sampled every {self.space.period:g} by Tustin's rule."
            )
        elif self.space.period:
            notes.append(f"Tuned as it runs: sampled every {self.space.period:g} by Tustin's rule, and held.")
        if not self.finished:
            notes.append("The search ended before it settled, so a better controller may exist. Raise time_limit.")
        return notes

    def worst(self, best: Verified) -> dict[str, float]:
        """The worst of each score. The working set can hold a member that the last verification did not try."""
        known = self.bench.worst(best.gains[None], self.goal.names) if self.is_linear else {}
        found = {name: best.verification.worst(name).value for name in self.goal.names}
        return found | {
            name: float(badness(name, values[0]))
            for name, values in known.items()
            if exceeds(values[0], badness(name, found[name]))
        }

    def _ranked(self, gains: Array) -> tuple[Array, Array]:
        """Best first. When time runs out, the rest are dropped."""
        merits = self.bench.merits(gains[: _RANKED_WHEN_LATE if self._out_of_time() else _RANKED_AT_ONCE])
        while len(merits) < len(gains) and not self._out_of_time():
            merits = np.append(merits, self.bench.merits(gains[len(merits) :][:_RANKED_AT_ONCE]))
        order = np.argsort(merits, kind="stable")
        return gains[order], merits[order]

    def _time_to_search(self) -> Deadline:
        """Leaves enough for a verification."""
        reserve = max(0.2 * self.deadline.time_limit, 1.5 * self._verifying)
        return Deadline(max(self.deadline.remaining - reserve, 1e-9))

    def _verified(self, gains: Array) -> Verified:
        controller, start = self.space.controller(gains), time.monotonic()
        seconds = max(0.6 * self.deadline.remaining, 0.5)
        verification = verify(
            self.plant,
            controller,
            self.goal.limits,
            self.scenario,
            time_limit=seconds,
            seed=self.seed,
            scores=self.goal.names,
            hinf=as_argument(self.goal.weights, "hinf"),
            h2=as_argument(self.goal.weights, "h2"),
        )
        self._verifying = min(time.monotonic() - start, 0.25 * self.deadline.time_limit)
        name = self.goal.minimize
        return Verified(gains, controller, verification, badness(name, verification.worst(name).value))

    @staticmethod
    def _passes(outcome: Verified) -> bool:
        tried = outcome.verification.tried
        return outcome.verification.passed and tried.numbered == tried.family.size and outcome.objective < np.inf
