"""A family as a robust synthesis sees it: the generalised plant of each member, and the judge of a controller."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from robsyn.design.nominal import PADE_ORDER, rational
from robsyn.design.optimal.augmentation import Augmented, augment, continuous_model
from robsyn.design.optimal.problem import Problem
from robsyn.design.structured.integral_action import member_name, require_one_sign
from robsyn.errors import InputError
from robsyn.lmi.regions import Region
from robsyn.loops.close import Wiring
from robsyn.models.bilinear import from_state_image
from robsyn.models.coerce import PlantLike, as_plant
from robsyn.models.families.family import Family
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.models.systems import as_state_space, from_matrices
from robsyn.models.weights import Weighting
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.verification.worst_case import WorstCase, bracket, searched

# How far a proved bound may lie above the worst member's norm; and the least that is asked for, just under a limit.
_TOLERANCE, _FINEST = 0.01, 1e-4
# The members' Padé models do not set the controller's order, so they can be finer than the nominal one.
_MEMBER_PADE_ORDER = 6


@dataclass(frozen=True, eq=False)
class Members:
    """`plant_at` gives a member in the form of the problem's plant, and `built` a controller for that in the user's.

    `wiring` closes the user's loop.
    """

    family: Family
    plant_at: Callable[[Array], GeneralizedPlant]
    built: Callable[[Realisation], Realisation]
    wiring: Wiring

    def through(
        self, image: Callable[[GeneralizedPlant], GeneralizedPlant], back: Callable[[Realisation], Realisation]
    ) -> "Members":
        """For the problem on an image of each plant, from which a controller has this way back."""
        return replace(self, plant_at=lambda point: image(self.plant_at(point)), built=lambda k: self.built(back(k)))

    def named(self, point: Array) -> str:
        return member_name(self.family, point)

    def worst_case(self, controller: Realisation, norm: str, room: float, seed: int, deadline: Deadline) -> WorstCase:
        """Of "hinf_norm" or "h2_norm" on the true family. The bound is within the factor `room`, if that is proved."""
        system, tolerance = from_matrices(self.built(controller), self.family.dt), min(room - 1, _TOLERANCE)
        bounds, stability = searched(self.family, system, self.wiring, norm, seed, deadline)
        found = bracket(bounds, stability, norm, max(tolerance, _FINEST), deadline)
        if stability.status == "sampled":
            return replace(found, explanation=f"Stability is only sampled. {found.explanation}")
        return found


def robust_family(plant: PlantLike) -> Family:
    family = as_plant(plant, discrete=True)
    if not family.is_linear:
        raise InputError("robust is for a linear family. Pass the nonlinear plant's linearize().")
    return family


def generalised_members(P: PlantLike, problem: Problem) -> Members:
    family, plant = robust_family(P), problem.plant
    if family.has_delay:
        raise InputError("A robust design needs P without dead time. For a plant that has it, use mixed_sensitivity.")
    nz2 = plant.nz - problem.h2[0].outputs.start if problem.hinf and problem.h2 else 0

    def plant_at(point: Array) -> GeneralizedPlant:
        return plant.with_system(Realisation.of(as_state_space(family.member(point), "P", None)))

    return Members(family, plant_at, lambda controller: controller, Wiring(True, nz2))


def shaped_members(family: Family, nominal: Augmented, weightings: tuple[Weighting, ...], region: Region) -> Members:
    """Each member joined to the weights of a mixed-sensitivity problem, with its integrals measured."""
    if nominal.integrators.B.any(axis=0).all():
        require_one_sign(family)
    # A finer model has faster and less damped poles, which a region would have to hold too.
    pade_order = PADE_ORDER if region.damping or region.speeds[1] < math.inf else _MEMBER_PADE_ORDER
    weights, measuring = [weighting.split for weighting in weightings], nominal.with_measured_integrals()

    def plant_at(point: Array) -> GeneralizedPlant:
        g = continuous_model(rational(family.member(point), pade_order))
        return augment(g, weights, region, like=nominal).with_measured_integrals().plant

    def built(inner: Realisation) -> Realisation:
        controller = measuring.controller(inner)
        return from_state_image(controller, family.dt) if family.dt else controller

    return Members(family, plant_at, built, Wiring(weights=weightings))
