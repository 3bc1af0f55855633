"""State scales in which a closed loop's poles and norms can be computed accurately."""

import numpy as np

from robsyn.design.optimal.speeds import central_speeds
from robsyn.lmi.conditioning import mode_speeds, sample_points, state_scales
from robsyn.models.realisation import Realisation

# A loop is returned in the states it came in, unless balancing shrinks its largest entry by this factor.
_BADLY_SCALED = 1e3


def balanced_loop(loop: Realisation) -> Realisation:
    """The same loop, exactly, with each state as easy to reach as to see.

    LAPACK's balancing is not enough. It stops once each row is within a factor of two of its column, and along a chain
    of integrators those factors multiply, until a stable loop has computed poles in the right half-plane.
    """
    if not (loop.order and loop.finite):
        return loop
    loop = loop.balanced()
    return loop.rescaled(state_scales(loop, sample_points(central_speeds(mode_speeds(loop.A)))))


def well_scaled(loop: Realisation) -> Realisation:
    """The loop as it is, or balanced if its scales could mislead another tool about its poles and norms."""
    balanced = balanced_loop(loop)
    return balanced if np.abs(loop.matrix).max() > _BADLY_SCALED * np.abs(balanced.matrix).max() else loop
