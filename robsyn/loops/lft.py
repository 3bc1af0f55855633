"""Generalised plants under u = K y, and the norms of their closed loops."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from robsyn.loops.base import Loops
from robsyn.loops.norms import h2_norm, hinf_norm
from robsyn.loops.scores import columns
from robsyn.loops.state_loops import FEW_STATES
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
from robsyn.numerics.stability import abscissa, eigenvalues
from robsyn.numerics.timebase import CONTINUOUS
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import NEVER, Deadline


def close_lft(plant: Realisation, controller: Realisation) -> Realisation:
    """P.lft(K), without the rounding that is left where its feed-through cancels."""
    generalised = GeneralizedPlant(plant, *controller.D.shape[::-1])
    loop = generalised.close(controller)
    loop.D[generalised.cancelled_feedthrough(loop.D, controller.D)] = 0
    return loop


@dataclass(frozen=True)
class LftLoops(Loops):
    """Each norm is of its own outputs."""

    loops: Sequence[Realisation]
    hinf_outputs: slice
    h2_outputs: slice

    def chunk(self, scenario: Scenario | None) -> int:
        return 16 if self.loops[0].order <= FEW_STATES else 1

    def poles(self) -> list[ComplexArray]:
        return [eigenvalues(loop.A) for loop in self.loops]

    def response(self, omega: Array) -> ComplexArray:
        return np.array([loop.at(CONTINUOUS.points(omega)) for loop in self.loops])

    def scores(
        self, names: Collection[str], scenario: Scenario | None = None, deadline: Deadline = NEVER
    ) -> dict[str, Array]:
        measures = {
            "hinf_norm": lambda loop: hinf_norm(loop.part(self.hinf_outputs, slice(None))),
            "h2_norm": lambda loop: h2_norm(loop.part(self.h2_outputs, slice(None))),
            "abscissa": lambda loop: abscissa(eigenvalues(loop.A)),
        }
        return columns([{name: measures[name](loop) for name in names} for loop in self.loops], names)
