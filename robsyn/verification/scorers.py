"""For each kind of loop, an object that scores the members at given points. They travel to workers."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import control
import numpy as np

from robsyn import limits
from robsyn.analysis.norms import h2_norm, hinf_norm
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.members import Members
from robsyn.models.plant import BoxPlant
from robsyn.models.plant_set import PlantSet
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
from robsyn.models.systems import as_state_space
from robsyn.models.transfer import TransferBatch
from robsyn.simulation.eigenvalues import eigenvalues
from robsyn.simulation.linear_runs import batch_of, needs_state_space, require_time_for_polynomials
from robsyn.simulation.loops import abscissa
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.verification.scoring import score_state_space, score_transfers

LFT_SCORES = ("hinf_norm", "h2_norm", "abscissa")
# With more states than this, one member is a task of its own.
FEW_STATES = 24


class Scorer(ABC):
    members: Members
    controller: Any

    @property
    def chunk(self) -> int:
        """How many members make a task: enough to be worth sending, few enough to show progress and to stop."""
        states = (getattr(system, "nstates", None) or 0 for system in (self.members.plant.nominal, self.controller))
        return 16 if sum(states) <= FEW_STATES else 1

    @property
    def incidents(self) -> tuple[str, ...]:
        """The columns of `verification.incidents` that it can fill."""
        return ()

    def prepare(self, deadline: Deadline) -> None:  # noqa: B027  Most scorers need no preparation.
        """Does the work that cannot be interrupted, before the proof takes its share of the time."""

    def within(self, seconds: float) -> "Scorer":
        """The same, with no more than this for the runs of one call."""
        return self

    @abstractmethod
    def __call__(self, points: Array, names: Collection[str]) -> dict[str, Array]: ...


def columns(rows: list[dict[str, Any]], names: Collection[str]) -> dict[str, Array]:
    return {name: np.array([row[name] for row in rows], dtype=float) for name in names}


@dataclass(frozen=True)
class TransferScorer(Scorer):
    members: Members
    controller: TransferBatch
    scenario: Scenario | None
    time_limit: float

    @property
    def incidents(self) -> tuple[str, ...]:
        return ("diverged_at", "unresolved_at", "oscillates_from") if self.scenario else ()

    @property
    def chunk(self) -> int:
        plant = self.members.plant
        if self.members.has_interior and max(plant.listed_orders, default=0) > limits.POLYNOMIAL_ORDER:
            return 1
        if plant.has_delay or (self.scenario and not self.scenario.keeps_linear):
            return 64
        order = self.plants(self.members.points(0, 1)).den.shape[1] + self.controller.den.shape[1]
        return 1024 if order < 20 and self.scenario is None else 128

    def prepare(self, deadline: Deadline) -> None:
        plant = self.members.plant
        if plant.listed_orders:
            require_time_for_polynomials([plant.nominal] if self.members.has_interior else plant, deadline)
            self.plants(self.members.points(0, 1))

    def within(self, seconds: float) -> Scorer:
        return replace(self, time_limit=min(self.time_limit, seconds))

    def plants(self, points: Array) -> TransferBatch:
        plant = self.members.plant
        if isinstance(plant, BoxPlant):
            return plant.batch(points)
        if isinstance(plant, PlantSet):
            return plant.batch[points[:, 0].astype(int)]
        return batch_of([plant.member(point) for point in points])

    def __call__(self, points: Array, names: Collection[str]) -> dict[str, Array]:
        return score_transfers(self.plants(points), self.controller, self.scenario, names, Deadline(self.time_limit))


@dataclass(frozen=True)
class StateScorer(Scorer):
    members: Members
    controller: control.StateSpace
    scenario: Scenario | None

    def __call__(self, points: Array, names: Collection[str]) -> dict[str, Array]:
        plants = (as_state_space(self.members.member(point), "plant") for point in points)
        return columns([score_state_space(plant, self.controller, self.scenario, names) for plant in plants], names)


def feedback_scorer(members: Members, controller: control.LTI, scenario: Scenario | None, time_limit: float) -> Scorer:
    """The scorer for u = C (r - y) around a linear family."""
    plant = members.plant
    if not plant.has_delay and needs_state_space(plant.nominal, controller, scenario):
        return StateScorer(members, as_state_space(controller, "controller"), scenario)
    return TransferScorer(members, batch_of([controller]), scenario, time_limit)


def close_lft(plant: Any, controller: Any) -> control.StateSpace:
    """P.lft(K), without the rounding that is left where its feed-through cancels."""
    gain = Realisation.of(as_state_space(controller, "K"))
    generalised = GeneralizedPlant(Realisation.of(as_state_space(plant, "P")), *gain.D.shape[::-1])
    loop = generalised.close(gain)
    loop.D[generalised.cancelled_feedthrough(loop.D, gain.D)] = 0
    return control.ss(*loop)


@dataclass(frozen=True)
class LftScorer(Scorer):
    """Norms of P.lft(K). With `nz2`, the last outputs are the H2 channel and the others the H-infinity channel."""

    members: Members
    controller: control.StateSpace
    nz2: int

    def __call__(self, points: Array, names: Collection[str]) -> dict[str, Array]:
        return columns(
            [self._scores(close_lft(self.members.member(point), self.controller)) for point in points], names
        )

    def _scores(self, loop: control.StateSpace) -> dict[str, float]:
        split, poles = loop.noutputs - self.nz2, eigenvalues(loop.A)
        hinf, h2 = (
            control.ss(loop.A, loop.B, loop.C[rows], loop.D[rows]) if self.nz2 and split else loop
            for rows in (slice(split), slice(split, None))
        )
        return {"hinf_norm": hinf_norm(hinf), "h2_norm": h2_norm(h2), "abscissa": abscissa(poles)}
