"""The search for the highest level that exact arithmetic proves to be out of any controller's reach."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, Context
from typing import NamedTuple

import numpy as np
from flint import fmpq

from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.problem import Channel, Problem
from robsyn.exact.budget import TooCostly
from robsyn.exact.optimum import AxisTest, LevelTest, least_variance
from robsyn.exact.polynomials import fraction, rational
from robsyn.exact.riccati import Disk, StandardPlant, Undecided
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.numbers import shortest_decimal
from robsyn.models.transfer import exact_matrix
from robsyn.support.arrays import ComplexArray
from robsyn.support.deadline import Deadline, budget_of

# The disk reaches this many octaves past the slowest and the fastest pole of a good loop.
_MARGIN = 30
# The search ends within the first factor of the norm reached, or the second of the highest level that can be refuted.
_CLOSE, _TOLERANCE = 1.005, 1.002
# A bound this far below the norm that was reached tells nothing more than 0 does.
_DEEPEST = 1e-9
# This covers the rounding of an exact bound, and of a norm that is measured at the optimum.
_ROUND_DOWN = 1 - 1e-6
_ROUND_UP = Context(prec=5, rounding=ROUND_CEILING)


class Span(NamedTuple):
    """The speeds of a loop's poles lie within `octaves` of `rate`, which is a power of two."""

    rate: fmpq
    octaves: int

    @classmethod
    def of(cls, poles: ComplexArray) -> "Span":
        speeds = np.log2(np.abs(poles)) if poles.size else np.zeros(1)
        return cls(fmpq(2) ** round((speeds.max() + speeds.min()) / 2), math.ceil(np.ptp(speeds) / 2))


def exact_plant(plant: GeneralizedPlant, channel: Channel, rate: fmpq) -> StandardPlant:
    """One channel of the plant, with its numbers as they print and 1/rate as the unit of time."""
    rows = np.r_[channel.outputs, plant.nz : plant.nz + plant.nmeas]
    columns = np.r_[channel.inputs, plant.nw : plant.nw + plant.ncon]
    a, b, c, d = plant.system
    a, b, c, d = map(exact_matrix, (a, b[:, columns], c[rows], d[np.ix_(rows, columns)]))
    return StandardPlant(a / rate, b / rate, c, d, len(columns) - plant.ncon, len(rows) - plant.nmeas)


def exact_level(level: float) -> fmpq:
    return rational(shortest_decimal(level))


def hinf_bounds(problem: Problem, found: Candidate, deadline: Deadline) -> Iterator[float]:
    """Ever higher proved bounds on the H-infinity norm: the largest of any channel at any vertex.

    The controller that was found only says where to look.
    """
    span, budget, best = Span.of(found.poles), budget_of(deadline.remaining), 0.0
    edge = fmpq(2) ** -(span.octaves + _MARGIN)
    vertices = sorted(problem.plants, key=lambda plant: plant is not problem.plants[found.worst_vertex])
    with contextlib.suppress(TooCostly):
        for on_axis, plant, channel in itertools.product((True, False), vertices, problem.hinf):
            budget.check()
            if best * _CLOSE >= found.hinf:
                break
            # The far end of the disk could be a pole of the plant, and there is then no mapped plant.
            with contextlib.suppress(Undecided, ZeroDivisionError):
                exact = exact_plant(plant, channel, span.rate)
                test = AxisTest(exact, budget) if on_axis else LevelTest(exact, Disk(edge, edge), budget)
                for level in refuted_levels(test.refutes, best, found.hinf):
                    best = level
                    # A loose bound from single frequencies would make a good design look poor if the time then ran out.
                    yield from () if on_axis else (best,)
        yield from (best,) if best else ()


def h2_bound(problem: Problem, found: Candidate, deadline: Deadline) -> float:
    """A proved bound on the H2 norm: the largest at any vertex, where the squares of the channels' bounds add."""
    span, budget, variance = Span.of(found.poles), budget_of(deadline.remaining), fmpq(0)
    shift = fmpq(2) ** -(span.octaves + _MARGIN)
    with contextlib.suppress(TooCostly, Undecided):
        for plant in problem.plants:
            parts = (least_variance(exact_plant(plant, channel, span.rate), shift, budget) for channel in problem.h2)
            variance = max(variance, span.rate * sum(parts))
    return _ROUND_DOWN * math.sqrt(fraction(variance))


def refuted_levels(refutes: Callable[[fmpq], bool], low: float, high: float) -> Iterator[float]:
    """Ever higher refuted levels between these two: by growing steps down from `high`, and then by bisection."""
    step, floor, enough, bracketed = _CLOSE, max(low, _DEEPEST * high), high / _CLOSE, False
    while high > floor * _TOLERANCE and floor < enough:
        level = math.sqrt(floor * high) if bracketed else max(high / step, floor * _TOLERANCE**0.5)
        # Few digits keep the rationals short.
        level, step = float(_ROUND_UP.create_decimal(level)), min(step**3, 1e3)
        if refutes(exact_level(level)):
            floor, bracketed = level, True
            yield level
        else:
            high = level
