"""One loop of any size, in state space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, matrix_balance

from robsyn.errors import InputError
from robsyn.loops.transfer import ILL_POSED
from robsyn.models.realisation import Realisation
from robsyn.numerics.stability import eigenvalues
from robsyn.support.arrays import Array, ComplexArray


@dataclass(frozen=True)
class StateLoop:
    """One closed loop in state space, from (set-points, loads at the plant's inputs) to (errors, controls)."""

    a: Array
    b: Array
    c: Array
    d: Array
    outputs: int

    @classmethod
    def of(cls, plant: Realisation, controller: Realisation) -> "StateLoop":
        outputs, inputs = plant.D.shape
        # The unknowns (e, u) solve e = r - Cg xg - Dg (u + d) and u = Ck xk + Dk e.
        coupling = np.block([[np.eye(outputs), plant.D], [-controller.D, np.eye(inputs)]])
        try:
            c = np.linalg.solve(coupling, block_diag(-plant.C, controller.C))
            d = np.linalg.solve(
                coupling, np.vstack([np.hstack([np.eye(outputs), -plant.D]), np.zeros((inputs, len(c)))])
            )
        except np.linalg.LinAlgError:
            raise InputError(ILL_POSED) from None
        entries = block_diag(plant.B, controller.B)
        driven = np.hstack([entries[:, inputs:], entries[:, :inputs]])
        a = block_diag(plant.A, controller.A) + driven @ c
        b = driven @ (d + np.diag(np.arange(len(d)) >= outputs))
        if not a.size:
            # A static loop gets one idle state, so that no later step needs a special case.
            return cls(-np.eye(1), np.zeros((1, len(d))), np.zeros((len(d), 1)), d, outputs)
        a, (scale, _) = matrix_balance(a, permute=False, separate=True)
        return cls(a, b / scale[:, None], c * scale, d, outputs)

    @cached_property
    def poles(self) -> ComplexArray:
        return eigenvalues(self.a)

    @property
    def spread(self) -> Array:
        """Gives every output the one set-point of a scenario, and every input its one load."""
        return np.eye(2)[(np.arange(len(self.d)) >= self.outputs).astype(int)]

    @cached_property
    def rest(self) -> Array:
        """The state at rest under each unit input, one a column."""
        return -np.linalg.solve(self.a, self.b).astype(float)

    @cached_property
    def final(self) -> Array:
        """The static gain."""
        return self.c @ self.rest + self.d
