"""Single loops computed on their polynomials, many at once, with true dead time."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from robsyn import limits
from robsyn.errors import InputError
from robsyn.loops.base import Loops, Run, exact_runs
from robsyn.loops.dead_time import DelayLoops
from robsyn.loops.driven import DrivenLoops
from robsyn.loops.frequency import transfer_frequency_scores
from robsyn.loops.response.stepped_loops import SteppedLoops
from robsyn.loops.scores import FREQUENCY_SCORES, LOAD_SCORES, NORMS, TIME_SCORES, unstable_scores
from robsyn.loops.step_scores import delay_step_scores, rational_step_scores
from robsyn.loops.stepped import stepped_runs, stepped_scores
from robsyn.loops.transfer import ILL_POSED, TransferLoops
from robsyn.loops.weighted_transfers import transfer_norm
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import TransferBatch
from robsyn.models.weights import Weighting
from robsyn.numerics.roots import abscissae, delayed_roots, distinct, roots
from robsyn.numerics.stability import abscissa, is_stable
from robsyn.numerics.timebase import CONTINUOUS
from robsyn.support.arrays import Array, ComplexArray, Mask, Rows
from robsyn.support.deadline import NEVER, Deadline

_STEPPED_ROWS = 64


@dataclass(frozen=True)
class PolynomialLoops(Loops):
    """Each row's plant under that row's controller. A batch of one row is paired with every row of the other."""

    plants: TransferBatch
    controllers: TransferBatch
    weights: tuple[Weighting, ...] = ()
    # The set-point path of a single controller, if that differs from its feedback path.
    setpoint: TransferBatch | None = None

    def __len__(self) -> int:
        return max(len(self.plants), len(self.controllers))

    def __getitem__(self, rows: Rows) -> "PolynomialLoops":
        plants, controllers = (batch[rows] if len(batch) > 1 else batch for batch in (self.plants, self.controllers))
        return PolynomialLoops(plants, controllers, self.weights, self.setpoint)

    def chunk(self, scenario: Scenario | None) -> int:
        if self.plants.den.shape[1] > limits.POLYNOMIAL_ORDER + 1:
            return 1
        if self.plants.delay.any() or (scenario and not scenario.keeps_linear):
            return _STEPPED_ROWS
        return 1024 if self.plants.den.shape[1] + self.controllers.den.shape[1] < 20 and scenario is None else 128

    def _groups(self) -> list[tuple[Rows, TransferLoops]]:
        groups = list(TransferLoops.groups(self.plants, self.controllers, self.setpoint))
        if sum(len(rows) for rows, _ in groups) < len(self):
            raise InputError(ILL_POSED)
        return groups

    def poles(self) -> list[ComplexArray]:
        found: dict[int, ComplexArray] = {}
        for rows, loops in self._groups():
            if loops.delay.any():
                found.update(zip(rows, map(distinct, delayed_roots(loops.den, loops.num, loops.delay)), strict=True))
            else:
                found.update(zip(rows, roots(loops.characteristic), strict=True))
        return [found[row] for row in range(len(self))]

    def response(self, omega: Array) -> ComplexArray:
        s = CONTINUOUS.points(omega)
        return (1 / (1 + self.plants(s) * self.controllers(s)))[:, :, None, None]

    @np.errstate(all="ignore")
    def scores(
        self, names: Collection[str], scenario: Scenario | None = None, deadline: Deadline = NEVER
    ) -> dict[str, Array]:
        sheet = _Sheet(names, len(self), self.weights)
        for_step = [name for name in names if name in (LOAD_SCORES if scenario else TIME_SCORES + LOAD_SCORES)]
        scenario = scenario if set(names) - {*FREQUENCY_SCORES, *LOAD_SCORES, *NORMS, "abscissa"} else None
        stepped = np.broadcast_to(self.plants.delay > 0, len(self)) | bool(scenario and not scenario.keeps_linear)
        for rows, loops in TransferLoops.groups(self.plants, self.controllers, self.setpoint):
            if loops.delay.any():
                _score_delayed(sheet, rows, loops, for_step)
            else:
                _score_rational(sheet, rows, loops, for_step, None if stepped[rows].any() else scenario)
        if scenario is not None:
            waiting = np.flatnonzero(sheet.stable & stepped)
            for rows in (waiting[start : start + _STEPPED_ROWS] for start in range(0, len(waiting), _STEPPED_ROWS)):
                sheet.enter(rows, stepped_scores(self[rows]._stepped, names, scenario, deadline))
        return sheet.scores

    @property
    def _stepped(self) -> SteppedLoops:
        return SteppedLoops.of_transfers(self.plants, self.controllers, self.setpoint)

    @np.errstate(all="ignore")
    def runs(self, scenario: Scenario, deadline: Deadline = NEVER) -> list[Run]:
        found: dict[int, Run] = {}
        stable = self.scores(["abscissa"])["abscissa"] < 0
        for rows, loops in self._groups():
            if (exact := stable[rows] & (loops.delay == 0) & scenario.keeps_linear).any():
                driven = DrivenLoops.of_transfers(loops[exact], roots(loops[exact].characteristic))
                found.update(zip(rows[exact], exact_runs(driven, scenario), strict=True))
        if (rest := np.setdiff1d(np.arange(len(self)), list(found))).size:
            found.update(zip(rest, stepped_runs(self[rest]._stepped, scenario, deadline, stable[rest]), strict=True))
        return [found[row] for row in range(len(self))]


class _Sheet:
    """Scores being filled in. Each row starts as unstable, and stays so where a value cannot be computed."""

    def __init__(self, names: Collection[str], count: int, weights: tuple[Weighting, ...]) -> None:
        self.weights = weights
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
        for name in self.scores.keys() & NORMS:
            self.enter(rows, {name: transfer_norm(loops, poles, self.weights, NORMS[name])})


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
            if not lifted.resolved:
                rightmost = abscissae(lifted.loops.den, lifted.loops.num, lifted.loops.delay)
                sheet.enter(kept, {"abscissa": np.where(np.isfinite(rightmost), rightmost, np.nan)})
            sheet.enter_frequency_scores(kept, lifted.loops, lifted.poles)
            if for_step:
                sheet.enter(kept, delay_step_scores(lifted, for_step))
