"""A batch of sampled loops. Scores in time are of the continuous output, and those in frequency of its samples."""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robsyn import limits
from robsyn.errors import RunTooLong
from robsyn.loops.base import Loops, Run
from robsyn.loops.held.delay_margin import delay_margins
from robsyn.loops.held.frequency import Responses
from robsyn.loops.held.loop import SHORT_LAG, HeldLoop
from robsyn.loops.held.runs import run_held
from robsyn.loops.held.steps import transients
from robsyn.loops.response.oscillation import Trace, lasting_at_limits
from robsyn.loops.response.pieces import Pieces
from robsyn.loops.scores import (
    FREQUENCY_SCORES,
    INPUT_MARGINS,
    LOAD_SCORES,
    OF_RUNS,
    TIME_SCORES,
    columns,
    unstable_scores,
)
from robsyn.loops.state_loops import FEW_STATES
from robsyn.loops.step_scores import several_loop_scores, single_loop_scores
from robsyn.models.drive import at_limits
from robsyn.models.scenario import Scenario
from robsyn.numerics.stability import abscissa, is_stable
from robsyn.support.arrays import Array, ComplexArray, Rows
from robsyn.support.deadline import NEVER, Deadline

# A task of runs holds about this many samples in all.
_SAMPLES_PER_TASK = 200_000


@dataclass(frozen=True)
class HeldLoops(Loops):
    """They share one period."""

    loops: Sequence[HeldLoop]
    tracked: tuple[int, ...] | None = None

    @property
    def period(self) -> float:
        return self.loops[0].controller.period

    def __getitem__(self, rows: Iterable[int]) -> "HeldLoops":
        return HeldLoops([self.loops[row] for row in rows], self.tracked)

    def _groups(self, key: Callable[[HeldLoop], Hashable]) -> list[list[int]]:
        groups: dict[Hashable, list[int]] = {}
        for row, loop in enumerate(self.loops):
            groups.setdefault(key(loop), []).append(row)
        return list(groups.values())

    def chunk(self, scenario: Scenario | None) -> int:
        most = 1 if self.loops[0].size > FEW_STATES else 4 if self.loops[0].plant.lag > SHORT_LAG else 32
        return int(np.clip(_SAMPLES_PER_TASK * self.period / scenario.duration, 1, most)) if scenario else most

    def poles(self) -> list[ComplexArray]:
        return [np.exp(loop.exponents) for loop in self.loops]

    def rates(self) -> list[ComplexArray]:
        return [loop.exponents / self.period for loop in self.loops]

    def response(self, omega: Array) -> ComplexArray:
        angles = omega[None] * self.period
        return np.concatenate([Responses([loop]).sensitivity(np.zeros(1, dtype=int), angles) for loop in self.loops])

    @np.errstate(all="ignore")
    def scores(
        self, names: Collection[str], scenario: Scenario | None = None, deadline: Deadline = NEVER
    ) -> dict[str, Array]:
        scores = unstable_scores(names, len(self.loops))
        if "abscissa" in scores:
            scores["abscissa"] = np.array([abscissa(loop.exponents) for loop in self.loops]) / self.period
        for rows in self._groups(lambda loop: loop.size):
            if stable := [row for row in rows if is_stable(self.loops[row].exponents)]:
                for name, values in self[stable]._stable_scores(set(names), scenario, deadline).items():
                    if name in scores:
                        scores[name][stable] = np.where(np.isnan(values), scores[name][stable], values)
        return scores

    def _stable_scores(self, names: set[str], scenario: Scenario | None, deadline: Deadline) -> dict[str, Array]:
        scores: dict[str, Array] = {}
        if at_inputs := {name.removesuffix("_input") for name in names & set(INPUT_MARGINS)}:
            found = HeldLoops([loop.transposed for loop in self.loops])._stable_scores(at_inputs, None, deadline)
            scores |= {f"{name}_input": found[name] for name in at_inputs}
        if in_frequency := names & set(FREQUENCY_SCORES) - {"delay_margin", *INPUT_MARGINS}:
            scores |= Responses(self.loops).scores(in_frequency)
        if "delay_margin" in names:
            scores["delay_margin"] = delay_margins(self.loops) * self.period
        if for_step := names & set(LOAD_SCORES if scenario else TIME_SCORES + LOAD_SCORES):
            scores |= self._step_scores(for_step)
        if scenario is not None and names & set(OF_RUNS):
            runs = self.runs(scenario, deadline)
            scores |= columns([run.scores for run in runs], TIME_SCORES)
            lost = [run.time[np.isnan(run.samples[0])] for run in runs]
            scores["diverged_at"] = np.array([times.min(initial=np.inf) for times in lost])
            if "oscillates_from" in names and scenario.limits:
                scores["oscillates_from"] = self._oscillations(runs, scenario, deadline)
        return scores

    def _step_scores(self, names: set[str]) -> dict[str, Array]:
        if (inputs := self.loops[0].rest.shape[1]) > 2:
            rows = [
                several_loop_scores(transients(loop, inputs), loop.final, loop.outputs, None, self.tracked)
                for loop in self.loops
            ]
            return columns(rows, names)
        loaded = bool(names & set(LOAD_SCORES))
        finals = np.array([loop.final for loop in self.loops])
        response = (
            _as_signals(pieces, row, loaded)
            for row, loop in enumerate(self.loops)
            for pieces in transients(loop, 1 + loaded)
        )
        levels = np.column_stack([finals[:, 0, 0], finals[:, 1, 0], -finals[:, 0, 1]])
        return single_loop_scores(levels, np.zeros(len(finals), dtype=bool), response, names)

    def _oscillations(self, runs: Sequence[Run], scenario: Scenario, deadline: Deadline) -> Array:
        outputs = self.loops[0].outputs

        def rerun(rows: Rows, other: Scenario) -> list[Trace]:
            # A run past the limit on samples is cut short, and stands for the whole.
            duration = min(other.duration, limits.CONTROLLER_SAMPLES * self.period)
            try:
                again = self[rows].runs(
                    other.held(duration, duration) if duration < other.duration else other, deadline
                )
            except RunTooLong:
                return [(np.empty(0), np.empty((outputs, 0)))] * len(rows)
            return [(run.time * other.duration / duration, run.samples[:outputs]) for run in again]

        limited = np.array([at_limits(scenario, run.samples[outputs:]).any() for run in runs])
        return lasting_at_limits(scenario, [(run.time, run.samples[:outputs]) for run in runs], limited, rerun)

    @np.errstate(all="ignore")
    def runs(self, scenario: Scenario, deadline: Deadline = NEVER) -> list[Run]:
        found: dict[int, Run] = {}
        for rows in self._groups(lambda loop: (loop.controller, loop.size)):
            plants, controller = [self.loops[row].plant for row in rows], self.loops[rows[0]].controller
            found.update(zip(rows, run_held(plants, controller, scenario, deadline), strict=True))
        return [replace(found[row], stable=bool(is_stable(loop.exponents))) for row, loop in enumerate(self.loops)]


def _as_signals(pieces: Pieces, row: int, loaded: bool) -> Pieces:
    """A single loop's runs as one, whose signals are the error, the control, and the output after a load."""
    count = len(pieces.rows) // (1 + loaded)
    ends = pieces.left, pieces.right, pieces.left_slope, pieces.right_slope
    left, right, left_slope, right_slope = (
        np.vstack([each[:, :count], -each[:1, count:]]) if loaded else each for each in ends
    )
    return Pieces(
        np.full(count, row),
        pieces.start[:count],
        pieces.width[:count],
        left,
        right,
        left_slope,
        right_slope,
        pieces.resolved[:count],
    )
