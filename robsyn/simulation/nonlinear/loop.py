"""The closed loop as CasADi functions, built once for all the runs of a call."""

import casadi
import numpy as np

from robsyn.models.laws import Law, Reading
from robsyn.models.nonlinear import NonlinearPlant
from robsyn.models.nonlinear.dynamics import Compiled
from robsyn.support.arrays import Array

INTEGRALS = ("iae", "ise", "itae")
BLOCK = 128  # Instants evaluated in one call. A larger map takes longer to build than it saves.


class Layout:
    """Where each quantity is in the vector of settings, which stay constant over a stretch of time."""

    begin, length, setpoint, noise, bias, start = range(6)

    def __init__(self, states: int, constants: int, held: int) -> None:
        ends = np.cumsum([6, held, constants, states, states]).tolist()
        self.held, self.constants, self.origin, self.scale = map(slice, ends, ends[1:])
        self.size = ends[-1]


class ClosedLoop:
    """The plant's states, the law's and the integral scores, as scaled deviations z = (x - origin)/scale.

    Time is scaled too, so that every stretch runs from 0 to 1 and one integrator serves them all.
    """

    def __init__(self, plant: NonlinearPlant, law: Law, limits: tuple[float, float]) -> None:
        dynamics, order = plant.dynamics, len(plant.states)
        self.plant_states, self.law_states = slice(0, order), slice(order, order + len(law.sizes))
        self.size = order + len(law.sizes) + len(INTEGRALS)
        self.layout = at = Layout(self.size, len(dynamics.constants), law.held_count)
        self.symbol = dynamics.symbol
        z, settings, share = self.symbol.sym("z", self.size), self.symbol.sym("p", at.size), self.symbol.sym("share")
        full = settings[at.origin] + settings[at.scale] * z
        x, own, constants = full[self.plant_states], full[self.law_states], settings[at.constants]
        setpoint, bias, held = settings[at.setpoint], settings[at.bias], settings[at.held]

        # A law has no direct term where the measurement has one, so the input does not depend on this stand-in.
        early = dynamics.variable(law.measured, casadi.vertcat(x, bias), constants) + settings[at.noise]
        u = law.flow(own, held, Reading(setpoint, None, early, bias, settings[at.start]), limits).input
        point = casadi.vertcat(x, u)
        seen = {name: dynamics.variable(name, point, constants) for name in {plant.output, law.measured}}
        reading = Reading(setpoint, None, seen[law.measured] + settings[at.noise], bias, settings[at.start])
        error, time = casadi.fabs(setpoint - seen[plant.output]), settings[at.begin] + share * settings[at.length]
        rates = casadi.vertcat(
            dynamics.rates(point, constants), law.flow(own, held, reading, limits).rates, error, error**2, time * error
        )

        slope = casadi.densify(rates * settings[at.length] / settings[at.scale])
        self.slope = casadi.Function("slope", [z, settings, share], [slope], {"cse": True})
        outputs = casadi.densify(casadi.vertcat(seen[plant.output], seen[law.measured], u))
        observed = casadi.Function("outputs", [z, settings], [outputs])
        self.outputs, self._block = Compiled(observed), Compiled(observed.map(BLOCK))
        self.rates = Compiled(self.slope)
        jacobian = casadi.densify(casadi.jacobian(slope, z).T)
        self.jacobian = Compiled(casadi.Function("jacobian", [z, settings, share], [jacobian]))

    def recorded_outputs(self, z: Array, settings: Array) -> Array:
        """The output, the measured variable and the input, each as a row, at many instants."""
        blocks = []
        for first in range(0, len(z), BLOCK):
            last = first + BLOCK
            rows = slice(first, last) if last <= len(z) else np.minimum(np.arange(first, last), len(z) - 1)
            blocks.append(self._block(z[rows], settings[rows])[0].copy())
        return np.concatenate(blocks)[: len(z)].T.copy()
