"""The central H-infinity controller of Glover and Doyle (1988), for a regular plant with no D22.

SLICOT's `sb10fd` has the same formulas, but does not balance its Hamiltonians. When the penalty on u is tiny, the two
need very different scales, and `sb10fd` then fails well short of the optimum.
"""

import numpy as np
from scipy import linalg

from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array


def glover_doyle(plant: GeneralizedPlant, gamma: float, balance: bool) -> Realisation:
    """The controller that the formulas give. It stabilises the plant only if gamma is above the optimum.

    Raises LinAlgError where the formulas break down, as they do at a gamma far too low.
    """
    nz, nw, ncon, nmeas = plant.nz, plant.nw, plant.ncon, plant.nmeas
    # Change the signals so that gamma = 1, D12 = [0; I] and D21 = [0 I].
    (turn_z, to_u), (turn_w, to_y) = _normalising(plant.D12 / gamma), _normalising(plant.D21.T)
    a, b1, b2 = plant.A, plant.B1 @ turn_w, plant.B2 @ to_u
    c1, c2, d = turn_z.T @ plant.C1 / gamma, to_y.T @ plant.C2, turn_z.T @ plant.D11 @ turn_w / gamma

    x, feedback = _full_information(a, b1, b2, c1, d, balance)
    y, dual = _full_information(a.T, c1.T, c2.T, b1.T, d.T, balance)
    injection = dual.T
    free = d[:-ncon, :-nmeas]
    reached = np.linalg.solve(np.eye(nz - ncon) - free @ free.T, d[:-ncon, -nmeas:])
    dk = -d[-ncon:, :-nmeas] @ free.T @ reached - d[-ncon:, -nmeas:]
    expected = c2 + feedback[nw - nmeas : nw]
    bk = np.linalg.solve(np.eye(len(a)) - y @ x, (b2 + injection[:, nz - ncon : nz]) @ dk - injection[:, nz:])
    ak, ck = a + np.hstack([b1, b2]) @ feedback - bk @ expected, feedback[nw:] - dk @ expected
    return Realisation(ak, bk @ to_y.T, to_u @ ck, to_u @ dk @ to_y.T)


def _normalising(d: Array) -> tuple[Array, Array]:
    """An orthogonal Q and an invertible T with Q' D T = [0; I]."""
    count = d.shape[1]
    basis, triangle = np.linalg.qr(d, mode="complete")
    return np.roll(basis, -count, axis=1), np.linalg.inv(triangle[:count])


def _full_information(a: Array, b1: Array, b2: Array, c1: Array, d11: Array, balance: bool) -> tuple[Array, Array]:
    """The Riccati solution X, and the gain F for which (w, u) = F x are the worst disturbance and the best control."""
    nw, ncon = b1.shape[1], b2.shape[1]
    b, d = np.hstack([b1, b2]), np.hstack([d11, np.eye(len(c1), ncon, ncon - len(c1))])
    r = d.T @ d - np.diag(np.arange(nw + ncon) < nw)
    direct, through = np.split(np.linalg.solve(r, np.hstack([d.T @ c1, b.T])), 2, axis=1)
    # Only the outputs that u cannot cancel cost anything. Taking them apart avoids a subtraction.
    c, left = c1[:-ncon], d11[:-ncon]
    root = np.linalg.solve(np.linalg.cholesky(np.eye(len(c)) - left @ left.T), c)
    x = _stabilising_solution(a - b @ direct, b @ through, root.T @ root, balance)
    return x, -direct - through @ x


def _stabilising_solution(a: Array, g: Array, q: Array, balance: bool) -> Array:
    """X with A'X + XA - XGX + Q = 0 and A - GX stable, from the Schur form of the Hamiltonian."""
    order, hamiltonian = len(a), np.block([[a, -g], [-q, -a.T]])
    if not np.isfinite(hamiltonian).all():
        raise np.linalg.LinAlgError("The Hamiltonian is not finite.")
    states = np.ones(order)
    if balance:
        # The nearest scales that keep the matrix Hamiltonian.
        free = linalg.lapack.dgebal(hamiltonian - np.diag(hamiltonian.diagonal()), scale=1, permute=0)[3]
        states = np.exp2(np.round(np.log2(free[:order] / free[order:]) / 2))
    scales = np.r_[states, 1 / states]
    _, basis, stable = linalg.schur(hamiltonian * scales / scales[:, None], sort="lhp", check_finite=False)
    if stable != order:
        raise np.linalg.LinAlgError("The Hamiltonian has eigenvalues on the imaginary axis.")
    x = np.linalg.solve(basis[:order, :order].T, basis[order:, :order].T).T
    return np.asarray((x + x.T) / 2 / np.outer(states, states), dtype=float)
