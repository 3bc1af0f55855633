"""The one form in which a discrete controller is stepped, both in runs and in exported code."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import control
import numpy as np
from flint import fmpq_poly
from scipy.linalg import block_diag

from robsyn.errors import InputError
from robsyn.exact.budget import UNLIMITED, TooCostly
from robsyn.exact.polynomials import polynomial
from robsyn.exact.realisation import as_model
from robsyn.exact.systems import Ratio, RatioMatrix
from robsyn.models.actuation import Actuation
from robsyn.models.chain import chain, exact_roots
from robsyn.models.drive import limit_arrays
from robsyn.models.exact_system import ExactTransferFunction, exact_entries
from robsyn.models.numbers import float_matrix, shortest_decimal
from robsyn.models.pid import SampledPID, setpoint_path
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
from robsyn.models.systems import is_proper
from robsyn.models.transfer import Transfer
from robsyn.support.arrays import Array, Rows

# Past this order the exact poles of a state-space model take seconds, so it is stepped in its own states.
_CHAINED_STATES = 40


@dataclass(frozen=True, eq=False)
class DifferenceEquations:
    """At each sample, with w = (r - y, r - operating_output) and the matrices of `increments`:

        v = operating_input + C x + D w,   u = v within the limits,   x += A x + B w.

    States start at zero. The second half of w carries only set-point weights. Adding increments keeps the digits of
    poles near z = 1. Anti-windup is conditional integration: a state that acts as an integrator holds while it would
    push v further past a limit. `winding` is 1 or -1 for such a state, as it raises or lowers v, and 0 for any other.
    """

    period: float
    increments: Realisation
    winding: Array
    # With several inputs to the plant, each is an array.
    limits: tuple[Any, Any] = (-np.inf, np.inf)
    operating_input: float = 0.0
    operating_output: float = 0.0
    # The output that each state serves, if there are several and the states can hold.
    owners: Rows | None = None

    @classmethod
    def of(cls, controller: control.LTI, scenario: Scenario | Actuation | None = None) -> "DifferenceEquations":
        """Those of a checked discrete controller, with the scenario's limits and anti-windup."""
        if not is_proper(controller):
            raise InputError("The controller is not causal: the degree of its numerator is above its denominator's.")
        limits: Any = scenario.limits if scenario else None
        if limits and (isinstance(limits, dict) or not controller.issiso()):
            if not isinstance(scenario, Scenario):
                raise InputError(
                    "To be exported, limits need a controller with one input and one output, and to be one pair."
                )
            limits = limit_arrays(scenario)
        anti_windup = bool(scenario and limits and scenario.anti_windup)
        if anti_windup and not controller.issiso():
            system, winding, owners = _of_diagonal(controller)
            return cls(float(controller.dt), system, winding, limits, owners=owners)
        system, winding = _increments(controller, anti_windup)
        return cls(float(controller.dt), system, winding * anti_windup, limits or (-np.inf, np.inf))

    def around(self, operating_input: float, operating_output: float) -> "DifferenceEquations":
        """The same for a nonlinear plant that is at rest with this input and output."""
        return replace(self, operating_input=float(operating_input), operating_output=float(operating_output))

    @property
    def order(self) -> int:
        return self.increments.order

    @property
    def linear(self) -> Realisation:
        """Without limits: x(k + 1) = A x + B w and u = C x + D w."""
        return self.increments._replace(A=self.increments.A + np.eye(self.order))

    def step(self, state: Array, r: Array, y: Array) -> tuple[Array, Array]:
        """The output u and the next state. The last axis of each array holds its signals, and any others a batch."""
        a, b, c, d = self.increments
        error = r - y
        w = np.concatenate([error, np.broadcast_to(r - self.operating_output, error.shape)], axis=-1)
        wanted = self.operating_input + state @ c.T + w @ d.T
        u, change = np.minimum(np.maximum(wanted, self.limits[0]), self.limits[1]), state @ a.T + w @ b.T
        if self.winding.any():
            excess = wanted - u if self.owners is None else (wanted - u)[..., self.owners]
            change = np.where(np.sign(excess) * self.winding * change > 0, 0, change)
        return u, state + change


def _increments(controller: control.LTI, anti_windup: bool) -> tuple[Realisation, Array]:
    if isinstance(controller, SampledPID) and not controller.edited:
        return _of_pid(controller)
    setpoint_path(controller)  # Refuses an edited PID that had weights.
    has_states = isinstance(controller, control.StateSpace)
    if controller.issiso() and (anti_windup or not has_states or controller.nstates <= _CHAINED_STATES):
        exact = Transfer.of(controller)
        num, den = _shifted(polynomial(exact.num)), _shifted(polynomial(exact.den))
        system, poles = chain([num], den)
        winding = _winding(system, poles, num) if anti_windup else np.zeros(len(poles))
    else:
        system = _of_states(controller) if has_states else _of_matrix(controller)
        winding = np.zeros(system.order)
    return system._replace(B=np.hstack([system.B, 0 * system.B]), D=np.hstack([system.D, 0 * system.D])), winding


def _of_diagonal(controller: control.LTI) -> tuple[Realisation, Array, Rows]:
    """Each loop has its own states, and its own anti-windup."""
    rows = [] if isinstance(controller, control.StateSpace) else exact_entries(controller)
    coupled = (any(num) for i, row in enumerate(rows) for j, (num, _) in enumerate(row) if i != j)
    if len(rows) != controller.ninputs or any(coupled):
        raise InputError(
            "On several channels, anti_windup with a discrete controller needs a diagonal one, as a list of "
            "single-loop controllers is. Leave it out, or verify the continuous controller."
        )
    entries = (ExactTransferFunction([[row[index]]], controller.dt) for index, row in enumerate(rows))
    systems, windings = zip(*(_increments(entry, True) for entry in entries), strict=True)
    a, b, c, d = (block_diag(*matrices) for matrices in zip(*systems, strict=True))
    # The errors come first, and then the set-points.
    columns = np.arange(2 * len(rows)).reshape(-1, 2).T.ravel()
    owners = np.repeat(np.arange(len(rows)), [system.order for system in systems])
    return Realisation(a, b[:, columns], c, d[:, columns]), np.concatenate(windings), owners


def _of_pid(pid: SampledPID) -> tuple[Realisation, Array]:
    """The states are the integral term, and c r - y as the derivative's filter has followed it."""
    kp, ki, kd, _, b, c = pid.exact_gains.values()
    step, share, slope, pole = pid.terms
    rows = [
        [0, 0, ki * step, 0],
        [0, pole - 1, 1 - pole, (1 - pole) * (c - 1)],
        [1, -kd * slope, kp + ki * step * share + kd * slope, kp * (b - 1) + kd * slope * (c - 1)],
    ]
    kept = np.flatnonzero([ki != 0, kd != 0])
    matrix = np.array(rows, dtype=float)[np.ix_([*kept, 2], [*kept, 2, 3])]
    return Realisation.split(matrix, len(kept)), (kept == 0).astype(float)


def _shifted(poly: fmpq_poly) -> fmpq_poly:
    """In w = z - 1."""
    return poly(polynomial([1, 1]))


def _winding(system: Realisation, poles: list[complex], num: fmpq_poly) -> Array:
    """The poles below half the slowest zero act as integrators.

    In the long run each state of a chain moves the output through the last section. Its own, direct effect can have
    the other sign, and holding it by that could keep the output at a limit for ever.
    """
    if not poles or not num:
        return np.zeros(len(poles))
    slowest_zero = min([1.0, *map(abs, exact_roots(num))])
    return (np.abs(poles) < slowest_zero / 2) * np.sign(system.C[0, -2 if poles[-1].imag else -1])


def _of_states(controller: control.StateSpace) -> Realisation:
    system = Realisation.of(controller)
    a = system.A.copy()
    np.fill_diagonal(a, [float(shortest_decimal(value) - 1) for value in np.diag(a).tolist()])
    return system._replace(A=a)


def _of_matrix(controller: control.TransferFunction) -> Realisation:
    """A chain for each input, unless that holds a pole more often than the verified, minimal form does."""
    rows = [
        [Ratio(*(_shifted(polynomial(poly)) for poly in entry)) for entry in row] for row in exact_entries(controller)
    ]
    try:
        model = as_model(RatioMatrix(rows), UNLIMITED)
    except TooCostly as error:
        raise InputError(f"The controller could not be realised: {error}. Give it in state space.") from None
    columns = list(zip(*rows, strict=True))
    dens = [reduce(lambda a, b: a * b // a.gcd(b), (entry.den for entry in column)) for column in columns]
    if sum(den.degree() for den in dens) != model.a.nrows():
        return Realisation(*map(float_matrix, (model.a, model.b, model.c, model.d))).balanced()
    pairs = zip(columns, dens, strict=True)
    a, b, c, d = zip(*(chain([e.num * den // e.den for e in column], den)[0] for column, den in pairs), strict=True)
    return Realisation(block_diag(*a), block_diag(*b), np.hstack(c), np.hstack(d))
