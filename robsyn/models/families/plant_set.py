"""A finite list of plants."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import control
import numpy as np

from robsyn import limits
from robsyn.errors import InputError
from robsyn.models.accepted import SystemLike
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.family import Family, LinearSystem
from robsyn.models.numbers import as_list, is_list
from robsyn.models.statement import describe_system
from robsyn.models.systems import as_system, copied, is_unchanged, require_proper
from robsyn.models.transfer import Transfer, TransferBatch, fixed_system
from robsyn.numerics.timebase import CONTINUOUS, TimeBase
from robsyn.support.arrays import Array

PlantLike: TypeAlias = Family | SystemLike | DelayedSystem | Sequence[SystemLike | DelayedSystem]


class PlantSet(Family, Sequence[Any]):
    """A finite list of linear plants, of which the first is nominal.

    Parameters
    ----------
    plants : iterable
        python-control or scipy.signal systems, `DelayedSystem` objects, or text in s.
    dt : float, optional
        The period of discrete-time plants, whose text is then in z. By default, the one that the systems have.
    labels : sequence of str, optional
        A name for each plant, by which results and reports call it.

    Raises
    ------
    InputError
        If there are none, or they differ in their period or their numbers of inputs and outputs.

    Examples
    --------
    >>> PlantSet(["1/(s + 1)", "2*exp(-s)/(s + 1)"])[1].delay
    1.0
    """

    def __init__(
        self, plants: Iterable[SystemLike | DelayedSystem], dt: float | None = None, labels: Sequence[str] | None = None
    ) -> None:
        if isinstance(plants, str | control.InputOutputSystem) or not isinstance(plants, Iterable):
            raise InputError(f"plants must be a list of systems, not {type(plants).__name__}.")
        given = dict(enumerate(plants))
        own = (TimeBase.of(plant, f"plants[{index}]") for index, plant in given.items())
        self.timebase = (
            next((each for each in own if each.is_discrete), CONTINUOUS) if dt is None else TimeBase.read(dt)
        )
        self._plants = tuple(as_member(plant, f"plants[{index}]", self.timebase) for index, plant in given.items())
        self._shared = {index: plant for index, plant in given.items() if isinstance(plant, control.LTI)}
        if not self._plants:
            raise InputError("plants is empty: a set needs at least one plant.")
        for index, plant in enumerate(self._plants):
            if _shape(plant) != self.shape:
                raise InputError(f"plants[{index}] has {_shape(plant)} outputs and inputs, but the first {self.shape}.")
        self.labels = _read_labels(labels, len(self._plants))
        self._freeze()

    @property
    def plants(self) -> tuple[control.LTI | DelayedSystem, ...]:
        return tuple(self)

    @property
    def nominal(self) -> control.LTI | DelayedSystem:
        return self[0]

    @property
    def shape(self) -> tuple[int, int]:
        return _shape(self._plants[0])

    @cached_property
    def has_delay(self) -> bool:
        return any(isinstance(plant, DelayedSystem) for plant in self._plants)

    @cached_property
    def mixes_delays(self) -> bool:
        return any(isinstance(plant, DelayedSystem) and not plant.is_ratio for plant in self._plants)

    @property
    def listed_orders(self) -> Sequence[int]:
        return [order_of(plant) for plant in self._plants]

    names = ("index",)
    has_interior = False

    @property
    def size(self) -> int:
        return len(self)

    def points(self, start: int, stop: int, seed: int = 0) -> Array:
        return np.arange(start, stop, dtype=float)[:, None]

    def member(self, point: Array) -> LinearSystem:
        return self[int(point[0])]

    def mapped(self, change: Callable[[control.StateSpace], control.StateSpace]) -> "PlantSet":
        return PlantSet(map(change, self), self.dt, self.labels or None)

    @property
    def description(self) -> str:
        return f"all {len(self):,} plants of the set" if len(self) > 1 else "the one plant"

    @property
    def vertex_numbers(self) -> range:
        return range(len(self) if len(self) > 1 else 0)

    def label(self, number: int) -> str:
        return (self.labels and self.labels[number]) or (f"plant {number}" if number else "nominal")

    def named(self, point: Array) -> dict[str, float]:
        return {"index": int(point[0])}

    @cached_property
    def listed(self) -> tuple[Transfer, ...]:
        return tuple(Transfer.of(plant) for plant in self._plants)

    transfers = property(lambda self: self.listed)  # Its released name.

    def exact_member(self, point: Array) -> Transfer:
        return self.listed[int(point[0])]

    @cached_property
    def _batch(self) -> TransferBatch:
        return TransferBatch.of(self.listed)

    def batch(self, points: Array) -> TransferBatch:
        return self._batch[points[:, 0].astype(int)]

    def from_unit(self, unit: Array) -> Array:
        return np.rint(unit * (len(self) - 1))

    def to_unit(self, points: Array) -> Array:
        return points / max(len(self) - 1, 1)

    def statement(self) -> dict[str, Any] | None:
        members = [describe_system(member) for member in self._plants]
        return None if any("delayed" in member for member in members) else {"kind": "set", "members": members}

    def __len__(self) -> int:
        return len(self._plants)

    def __getitem__(self, index: Any) -> Any:
        picked = range(len(self))[index]
        return tuple(map(self._member, picked)) if isinstance(picked, range) else self._member(picked)

    def _member(self, index: int) -> control.LTI | DelayedSystem:
        """The object that the caller knows, until someone writes to it. The set's own copy is never given out."""
        own = self._plants[index]
        if isinstance(own, DelayedSystem):
            return own
        if index not in self._shared or not is_unchanged(self._shared[index], own):
            self._shared[index] = copied(own)
        return self._shared[index]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_shared": {}}

    def __repr__(self) -> str:
        return f"PlantSet({len(self)} plant{'s' * (len(self) != 1)}{self.timebase.argument})"


def _read_labels(labels: Any, count: int) -> tuple[str, ...]:
    if labels is None:
        return ()
    names = as_list(labels, "labels") if is_list(labels) else None
    if names is None or len(names) != count or not all(isinstance(name, str) for name in names):
        raise InputError(f"labels must be a list of {count} names, one for each plant, not {labels!r:.80}.")
    limits.check_limit("The length of a label", max(map(len, names)), limits.NAME_LENGTH)
    return tuple(" ".join(name.split()) for name in names)


def as_member(value: Any, field: str, timebase: TimeBase | None = None) -> control.LTI | DelayedSystem:
    """One checked, proper plant, in this time base or else in its own. In continuous time it may have dead time."""
    timebase = timebase or TimeBase.of(value, field)
    if isinstance(value, str) and not timebase.is_discrete:
        value = fixed_system(value, field)
    if isinstance(value, Family) and value.is_linear and value.size == 1:
        value = value.nominal
    if isinstance(value, DelayedSystem):
        if timebase.is_discrete:
            raise InputError(f"{field} is a continuous-time system with dead time, but the plant is in {timebase}.")
        require_proper(value._sys, field)  # Without the copy that .sys takes, which a long table would feel.
        return value if value.delays.any() else value.pade() if value._around else value.sys
    system = as_system(value, field, timebase)
    require_proper(system, field)
    return system


def order_of(system: control.LTI | DelayedSystem) -> int:
    """The number of states, or the highest degree of a denominator."""
    rational = system.sys if isinstance(system, DelayedSystem) else system
    if isinstance(rational, control.StateSpace):
        return int(rational.nstates)
    return max(len(den) for row in rational.den for den in row) - 1


def _shape(plant: control.LTI | DelayedSystem) -> tuple[int, int]:
    return plant.noutputs, plant.ninputs


def as_family(value: Any) -> Family:
    if isinstance(value, Family):
        return value
    if isinstance(value, list | tuple):
        if any(is_list(entry) or isinstance(entry, int | float) for entry in value):
            raise InputError("plant must be a system or a list of systems. For coefficients, use IntervalPlant.")
        return PlantSet(value)
    return PlantSet([as_member(value, "plant")])
