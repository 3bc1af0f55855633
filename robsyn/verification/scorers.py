"""Objects that score a family's members at given points. They travel to workers."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Protocol

from robsyn.loops.close import ClosedFamily
from robsyn.models.families.family import Family
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline


class Scorer(Protocol):
    """`chunk` members make a task. `incidents` are the columns of `verification.incidents` that it can fill.

    `within` gives the same scorer with no more than these seconds for the runs of one call.
    """

    @property
    def family(self) -> Family: ...
    @property
    def chunk(self) -> int: ...
    @property
    def incidents(self) -> tuple[str, ...]: ...
    def within(self, seconds: float) -> "Scorer": ...
    def __call__(self, points: Array, names: Collection[str]) -> dict[str, Array]: ...


@dataclass(frozen=True)
class LinearScorer:
    """The one scorer of linear loops. Each call may take `time_limit`."""

    closed: ClosedFamily
    chunk: int
    time_limit: float

    @property
    def family(self) -> Family:
        return self.closed.family

    def within(self, seconds: float) -> "LinearScorer":
        return replace(self, time_limit=min(self.time_limit, seconds))

    @property
    def incidents(self) -> tuple[str, ...]:
        return ("diverged_at", "unresolved_at", "oscillates_from") if self.closed.scenario else ()

    def __call__(self, points: Array, names: Collection[str]) -> dict[str, Array]:
        return self.closed(points).scores(names, self.closed.scenario, Deadline(self.time_limit))
