"""One loop of any size, in state space."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, matrix_balance

from robsyn.errors import InputError
from robsyn.loops.transfer import ILL_POSED
from robsyn.models.drive import starting_outputs, starting_state
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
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
    plant: Realisation
    # The states of the plant, and then of the controller, are the loop's times these.
    scale: Array
    # What set-point weights add to the set-points' columns of b and of d.
    weighting: tuple[Array, Array] | None = None

    @classmethod
    def of(cls, plant: Realisation, controller: Realisation) -> "StateLoop":
        outputs, inputs = plant.D.shape
        # e = r - Cg xg - Dg (u + d) and u = Ck xk + Dk e. Solving for e alone keeps exact zeros where a D is zero.
        free = np.hstack([-plant.C, -plant.D @ controller.C, np.eye(outputs), -plant.D])
        try:
            errors = np.linalg.solve(np.eye(outputs) + plant.D @ controller.D, free)
        except np.linalg.LinAlgError:
            raise InputError(ILL_POSED) from None
        controls = np.pad(controller.C, [(0, 0), (plant.order, outputs + inputs)]) + controller.D @ errors
        c, d = np.hsplit(np.vstack([errors, controls]), [plant.order + controller.order])
        entries = block_diag(plant.B, controller.B)
        driven = np.hstack([entries[:, inputs:], entries[:, :inputs]])
        a = block_diag(plant.A, controller.A) + driven @ c
        b = driven @ (d + np.diag(np.arange(len(d)) >= outputs))
        if not a.size:
            # A static loop gets one idle state, so that no later step needs a special case.
            return cls(-np.eye(1), np.zeros((1, len(d))), np.zeros((len(d), 1)), d, outputs, plant, np.ones(1))
        a, (scale, _) = matrix_balance(a, permute=False, separate=True)
        return cls(a, b / scale[:, None], c * scale, d, outputs, plant, scale)

    def with_weights(self, added: Realisation) -> "StateLoop":
        """The loop whose controls have `added` times the set-points too. That shares the controller's A and C."""
        # The direct part acts as a load does, but counts as control.
        loads, own = slice(self.outputs, None), np.pad(added.B, [(len(self.a) - added.order, 0), (0, 0)])
        b = self.b[:, loads] @ added.D + own / self.scale[:, None]
        return replace(self, weighting=(b, (self.d + np.eye(len(self.d)))[:, loads] @ added.D))

    @property
    def for_steps(self) -> "StateLoop":
        """The loop as a step of a set-point sees it. Its channels in frequency are not those of the feedback."""
        if self.weighting is None:
            return self
        setpoints = np.eye(self.outputs, len(self.d))
        b, d = (own + added @ setpoints for own, added in zip((self.b, self.d), self.weighting, strict=True))
        return replace(self, b=b, d=d, weighting=None)

    @property
    def driven(self) -> tuple[Array, Array]:
        """b and d for the `driving_inputs` of a scenario, of which the last are left out if there are no weights."""
        if self.weighting is None:
            return self.b, self.d
        return np.hstack([self.b, self.weighting[0]]), np.hstack([self.d, self.weighting[1]])

    def start(self, scenario: Scenario) -> tuple[Array, Array]:
        """The loop's state as the scenario begins, and the plant's outputs just before."""
        own = starting_state(scenario, self.plant.order)
        return np.pad(own, (0, len(self.a) - len(own))) / self.scale, starting_outputs(self.plant.C, own)

    def channel(self, name: str) -> Realisation:
        """S, KS or T from the set-points; or GS, S_input or T_input from the loads."""
        first, last = slice(self.outputs), slice(self.outputs, None)
        signals = last if name in ("KS", "S_input", "T_input") else first
        a, b, c, d = Realisation(self.a, self.b, self.c, self.d).part(
            signals, first if name in ("S", "KS", "T") else last
        )
        if name in ("T", "GS", "T_input"):
            c, d = -c, -d
        return Realisation(a, b, c, d + np.eye(len(d)) if name in ("T", "S_input") else d)

    @cached_property
    def poles(self) -> ComplexArray:
        return eigenvalues(self.a)

    @cached_property
    def rest(self) -> Array:
        """The state at rest under each unit input, one a column."""
        return -np.linalg.solve(self.a, self.b).astype(float)

    @cached_property
    def final(self) -> Array:
        """The static gain."""
        return self.c @ self.rest + self.d
