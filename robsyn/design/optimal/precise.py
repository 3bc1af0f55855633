"""H-infinity synthesis in ball arithmetic, for small plants on which floating point falls short.

With enough bits, almost no regularisation is needed to find the optimum. As much is then added as costs little, since
that keeps the controller's poles away from the axis and from infinity, and lets it survive rounding.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from flint import arb_mat, ctx, fmpq, fmpq_mat

from robsyn.design.optimal.candidates import Candidate, measure
from robsyn.design.optimal.central import central_controller, rounded
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.proved import Span, exact_level, exact_plant
from robsyn.design.optimal.scaling import scale
from robsyn.exact.budget import TooCostly
from robsyn.exact.optimum import LevelTest, Precision
from robsyn.exact.riccati import Disk, StandardPlant, Undecided
from robsyn.exact.systems import blocks, part
from robsyn.lmi.conditioning import mode_speeds
from robsyn.models.generalized import absorb_feedthrough
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline, budget_of

# The powers of two of the noise on u, the noise on y, the penalty on u and the penalty on y, and their range.
Sizes = tuple[int, ...]
_SMALLEST, _LARGEST = -100, 28
_LEAST = (_SMALLEST,) * 4
_TOLERANCE = 1.001
# How far above the optimum to design. The later ones serve when rounding spoils the first.
_BACK_OFFS = (1.0055, 1.03, 1.15, 2.0)
# With no lower bound, an optimum this far below the norm that was reached is taken to be zero, and is not chased.
_NEGLIGIBLE = 1e-3


def precise_route(
    problem: Problem, best: Candidate | None, bound: float, limit: float, deadline: Deadline
) -> Iterator[Candidate]:
    """Controllers for one H-infinity channel that improve on the best so far, given a lower bound and a limit."""
    synthesis, reached = _Synthesis(problem, best, deadline), best.hinf if best else math.inf
    with contextlib.suppress(TooCostly, Undecided):
        # A limit matters when it lies between the optimum and the norm that was reached.
        optimum = synthesis.optimum(
            bound, limit if reached / _BACK_OFFS[0] < limit < reached else reached / _BACK_OFFS[0]
        )
        levels = [optimum * factor for factor in _BACK_OFFS]
        for level in sorted({*levels, min(levels[0], limit)}):
            if not optimum < level < reached / (_BACK_OFFS[0] if level > levels[0] else 1):
                continue
            found = [measure(problem, k, "riccati, high precision") for k in synthesis.controllers(optimum, level)]
            for candidate in filter(None, found):
                optimal = candidate.settled and candidate.hinf <= levels[0] * _TOLERANCE
                yield replace(candidate, hinf_level=level, converged=optimal)
                reached = min(reached, candidate.hinf) if candidate.settled else reached
            if reached <= level * _TOLERANCE:
                return


class _Synthesis:
    def __init__(self, problem: Problem, best: Candidate | None, deadline: Deadline) -> None:
        self._given, self._budget, self._precision = problem.plant, budget_of(deadline.remaining), Precision()
        self._rate = Span.of(best.poles if best else mode_speeds(problem.plant.A).astype(complex)).rate
        self._plant = exact_plant(problem.plant, problem.hinf[0], self._rate)
        scaled = scale(problem)
        self._units = scaled.controls, scaled.measurements
        self._norm = best.hinf if best else scaled.units[0]

    def optimum(self, low: float, high: float) -> float:
        """The least level that passes, if that is between these two; otherwise infinity."""
        if high == math.inf:
            high = next((level for level in self._norm * 1e3 ** np.arange(8) if self._passes(level)), math.inf)
        if high == math.inf or high <= low or not self._passes(high):
            return math.inf
        if not low and self._passes(low := _NEGLIGIBLE * min(high, self._norm)):
            return math.inf
        # The bound is usually tight, so the first steps from it are short.
        step = _TOLERANCE**2
        while high > low * _TOLERANCE:
            level, step = min(low * step, math.sqrt(low * high)), min(step**4, high / low)
            low, high = (low, level) if self._passes(level) else (level, high)
        return high

    def controllers(self, optimum: float, level: float) -> list[Realisation]:
        """Roundings of the central controller, with each size in turn raised for a fifth of the room below `level`."""
        sizes: Sizes = _LEAST
        for index in range(len(sizes)):
            allowed, too_large = optimum * (level / optimum) ** ((index + 1) / 5), _LARGEST
            while too_large - sizes[index] > 1:
                trial = (*sizes[:index], (sizes[index] + too_large) // 2, *sizes[index + 1 :])
                sizes, too_large = (trial, too_large) if self._passes(allowed, trial) else (sizes, trial[index])
        plant, gamma = self._regularised(sizes), exact_level(level)
        test, found, rate = LevelTest(plant, Disk(), self._budget), [], float(self._rate)

        def central() -> arb_mat:
            if (solutions := test.solutions(gamma)) is None:
                raise Undecided
            return central_controller(plant, gamma, *solutions)

        matrix = self._precision.run(central)
        with ctx.workprec(self._precision.bits), contextlib.suppress(Undecided):
            for a, b, c, d in rounded(matrix, self._given.order):
                controller = Realisation(a * rate, b * rate, c, d)
                found += [absorb_feedthrough(controller.balanced(), -self._given.D22)] if controller.finite else []
        return found

    def _passes(self, level: float, sizes: Sizes = _LEAST) -> bool:
        test = LevelTest(self._regularised(sizes), Disk(), self._budget)
        return self._precision.run(lambda: test.solutions(exact_level(level))) is not None

    def _regularised(self, sizes: Sizes) -> StandardPlant:
        """The plant with noise on u and y after w, and with penalties on u and y after z."""
        p, (controls, measurements) = self._plant, self._units
        units = controls, measurements, self._norm / controls, self._norm / measurements
        noise_u, noise_y, cost_u, cost_y = map(_diagonal, units, sizes)
        states, w, u, z, y = p.states, range(p.nw), p.controls, range(p.nz), range(p.nz, p.c.nrows())
        b2, c2 = part(p.b, states, u), part(p.c, y, states)

        def zero(rows: range, columns: range) -> fmpq_mat:
            return fmpq_mat(len(rows), len(columns))

        b = blocks([[part(p.b, states, w), b2 * noise_u, zero(states, y), b2]])
        c = blocks([[p.c1], [zero(u, states)], [cost_y * c2], [c2]])
        d = blocks([
            [part(p.d, z, w), zero(z, u), zero(z, y), p.d12],
            [zero(u, w),      zero(u, u), zero(u, y), cost_u],
            [zero(y, w),      zero(y, u), zero(y, y), zero(y, u)],
            [part(p.d, y, w), zero(y, u), noise_y,    zero(y, u)],
        ])  # fmt: skip
        return StandardPlant(p.a, b, c, d, p.nw + len(u) + len(y), p.nz + len(u) + len(y))


def _diagonal(units: Array, power: int) -> fmpq_mat:
    matrix = fmpq_mat(len(units), len(units))
    for index, unit in enumerate(units):
        matrix[index, index] = fmpq(2) ** (power + round(math.log2(unit)))
    return matrix
