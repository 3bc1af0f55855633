"""Verification of a nonlinear plant: local stability wherever it will work, and the scenario, at every vertex."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import control
import numpy as np

from robsyn.errors import InputError
from robsyn.loops.close import FEEDBACK, ClosedFamily, Wiring
from robsyn.loops.response.oscillation import Trace, lasting_oscillations
from robsyn.loops.scores import badness, columns
from robsyn.loops.state_loops import FEW_STATES
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.laws import SampledController
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import Transfer
from robsyn.proofs.decide import decide
from robsyn.proofs.question import Question
from robsyn.proofs.verdict import Verdict
from robsyn.simulation.result import Simulation
from robsyn.simulation.simulate import run_members
from robsyn.support.arrays import Array, Rows
from robsyn.support.deadline import Deadline
from robsyn.verification.incidents import place

# An error is stuck if it moves by less than this share in the second half of a run this many times as long.
_AT_REST, _LONG_RUN = 1e-4, 64


@dataclass(frozen=True)
class NonlinearScorer:
    """Scores in time come from the scenario on the plant itself, and all others are the worst of its linearisations."""

    family: Any
    controller: Any
    scenario: Scenario | None
    time_limit: float
    wiring: Wiring = FEEDBACK

    @property
    def chunk(self) -> int:
        if len(self.family.states) > FEW_STATES:
            return 1
        return 4 if isinstance(self.controller, SampledController) else 16

    def within(self, seconds: float) -> "NonlinearScorer":
        return replace(self, time_limit=min(self.time_limit, seconds))

    @property
    def incidents(self) -> tuple[str, ...]:
        # With no linear model to judge it by, a sampled controller has to show that it settles.
        if isinstance(self.controller, SampledController):
            return "diverged_at", "unsettled_at"
        return ("diverged_at", "oscillates_from", "stuck_at", "off_setpoint_at") if self.scenario else ()

    def linearised(self, points: Array) -> list[tuple[int, float | None, control.StateSpace]]:
        """For each working point of these members: the member's row, when its level begins, and the linear model."""
        gain, plant = Transfer.of(self.controller).static_gain, self.family
        return [
            (row, time, model)
            for row, point in enumerate(points)
            for time, model in plant.linearisations(point, self.scenario, gain)
        ]

    def least_robust(self, point: Array, score: str = "ms") -> control.StateSpace:
        """The member's linear model at the working point where this score is worst."""
        models = [model for *_, model in self.linearised(point[None])]
        return models[int(badness(score, self._linear_scores(models, [score])[score]).argmax())]

    def __call__(self, points: Array, names: Collection[str]) -> dict[str, Array]:
        scores = {}
        if self.scenario is not None:
            runs = run_members(self.family, self.controller, self.scenario, points, self.time_limit)
            rows = [run.scores | _incidents(run) for run in runs]
            scores, points = columns(rows, rows[0].keys() & names), points[: len(runs)]
            if "oscillates_from" in names:
                scores["oscillates_from"] = self._oscillations(self.scenario, points, runs)
            if "stuck_at" in names:
                scores["stuck_at"] = np.array(
                    [self._stuck_at(self.scenario, *pair) for pair in zip(points, runs, strict=True)]
                )
        if local := [name for name in names if name not in scores]:
            owners, _, models = zip(*self.linearised(points), strict=True)
            firsts = np.searchsorted(owners, np.arange(len(points)))
            for name, values in self._linear_scores(models, local).items():
                scores[name] = badness(name, np.maximum.reduceat(badness(name, values), firsts))
        return scores

    def _linear_scores(self, models: Collection[control.StateSpace], names: Collection[str]) -> dict[str, Array]:
        linear = PlantSet(models)
        return ClosedFamily(linear, self.controller, self.wiring)(linear.points(0, len(models))).scores(names)

    def _stuck_at(self, scenario: Scenario, point: Array, run: Simulation) -> float:
        """The error at which integral action leaves the loop for good, past a fold; infinite if it does not."""
        if run.settled or run.diverged or np.isfinite(Transfer.of(self.controller).static_gain):
            return np.inf
        if not self.family.holds_last_level(point, scenario):
            return np.inf
        held = scenario.held(scenario.duration, _LONG_RUN * scenario.duration)
        with suppress(InputError):  # The time limit ended the run.
            (longer,) = run_members(self.family, self.controller, held, point[None], self.time_limit)
            late = longer.signals["e"][longer.time > held.duration / 2]
            if not longer.settled and late.size and np.ptp(late) < _AT_REST * abs(late[-1]):
                return float(abs(late[-1]))
        return np.inf

    def _oscillations(self, scenario: Scenario, points: Array, runs: list[Simulation]) -> Array:
        def rerun(rows: Rows, other: Scenario) -> list[Trace]:
            traces: list[Trace] = []
            with suppress(InputError):  # The time limit ended the first run.
                again = run_members(self.family, self.controller, other, points[rows], self.time_limit)
                traces = [(run.time, run.signals["e"]) for run in again]
            return traces + [(np.empty(0), np.empty(0))] * (len(rows) - len(traces))

        floor = 1e-6 * max(abs(run.signals["y"][0]) for run in runs)
        found = lasting_oscillations(scenario, [(run.time, run.signals["e"]) for run in runs], rerun, floor)
        return np.where([run.diverged for run in runs], np.inf, found)


def _incidents(run: Simulation) -> dict[str, float]:
    diverged = np.inf if run.diverged_at is None else run.diverged_at
    unsettled = np.inf if run.settled or run.diverged else run.time[-1]
    return {"diverged_at": diverged, "unsettled_at": unsettled, "off_setpoint_at": unsettled}


def local_verdict(scorer: NonlinearScorer, deadline: Deadline, seed: int) -> Verdict:
    """Refuted if a vertex's linearised loop is unstable. Otherwise sampled, as that proves nothing of the family."""
    family = scorer.family
    if isinstance(scorer.controller, SampledController):
        explanation = (
            "No theorem covers this controller on a nonlinear plant, so the runs of the scenario are all the evidence."
        )
        return Verdict("sampled", "simulation", explanation, None, None)
    checked, near_axis = 0, False
    while checked < family.size and not (checked and deadline.expired):
        points = family.points(checked, min(checked + scorer.chunk, family.size), seed)
        owners, times, models = zip(*scorer.linearised(points), strict=True)
        verdict = decide(Question(PlantSet(models), scorer.controller, deadline.share()))
        if verdict.witness is not None:
            index = int(verdict.witness.parameters["index"])
            point, time = points[owners[index]], times[index]
            where = place(family, checked + owners[index], point)
            when = "" if time is None else f" that the scenario asks for from t = {time:g}"
            explanation = (
                f"The loop is unstable at the steady state of {where}{when}. "
                "The certificate is about that linearisation."
            )
            witness = replace(verdict.witness, parameters=family.named(point), point=point)
            return replace(verdict, explanation=explanation, witness=witness)
        if verdict.status != "proved":
            near_axis = verdict.near_axis
            break
        checked += len(points)
    scope = family.description if checked == family.size else f"the {checked} plants that there was time for"
    levels = ", at the start and at each level of the scenario that the loop can hold" * bool(scorer.scenario)
    explanation = (
        f"The linearised loop is stable at the steady state of {scope}{levels}. "
        "That is no proof for the plants in between, nor far from those steady states."
    )
    return Verdict("sampled", "linearisation at the vertices", explanation, near_axis=near_axis)
