"""One run of `tune` on a single loop."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from robsyn.analysis.gain_regions.image import in_s
from robsyn.design.tuning import diagnosis
from robsyn.design.tuning.guesses import first_guesses
from robsyn.design.tuning.merit import Bench, Goal
from robsyn.design.tuning.nonlinear import ScenarioBench, linearisations
from robsyn.design.tuning.search import improved
from robsyn.design.tuning.session import GUESSES_KEPT, Session, Verified
from robsyn.design.tuning.space import Space
from robsyn.errors import InputError
from robsyn.loops.scores import TIME_SCORES
from robsyn.models.bilinear import transfer_image
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

GUESSES = 160


class OneLoop(Session):
    space: Space
    bench: Bench

    def __init__(
        self,
        plant: Any,
        structure: str,
        tf: float | None,
        goal: Goal,
        scenario: Scenario | None,
        deadline: Deadline,
        seed: int,
        period: float = 0.0,
    ) -> None:
        super().__init__(plant, goal, scenario, deadline, seed)
        linear = in_s(plant) if self.is_linear else linearisations(plant, scenario, "i" in structure)
        nominal, corners = Transfer.of(linear.nominal), self.rng.permutation(linear.corners(self.rng, 256))
        self.corners = linear.sample(corners)
        few = linear.listed[:8] or [nominal, *map(linear.exact_member, linear.from_unit(corners[:7]))]
        self.space = Space(structure, tf, TransferBatch.of([nominal]), period, bool(plant.dt))
        if any(len(member.num) > len(member.den) for member in few):
            raise InputError("tune cannot take a plant with a pole at z = -1. Use pi_region, or hinf_synthesis.")
        lag = Fraction(self.space.hold / 2)
        self.few = PlantSet(replace(member, delay=member.delay + lag).system() for member in few)
        self.bench = Bench(self.space, goal, scenario if self.is_linear else None, self.space.nominal)
        if not self.is_linear and scenario is not None and set(goal.names) & set(TIME_SCORES):
            self.bench = ScenarioBench(self.space, goal, self.corners, plant, scenario, deadline)

    def _first_guesses(self) -> Array:
        """Stabilising gains, best first."""
        everyone = Bench(self.space, self.goal, None, self.bench.plants)
        everyone.add(self.corners)
        # Half a period of dead time is no model of a hold, but it is near enough for guesses, which are then ranked.
        nominal, plants = (
            replace(each, delay=each.delay + self.space.hold / 2) for each in (self.space.nominal, everyone.plants)
        )
        guesses = first_guesses(replace(self.space, nominal=nominal), self.few, plants, self.deadline)
        if not len(guesses):
            raise diagnosis.nothing_stabilises(self.space, self.deadline)
        guesses = self.rng.permutation(guesses)[:GUESSES]
        if isinstance(self.bench, ScenarioBench):
            # Runs are dear, so they go to the guesses that are quick and robust on the linearisations.
            objective = "iae" if "i" in self.space.structure else "abscissa"
            quick = Bench(self.space, Goal(objective, {"ms": 2.0}), None, self.corners[:16])
            guesses = guesses[np.argsort(quick.merits(guesses))[: 2 * GUESSES_KEPT : 2]]
        guesses = self._ranked(guesses)[0]
        if not self.deadline.expired:
            self._add_worst_corners(guesses[0])
        return guesses[: 2 * GUESSES_KEPT]

    def _improved(self, starts: Array, pace: tuple[float, float]) -> Array:
        return improved(self.bench, starts, pace[0], max(pace[1], self.settled / 5), self.rng, self._time_to_search())

    def _add_worst_corners(self, gains: Array) -> bool:
        if isinstance(self.bench, ScenarioBench):
            return self._add_worst_found(self._verified(gains))
        return self.bench.add_worst_of(self.corners, gains)

    def _add_worst_found(self, outcome: Verified) -> bool:
        verification = outcome.verification
        names = [self.goal.minimize, *(need.name for need in verification.requirements if not need.met)]
        worst = [verification.worst(name) for name in names]
        if verification.witness:
            plants = [verification.witness.plant]
        elif self.is_linear:
            plants = [each.plant for each in worst]
        else:
            gain = Transfer.of(outcome.controller).static_gain
            plants = [
                model for each in worst for _, model in self.plant.linearisations(each.point, self.scenario, gain)
            ]
        found = [Transfer.of(plant) for plant in plants]
        found = [transfer_image(each, each.dt) for each in found] if self.space.discrete else found
        grew = self.bench.add(TransferBatch.of(found))
        if isinstance(self.bench, ScenarioBench):
            grew |= sum(self.bench.add_point(each.point) for each in worst) > 0
        return grew
