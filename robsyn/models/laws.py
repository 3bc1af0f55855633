"""Controllers that are more than a linear system: a continuous part, and a part that acts at sampling instants."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from robsyn.support.arrays import Array

if TYPE_CHECKING:
    from robsyn.models.nonlinear import NonlinearPlant
    from robsyn.models.scenario import Scenario


class Reading(NamedTuple):
    """What a controller sees: numbers at a sampling instant, and CasADi expressions in between."""

    setpoint: Any
    output: Any  # Only a sample of it: between samples a controller has `measurement` alone.
    measurement: Any
    input: Any  # At a sampling instant the plant's input; in between, its operating value.
    start: Any = 0.0  # The output at rest, before the run.


class Flow(NamedTuple):
    """The plant's input, and the rates of the controller's states."""

    input: Any
    rates: Any


class Law(ABC):
    """The continuous part of a controller. Its states start at zero."""

    held_count: ClassVar[int] = 0  # How many values are held from one sample to the next.
    notes: tuple[str, ...] = ()  # What a reader should know about how the controller is simulated.

    @property
    @abstractmethod
    def measured(self) -> str:
        """The plant's variable that is measured all the time. The scenario's noise is added to it."""

    @property
    @abstractmethod
    def sizes(self) -> Sequence[float]:
        """For each state, a size that it is expected to reach, or zero if none is known."""

    @abstractmethod
    def flow(self, state: Any, held: Any, reading: Reading, limits: tuple[float, float]) -> Flow:
        """The control law, on CasADi expressions."""


class Sampler(ABC):
    """The memory of a sampled controller in one run."""

    @abstractmethod
    def sample(self, state: list[float], reading: Reading) -> tuple[Sequence[float], Sequence[float]]:
        """Act at the next sampling instant. Gives the continuous states to go on from, and the values to hold."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know about the run, once it has ended."""
        return ()


@dataclass(frozen=True)
class Panel:
    """Signals that belong in one plot."""

    title: str
    signals: tuple[str, ...]


class SampledController(Law):
    """A controller for a nonlinear plant that acts at time 0 and then every `sample_time`."""

    kind: ClassVar[str]
    sample_time: float

    @property
    @abstractmethod
    def panels(self) -> tuple[Panel, ...]:
        """The signals that a report should plot beside the output and the input."""

    @abstractmethod
    def check(self, plant: "NonlinearPlant", scenario: "Scenario") -> None:
        """Refuse a plant or a scenario that this controller cannot work with."""

    @abstractmethod
    def sampler(self, rest: Reading) -> Sampler:
        """A fresh memory, for a run that starts at rest with this reading."""

    @abstractmethod
    def signals(self, held: Array) -> dict[str, Array]:
        """The controller's own signals, from the held values of a run with one instant a row."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The whole definition as plain JSON values, with its `kind`."""
