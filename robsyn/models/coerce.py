"""Turns whatever a user passes as a plant into one of robsyn's families."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from robsyn.errors import InputError
from robsyn.models.accepted import SystemLike
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.family import Family
from robsyn.models.families.plant_set import PlantSet, as_member
from robsyn.models.numbers import is_list
from robsyn.models.systems import checked_timebase

PlantLike: TypeAlias = Family | SystemLike | DelayedSystem | Sequence[SystemLike | DelayedSystem]


def as_plant(value: Any, discrete: bool = False) -> Family:
    """A family as it is, a list of systems as a set, and a plain system as a set of one.

    One in discrete time is refused, unless the caller says that it can take it.
    """
    family = _as_family(value)
    if family.dt and not discrete:
        raise InputError(
            f"plant is a discrete-time plant, with dt = {family.dt:.12g}, and this method is for continuous time only. "
            "Give it the continuous plant and sample the controller, or use tune or mixed_sensitivity."
        )
    if family.dt:
        checked_timebase(family.nominal, "The nominal member", family.timebase)
    return family


def _as_family(value: Any) -> Family:
    if isinstance(value, Family):
        return value
    if isinstance(value, list | tuple):
        if any(is_list(entry) or isinstance(entry, int | float) for entry in value):
            raise InputError("plant must be a system or a list of systems. For coefficients, use IntervalPlant.")
        return PlantSet(value)
    return PlantSet([as_member(value, "plant")])


def as_linear_plant(value: Any, discrete: bool = False) -> Family:
    """The same, with a nonlinear plant linearised at its centre and vertices."""
    return as_plant(value, discrete).linear()


def single_loop(family: Family, what: str) -> Family:
    """Its linear form, which must have one input and one output for the method named `what`."""
    plant = family.linear()
    if plant.shape != (1, 1):
        outputs, inputs = plant.shape
        raise InputError(f"{what} needs one input and one output, but the plant has {inputs} and {outputs}.")
    return plant
