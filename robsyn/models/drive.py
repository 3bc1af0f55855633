"""How a scenario drives a linear loop: its signals as arrays, whose last axis runs over the plant's channels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from robsyn.errors import InputError
from robsyn.models.channels import Channels
from robsyn.models.families.family import Family
from robsyn.models.scenario import DISTURBANCES, Scenario, Schedule, as_scenario, check_linear_scenario
from robsyn.support.arrays import Array, Mask

# An output at the start that is below this share of its terms is zero but for rounding.
_CANCELLED = 1e-12


def on_plant(family: Family, scenario: object, tracked: object = None) -> tuple[Channels, Scenario | None]:
    """Reads the arguments `scenario` and `tracked` against the names of a plant's signals."""
    given = as_scenario(scenario)
    channels = Channels.of(family, tracked, given.stepped if given else ())
    if given is None:
        return channels, None
    bound = given.on(channels)
    if family.is_linear:
        check_linear_scenario(bound)
    return channels, bound


def _each(scenario: Scenario, kind: str, value: Any, default: Any) -> list[Any]:
    """What each output, input or state has, of one value for all or of some by name."""
    count = len(getattr(scenario.channels, f"{kind}s"))
    if not isinstance(value, Mapping):
        return [default if value is None else value] * count
    given = dict(zip(scenario.channels.positions(kind, value, "scenario"), value.values(), strict=True))
    return [given.get(index, default) for index in range(count)]


def _levels(schedules: list[Schedule | None], time: Any, before: float = 0.0) -> Array:
    return np.stack([each.at(time, before) if each else np.zeros(np.shape(time)) for each in schedules], axis=-1)


def setpoints(scenario: Scenario, time: Any, before: float = 0.0) -> Array:
    """That of an output which is only measured is zero."""
    schedules, tracked = _each(scenario, "output", scenario.setpoint, None), scenario.channels.tracked
    return _levels([each if index in tracked else None for index, each in enumerate(schedules)], time, before)


def disturbance(scenario: Scenario, name: str, time: Any) -> Array:
    return _levels(_each(scenario, name.removesuffix("_disturbance"), scenario.changes.get(name), None), time)


def scenario_inputs(scenario: Scenario, time: Any) -> tuple[Array, Array]:
    """The set-points less the output disturbances, and the loads at the plant's inputs."""
    load, shift = (disturbance(scenario, name, time) for name in DISTURBANCES)
    return setpoints(scenario, time) - shift, load


def driving_inputs(scenario: Scenario, time: Array) -> Array:
    """A row for each time: those two, and the set-points on their own, on which set-point weights act."""
    return np.hstack([*scenario_inputs(scenario, time), setpoints(scenario, time)])


def jolts(scenario: Scenario, weight: float) -> bool:
    """Whether a single loop's ideal derivative with this set-point weight meets a step."""
    target, _, setpoint = driving_inputs(scenario, np.array(scenario.breakpoints[:-1])).T
    return bool((target + (weight - 1) * setpoint).any())


def limit_arrays(scenario: Scenario) -> tuple[Array, Array]:
    low, high = np.array(_each(scenario, "input", scenario.limits, (-np.inf, np.inf))).T
    return low, high


def at_limits(scenario: Scenario, controls: Array) -> Mask:
    """When any input is at a limit, for controls that are indexed [..., input, time]."""
    low, high = limit_arrays(scenario)
    return np.asarray(((controls == low[:, None]) | (controls == high[:, None])).any(axis=-2))


def noise_levels(scenario: Scenario) -> Array:
    return np.array(_each(scenario, "output", scenario.noise, 0.0))


def noise_samples(scenario: Scenario, count: int) -> Array:
    levels = noise_levels(scenario)
    return np.random.default_rng(scenario.seed).normal(0, levels, (count, len(levels)))


def starting_state(scenario: Scenario, order: int) -> Array:
    """That of a member with so many states."""
    if not scenario.start:
        return np.zeros(order)
    if order != len(scenario.channels.states):
        raise InputError(
            f"start names the nominal plant's {len(scenario.channels.states)} states, but a member has {order}. "
            "Disturb such a family through changes."
        )
    return np.array(_each(scenario, "state", scenario.start, 0.0))


def starting_outputs(c: Array, state: Array) -> Array:
    """C x, also for a batch of each."""
    terms = c * state[..., None, :]
    return np.where(np.abs(terms.sum(axis=-1)) > _CANCELLED * np.abs(terms).sum(axis=-1), terms.sum(axis=-1), 0.0)
