"""The scores of linear loops, and the requirements that users put on them."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import control
import numpy as np

from robsyn.analysis.frequency import FREQUENCY_SCORES, state_margins, transfer_frequency_scores
from robsyn.analysis.norms import hinf_norm
from robsyn.errors import InputError, lower_case_choice
from robsyn.models.numbers import real_number
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import TransferBatch
from robsyn.simulation.dead_time import DelayLoops
from robsyn.simulation.fixed_step import run_stepped
from robsyn.simulation.linear import DrivenLoops, check_linear_scenario
from robsyn.simulation.loops import StateLoop, TransferLoops, abscissa, is_stable
from robsyn.simulation.oscillation import Trace, lasting_oscillations
from robsyn.simulation.polynomials import roots
from robsyn.simulation.result import TIME_SCORES
from robsyn.simulation.step import LOAD_SCORES, delay_step_scores, rational_step_scores, state_step_scores
from robsyn.support.arrays import Array, ComplexArray, Mask, Rows
from robsyn.support.deadline import Deadline

FLOORS = ("gain_margin", "phase_margin")
SCORES = (*TIME_SCORES, "ms", "mt", "abscissa", *FLOORS, *LOAD_SCORES)
_STEPPED_ROWS = 64


def score_name(name: Any, known: Collection[str] = SCORES) -> str:
    return lower_case_choice("score", name, known)


def read_requirements(require: Any, known: Collection[str] = SCORES) -> dict[str, float]:
    """The limit on each score: a ceiling, or a floor for the two margins."""
    if require is not None and not isinstance(require, Mapping):
        raise InputError(f"require must map scores to limits, as in {{'ms': 2}}, not {require!r:.80}.")
    return {score_name(name, known): real_number(limit, f"require.{name}") for name, limit in (require or {}).items()}


def badness(name: str, values: Any) -> Any:
    """The values, signed so that higher is worse."""
    return -values if name in FLOORS else values


def unstable_scores(names: Collection[str], count: int) -> dict[str, Array]:
    """What an unstable loop scores: no margin, and infinity for the rest."""
    return {name: np.full(count, 0.0 if name in FLOORS else np.inf) for name in names}


@np.errstate(all="ignore")
def score_transfers(
    plants: TransferBatch,
    controllers: TransferBatch,
    scenario: Scenario | None = None,
    names: Collection[str] = SCORES,
    deadline: Deadline | None = None,
) -> dict[str, Array]:
    """The named scores of each row's loop. A batch of one row is paired with every row of the other."""
    if scenario is not None:
        check_linear_scenario(scenario)
    sheet = _Sheet(names, max(len(plants), len(controllers)))
    for_step = [name for name in names if name in (LOAD_SCORES if scenario else TIME_SCORES + LOAD_SCORES)]
    scenario = scenario if set(names) - {*FREQUENCY_SCORES, *LOAD_SCORES, "abscissa"} else None
    stepped = np.broadcast_to(plants.delay > 0, len(sheet.stable)) | bool(scenario and not scenario.keeps_linear)
    for rows, loops in TransferLoops.groups(plants, controllers):
        if loops.delay.any():
            _score_delayed(sheet, rows, loops, for_step)
        else:
            _score_rational(sheet, rows, loops, for_step, None if stepped[rows].any() else scenario)
    if scenario is not None:
        waiting = np.flatnonzero(sheet.stable & stepped)
        for rows in (waiting[start : start + _STEPPED_ROWS] for start in range(0, len(waiting), _STEPPED_ROWS)):
            runs = run_stepped(_part(plants, rows), _part(controllers, rows), scenario, deadline)
            sheet.enter(rows, runs.scores | runs.incidents)
            # A stable loop can only keep swinging by meeting its limits.
            if "oscillates_from" in names and (limited := runs.meets_limits_late(scenario)).any():
                pairs = _part(plants, rows[limited]), _part(controllers, rows[limited])
                traces = [(runs.time, error) for error in runs.error[limited]]
                found = lasting_oscillations(scenario, traces, partial(_traces, *pairs, deadline))
                sheet.enter(rows[limited], {"oscillates_from": found})
    return sheet.scores


def _part(batch: TransferBatch, rows: Rows) -> TransferBatch:
    return batch[rows] if len(batch) > 1 else batch


def _traces(
    plants: TransferBatch, controllers: TransferBatch, deadline: Deadline | None, rows: Rows, scenario: Scenario
) -> list[Trace]:
    runs = run_stepped(_part(plants, rows), _part(controllers, rows), scenario, deadline)
    return [(runs.time, error) for error in runs.error]


class _Sheet:
    """Scores being filled in. Each row starts as unstable, and stays so where a value cannot be computed."""

    def __init__(self, names: Collection[str], count: int) -> None:
        self.scores, self.stable = unstable_scores(names, count), np.zeros(count, dtype=bool)

    def enter(self, rows: Rows, values: Mapping[str, Array]) -> None:
        for name in values.keys() & self.scores.keys():
            self.scores[name][rows] = np.where(np.isnan(values[name]), self.scores[name][rows], values[name])

    def enter_poles(self, rows: Rows, poles: ComplexArray) -> Mask:
        """Gives which of these rows are stable."""
        self.stable[rows] = is_stable(poles)
        self.enter(rows, {"abscissa": abscissa(poles)})
        return self.stable[rows]

    def enter_frequency_scores(self, rows: Rows, loops: TransferLoops, poles: ComplexArray) -> None:
        if self.scores.keys() & FREQUENCY_SCORES:
            self.enter(rows, transfer_frequency_scores(loops, poles, self.scores))


def _score_rational(
    sheet: _Sheet, rows: Rows, loops: TransferLoops, for_step: list[str], scenario: Scenario | None
) -> None:
    poles = roots(loops.characteristic)
    if (stable := sheet.enter_poles(rows, poles)).any():
        rows, loops, poles = rows[stable], loops[stable], poles[stable]
        sheet.enter_frequency_scores(rows, loops, poles)
        if for_step:
            sheet.enter(rows, rational_step_scores(loops, poles, for_step))
        if scenario is not None:
            sheet.enter(rows, DrivenLoops.of_transfers(loops, poles).scores(scenario))


def _score_delayed(sheet: _Sheet, rows: Rows, loops: TransferLoops, for_step: list[str]) -> None:
    for part, lifted in DelayLoops.groups(loops):
        if (stable := sheet.enter_poles(rows[part], lifted.poles)).any():
            kept, lifted = rows[part][stable], lifted[stable]
            sheet.enter_frequency_scores(kept, lifted.loops, lifted.poles)
            if for_step:
                sheet.enter(kept, delay_step_scores(lifted, for_step))


def score_state_space(
    plant: control.StateSpace, controller: control.StateSpace, scenario: Scenario | None, names: Collection[str]
) -> dict[str, float]:
    """The named scores of one loop of any size."""
    loop = StateLoop.of(plant, controller)
    scores = {name: float(values[0]) for name, values in unstable_scores(SCORES, 1).items()}
    scores["abscissa"] = abscissa(loop.poles)
    if is_stable(loop.poles):
        errors = slice(loop.outputs)
        a, b, c, d = loop.a, loop.b[:, errors], loop.c[errors], loop.d[errors, errors]
        with np.errstate(all="ignore"):
            if "ms" in names:
                scores["ms"] = hinf_norm(control.ss(a, b, c, d))
            if "mt" in names:
                scores["mt"] = hinf_norm(control.ss(a, b, c, d - np.eye(loop.outputs)))
            if set(names) & set(FLOORS):
                scores |= state_margins(loop)
            if set(names) & {*TIME_SCORES, *LOAD_SCORES}:
                scores |= state_step_scores(loop)
            if scenario is not None and set(names) & set(TIME_SCORES):
                scores |= {name: value[0] for name, value in DrivenLoops.of_state_loop(loop).scores(scenario).items()}
    return {name: float(scores[name]) for name in names}
