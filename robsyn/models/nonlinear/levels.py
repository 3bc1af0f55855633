"""The steady states at which a scenario makes a loop work."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from robsyn.models.nonlinear.roots import NoRoot, System, carry
from robsyn.models.nonlinear.steady import Balance, Rest
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array

# A longer schedule stands for a ramp or a profile, of which this many levels, spread over its range, are taken.
MOST_LEVELS = 50


@dataclass(frozen=True)
class WorkingLevel:
    """What a scenario holds between two of its events. `bias` is the input to which the controller's output adds."""

    setpoint: float
    bias: float
    constants: tuple[float, ...]

    @property
    def values(self) -> Array:
        return np.array([self.setpoint, self.bias, *self.constants])


def constants_at(rest: Rest, scenario: Scenario, time: float) -> Array:
    """The plant's constants as the scenario has changed them by this time."""
    constants = zip(rest.balance.dynamics.constants, rest.balance.constants, strict=True)
    return np.array([scenario.changes[k].at(time, v) if k in scenario.changes else v for k, v in constants])


def working_points(start: Rest, output: str, scenario: Scenario, static_gain: float) -> Iterator[tuple[float, Rest]]:
    """When each new level of the scenario begins, and where a loop whose controller has this gain rests there.

    A level is left out if the loop has no steady state for it on the branch of the start, or only one beyond the
    limits, where the input sticks and the loop is open.
    """
    first, times = _level_at(start, output, scenario, -np.inf), dict[WorkingLevel, float]()
    for time in scenario.breakpoints[:-1]:
        times.setdefault(_level_at(start, output, scenario, time), time)
    levels = sorted(times.keys() - {first}, key=lambda level: tuple(level.values))
    taken = np.unique(np.linspace(0, len(levels) - 1, min(len(levels), MOST_LEVELS)).round().astype(int))
    for level in sorted((levels[index] for index in taken), key=times.__getitem__):
        if rest := _held(start, output, scenario, static_gain, level):
            yield times[level], rest


def holds_last_level(start: Rest, output: str, scenario: Scenario) -> bool:
    """Whether some input within the limits keeps the output at the last set-point."""
    return bool(_held(start, output, scenario, np.inf, _level_at(start, output, scenario, scenario.breakpoints[-2])))


def _level_at(start: Rest, output: str, scenario: Scenario, time: float) -> WorkingLevel:
    change, bias = scenario.changes.get(start.balance.dynamics.input), float(start.point[-1])
    setpoint = float(scenario.setpoint.at(time, start.value(output)))
    return WorkingLevel(
        setpoint, float(change.at(time, bias)) if change else bias, tuple(constants_at(start, scenario, time))
    )


def _held(start: Rest, output: str, scenario: Scenario, static_gain: float, level: WorkingLevel) -> Rest | None:
    try:
        rest = _carried(start, output, static_gain, _level_at(start, output, scenario, -np.inf), level)
    except NoRoot:
        return None
    return rest if scenario.allows(rest.point[-1]) else None


def _carried(start: Rest, output: str, static_gain: float, first: WorkingLevel, last: WorkingLevel) -> Rest:
    # u - bias = gain (r - y), weighted so that an infinite gain gives y = r.
    on_input, on_error = (1 / static_gain, 1.0) if abs(static_gain) > 1 else (1.0, static_gain)

    def closed_loop(share: float) -> System:
        setpoint, bias, *constants = (1 - share) * first.values + share * last.values
        holding = Balance(start.balance.dynamics, np.array(constants), output, setpoint)

        def equations(point: Array) -> tuple[Array, Array]:
            residual, jacobian = holding(point)
            residual[-1] = on_error * residual[-1] + on_input * (point[-1] - bias)
            jacobian[-1] *= on_error
            jacobian[-1, -1] += on_input
            return residual, jacobian

        return equations

    point = carry(closed_loop, start.point, start.typical)
    held = Balance(start.balance.dynamics, np.array(last.constants), start.balance.dynamics.input, float(point[-1]))
    return replace(start, balance=held, point=point)
