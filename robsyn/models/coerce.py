"""Turns whatever a user passes as a plant into one of robsyn's families."""

from typing import Any

from robsyn.errors import InputError
from robsyn.models.families.family import Family
from robsyn.models.families.plant_set import PlantLike as PlantLike
from robsyn.models.families.plant_set import as_family
from robsyn.models.systems import checked_timebase


def as_plant(value: Any, discrete: bool = False) -> Family:
    """A family as it is, a list of systems as a set, and a plain system as a set of one.

    One in discrete time is refused, unless the caller says that it can take it.
    """
    family = as_family(value)
    if family.dt and not discrete:
        raise InputError(
            f"plant is a discrete-time plant, with dt = {family.dt:.12g}, and this method is for continuous time only. "
            "Give it the continuous plant and sample the controller, or use tune or mixed_sensitivity."
        )
    if family.dt:
        checked_timebase(family.nominal, "The nominal member", family.timebase)
    return family


def as_linear_plant(value: Any, discrete: bool = False) -> Family:
    """The same, with a nonlinear plant linearised at its centre and vertices."""
    return as_plant(value, discrete).linear()


def single_loop(family: Family, what: str) -> Family:
    """Its linear form, which must have one input and one output for the method named `what`."""
    plant = family.linear()
    if plant.shape != (1, 1):
        outputs, inputs = plant.shape
        raise InputError(f"{what} needs one input and one output, but the plant has {inputs} and {outputs}.")
    if plant.mixes_delays:
        raise InputError(f"{what} needs one transfer function times one dead time. Give it the plant's .pade().")
    return plant
