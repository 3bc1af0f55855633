"""What every batch of closed loops can do."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from robsyn.errors import InputError
from robsyn.loops.driven import DrivenLoops
from robsyn.loops.response.pieces import Pieces
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import NEVER, Deadline


@dataclass(frozen=True)
class Run:
    """One loop's errors and then its controls, a row for each. They are NaN once it has diverged."""

    time: Array
    samples: Array
    scores: dict[str, float]
    stable: bool = True
    # The number of time steps, if the scores still changed with it.
    unresolved_at: int = 0


class Loops(ABC):
    """A batch of closed loops."""

    @abstractmethod
    def chunk(self, scenario: Scenario | None) -> int:
        """How many such loops make a task: enough to be worth sending, few enough to show progress and to stop."""

    @abstractmethod
    def poles(self) -> list[ComplexArray]:
        """Each loop's poles. With dead time, the dominant ones."""

    def rates(self) -> list[ComplexArray]:
        """The same in the s-plane: a pole z of a loop with period h has the rate log(z)/h."""
        return self.poles()

    @abstractmethod
    def response(self, omega: Array) -> ComplexArray:
        """The sensitivity, or the map from w to z, indexed [loop, frequency, output, input]."""

    @abstractmethod
    def scores(
        self, names: Collection[str], scenario: Scenario | None = None, deadline: Deadline = NEVER
    ) -> dict[str, Array]:
        """The named scores of each loop, and those incidents of its run that are named."""

    def runs(self, scenario: Scenario, deadline: Deadline = NEVER) -> list[Run]:
        """Each loop's run in a scenario that is `on` the plant's channels."""
        raise InputError("A scenario needs a loop u = C (r - y).")


def exact_runs(loops: DrivenLoops, scenario: Scenario) -> list[Run]:
    stretches: list[list[Array]] = [[] for _ in loops.a]

    def record(pieces: Pieces) -> None:
        # The last sample comes just before the block's end, so that it is on this side of an event.
        time = np.column_stack([pieces.start, pieces.start[:, -1] + (1 - 1e-6) * pieces.width[:, -1]])
        samples = np.concatenate([time[None], np.concatenate([pieces.left, pieces.right[..., -1:]], axis=2)])
        for index, row in enumerate(pieces.rows):
            stretches[row].append(samples[:, index])

    scores, runs = loops.scores(scenario, record), []
    for row, samples in enumerate(map(np.hstack, stretches)):
        samples[0, -1] = scenario.duration
        runs.append(Run(samples[0], samples[1:], {name: float(values[row]) for name, values in scores.items()}))
    return runs
