"""Closes the loop around a plant with dead times, and turns a claim into conditions on its frequency response."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from flint import fmpq

from robsyn.exact.budget import Budget
from robsyn.exact.delayed.plants import Factored, fixed, fixed_sums
from robsyn.exact.delayed.sums import Quotient, Sum, Sums, added, diagonal, minors, product, transposed, without
from robsyn.exact.feedback import CONTINUOUS, Feedback
from robsyn.exact.polynomials import is_hurwitz, zeros_at_origin
from robsyn.exact.reader import require
from robsyn.exact.requirements import MARGINS, ON_AXIS, PEAKS, Weights, read_claim

# Just above the radians of a degree.
_DEGREE = fmpq(355, 113 * 180)
# For each channel, the signal that it ends in and the source that it starts from. Signs do not matter to a norm.
_CHANNELS = {
    "S": ("error", "set-point"),
    "T": ("output", "set-point"),
    "KS": ("control", "set-point"),
    "GS": ("error", "load"),
    "S at input": ("input", "load"),
    "T at input": ("control", "load"),
}
# The sources that enter the plant. The others are the set-point, and the blocks that add to its output.
_AT_INPUT = ("load", "input")


@dataclass(frozen=True)
class Gain:
    """`direct` + `after` (I + L)^-1 `before`, whose norm must stay below `limit`.

    It is `numerators` over the characteristic function. Its first rows and columns belong to so many dynamic `blocks`.
    Each of those may be scaled, and a norm below 1 then shows that none of their values moves a pole onto the axis or
    breaks the limit (Doyle, 1982).
    """

    direct: Sums
    after: Sums
    before: Sums
    numerators: Sums
    limit: fmpq
    blocks: int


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

    @cached_property
    def _adjugate(self) -> Sums:
        """Of I + L, times the poles."""

        def cofactor(i: int, j: int) -> Sum:
            minor = self._minor(without(self._all, i), without(self._all, j))
            return self.poles.times(-minor if (i + j) % 2 else minor, self.budget)

        return [[cofactor(j, i) for j in self._all] for i in self._all]

    def _unit(self, at_input: bool) -> Sums:
        return diagonal(self.plant.one, len(self.controller.entries if at_input else self.plant.entries))

    def _direct(self, signal: str, source: str) -> Sums:
        """How a source reaches a signal other than through the error."""
        rows, columns = self._unit(signal in ("control", "input")), self._unit(source in _AT_INPUT)
        if signal.endswith("output") and source in _AT_INPUT:
            return self.plant.entries
        is_added = (signal, source) in (("input", "load"), ("output", "output"), ("output", "additive"))
        return rows if is_added else [[Sum()] * len(columns) for _ in rows]

    def _closed(self, signals: list[tuple[Sums, str]], sources: list[tuple[str, Sums]], limit: fmpq) -> Gain:
        """From each source through its matrix to each signal times its own. The dynamic blocks come first."""
        budget, weights = self.budget, self.plant.weights
        if weights:
            require(limit > 0, "the limit is not positive")
            share = Sum.rational(self.plant.poles**0 / limit)
            signals = [
                ([[entry.times(share, budget) for entry in row] for row in left], name) for left, name in signals
            ]
            seen = [(self._unit(role != "output"), "bare output" if role == "output" else "input") for role in weights]
            signals, sources, limit = seen + signals, [*weights.items(), *sources], fmpq(1)

        def beside(part: Callable[[str], Sums]) -> Sums:
            return [
                sum(rows, [])
                for rows in zip(*(product(part(name), right, budget) for name, right in sources), strict=True)
            ]

        def into_error(source: str) -> Sums:
            entries = self.plant.entries if source in _AT_INPUT else self._unit(False)
            return entries if source == "set-point" else [[-entry for entry in row] for row in entries]

        from_error = {"error": self._unit(False), "control": self.controller.entries, "input": self.controller.entries}
        direct = [row for left, name in signals for row in product(left, beside(partial(self._direct, name)), budget)]
        after = [row for left, name in signals for row in product(left, from_error.get(name, self.gain), budget)]
        through = product(product(after, self._adjugate, budget), before := beside(into_error), budget)
        own = [[entry.times(self.characteristic, budget) for entry in row] for row in direct]
        return Gain(direct, after, before, added(own, through), limit, sum(map(len, weights.values())))

    def seen_by_blocks(self) -> Gain:
        return self._closed([], [], fmpq(1))

    def peak(self, name: str, limit: fmpq) -> Gain:
        return self.weighted([(name, [])], limit)

    def off_centre(self, at_input: bool, index: int, limit: fmpq) -> Gain:
        """S - 1/2 of one loop, with the others closed."""
        half = Sum.rational(self.plant.poles**0 / 2)
        row, (signal, source) = self._unit(at_input)[index], _CHANNELS["S at input" if at_input else "S"]
        gain = self._closed([([row], signal)], [(source, transposed([row]))], limit)
        # With blocks, the last row is already over the limit.
        half = -half.times(Sum.rational(self.plant.poles**0 * (gain.limit / limit if gain.blocks else 1)), self.budget)
        gain.direct[-1][-1] += half
        gain.numerators[-1][-1] += half.times(self.characteristic, self.budget)
        return gain

    def weighted(self, weights: Weights, limit: fmpq) -> Gain:
        """The weighted channels, which answer the same input, stacked. A weight with no rows is the identity."""
        signals, source = [], _CHANNELS[weights[0][0]][1]
        for name, weight in weights:
            unit = self._unit((signal := _CHANNELS[name][0]) in ("control", "input"))
            require(not weight or len(weight[0]) == len(unit), "a weight does not fit its channel")
            for den in (entry.den for row in weight for entry in row):
                integrators = zeros_at_origin(den)
                require(is_hurwitz(den.right_shift(integrators), self.budget), "a weight is unstable")
            signals.append((fixed_sums(weight, self.plant.ranges) or unit, signal))
        return self._closed(signals, [(source, self._unit(source in _AT_INPUT))], limit)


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
        yield AxisCondition(loop, loop.peak(PEAKS[score], limit))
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
