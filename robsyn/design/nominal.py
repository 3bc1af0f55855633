"""The rational model that a method designs on."""

from typing import NamedTuple

import control

from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.family import Family, LinearSystem

PADE_ORDER = 3
NOMINAL = "Designed on the nominal plant: the norms, bounds and poles are its own, and not the family's."


class DesignModel(NamedTuple):
    system: control.LTI
    notes: tuple[str, ...]


def rational(member: LinearSystem, pade_order: int = PADE_ORDER) -> control.LTI:
    return member.pade(pade_order) if isinstance(member, DelayedSystem) else member


def nominal_note(family: Family) -> tuple[str, ...]:
    """For a design that took no account of the family's other members."""
    return (NOMINAL,) if family.size > 1 or family.has_interior else ()


def design_model(family: Family, pade_order: int = PADE_ORDER) -> DesignModel:
    """The nominal plant as a rational system, with a note for each approximation that this takes."""
    nominal = family.linear().nominal
    if not family.is_linear:
        return DesignModel(nominal, ("Designed on the linearisation at the nominal steady state.",))
    if isinstance(nominal, DelayedSystem):
        which = f"the dead time {nominal.delay:g}" if nominal.issiso() else "each dead time"
        note = f"Designed on a Padé approximation of order {pade_order} of {which}."
        return DesignModel(nominal.pade(pade_order), (note,))
    return DesignModel(nominal, ())
