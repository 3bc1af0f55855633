"""Closes the loop around a plant with dead times, and turns a claim into conditions on its frequency response."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from flint import fmpq

from robsyn.exact.budget import Budget
from robsyn.exact.delayed.plants import Factored, fixed, fixed_sums
from robsyn.exact.delayed.sums import Quotient, Sum, Sums, added, diagonal, minors, product, without
from robsyn.exact.feedback import CONTINUOUS, Feedback
from robsyn.exact.polynomials import is_hurwitz
from robsyn.exact.reader import require
from robsyn.exact.requirements import MARGINS, ON_AXIS, PEAKS, Weights, read_claim

# Just above the radians of a degree.
_DEGREE = fmpq(355, 113 * 180)


@dataclass(frozen=True)
class Gain:
    """`direct` + `after` (I + L)^-1 `before`, whose norm must stay below `limit`.

    It is `numerators` over the characteristic function.
    """

    direct: Sums
    after: Sums
    before: Sums
    numerators: Sums
    limit: fmpq


class DelayedLoop:
    """L is `gain`, the loop broken at the outputs, and `characteristic` is `poles` times det(I + L).

    In the closed right half-plane that is analytic, and zero at each pole of the loop.
    """

    def __init__(self, plant: Factored, controller: Factored, budget: Budget) -> None:
        self.plant, self.controller, self.budget = plant, controller, budget
        self.poles, self.gain = (
            Sum.rational(plant.poles * controller.poles),
            product(plant.entries, controller.entries, budget),
        )
        self._all = tuple(range(len(self.gain)))
        self._minor = minors(added(diagonal(plant.one, len(self.gain)), self.gain), plant.one, budget)
        self.characteristic = self.poles.times(self._minor(self._all, self._all), budget)

    @classmethod
    def of(cls, plant: Factored, feedback: Feedback, budget: Budget) -> "DelayedLoop":
        require(feedback.time == CONTINUOUS and not feedback.lft, "several dead times need the loop u = C (r - y)")
        return cls(plant, fixed(feedback.controller, plant.ranges, budget), budget)

    def channel(self, name: str) -> tuple[Sums, Sums, Sums]:
        """Its `direct`, `after` and `before`."""
        g, k, one = self.plant.entries, self.controller.entries, self.plant.one
        unit = diagonal(one, len(g))
        after = {"S": unit, "GS": unit, "T": self.gain, "S at input": [[-entry for entry in row] for row in k]}.get(
            name, k
        )
        before = unit if name in ("S", "T", "KS") else g
        direct = diagonal(one, len(k)) if name == "S at input" else [[Sum()] * len(before[0]) for _ in after]
        return direct, after, before

    @cached_property
    def _adjugate(self) -> Sums:
        """Of I + L, times the poles."""

        def cofactor(i: int, j: int) -> Sum:
            minor = self._minor(without(self._all, i), without(self._all, j))
            return self.poles.times(-minor if (i + j) % 2 else minor, self.budget)

        return [[cofactor(j, i) for j in self._all] for i in self._all]

    def closed(self, direct: Sums, after: Sums, before: Sums, limit: fmpq) -> Gain:
        through = product(product(after, self._adjugate, self.budget), before, self.budget)
        own = [[entry.times(self.characteristic, self.budget) for entry in row] for row in direct]
        return Gain(direct, after, before, added(own, through), limit)

    def off_centre(self, at_input: bool, index: int, limit: fmpq) -> Gain:
        """S - 1/2 of one loop, with the others closed."""
        direct, after, before = self.channel("S at input" if at_input else "S")
        half = Sum.rational(self.plant.poles**0 * fmpq(-1, 2))
        return self.closed([[direct[index][index] + half]], [after[index]], [[row[index]] for row in before], limit)

    def weighted(self, weights: Weights, limit: fmpq) -> Gain:
        """The weighted channels, which answer the same input, stacked."""
        rows, before = [], self.channel(weights[0][0])[2]
        for name, weight in weights:
            after = self.channel(name)[1]
            require(len(weight[0]) == len(after), "a weight does not fit its channel")
            for den in (entry.den for row in weight for entry in row):
                integrators = next(power for power, value in enumerate(den.coeffs()) if value != 0)
                require(is_hurwitz(den.right_shift(integrators), self.budget), "a weight is unstable")
            rows += product(fixed_sums(weight, self.plant.ranges), after, self.budget)
        return self.closed([[Sum()] * len(before[0]) for _ in rows], rows, before, limit)


@dataclass(frozen=True)
class AxisCondition:
    """The loop has no pole on the axis, and `gain` keeps to its limit if there is one."""

    loop: DelayedLoop
    gain: Gain | None = None

    @property
    def tested(self) -> "AxisCondition":
        return self


@dataclass(frozen=True)
class Room:
    """No more gain, phase or dead time than `limit`, in the one loop `index`, puts a pole on the axis."""

    loop: DelayedLoop
    kind: str
    at_input: bool
    index: int
    limit: fmpq

    @property
    def tested(self) -> AxisCondition:
        """The loop with that amount for its last parameter."""
        turn = min(self.limit, 180) * _DEGREE
        span = {"gain": (1 / self.limit, self.limit), "delay": (fmpq(0), self.limit), "phase": (-turn, turn)}[self.kind]
        plant, controller = self.loop.plant.widened(span), self.loop.controller.widened(span)
        *_, amount, omega = plant.poles.context().gens()
        one = Quotient(amount**0, amount**0)
        # A constant lag is a dead time that falls as one over the frequency.
        delay = Quotient(amount, omega if self.kind == "phase" else amount**0)
        extra = Sum.rational(amount) if self.kind == "gain" else Sum([(delay, one)])
        entries = [
            [e.times(extra, self.loop.budget) if (j, i)[self.at_input] == self.index else e for j, e in enumerate(row)]
            for i, row in enumerate(controller.entries)
        ]
        return AxisCondition(DelayedLoop(plant, replace(controller, entries=entries), self.loop.budget))


def conditions(loop: DelayedLoop, feedback: Feedback, claim: Any) -> Iterator[AxisCondition | Room]:
    """A stable loop that meets them all keeps to the limit."""
    score, limit, weights, _ = read_claim(feedback, claim, loop.budget)
    require(score in ON_AXIS, "this score has no proof with dead time")
    if score in PEAKS:
        yield AxisCondition(loop, loop.closed(*loop.channel(PEAKS[score]), limit))
    elif score in MARGINS:
        yield from _margins(loop, score.partition("_")[0], score.endswith("_input"), limit)
    else:
        groups = ([weight for weight in weights if (weight[0] == "GS") == from_load] for from_load in (False, True))
        yield from (AxisCondition(loop, loop.weighted(group, limit)) for group in groups if group)


def _margins(loop: DelayedLoop, kind: str, at_input: bool, limit: fmpq) -> Sequence[AxisCondition | Room]:
    indices = range(len(loop.controller.entries if at_input else loop.plant.entries))
    if limit <= (1 if kind == "gain" else 0):
        return []
    if kind == "disk":
        return [AxisCondition(loop, loop.off_centre(at_input, index, 1 / limit)) for index in indices]
    return [Room(loop, kind, at_input, index, limit) for index in indices]
