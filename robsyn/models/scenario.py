"""The work on which a closed loop is scored."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from robsyn import limits as stated
from robsyn.errors import InputError, unknown_name
from robsyn.models.accepted import Number, Numbers, Range
from robsyn.models.channels import Channels
from robsyn.models.frozen import Frozen, FrozenDict
from robsyn.models.numbers import (
    as_list,
    is_list,
    named_values,
    positive_number,
    real_matrix,
    real_number,
    truth_value,
    whole_number,
)

DISTURBANCES = ("input_disturbance", "output_disturbance")
# Steady states are solved to about a tenth of this share.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Schedule:
    """A signal that steps to each value at its time, and holds it."""

    steps: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, value: Any, field: str, duration: float) -> "Schedule":
        """From a number, which holds from time 0, or from (time, value) pairs."""
        if isinstance(value, Schedule):
            value = value.steps
        if isinstance(value, str) and value.lstrip().startswith("["):
            value = real_matrix(value, field)
        if not is_list(value):
            return cls(((0.0, real_number(value, field)),))
        stated.check_limit(f"The number of steps of {field}", len(value), stated.SCHEDULE_STEPS)
        pairs = [as_list(pair, field) for pair in value]
        if not pairs or any(len(pair) != 2 for pair in pairs):
            raise InputError(f"{field} must be a number or a list of (time, value) pairs.")
        steps = tuple((real_number(time, field), real_number(level, field)) for time, level in pairs)
        for (earlier, _), (later, _) in pairwise(steps):
            if later <= earlier:
                raise InputError(f"The schedule of {field} is out of order: time {later:g} follows {earlier:g}.")
        for time, _ in steps:
            if not 0 <= time <= duration:
                raise InputError(f"{field} has a step at time {time:g}, outside the duration 0 to {duration:g}.")
        return cls(steps)

    def at(self, time: Any, before: float = 0.0) -> Any:
        """The value at these times; `before` holds until the first step."""
        times, values = zip(*self.steps, strict=True)
        return np.array([before, *values])[np.searchsorted(times, time, side="right")]

    def __repr__(self) -> str:
        return repr(list(self.steps))


ScheduleLike = Number | Sequence[Numbers] | np.ndarray | Schedule
# A dict from the names of signals to such values. A single loop's scenario has none, so its code need not ask.
ByChannel = Any


@dataclass(frozen=True, init=False)
class Scenario(Frozen):
    """Set-points and disturbances over a time, with the actuator's limits.

    Parameters
    ----------
    duration : float
    setpoint : float, list of (time, value), or dict
        One schedule for every tracked output, or schedules by the names of outputs, as in `{"y[0]": 1}`. Before its
        first step a set-point is 0, or for a nonlinear plant the output at the start.
    changes : dict
        Schedules of the same form. For a nonlinear plant the keys are parameters; for a linear one they are
        `input_disturbance` and `output_disturbance`, and each may be a dict by the names of inputs or outputs.
    limits : (low, high) or dict, optional
        Limits on every input of the plant, or on those that are named. One of a pair may be infinite.
    start : dict
        What to pin in `steady_state`, where a nonlinear plant starts. For a linear plant in state space, the states
        that do not start at 0, by name or as `x[0]`.
    anti_windup : bool
        Keep the controller's states from winding up while the input is at a limit.
    noise : float or dict
        Standard deviation of the noise on every measurement, or on those that are named.
    seed : int
        Seed of that noise.

    Raises
    ------
    InputError
        If the steps of a schedule are out of order, or outside the duration.

    Examples
    --------
    >>> Scenario(10, [(0, 1), (5, 2)], limits=(-3, 3)).breakpoints
    [0.0, 5.0, 10.0]
    """

    duration: float
    setpoint: Schedule | ByChannel
    changes: dict[str, Schedule | ByChannel]
    limits: tuple[float, float] | ByChannel | None
    start: dict[str, float]
    anti_windup: bool
    noise: float | ByChannel
    seed: int
    # The signals of the plant that `on` has fitted it to.
    channels = Channels()

    def __init__(
        self,
        duration: Number,
        setpoint: ScheduleLike | Mapping[str, ScheduleLike],
        changes: Mapping[str, ScheduleLike | Mapping[str, ScheduleLike]] | None = None,
        limits: Range | Mapping[str, Range] | None = None,
        start: Mapping[str, Number] | None = None,
        anti_windup: bool = False,
        noise: Number | Mapping[str, Number] = 0,
        seed: int = 0,
    ) -> None:
        length = positive_number(duration, "duration")
        schedule = partial(Schedule.of, duration=length)
        vars(self).update(
            duration=length,
            setpoint=_by_channel(schedule, setpoint, "setpoint"),
            changes={
                name: _by_channel(schedule, value, f"changes.{name}")
                for name, value in named_values(changes, "changes").items()
            },
            limits=None if limits is None else _by_channel(input_limits, limits, "limits") or None,
            start={name: real_number(value, f"start.{name}") for name, value in named_values(start, "start").items()},
            anti_windup=truth_value(anti_windup, "anti_windup"),
            noise=_by_channel(_deviation, noise, "noise"),
            seed=whole_number(seed, "seed"),
        )
        self._freeze()

    @property
    def stepped(self) -> tuple[str, ...]:
        """The outputs that have a set-point by name."""
        return tuple(self.setpoint) if isinstance(self.setpoint, Mapping) else ()

    def on(self, channels: Channels) -> "Scenario":
        """The same for a plant with these signals, once its names are checked. A single loop then needs no names."""

        def fitted(value: Any, kind: str, field: str, default: object) -> Any:
            if not isinstance(value, Mapping):
                return value
            channels.positions(kind, value, field)
            return next(iter(value.values()), default) if channels.is_single else value

        for index in channels.positions("output", self.stepped, "setpoint"):
            if index not in channels.tracked:
                raise InputError(f"{channels.outputs[index]!r} has a set-point, but is not in tracked. Add it there.")
        changes, nothing = dict(self.changes), Schedule(((0.0, 0.0),))
        for name, value in changes.items():
            if name in DISTURBANCES:
                changes[name] = fitted(value, name.removesuffix("_disturbance"), f"changes.{name}", nothing)
            elif isinstance(value, Mapping):
                raise InputError(f"changes.{name} must be one schedule: only {' and '.join(DISTURBANCES)} go by name.")
        bound = copy(self)
        vars(bound).update(
            setpoint=fitted(self.setpoint, "output", "setpoint", nothing),
            changes=FrozenDict(changes),
            limits=fitted(self.limits, "input", "limits", None),
            noise=fitted(self.noise, "output", "noise", 0.0),
            channels=channels,
        )
        return bound

    @property
    def keeps_linear(self) -> bool:
        """Whether a linear loop in it is driven by steps alone, with no limits and no noise."""
        return not self.limits and not any(_each_value(self.noise))

    def allows(self, value: float) -> bool:
        """Whether a computed steady input is within the limits, but for its rounding."""
        low, high = self.limits or (-np.inf, np.inf)
        return bool(low - _ROUNDING * abs(low) <= value <= high + _ROUNDING * abs(high))

    @property
    def breakpoints(self) -> list[float]:
        """The start, each time at which something steps, and the end."""
        schedules = (each for value in (self.setpoint, *self.changes.values()) for each in _each_value(value))
        steps = {time for schedule in schedules for time, _ in schedule.steps}
        return sorted({0.0, self.duration} | steps)

    def held(self, time: float, duration: float) -> "Scenario":
        """The same without noise and for this duration, with every signal kept at the level that it has at `time`."""

        def cut(schedule: Schedule, _: str) -> list[tuple[float, float]]:
            # A schedule needs a step, and one at the very end has no effect.
            return [step for step in schedule.steps if step[0] <= time] or [(duration, schedule.steps[0][1])]

        changes = {name: _by_channel(cut, value, name) for name, value in self.changes.items()}
        setpoint = _by_channel(cut, self.setpoint, "setpoint")
        return Scenario(duration, setpoint, changes, self.limits, self.start, self.anti_windup).on(self.channels)


def _by_channel(read: Callable[[Any, str], Any], value: Any, field: str) -> Any:
    if not isinstance(value, Mapping):
        return read(value, field)
    return FrozenDict({name: read(each, f"{field}.{name}") for name, each in named_values(value, field).items()})


def _each_value(value: Any) -> Iterable[Any]:
    return value.values() if isinstance(value, Mapping) else [value]


def _deviation(value: Any, field: str) -> float:
    if (deviation := real_number(value, field)) < 0:
        raise InputError(f"{field} is a standard deviation and must not be negative: {value}.")
    return deviation


def as_scenario(value: Any) -> Scenario | None:
    if value is not None and not isinstance(value, Scenario):
        raise InputError(f"scenario must be a Scenario, not {type(value).__name__}.")
    return value


def check_linear_scenario(scenario: Scenario) -> None:
    for name in scenario.changes:
        if name not in DISTURBANCES:
            raise unknown_name("change for a linear plant", name, DISTURBANCES)
    if scenario.start and not scenario.channels.states:
        raise InputError(
            "start is for nonlinear plants, and for linear ones in state space without dead time. "
            "This plant starts at rest, with all signals zero."
        )
    scenario.channels.positions("state", scenario.start, "start")
    for low, high in _each_value(scenario.limits or {}):
        if not low <= 0 <= high:
            raise InputError(f"limits {low, high} must include 0, the input of a linear plant at rest.")


def input_limits(value: Any, field: str = "limits") -> tuple[float, float]:
    bounds = as_list(value, field)
    if len(bounds) != 2:
        raise InputError(f"{field} must be a (low, high) pair, not {value!r:.80}.")
    low, high = (b if isinstance(b, float) and math.isinf(b) else real_number(b, field) for b in bounds)
    if low >= high:
        raise InputError(f"{field} are reversed or equal: low {low:g} must be below high {high:g}.")
    return low, high
