"""Every stabilising controller as an observer with a stable system Q from its innovations to the controls."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from robsyn.design.optimal.problem import Channel, Problem
from robsyn.design.optimal.riccati import is_regular, regularised, regulator
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array, ComplexArray

# Any LQG controller gives the same set of loops, so this need only be small enough for poles of the right speeds.
_REGULARISATION = 1e-2


@dataclass(frozen=True, eq=False)
class Parametrisation:
    """The controllers u = F x + `into` Q `out_of` (y - C2 x), where the observer of x has the gain L.

    The plant has no D22. The loop is then T11 + T12 Q T21 (Youla, Jabr and Bongiorno, 1976).
    """

    plant: GeneralizedPlant
    feedback: Array
    injection: Array
    into: Array
    out_of: Array

    @classmethod
    def around_lqg(cls, plant: GeneralizedPlant, regular: GeneralizedPlant, channel: Channel) -> "Parametrisation":
        """Q = 0 is the H2 optimum of this channel of `regular`, and Q adds its own squared H2 norm to the loop's."""
        rows, columns = channel
        c, d12, b, d21 = regular.C1[rows], regular.D12[rows], regular.B1[:, columns], regular.D21[:, columns]
        feedback, injection = regulator(plant.A, plant.B2, c, d12), regulator(plant.A.T, plant.C2.T, b.T, d21.T).T
        into, out_of = (np.linalg.inv(np.linalg.qr(d, mode="r")) for d in (d12, d21.T))
        found = cls(plant, feedback, injection, into, out_of.T)
        if not found.poles.real.max() < 0:
            raise np.linalg.LinAlgError("The Riccati equations have no stabilising solution.")
        return found

    @classmethod
    def of(cls, problem: Problem) -> "Parametrisation":
        """Around the H2 optimum of a scaled problem, or if that is singular, an LQG controller for all its channels."""
        plant = problem.plant
        if has_regular_h2(problem):
            return cls.around_lqg(plant, plant, problem.h2[0])
        return cls.around_lqg(plant, regularised(plant, _REGULARISATION), Channel(slice(None), slice(None)))

    @cached_property
    def poles(self) -> ComplexArray:
        """The poles of the loop with Q = 0."""
        p = self.plant
        halves = p.A + p.B2 @ self.feedback, p.A + self.injection @ p.C2
        return np.concatenate([np.linalg.eigvals(half) for half in halves]).astype(complex)

    @cached_property
    def stabilised(self) -> GeneralizedPlant:
        """The plant that Q controls. Its states are the plant's and the observer's errors."""
        p, f, gain = self.plant, self.feedback, self.injection
        a = np.block([[p.A + p.B2 @ f, -p.B2 @ f], [0 * p.A, p.A + gain @ p.C2]])
        b = np.block([[p.B1, p.B2 @ self.into], [p.B1 + gain @ p.D21, 0 * p.B2]])
        c = np.block([[p.C1 + p.D12 @ f, -p.D12 @ f], [0 * p.C2, self.out_of @ p.C2]])
        d = np.block([[p.D11, p.D12 @ self.into], [self.out_of @ p.D21, 0 * p.D22]])
        return p.with_system(Realisation(a, b, c, d))

    def controller(self, q: Realisation) -> Realisation:
        p, f, gain = self.plant, self.feedback, self.injection
        a, b = p.A + p.B2 @ f + gain @ p.C2, np.hstack([-gain, p.B2 @ self.into])
        c = np.vstack([f, -self.out_of @ p.C2])
        return p.with_system(Realisation(a, b, c, _crossed(self.into, self.out_of))).close(q)

    def parameter(self, controller: Realisation) -> Realisation:
        """The inverse of `controller`. It has the poles of the controller's loop."""
        p, into, out_of = self.plant, linalg.inv(self.into), linalg.inv(self.out_of)
        b, c = np.hstack([-self.injection @ out_of, p.B2]), np.vstack([-into @ self.feedback, p.C2])
        return p.with_system(Realisation(p.A, b, c, _crossed(into, out_of))).close(controller)

    def in_parameter(self, feedthroughs: Array) -> Array:
        """The feed-throughs of Q that give the controller these."""
        return np.linalg.inv(self.into) @ feedthroughs @ np.linalg.inv(self.out_of)


def has_regular_h2(problem: Problem) -> bool:
    return is_regular(replace(problem, h2=problem.h2[:1]).plain("h2").plant)


def _crossed(to_controls: Array, to_measurements: Array) -> Array:
    return np.roll(linalg.block_diag(to_controls, to_measurements), len(to_measurements), axis=1)
