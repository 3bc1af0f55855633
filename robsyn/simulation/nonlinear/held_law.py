"""A discrete linear controller as a control law: it acts at each sample, and a hold keeps its output."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import casadi
import numpy as np

from robsyn.loops.held.plant import SAME_INSTANT
from robsyn.models.difference_equations import DifferenceEquations
from robsyn.models.laws import Flow, Law, Reading, Sampler
from robsyn.models.scenario import Schedule


@dataclass(frozen=True, eq=False)
class HeldLaw(Law):
    """It holds the input's distance from its operating value, which the schedule `moves` may change."""

    equations: DifferenceEquations
    output: str
    moves: Schedule | None
    held_count = 1

    @property
    def measured(self) -> str:
        return self.output

    @property
    def sizes(self) -> Sequence[float]:
        return []

    def flow(self, state: Any, held: Any, reading: Reading, limits: tuple[float, float]) -> Flow:
        return Flow(casadi.fmin(casadi.fmax(reading.input + held[0], limits[0]), limits[1]), state)

    def sampler(self, rest: Reading) -> Sampler:
        return _HeldSampler(self, rest)


class _HeldSampler(Sampler):
    def __init__(self, law: HeldLaw, rest: Reading) -> None:
        self.law, self.rest, self.state = law, rest, np.zeros(law.equations.order)
        self.instants = ((k + SAME_INSTANT) * law.equations.period for k in count())

    def sample(self, state: list[float], reading: Reading) -> tuple[Sequence[float], Sequence[float]]:
        law, rest = self.law, self.rest
        operating = float(law.moves.at(next(self.instants), before=rest.input)) if law.moves else rest.input
        equations = law.equations.around(operating, rest.output)
        u, self.state = equations.step(self.state, np.array([reading.setpoint]), np.array([reading.measurement]))
        return state, [float(u[0]) - operating]
