"""One verified controller, with the plants and runs that its figures show."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robsyn.models.members import IntervalMembers
from robsyn.models.plant import LinearPlant
from robsyn.models.scenario import Scenario
from robsyn.report.wording import in_a_sentence
from robsyn.simulation.linear_runs import run_linear
from robsyn.simulation.result import Simulation
from robsyn.simulation.sampled import SampledController
from robsyn.simulation.simulate import response_time, run_members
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
        return isinstance(self.trial.plant, LinearPlant)

    @property
    def sampled_controller(self) -> bool:
        return isinstance(self.controller, SampledController)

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
        slow = not self.linear or tried.members.plant.has_delay or self.trial.entry.scenario is not None
        most = 9 if self.sampled_controller else 40 if slow else 140
        chosen = [0, tried.worst(self.telling_score), *(tried.worst(name) for name in tried.scores)]
        chosen += list(tried.members.kharitonov) if isinstance(tried.members, IntervalMembers) else []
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
    def systems(self) -> list[Any]:
        """The plants drawn, linearised if need be, at the level of the scenario where Ms is highest."""
        members, scenario = self.verification.tried.members, self.trial.entry.scenario
        if self.linear:
            return [members.member(point) for point in self.points]
        return list(
            map(NonlinearScorer(members, self.controller, scenario, DEFAULT_TIME_LIMIT).least_robust, self.points)
        )

    @cached_property
    def scenario(self) -> Scenario:
        """The study's, or else a unit step that lasts until the slowest stable plant has settled."""
        if self.trial.entry.scenario is not None:
            return self.trial.entry.scenario
        settling = self.verification.scores["settling_time"]
        slowest = settling[np.isfinite(settling)].max(initial=0)
        return Scenario(float(f"{1.3 * slowest:.2g}") or response_time(self.systems[0], self.controller), setpoint=1)

    def nominal_run(self, scenario: Scenario) -> Simulation:
        """In the study's scenario, or in a unit step of another length."""
        return self.runs[0] if scenario == self.scenario else run_linear(self.systems[:1], self.controller, scenario)[0]

    @cached_property
    def runs(self) -> list[Simulation]:
        if self.linear or self.trial.entry.scenario is None:
            return run_linear(self.systems, self.controller, self.scenario)
        return run_members(self.verification.tried.members, self.controller, self.scenario, self.points)
