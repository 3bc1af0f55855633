"""The work on which a closed loop is scored."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from robsyn import limits as stated
from robsyn.errors import InputError, unknown_name
from robsyn.models.accepted import Number, Numbers, Range
from robsyn.models.frozen import Frozen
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
from robsyn.support.arrays import Array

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


@dataclass(frozen=True, init=False)
class Scenario(Frozen):
    """Set-points and disturbances over a time, with the actuator's limits.

    Parameters
    ----------
    duration : float
    setpoint : float or list of (time, value)
        Before its first step the set-point is the output at the start.
    changes : dict
        Schedules of the same form. For a nonlinear plant the keys are parameters; for a linear one they are
        `input_disturbance` and `output_disturbance`.
    limits : (low, high), optional
        Limits on the plant's input. One of them may be infinite.
    start : dict
        What to pin in `steady_state`, where a nonlinear plant starts. A linear plant starts at rest.
    anti_windup : bool
        Keep the controller's states from winding up while the input is at a limit.
    noise : float
        Standard deviation of the measurement noise.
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
    setpoint: Schedule
    changes: dict[str, Schedule]
    limits: tuple[float, float] | None
    start: dict[str, float]
    anti_windup: bool
    noise: float
    seed: int

    def __init__(
        self,
        duration: Number,
        setpoint: ScheduleLike,
        changes: Mapping[str, ScheduleLike] | None = None,
        limits: Range | None = None,
        start: Mapping[str, Number] | None = None,
        anti_windup: bool = False,
        noise: Number = 0,
        seed: int = 0,
    ) -> None:
        length = positive_number(duration, "duration")
        if real_number(noise, "noise") < 0:
            raise InputError(f"noise is a standard deviation and must not be negative: {noise}.")
        vars(self).update(
            duration=length,
            setpoint=Schedule.of(setpoint, "setpoint", length),
            changes={
                name: Schedule.of(value, f"changes.{name}", length)
                for name, value in named_values(changes, "changes").items()
            },
            limits=None if limits is None else input_limits(limits),
            start={name: real_number(value, f"start.{name}") for name, value in named_values(start, "start").items()},
            anti_windup=truth_value(anti_windup, "anti_windup"),
            noise=real_number(noise, "noise"),
            seed=whole_number(seed, "seed"),
        )
        self._freeze()

    @property
    def keeps_linear(self) -> bool:
        """Whether a linear loop in it is driven by steps alone, with no limits and no noise."""
        return not self.limits and not self.noise

    def allows(self, value: float) -> bool:
        """Whether a computed steady input is within the limits, but for its rounding."""
        low, high = self.limits or (-np.inf, np.inf)
        return bool(low - _ROUNDING * abs(low) <= value <= high + _ROUNDING * abs(high))

    @property
    def breakpoints(self) -> list[float]:
        """The start, each time at which something steps, and the end."""
        steps = {time for schedule in (self.setpoint, *self.changes.values()) for time, _ in schedule.steps}
        return sorted({0.0, self.duration} | steps)

    def held(self, time: float, duration: float) -> "Scenario":
        """The same without noise and for this duration, with every signal kept at the level that it has at `time`."""

        def cut(schedule: Schedule) -> list[tuple[float, float]]:
            # A schedule needs a step, and one at the very end has no effect.
            return [step for step in schedule.steps if step[0] <= time] or [(duration, schedule.steps[0][1])]

        changes = {name: cut(schedule) for name, schedule in self.changes.items()}
        return Scenario(duration, cut(self.setpoint), changes, self.limits, self.start, self.anti_windup)


def as_scenario(value: Any) -> Scenario | None:
    if value is not None and not isinstance(value, Scenario):
        raise InputError(f"scenario must be a Scenario, not {type(value).__name__}.")
    return value


def check_linear_scenario(scenario: Scenario) -> None:
    for name in scenario.changes:
        if name not in DISTURBANCES:
            raise unknown_name("change for a linear plant", name, DISTURBANCES)
    if scenario.start:
        raise InputError("start is for nonlinear plants: a linear plant starts at rest, with all signals zero.")
    if scenario.limits and not scenario.limits[0] <= 0 <= scenario.limits[1]:
        raise InputError(f"limits {scenario.limits} must include 0, the input of a linear plant at rest.")


def scenario_inputs(scenario: Scenario, time: Array) -> tuple[Array, Array]:
    """What drives a linear loop: the set-point less the output disturbance, and the load at the plant's input."""
    load, shift = (scenario.changes[name].at(time) if name in scenario.changes else 0 * time for name in DISTURBANCES)
    return scenario.setpoint.at(time) - shift, load


def driving_inputs(scenario: Scenario, time: Array) -> Array:
    """A row for each time: those two, and the set-point on its own, on which set-point weights act."""
    return np.column_stack([*scenario_inputs(scenario, time), scenario.setpoint.at(time)])


def jolts(scenario: Scenario, weight: float) -> bool:
    """Whether an ideal derivative with this set-point weight meets a step."""
    target, _, setpoint = driving_inputs(scenario, np.array(scenario.breakpoints[:-1])).T
    return bool((target + (weight - 1) * setpoint).any())


def input_limits(value: Any) -> tuple[float, float]:
    bounds = as_list(value, "limits")
    if len(bounds) != 2:
        raise InputError(f"limits must be a (low, high) pair, not {value!r:.80}.")
    low, high = (b if isinstance(b, float) and math.isinf(b) else real_number(b, "limits") for b in bounds)
    if low >= high:
        raise InputError(f"limits are reversed or equal: low {low:g} must be below high {high:g}.")
    return low, high
