"""A linear controller as a control law, with limits on the input and optional anti-windup."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import control
import numpy as np
from scipy import linalg

from robsyn.models.laws import Flow, Law, Reading
from robsyn.models.nonlinear import NonlinearPlant
from robsyn.models.pid import setpoint_path
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
from robsyn.models.systems import as_state_space, from_matrices
from robsyn.models.transfer_matrix import sharing_states
from robsyn.support.arrays import Array

FILTER_SPEED = 200  # How much faster than the loop an added filter is.


@dataclass(frozen=True, eq=False)
class LinearLaw(Law):
    """u = u0 + C (r - y), clipped. `tracking` feeds the clipped part back into the states.

    With set-point weights, `added` acts on the set-point's distance from the output at rest, through the same states.
    """

    system: control.StateSpace
    tracking: Array
    output: str
    notes: tuple[str, ...] = ()
    added: Realisation | None = None

    @property
    def measured(self) -> str:
        return self.output

    @property
    def sizes(self) -> Sequence[float]:
        return [0.0] * self.system.nstates

    def flow(self, state: Any, held: Any, reading: Reading, limits: tuple[float, float]) -> Flow:
        a, b, c, d = (casadi.sparsify(casadi.DM(m)) for m in control.ssdata(self.system))
        error = reading.setpoint - reading.measurement
        wanted = reading.input + d * error + (c @ state if self.system.nstates else 0)
        rates = a @ state + b * error if self.system.nstates else state
        if self.added is not None:
            moved = reading.setpoint - reading.start
            wanted += self.added.D[0, 0] * moved
            rates = rates + casadi.DM(self.added.B) * moved if self.system.nstates else state
        u = casadi.fmin(casadi.fmax(wanted, limits[0]), limits[1])
        if not self.system.nstates:
            return Flow(u, state)
        return Flow(u, rates + casadi.sparsify(casadi.DM(self.tracking)) * (u - wanted))


def linear_law(plant: NonlinearPlant, system: control.LTI, scenario: Scenario) -> LinearLaw:
    """The law of a controller, filtered if it could not be simulated as it is."""
    path, added = setpoint_path(system), None
    setpoint: control.TransferFunction = path.system() if path else None
    rest, notes = plant.rest(start=scenario.start), []
    feedthrough = plant.dynamics.has_feedthrough(plant.output, rest.point, rest.balance.constants)
    if (lags := max(map(_excess_of_zeros, [system, setpoint] if path else [system])) + feedthrough) > 0:
        lag = 1 / (FILTER_SPEED * _fastest_rate(plant, system, scenario))
        system = system * control.tf([1], [lag, 1]) ** lags
        setpoint = control.tf(setpoint.num[0][0], system.den[0][0]) if path else None
        cause = "The output depends on the input directly" if feedthrough else "The controller has an ideal derivative"
        notes.append(f"{cause}, so the run adds a filter with time constant {lag:.3g} to the controller.")
    if path:
        shared, added = sharing_states(system, setpoint)
        system = from_matrices(shared)
    system = as_state_space(system, "controller")
    tracking = np.zeros(system.nstates)
    if scenario.anti_windup and system.nstates:
        tracking = _tracking_gain(system, _tracking_rate(plant, system, scenario))
    return LinearLaw(system, tracking, plant.output, tuple(notes), added)


def _excess_of_zeros(system: control.LTI) -> int:
    if isinstance(system, control.StateSpace):
        return 0 if system.D.any() else -1
    return len(system.num[0][0]) - len(system.den[0][0])


def _closed_loop_rates(plant: NonlinearPlant, system: control.LTI, scenario: Scenario) -> Array:
    model, law = control.tf(plant.linearize_at(start=scenario.start)), control.tf(system)
    products = (np.polymul(model.num[0][0], law.num[0][0]), np.polymul(model.den[0][0], law.den[0][0]))
    return np.abs(np.roots(np.polyadd(*products)))


def _fastest_rate(plant: NonlinearPlant, system: control.LTI, scenario: Scenario) -> float:
    """The speed of the loop. Modes far beyond the controller's own corners are parasitic, and do not count."""
    corners = float(np.abs([*system.zeros(), *system.poles(), 10 / scenario.duration]).max())
    return max(corners, min(_closed_loop_rates(plant, system, scenario).max(initial=0), 1e3 * corners))


def _tracking_rate(plant: NonlinearPlant, system: control.StateSpace, scenario: Scenario) -> float:
    """The controller's slowest zero, which is 1/Ti for a PI; without one, the loop's slowest pole."""
    slowest = 0.1 / scenario.duration
    zeros = [rate for rate in np.abs(system.zeros()) if slowest < rate < np.inf]
    return min(zeros or [rate for rate in _closed_loop_rates(plant, system, scenario) if rate > slowest] or [slowest])


def _tracking_gain(system: control.StateSpace, rate: float) -> Array:
    """The least observer gain that reflects the controller's slow and unstable poles, an integrator's to -rate."""
    form, basis, count = linalg.schur(system.A + rate / 2 * np.eye(system.nstates), sort=lambda x, _: x > 1e-3 * rate)
    if not count:
        return np.zeros(system.nstates)
    seen = system.C @ basis[:, :count]
    gramian = linalg.solve_continuous_lyapunov(form[:count, :count].T, seen.T @ seen)
    return (basis[:, :count] @ np.linalg.pinv(gramian) @ seen.T).ravel()
