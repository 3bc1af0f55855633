"""One verified controller, with the plants and runs that its figures show."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robsyn import limits
from robsyn.loops.base import Loops
from robsyn.loops.close import ClosedFamily, Wiring
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.laws import SampledController
from robsyn.models.scenario import Scenario
from robsyn.report.wording import in_a_sentence
from robsyn.simulation.linear_runs import response_time
from robsyn.simulation.result import Simulation
from robsyn.simulation.simulate import run_members
from robsyn.study.run import Trial
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT
from robsyn.verification.nonlinear import NonlinearScorer
from robsyn.verification.result import Verification


@dataclass(frozen=True)
class Subject:
    trial: Trial
    controller: Any
    verification: Verification
    rank_by: str

    @property
    def linear(self) -> bool:
        return self.trial.plant.is_linear

    @property
    def sampled_controller(self) -> bool:
        return isinstance(self.controller, SampledController)

    @property
    def period(self) -> float:
        """That of a discrete linear controller, or 0."""
        return getattr(self.controller, "dt", 0) or 0

    @cached_property
    def telling_score(self) -> str:
        """The score whose worst plant is singled out: the ranking one, if no plant is unstable and it is finite."""
        scores = self.verification.scores
        if "abscissa" in scores and scores["abscissa"].max() >= 0:
            return "abscissa"
        varying = (
            name for name in (self.rank_by, "steady_error", "ms") if name in scores and np.isfinite(scores[name]).any()
        )
        return next(varying, self.rank_by if self.rank_by in scores else "iae")

    @cached_property
    def numbers(self) -> list[int]:
        """Which of the plants tried are drawn: the nominal one, each score's worst, and a seeded choice of the rest."""
        tried = self.verification.tried
        slow = not self.linear or tried.family.has_delay or self.trial.entry.scenario is not None
        most = 9 if self.sampled_controller else 40 if slow else 140
        chosen = [0, tried.worst(self.telling_score), *(tried.worst(name) for name in tried.scores)]
        chosen += tried.family.landmarks
        chosen += np.random.default_rng(0).choice(len(tried), min(most, len(tried)), replace=False).tolist()
        return [number for number in dict.fromkeys(chosen) if number < len(tried)][:most]

    @property
    def worst(self) -> int:
        """Where the plant that is singled out stands among those drawn."""
        return self.numbers.index(self.verification.tried.worst(self.telling_score))

    @property
    def worst_label(self) -> str:
        unstable = self.telling_score == "abscissa" and self.verification.scores["abscissa"].max() >= 0
        return "unstable" if unstable else f"worst {in_a_sentence(self.telling_score)}"

    @property
    def scope(self) -> str:
        drawn, tried = len(self.numbers), len(self.verification.tried)
        if drawn == tried:
            return "the one plant" if tried == 1 else f"all {tried} plants tried"
        return f"{drawn} of the {tried:,} plants tried, the worst among them"

    @cached_property
    def points(self) -> Array:
        return np.array([self.verification.tried.point(number) for number in self.numbers])

    @cached_property
    def systems(self) -> PlantSet:
        """The plants drawn, linearised if need be, at the level of the scenario where Ms is highest."""
        family, scenario = self.verification.tried.family, self.trial.entry.scenario
        if self.linear:
            return PlantSet(map(family.member, self.points))
        return PlantSet(
            map(NonlinearScorer(family, self.controller, scenario, DEFAULT_TIME_LIMIT).least_robust, self.points)
        )

    @cached_property
    def loops(self) -> Loops:
        wiring = Wiring(self.trial.nz2 is not None)
        return ClosedFamily(self.systems, self.controller, wiring)(self.systems.points(0, len(self.systems)))

    @cached_property
    def scenario(self) -> Scenario:
        """The study's, or else a unit step that lasts until the slowest stable plant has settled."""
        if self.trial.entry.scenario is not None:
            return self.trial.entry.scenario
        settling = self.verification.scores["settling_time"]
        slowest = settling[np.isfinite(settling)].max(initial=0)
        slowest = min(slowest, limits.CONTROLLER_SAMPLES * self.period / 2) if self.period else slowest
        return Scenario(float(f"{1.3 * slowest:.2g}") or response_time(self.systems, self.controller), setpoint=1)

    def nominal_run(self, scenario: Scenario) -> Simulation:
        """In the study's scenario, or in a unit step of another length."""
        return (
            self.runs[0]
            if scenario == self.scenario
            else run_members(self.systems, self.controller, scenario, self.systems.points(0, 1))[0]
        )

    @cached_property
    def runs(self) -> list[Simulation]:
        if self.linear or self.trial.entry.scenario is None:
            return run_members(self.systems, self.controller, self.scenario, self.systems.points(0, len(self.systems)))
        return run_members(self.verification.tried.family, self.controller, self.scenario, self.points)
