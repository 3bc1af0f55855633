"""Truncation of a controller by its block of the closed loop's Gramians (Ceton, Wortelboer and Bosgra, 1993)."""

import numpy as np
from scipy import linalg

from robsyn.design.optimal.problem import Problem
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array

# Gramians hold about half the digits of the Hankel values, so a state below this share of the first is rounding.
_ROUNDING = 1e-7


def ranked_states(problem: Problem, plant: GeneralizedPlant, controller: Realisation) -> Realisation:
    """The controller with its states in falling order of their effect on the loop."""
    loop = plant.close(controller)
    scales = linalg.lapack.dgebal(loop.A, scale=1, permute=0)[3]
    a, b, c, _ = loop.rescaled(scales)
    controller = controller.rescaled(scales[plant.order :])
    triangle, basis = linalg.schur(a)
    own, b, c = basis[plant.order :], basis.T @ b, c @ basis
    reach = _solved(triangle, b @ b.T, "N", "T")
    # The channels have units of their own, so each is given the same energy.
    rows = [c[channel.outputs] for channel in problem.hinf + problem.h2]
    c = np.vstack([m / (np.sqrt(abs(np.sum(m @ reach * m))) or 1) for m in rows])
    see = _solved(triangle, c.T @ c, "T", "N")
    reach_root, see_root = _root(own @ reach @ own.T), _root(own @ see @ own.T)
    left, values, right = np.linalg.svd(see_root.T @ reach_root)
    kept = np.count_nonzero(values > _ROUNDING * values[0])
    roots = np.sqrt(values[:kept])
    forward, inverse = reach_root @ right[:kept].T / roots, (see_root @ left[:, :kept] / roots).T
    return controller.transformed(forward, inverse)


def truncated(system: Realisation, order: int) -> Realisation:
    return Realisation(system.A[:order, :order], system.B[:order], system.C[:, :order], system.D)


def _solved(triangle: Array, forcing: Array, first: str, second: str) -> Array:
    solution, scale, _ = linalg.lapack.dtrsyl(triangle, triangle, -forcing, trana=first, tranb=second)
    return np.asarray(solution / scale)


def _root(gramian: Array) -> Array:
    sizes = np.sqrt(np.abs(gramian.diagonal())) + 1e-150
    values, vectors = np.linalg.eigh(gramian / sizes / sizes[:, None])
    return np.asarray(sizes[:, None] * vectors * np.sqrt(np.maximum(values, 0)))
