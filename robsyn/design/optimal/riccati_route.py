"""Plain H2 and H-infinity synthesis by Riccati equations.

A singular plant is approached through regular ones. Each round shrinks the added terms, finds the least level in the
units of the last loop, and then enlarges every term that costs next to nothing, since small terms make the equations
ill-conditioned and leave poles near the axis. Every controller is measured on the plant as given.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.levels import Level, Levels, first_level
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.scaling import Scaled, scale
from robsyn.support.deadline import Deadline

_ROUNDS = 25
# A round divides the sizes by the first of these. If that gains nothing, the next tries much more, since a term that is
# far too large can seem to cost nothing. The last tries less, since rounding can hide a gain.
_SHRINKS = (32.0, 1024.0, 5.0)
# Where the equations fail, the square root of the divisor is tried, down to this.
_LEAST_SHRINK = 2.0
# The tolerance on a level, and what enlarging one term may add to it: near the end, and while the level falls fast.
_FINE, _COARSE = 1.001, 1.02
# A round falls fast if it divides the level by more than the first, and gains nothing if by less than the second.
_FAST, _NO_GAIN = 1.3, 1.002
# At the optimum the central controller has a pole at infinity.
_BACK_OFF = 1.003
# The search has converged only if the measured norm is within this factor of the least level.
_AGREEMENT = 1.03
# Below this share of the open loop's gain a norm is zero to an engineer, and soon only rounding.
_NEGLIGIBLE = 1e-7
# A round stops at this share of the time left, so that there is time to measure what it has.
_ROUND_SHARE = 0.6


def riccati_route(problem: Problem, deadline: Deadline) -> Iterator[Candidate]:
    """Ever better controllers for a problem with one channel and no constraint. The first is a cautious one."""
    scaled, best = scale(problem), None
    unit = scaled.units[bool(problem.h2)]
    descent = _Descent(scaled, deadline)
    for level in descent.levels():
        if not (
            found := scaled.candidate(
                level.controller, "riccati", *((0, level.norm) if problem.h2 else (level.norm, 0))
            )
        ):
            continue
        yield found
        if found.settled and (not best or found.cost(problem) < best.cost(problem)):
            best = found
        if found.cost(problem) < _NEGLIGIBLE * unit:
            break
    if best:
        cost = best.cost(problem) / unit
        if cost < _NEGLIGIBLE or (descent.converged and 1 / _AGREEMENT < cost / descent.least < _AGREEMENT):
            yield replace(best, converged=True)


class _Descent:
    """The rounds. `least` is the lowest level so far, and `converged` says that smaller terms do not lower it."""

    def __init__(self, scaled: Scaled, deadline: Deadline) -> None:
        self._scaled, self._deadline = scaled, deadline
        self.least, self.converged = math.inf, False

    def levels(self) -> Iterator[Level]:
        if not (current := first_level(self._scaled)):
            return
        yield current
        self.least, singular = current.norm, bool(current.sizes.used)
        gain, fine, idle_rounds = math.inf, bool(self._scaled.problem.h2), 0
        for _ in range(_ROUNDS):
            if self._deadline.expired or self.least < _NEGLIGIBLE:
                return
            pause = self._deadline.share(_ROUND_SHARE)
            levels = Levels(self._scaled, current, pause)
            shrink, met = _shrunk(levels, current, _SHRINKS[idle_rounds])
            if not met and pause.expired:
                continue
            if not met:
                return
            lower = levels.meeting(met.sizes, self.least / _NO_GAIN) if fine else met
            if not lower:
                idle_rounds += not pause.expired
                if idle_rounds == (len(_SHRINKS) if singular else 1):
                    self.converged = True
                    return
                continue
            tolerance = partial(_tolerance, self.least / _FAST if singular else 0.0)
            lowest = levels.lowest(lower, min(gain, 4) ** 0.3 * _NO_GAIN, tolerance, _NEGLIGIBLE / 2)
            gain, fine = max(self.least / lowest.norm, 1), tolerance(lowest.norm) == _FINE
            self.least, idle_rounds = lowest.norm, 0
            current = levels.raised(lowest, tolerance(lowest.norm), shrink)
            if not self._scaled.problem.h2 and current.norm < lowest.norm * _BACK_OFF:
                current = levels.meeting(current.sizes, lowest.norm * _BACK_OFF) or current
            fine &= not pause.expired
            yield current


def _tolerance(fast: float, level: float) -> float:
    return _COARSE if level < fast else _FINE


def _shrunk(levels: Levels, current: Level, shrink: float) -> tuple[float, Level | None]:
    """The present level with smaller sizes, and their divisor. Smaller sizes cannot hurt, so a failure is rounding."""
    while shrink > _LEAST_SHRINK:
        if met := levels.meeting(current.sizes.times(1 / shrink), current.norm * _BACK_OFF):
            return shrink, met
        shrink = math.sqrt(shrink)
    return shrink, None
