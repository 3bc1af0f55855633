"""Controllers from Riccati equations, for a scaled plant with no D22."""

import numpy as np
from scipy import linalg

from robsyn.design.optimal.glover_doyle import glover_doyle
from robsyn.design.optimal.regularisation import Sizes
from robsyn.loops.norms import is_stable
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array

# A scaled feed-through below this is treated as missing: the equations hold its inverse square.
_LEAST_FEEDTHROUGH = 1e-3
# Rounding moves a double eigenvalue on the axis by about 1e-8 of the largest.
_OFF_THE_AXIS = 1e-6


def is_regular(plant: GeneralizedPlant) -> bool:
    """Whether D12 and D21 have full rank, and neither P12 nor P21 has a zero on the axis, each by a clear margin."""
    return all(_is_regular(*side) for side in _sides(plant))


def first_sizes(plant: GeneralizedPlant, size: float, static: bool = False) -> list[Sizes]:
    """Regularisations to try in turn: only the terms that a scaled plant seems to need, and then all four.

    A needless term can do much harm. Noise on y keeps the controller from holding a weight's slow state at zero.
    """
    control, sensor = _sides(plant)
    # Without a penalty on u, the controller that cancels D11 can need an infinite gain to do so through D22.
    penalise = not _has_full_rank(plant.D12) or (plant.D22.any() and plant.D11.any())
    needed = [not _is_regular(*sensor), not _has_full_rank(plant.D21.T), penalise, not _is_regular(*control)]
    sizes = Sizes.uniform(plant, size).times(np.array([not static, not static, True, True]))
    return [sizes.times(factors) for factors in (np.array(needed), 1.0, 0.01, 10.0)]


def _sides(plant: GeneralizedPlant) -> tuple[Realisation, Realisation]:
    """P12, and the transpose of P21."""
    control = Realisation(plant.A, plant.B2, plant.C1, plant.D12)
    return control, Realisation(plant.A.T, plant.C2.T, plant.B1.T, plant.D21.T)


def _has_full_rank(d: Array) -> bool:
    return bool(np.linalg.matrix_rank(d, tol=_LEAST_FEEDTHROUGH) == d.shape[1])


def _is_regular(a: Array, b: Array, c: Array, d: Array) -> bool:
    if not _has_full_rank(d):
        return False
    inverse = np.linalg.pinv(d)
    a, b, c = a - b @ inverse @ c, b @ inverse, c - d @ inverse @ c
    roots = np.linalg.eigvals(np.block([[a, -b @ b.T], [-c.T @ c, -a.T]]))
    return bool(np.abs(roots.real).min() > _OFF_THE_AXIS * np.abs(roots).max())


def regularised(plant: GeneralizedPlant, epsilon: float) -> GeneralizedPlant:
    """The plant with disturbances on u and y and penalties on both, all of one size.

    This is regular whenever the plant can be stabilised, and it does not depend on the choice of states.
    """
    return Sizes.uniform(plant, epsilon).added_to(plant) if epsilon else plant


def central_controller(plant: GeneralizedPlant, gamma: float, balance: bool = True) -> Realisation | None:
    """The controller of Glover and Doyle (1988) at this level, if it exists and stabilises the plant."""
    try:
        controller = glover_doyle(plant, gamma, balance)
    except np.linalg.LinAlgError:
        return None
    return controller if controller.finite and is_stable(plant.close(controller).A) else None


def regulator(a: Array, b: Array, c: Array, d: Array) -> Array:
    """The gain F for which u = F x minimises the energy of C x + D u. Raises LinAlgError if there is none."""
    sizes = np.linalg.norm(d, axis=0)
    b, d = b / sizes, d / sizes
    try:
        cost = linalg.solve_continuous_are(a, b, c.T @ c, d.T @ d, s=c.T @ d)
    except ValueError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return -np.linalg.solve(d.T @ d, b.T @ cost + d.T @ c) / sizes[:, None]


def observer_controller(plant: GeneralizedPlant, feedback: Array, injection: Array) -> Realisation:
    """The controller whose loop has the poles of A + B2 F and of A + L C2."""
    a = plant.A + plant.B2 @ feedback + injection @ plant.C2
    return Realisation(a, -injection, feedback, np.zeros((plant.ncon, plant.nmeas)))


def lqg_controller(plant: GeneralizedPlant, static: bool = False, decay: float = 0.0) -> Realisation | None:
    """The H2-optimal controller of a regular plant; with `decay`, one whose poles lie left of -decay."""
    a = plant.A + decay * np.eye(plant.order)
    try:
        feedback = regulator(a, plant.B2, plant.C1, plant.D12)
        if static:
            return Realisation.static(np.linalg.solve(plant.C2.T, feedback.T).T)
        return observer_controller(plant, feedback, regulator(a.T, plant.C2.T, plant.B1.T, plant.D21.T).T)
    except np.linalg.LinAlgError:
        return None
