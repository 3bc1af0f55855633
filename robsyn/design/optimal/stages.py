"""Runs the steps of a search, each within its share of the time."""

import contextlib
from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import TypeVar

import numpy as np

from robsyn.models.generalized import GeneralizedPlant
from robsyn.support.deadline import Deadline
from robsyn.support.isolation import WorkerDied, isolated
from robsyn.support.quiet import quiet_numerics

T = TypeVar("T")
Stage = Callable[[Deadline], Iterable[T]]

# Up to this many states and signals, no single call to LAPACK or SLICOT takes more than a fraction of a second.
_IN_PROCESS_STATES, _IN_PROCESS_SIGNALS = 64, 150


class Stages:
    """The clock of one search. It records whether a stage ran out of time, and the words for one that crashed."""

    def __init__(self, plant: GeneralizedPlant, deadline: Deadline) -> None:
        self.deadline, self.cut_short, self.crash = deadline, False, ""
        self._large = plant.order > _IN_PROCESS_STATES or sum(plant.system.D.shape) > _IN_PROCESS_SIGNALS

    def run(self, stage: Stage[T], share: float, isolate: bool = False) -> list[T]:
        """What a stage yields within its share of the time left. One that could overrun runs in a child process."""
        deadline, guarded, found = self.deadline.share(share), partial(_guarded, stage), list[T]()
        try:
            results = isolated(guarded, deadline) if isolate or self._large else guarded(deadline)
            with contextlib.closing(results):
                found.extend(results)
        except WorkerDied as error:
            self.crash = str(error)
        self.cut_short |= deadline.expired
        return found

    def run_aside(self, stage: Stage[T], share: float, isolate: bool = False) -> tuple[list[T], bool]:
        """The same for a stage that the design does not depend on, and whether it finished."""
        cut_short, self.cut_short = self.cut_short, False
        found = self.run(stage, share, isolate)
        finished, self.cut_short = not self.cut_short, cut_short
        return found, finished


def _guarded(stage: Stage[T], deadline: Deadline) -> Generator[T, None, None]:
    """A stage ends, with what it has found so far, when its linear algebra breaks down."""
    with quiet_numerics(), contextlib.suppress(np.linalg.LinAlgError):
        if not deadline.expired:
            yield from stage(deadline)
