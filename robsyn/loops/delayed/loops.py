"""Several loops with true dead times, many at once."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robsyn.errors import InputError
from robsyn.loops.base import Loops, Run
from robsyn.loops.delayed.frequency import FrequencyView
from robsyn.loops.delayed.matrices import Closure
from robsyn.loops.delayed.plant import Tapped
from robsyn.loops.delayed.poles import Spectrum, spectrum
from robsyn.loops.delayed.steps import TOLERANCE, step_response
from robsyn.loops.response.stepped_loops import SteppedLoops
from robsyn.loops.scores import LOAD_SCORES, OF_RUNS, TIME_SCORES, unstable_scores
from robsyn.loops.step_scores import several_loop_scores
from robsyn.loops.stepped import stepped_runs, stepped_scores
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
from robsyn.models.weights import Weighting
from robsyn.support.arrays import Array, ComplexArray, Rows
from robsyn.support.deadline import NEVER, Deadline

NO_MODEL_IN_TIME = (
    "The plant's entries share an unstable pole across both rows and columns, with dead times that do not belong to "
    "whole inputs and outputs, and no run in time can follow that. Ask only for scores in frequency, as in "
    "scores=['ms']."
)


@dataclass(frozen=True)
class DelayedLoops(Loops):
    """Every plant of the closure must have a dead time."""

    closure: Closure
    weights: tuple[Weighting, ...] = ()
    tracked: tuple[int, ...] | None = None
    # Whether step responses may be good only for their integrals.
    rough: bool = False
    # The poles, if those of loops with all but the same gains may serve.
    known: Spectrum | None = None

    def chunk(self, scenario: Scenario | None) -> int:
        return max(64 // self.closure.delays[0].size, 1)

    @cached_property
    def spectrum(self) -> Spectrum:
        return self.known or spectrum(self.closure)

    def poles(self) -> list[ComplexArray]:
        return self.spectrum.poles

    def response(self, omega: Array) -> ComplexArray:
        return self.closure.at(self.closure.everyone, np.tile(1j * omega, (len(self.closure), 1))).channel("S")

    def responses(self, rows: Rows) -> FrequencyView:
        """Of these loops, which must be stable."""
        slowest = np.array([np.abs(self.spectrum.poles[row]).min(initial=np.inf) for row in rows])
        return FrequencyView(self.closure[rows], self.spectrum.omega[rows], slowest)

    @np.errstate(all="ignore")
    def scores(
        self, names: Collection[str], scenario: Scenario | None = None, deadline: Deadline = NEVER
    ) -> dict[str, Array]:
        scores = unstable_scores(names, len(self.closure))
        if "abscissa" in scores:
            scores["abscissa"] = self.spectrum.abscissa.copy()
        if not (stable := np.flatnonzero(self.spectrum.abscissa < 0)).size:
            return scores
        responses = self.responses(stable)
        found = responses.scores(names, self.weights)
        if for_step := [name for name in names if name in (LOAD_SCORES if scenario else TIME_SCORES + LOAD_SCORES)]:
            s, ks, gs, t = map(responses.static_gain, ("S", "KS", "GS", "T_input"))
            finals = zip(stable, np.block([[s, -gs], [ks, -t]]), strict=True)
            rows = [self._step_scores(row, final) for row, final in finals]
            found |= {name: np.array([row.get(name, np.inf) for row in rows]) for name in for_step}
        if scenario is not None and set(names) & set(OF_RUNS):
            found |= stepped_scores(self._stepped(stable, scenario), names, scenario, deadline)
        for name in found.keys() & scores.keys():
            scores[name][stable] = np.where(np.isnan(found[name]), scores[name][stable], found[name])
        return scores

    def _tapped(self, row: int) -> Tapped:
        if (plant := self.closure.parts(row)[0]).has_spare_growth:
            raise InputError(NO_MODEL_IN_TIME)
        return plant.tapped

    def _step_scores(self, row: Any, final: Array) -> dict[str, float]:
        """None where the response cannot be resolved."""
        controller = self.closure.parts(row)[1]
        poles = self.spectrum.poles[row]
        if (pieces := step_response(self._tapped(row), controller, poles, final, self.rough)) is None:
            return {}
        scores = several_loop_scores(iter([pieces]), final, controller.D.shape[1], tracked=self.tracked)
        # Less than this is the wobble of a cubic that follows a flat signal.
        return scores | {name: 0.0 for name in ("overshoot", "undershoot") if scores[name] < 10 * TOLERANCE}

    def _stepped(self, rows: Iterable[int], scenario: Scenario) -> SteppedLoops:
        if scenario.start:
            raise InputError("start cannot state what is inside the plant's dead times. Disturb it through changes.")
        (controller,) = self.closure.controllers.models
        plants, delays = _with_equal_taps([self._tapped(row) for row in rows])
        return SteppedLoops.of_states(plants, controller, scenario, delays)

    @np.errstate(all="ignore")
    def runs(self, scenario: Scenario, deadline: Deadline = NEVER) -> list[Run]:
        stepped = self._stepped(self.closure.everyone, scenario)
        return stepped_runs(stepped, scenario, deadline, self.spectrum.abscissa < 0)


def _with_equal_taps(plants: Sequence[Tapped]) -> tuple[list[Realisation], Array]:
    """Those that have fewer taps get idle ones."""
    most, models, none = max(len(plant.delays) for plant in plants), [], (0, 0)
    for plant in plants:
        (a, b, c, d), more = plant.model, (0, most - len(plant.delays))
        models.append(Realisation(a, np.pad(b, [none, more]), np.pad(c, [more, none]), np.pad(d, more)))
    return models, np.array([np.pad(plant.delays, (0, most - len(plant.delays)), mode="edge") for plant in plants])


@dataclass(frozen=True)
class MergedLoops(Loops):
    """Batches of different kinds as one. Its loop k is loop `order[k]` of the batches laid end to end."""

    batches: Sequence[Loops]
    order: Rows

    def chunk(self, scenario: Scenario | None) -> int:
        return min(batch.chunk(scenario) for batch in self.batches)

    def poles(self) -> list[ComplexArray]:
        poles = [each for batch in self.batches for each in batch.poles()]
        return [poles[index] for index in self.order]

    def response(self, omega: Array) -> ComplexArray:
        return np.concatenate([batch.response(omega) for batch in self.batches])[self.order]

    def scores(
        self, names: Collection[str], scenario: Scenario | None = None, deadline: Deadline = NEVER
    ) -> dict[str, Array]:
        parts = [batch.scores(names, scenario, deadline) for batch in self.batches]
        return {name: np.concatenate([part[name] for part in parts])[self.order] for name in names}

    def runs(self, scenario: Scenario, deadline: Deadline = NEVER) -> list[Run]:
        runs = [run for batch in self.batches for run in batch.runs(scenario, deadline)]
        return [runs[index] for index in self.order]
