"""Turns whatever a user passes as a plant into one of robsyn's families."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from robsyn.errors import InputError
from robsyn.models.accepted import SystemLike
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.family import Family
from robsyn.models.families.plant_set import PlantSet, as_member
from robsyn.models.numbers import is_list

PlantLike: TypeAlias = Family | SystemLike | DelayedSystem | Sequence[SystemLike | DelayedSystem]


def as_plant(value: Any) -> Family:
    """A family as it is, a list of systems as a set, and a plain system as a set of one."""
    if isinstance(value, Family):
        if value.timebase.is_discrete:
            raise InputError("plant is a discrete-time family; robsyn works in continuous time only.")
        return value
    if isinstance(value, list | tuple):
        if any(is_list(entry) or isinstance(entry, int | float) for entry in value):
            raise InputError("plant must be a system or a list of systems. For coefficients, use IntervalPlant.")
        return PlantSet(value)
    return PlantSet([as_member(value, "plant")])


def as_linear_plant(value: Any) -> Family:
    """The same, with a nonlinear plant linearised at its centre and vertices."""
    return as_plant(value).linear()


def single_loop(family: Family, what: str) -> Family:
    """Its linear form, which must have one input and one output for the method named `what`."""
    plant = family.linear()
    if plant.shape != (1, 1):
        outputs, inputs = plant.shape
        raise InputError(f"{what} needs one input and one output, but the plant has {inputs} and {outputs}.")
    return plant
