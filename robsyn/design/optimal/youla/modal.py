"""Controllers in modal form, as the unknowns of a local search."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from robsyn.design.optimal.feedthrough import allowed_feedthroughs
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.youla.cost import Derivatives, SampledLoop
from robsyn.design.optimal.youla.grid import Grid
from robsyn.design.structured.sensitivities import pole_slacks
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array, ComplexArray


class ModalForm:
    """Changes in a modal controller. Within a block of two states, real poles can become a complex pair and back.

    The closed-loop poles that are less than `depth` inside the region add `rho` times the squares of what they lack.
    """

    def __init__(
        self,
        problem: Problem,
        controller: Realisation,
        grid: Grid,
        plant: ComplexArray,
        rho: float = 0,
        depth: float = 0,
    ) -> None:
        self._rho, self._depth = rho, depth
        self._problem, self._start, self._grid, self._plant = problem, controller, grid, plant
        order, block = controller.order, np.arange(controller.order) // 2
        entries = np.ones(controller.matrix.shape, bool)
        entries[:order, :order], entries[order:, order:] = block[:, None] == block, False
        self._rows, self._columns = np.nonzero(entries)
        self._free = allowed_feedthroughs(problem).free
        self.size = len(self._rows) + len(self._free)

    @cached_property
    def stiffness(self) -> Array:
        """From changes in the loop's characteristic polynomial, which even a mode that the cost barely sees has."""
        controller, omega, plant = self._start, self._grid.omega, self._problem.plant
        p22 = self._plant[:, plant.nz :, plant.nw :]
        feedback = np.linalg.solve(np.eye(plant.nmeas) - p22 @ modal_response(controller, omega), p22)
        left, right = self._sides(controller)
        # The polynomial is det(I - K P22) times the plant's and the controller's own.
        changes = np.einsum("kaj,kaj->kj", right[:, :, self._columns], (feedback @ left)[:, :, self._rows])
        in_a = np.maximum(self._rows, self._columns) < controller.order
        rows, columns = self._rows[in_a], self._columns[in_a]
        across, partner, determinant = _blocks(controller.A, omega)
        changes[:, in_a] += np.where(rows == columns, partner[:, rows], across[rows]) / determinant[:, rows]
        return np.r_[np.abs(changes).max(axis=0) ** 2, np.zeros(len(self._free))]

    def _sides(self, controller: Realisation) -> tuple[ComplexArray, ComplexArray]:
        """[C R, I] and the transpose of [R B; I], for the resolvent R. A change in [A B; C D] acts between them."""
        (a, b, c, _), omega = controller, self._grid.omega
        left, right = (
            np.concatenate([_resolved(m, n, omega), np.tile(np.eye(len(n)), (len(omega), 1, 1))], axis=2)
            for m, n in ((a, c), (a.T, b.T))
        )
        return left, right

    def controller(self, point: Array) -> Realisation:
        matrix, order = self._start.matrix, self._start.order
        matrix[self._rows, self._columns] += point[: len(self._rows)]
        matrix[order:, order:] += np.tensordot(point[len(self._rows) :], self._free, 1)
        return Realisation.split(matrix, order)

    def loop(self, point: Array) -> SampledLoop | None:
        controller = self.controller(point)
        if not (controller.finite and self._grid.resolves(poles := loop_poles(self._problem, controller))):
            return None
        loop = SampledLoop.of(self._problem, self._grid, self._plant, modal_response(controller, self._grid.omega))
        lacking = np.maximum(self._depth - pole_slacks(poles, self._problem.region)[0], 0)
        return replace(loop, on_poles=self._rho * float(np.sum(lacking**2)))

    def pulled_back(self, point: Array, vectors: ComplexArray, derivatives: Derivatives) -> tuple[Array, Array]:
        omega, (ncon, nmeas) = self._grid.omega, self._start.D.shape
        left, right = self._sides(self.controller(point))
        jacobian = np.empty((len(omega), ncon, nmeas, self.size), complex)
        jacobian[..., : len(self._rows)] = left[:, :, None, self._rows] * right[:, None, :, self._columns]
        jacobian[..., len(self._rows) :] = np.moveaxis(self._free, 0, 2)
        parts = np.concatenate([jacobian.real, jacobian.imag], axis=1).reshape(len(omega), -1, self.size)
        flat, stacked = parts.reshape(-1, self.size), np.concatenate([vectors.real, vectors.imag], axis=2)
        bent = (np.block(derivatives.real_form) @ parts).reshape(-1, self.size)
        gradients, hessian = stacked.reshape(len(vectors), -1) @ flat, flat.T @ bent
        if self._problem.region.settings:
            lacking, slopes = self._pole_slopes(self.controller(point))
            gradients[0] -= self._rho * lacking @ slopes
            hessian += self._rho * slopes.T @ slopes
        return gradients, hessian

    def _pole_slopes(self, controller: Realisation) -> tuple[Array, Array]:
        """What the poles lack of their depth in the region, and for each such amount the gradient of that depth."""
        plant, order = self._problem.plant, controller.order
        poles, right = np.linalg.eig(plant.close(controller).A)
        slacks, slopes = pole_slacks(poles.astype(complex), self._problem.region)
        limits, short = np.nonzero(slacks < self._depth)
        left, right = np.linalg.inv(right)[short] * slopes[limits, short, None], right[:, short].T
        left = np.hstack([left[:, plant.order :], left[:, : plant.order] @ plant.B2])
        right = np.hstack([right[:, plant.order :], right[:, : plant.order] @ plant.C2.T])
        of_free = np.einsum("pi,kij,pj->pk", left[:, order:], self._free, right[:, order:])
        return self._depth - slacks[limits, short], np.hstack(
            [left[:, self._rows] * right[:, self._columns], of_free]
        ).real


def modal(controller: Realisation) -> Realisation:
    """The controller with a block for each complex pair of poles, and then its real poles in order."""
    a, b, c, d = controller.balanced()
    poles, vectors = np.linalg.eig(a)
    pairs, reals = np.flatnonzero(poles.imag > 0), np.flatnonzero(poles.imag == 0)
    reals = reals[np.argsort(poles[reals].real)]
    planes = np.stack([vectors[:, pairs].real, vectors[:, pairs].imag], axis=2).reshape(len(a), -1)
    forward = np.hstack([planes, vectors[:, reals].real])
    blocks = [[[pole.real, pole.imag], [-pole.imag, pole.real]] for pole in poles[pairs]]
    a, b, c = linalg.block_diag(*blocks, *poles[reals].real), np.linalg.solve(forward, b), c @ forward
    return Realisation(a, b, c, d)


def modal_response(controller: Realisation, omega: Array) -> ComplexArray:
    a, b, c, d = controller
    return np.asarray((_resolved(a, c, omega).reshape(-1, len(a)) @ b).reshape(-1, *d.shape) + d)


def loop_poles(problem: Problem, controller: Realisation) -> ComplexArray:
    return np.linalg.eigvals(problem.plant.close(controller).A).astype(complex)


def _resolved(a: Array, c: Array, omega: Array) -> ComplexArray:
    """C (j omega - A)^-1 for a modal A."""
    across, partner, determinant = _blocks(a, omega)
    return np.asarray((c * partner[:, None] + c[:, _partners(len(a))] * across) / determinant[:, None])


def _blocks(a: Array, omega: Array) -> tuple[Array, ComplexArray, ComplexArray]:
    """For each state's column of (j omega - A)^-1: the numerators off and on the diagonal, and their denominator."""
    own, other = np.arange(len(a)), _partners(len(a))
    shifted = 1j * omega[:, None] - a.diagonal()
    across, partner = a[other, own] * (own != other), np.where(own != other, shifted[:, other], 1)
    return across, partner, shifted * partner - across * a[own, other]


def _partners(order: int) -> NDArray[np.intp]:
    """The other state of each state's block. The last of an odd number is alone."""
    return np.minimum(np.arange(order) ^ 1, order - 1)
