"""Constraints on a closed loop, as the textbooks state them.

Examples
--------
>>> from robsyn.lmi.solver import solve
>>> loop, gamma = AffineLoop.of(control.ss(-2, 1, 6, 0), cp.Variable((1, 1))), cp.Variable()
>>> round(solve(gamma, [lyapunov_positive(loop), bounded_real(loop, gamma)]).value, 4)
3.0
"""

import math
from typing import TypeAlias

import cvxpy as cp
import numpy as np
from numpy import eye

from robsyn.lmi.loops import AffineLoop
from robsyn.lmi.regions import RegionLike, as_region
from robsyn.support.arrays import Array

Affine: TypeAlias = cp.Expression | Array | float


def positive_definite(blocks: list[list[Affine]], margin: float = 0.0) -> cp.Constraint:
    """The symmetric matrix of these blocks is at least margin times the identity.

    Parameters
    ----------
    blocks : rows of expressions or arrays
    margin : float

    Returns
    -------
    Constraint
    """
    matrix = cp.bmat(blocks)
    return cp.PSD(matrix - margin * eye(matrix.shape[0]) if margin else matrix)


def negative_definite(blocks: list[list[Affine]], margin: float = 0.0) -> cp.Constraint:
    """The symmetric matrix of these blocks is at most -margin times the identity.

    Parameters
    ----------
    blocks : rows of expressions or arrays
    margin : float

    Returns
    -------
    Constraint
    """
    return positive_definite([[-cp.bmat(blocks)]], margin)


def lyapunov_positive(loop: AffineLoop, margin: float = 0.0) -> cp.Constraint:
    """The Lyapunov matrix is positive definite. Every other block presumes this.

    Parameters
    ----------
    loop : AffineLoop
    margin : float

    Returns
    -------
    Constraint
    """
    return positive_definite([[loop.lyapunov]], margin)


def bounded_real(loop: AffineLoop, gamma: Affine) -> cp.Constraint:
    """The loop's H-infinity norm is below gamma (Scherer, Gahinet and Chilali, 1997).

    Parameters
    ----------
    loop : AffineLoop
    gamma : expression or float

    Returns
    -------
    Constraint
    """
    a, b, c, d = loop.matrices
    return negative_definite([
        [a + a.T, b,                      c.T],
        [b.T,     -gamma * eye(loop.nin), d.T],
        [c,       d,                      -gamma * eye(loop.nout)],
    ])  # fmt: skip


def bounded_real_squared(loop: AffineLoop, gamma_squared: Affine) -> cp.Constraint:
    """The same bound, affine in its square. This form implies `gramian_bound`, so it suits mixed objectives.

    Parameters
    ----------
    loop : AffineLoop
    gamma_squared : expression or float

    Returns
    -------
    Constraint
    """
    a, b, c, d = loop.matrices
    return negative_definite([
        [a + a.T, b,              c.T],
        [b.T,     -eye(loop.nin), d.T],
        [c,       d,              -gamma_squared * eye(loop.nout)],
    ])  # fmt: skip


def gramian_bound(loop: AffineLoop) -> cp.Constraint:
    """The Lyapunov matrix is above the loop's controllability Gramian.

    Parameters
    ----------
    loop : AffineLoop

    Returns
    -------
    Constraint
    """
    a, b, _, _ = loop.matrices
    return negative_definite([
        [a + a.T, b],
        [b.T,     -eye(loop.nin)],
    ])  # fmt: skip


def variance_bound(loop: AffineLoop, variance: Affine) -> list[cp.Constraint]:
    """trace(C X C') is below the variance. This implies `lyapunov_positive`.

    Parameters
    ----------
    loop : AffineLoop
    variance : expression or float

    Returns
    -------
    list of Constraint
    """
    covariance = cp.Variable((loop.nout, loop.nout), symmetric=True)
    above = positive_definite([
        [loop.lyapunov, loop.c.T],
        [loop.c,        covariance],
    ])  # fmt: skip
    return [above, cp.trace(covariance) <= variance]


def h2_bound(loop: AffineLoop, nu_squared: Affine) -> list[cp.Constraint]:
    """The square of the loop's H2 norm is below nu_squared (Scherer, Gahinet and Chilali, 1997).

    Parameters
    ----------
    loop : AffineLoop
    nu_squared : expression or float

    Returns
    -------
    list of Constraint
    """
    return [gramian_bound(loop), *variance_bound(loop, nu_squared), loop.d == 0]


def poles_in(loop: AffineLoop, region: RegionLike) -> list[cp.Constraint]:
    """The loop's poles are in the region (Chilali and Gahinet, 1996). A limit that is not set adds no constraint.

    Parameters
    ----------
    loop : AffineLoop
    region : Region, mapping or None

    Returns
    -------
    list of Constraint
    """
    region, a, x = as_region(region), loop.a, loop.lyapunov
    constraints = []
    if region.decay:
        constraints.append(negative_definite([[a + a.T + 2 * region.decay * x]]))
    if region.damping:
        cos, sin = region.damping, math.sqrt(1 - region.damping**2)
        constraints.append(negative_definite([
            [sin * (a + a.T), cos * (a - a.T)],
            [cos * (a.T - a), sin * (a + a.T)],
        ]))  # fmt: skip
    for radius, center in region.disks:
        shifted = (a - center * x if center else a) / radius
        constraints.append(negative_definite([
            [-x,        shifted],
            [shifted.T, -x],
        ]))  # fmt: skip
    return constraints


def holds_strictly(constraint: cp.Constraint) -> bool:
    """Whether a definiteness constraint holds at the present values, by more than rounding."""
    matrix = constraint.expr.value
    if matrix is None or not np.isfinite(matrix).all() or np.diag(matrix).min() <= 0:
        return False
    matrix, sizes = (matrix + matrix.T) / 2, np.sqrt(np.diag(matrix))
    return bool(np.linalg.eigvalsh(matrix / sizes / sizes[:, None])[0] > 1e-13 * len(matrix))
