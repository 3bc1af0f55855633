"""The two planes of PID gains. In each, x is kp or kd, and the boundary is a set of graphs ki(x)."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robsyn.analysis.gain_regions.locus import Locus, inverse_response, solve_bracketed
from robsyn.loops.root_count import open_loops
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.support.arrays import Array, Rows
from robsyn.support.deadline import NEVER, Deadline

# A region that is still open this far beyond every landmark counts as unbounded.
HORIZON = 1e6
# Points of curves, times the plants' order, that are found between two looks at the deadline.
_WORK_AT_ONCE = 1_000_000


class Crossings(NamedTuple):
    """For each x and curve: the ki at which roots cross the axis, and how many go right as ki rises (0 if absent)."""

    ki: Array
    change: Array


class Plane(ABC):
    """The boundary curves of several plants. Between two of a plant's `events`, its curves stay the same in number.

    Only at the `asymptotes` can a curve run off to an infinite ki while x stays finite.
    """

    events: list[Array]
    asymptotes: Array
    landmarks: Array
    horizon: float
    owner: Rows

    def __init__(self, plants: Sequence[Transfer], deadline: Deadline) -> None:
        self.plants, self.deadline = TransferBatch.of(plants), deadline
        self.loci = [Locus(plant) for plant in deadline.checked(plants)]
        self._factored = TransferBatch.of([locus.factored for locus in self.loci])
        self._even = TransferBatch.of([locus.even for locus in self.loci]).num
        by_plant = [locus.branches() for locus in deadline.checked(self.loci)]
        self.branches = [branch for branches in by_plant for branch in branches]
        self._plant_of_branch = np.repeat(np.arange(len(plants)), [len(branches) for branches in by_plant])
        self._low, self._high, self._direction = (
            np.array([getattr(branch, name) for branch in self.branches]) for name in ("low", "high", "direction")
        )
        self._static = -self.plants.den[:, -1] / self.plants.num[:, -1]
        self._first_direction = np.array([branches[0].direction if branches else 0 for branches in by_plant])
        self._ends = [[end for branch in branches for end in (branch.low, branch.high)] for branches in by_plant]
        self.owner = np.concatenate([self._plant_of_branch, np.arange(len(plants))])

    @abstractmethod
    def crossings(self, x: Array, like: Array, plant: Rows | None = None) -> Crossings:
        """The curves that exist at `like`, at x; only those of one plant a row if it is given."""

    @abstractmethod
    def controllers(self, x: Array, ki: Array) -> Array:
        """Rows of (kd, kp, ki), the controller's numerator."""

    def batches(self, count: int) -> Iterator[slice]:
        """Splits the rows of a call of `crossings`, so that many plants cost neither the deadline nor the memory."""
        size = _WORK_AT_ONCE // ((len(self.owner) + 1) * self.plants.den.shape[1]) + 1
        return self.deadline.checked(slice(start, start + size) for start in range(0, max(count, 1), size))

    def loops(self, plant: Rows, x: Array, ki: Array) -> TransferBatch:
        return open_loops(self.plants[plant], self.controllers(x, ki), np.array([[1.0, 0.0]]))

    def _singular(self, kp: Array, like: Array, plant: Rows | None) -> tuple[Array, Array, Array]:
        """The frequencies with Re H = kp, the values of ki - kd ω² there, and the changes; the last are for ω = 0."""
        present = (self._low < like[:, None]) & (like[:, None] < self._high)
        at_zero = np.where(like[:, None] == self._static, self._first_direction, np.sign(self._static - like[:, None]))
        change = np.hstack([2 * self._direction * present, at_zero])
        if plant is not None:
            change *= self.owner == plant[:, None]
        columns, rows = np.nonzero(change[:, : len(self.branches)].T)
        omega, offset = np.zeros(change.shape), np.zeros(change.shape)
        if len(rows):
            omega[rows, columns], offset[rows, columns] = self._solve(columns, kp[rows])
        return omega, offset, change

    def _solve(self, columns: Rows, kp: Array) -> tuple[Array, Array]:
        """The frequency at which each branch has this kp, and -ω Im H there. The branches come in order."""
        brackets = np.empty((4, len(kp)))
        used, starts = np.unique(columns, return_index=True)
        for column, start, stop in zip(used, starts, [*starts[1:], len(kp)], strict=True):
            branch = self.branches[column]
            cell = np.searchsorted(branch.kp[1:-1], kp[start:stop])
            brackets[:, start:stop] = branch.omega[cell], branch.omega[cell + 1], branch.kp[cell], branch.kp[cell + 1]
        owners = self._plant_of_branch[columns]
        plants, even = self._factored[owners], self._even[owners]
        a, b, kp_a, kp_b = brackets
        omega = solve_bracketed(lambda w: inverse_response(plants, even, w).real - kp, a, b, kp_a - kp, kp_b - kp, 7)
        return omega, -omega * inverse_response(plants, even, omega).imag

    def _gains_at_infinity(self, index: int, relative_degree: int) -> list[float]:
        """The gains at which the loop is ill-posed, or its chain of roots under dead time reaches the axis."""
        locus = self.loci[index]
        if locus.den.degree() - locus.num.degree() != relative_degree:
            return []
        gain = -float(locus.den.leading_coefficient() / locus.num.leading_coefficient())
        return [gain, -gain] if locus.delay else [gain]

    def _set_horizon(self, landmarks: Array, limit: float = np.inf) -> None:
        marks = np.concatenate([landmarks, *self.events])
        self.landmarks = marks[np.isfinite(marks)]
        self.horizon = min(HORIZON * np.abs(self.landmarks).max(initial=1), limit)


class FixedKd(Plane):
    """The plane of (kp, ki)."""

    def __init__(self, plants: Sequence[Transfer], kd: float, deadline: Deadline = NEVER) -> None:
        super().__init__(plants, deadline)
        self.kd = kd
        self.asymptotes = np.array([kp for branch in self.branches for kp in branch.asymptotes])
        self.events = [
            np.array([self._static[index], *ends, *self._gains_at_infinity(index, 0)])
            for index, ends in enumerate(self._ends)
        ]
        marks = []
        for locus in deadline.checked(self.loci):
            omega = np.concatenate([locus.corners, locus.real_axis_frequencies])
            marks.append(locus(np.array(locus.off_zeros(omega, margin=1e-3))).real)
        tabled = [
            abs(branch.kp[side])
            for branch in self.branches
            for side, end in ((0, branch.low), (-1, branch.high))
            if np.isinf(end)
        ]
        self._set_horizon(np.concatenate(marks), min(tabled, default=np.inf))

    def crossings(self, x: Array, like: Array, plant: Rows | None = None) -> Crossings:
        omega, offset, change = self._singular(x, like, plant)
        return Crossings(offset + self.kd * omega**2, change)

    def controllers(self, x: Array, ki: Array) -> Array:
        return np.column_stack([np.full(len(x), self.kd), x, ki])


class FixedKp(Plane):
    """The plane of (kd, ki), where the curves are straight lines (Datta, Ho and Bhattacharyya, 2000)."""

    def __init__(self, plants: Sequence[Transfer], kp: float, deadline: Deadline = NEVER) -> None:
        super().__init__(plants, deadline)
        self.kp, self.asymptotes = kp, np.empty(0)
        omega, offset, change = (row[0] for row in self._singular(np.array([kp]), np.array([kp]), None))
        kept = change != 0
        self._slope, self._offset, self._change = omega[kept] ** 2, offset[kept], change[kept]
        self.owner = self.owner[kept]
        self.events = [
            np.array(self._gains_at_infinity(index, 1) + [0.0] * bool(self._gains_at_infinity(index, 0)))
            for index in range(len(plants))
        ]
        # Lines of one plant meet at the corners of its polygons. The sweep itself finds those between plants.
        first, second = np.nonzero((self.owner[:, None] == self.owner) & (self._slope[:, None] < self._slope))
        self._set_horizon((self._offset[first] - self._offset[second]) / (self._slope[second] - self._slope[first]))

    def crossings(self, x: Array, like: Array, plant: Rows | None = None) -> Crossings:
        wanted = np.ones((len(x), 1)) if plant is None else self.owner == plant[:, None]
        return Crossings(self._offset + x[:, None] * self._slope, self._change * wanted)

    def controllers(self, x: Array, ki: Array) -> Array:
        return np.column_stack([x, np.full(len(x), self.kp), ki])
