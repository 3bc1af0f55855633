"""Discrete systems in floating point."""

import control
import numpy as np

from robsyn.exact.bilinear import is_schur
from robsyn.exact.budget import UNLIMITED
from robsyn.exact.polynomials import polynomial
from robsyn.models.bilinear import state_image
from robsyn.models.difference_equations import DifferenceEquations
from robsyn.models.exact_system import exact_entries
from robsyn.models.realisation import Realisation


def discrete_realisation(system: control.LTI) -> Realisation:
    """A transfer function is realised from its exact poles, which a companion form would lose near z = 1."""
    if isinstance(system, control.StateSpace):
        return Realisation.of(system)
    return DifferenceEquations.of(system).linear.part(slice(None), slice(system.ninputs))


def image_if_stable(system: control.LTI) -> Realisation | None:
    """The image in s; None where it is already plain that the system is not stable."""
    entries = () if isinstance(system, control.StateSpace) else exact_entries(system)
    if not all(is_schur(polynomial(den), UNLIMITED) for row in entries for _, den in row):
        return None
    try:
        return state_image(discrete_realisation(system), system.dt)
    except np.linalg.LinAlgError:
        return None
