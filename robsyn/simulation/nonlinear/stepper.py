"""Integrates the closed loop over one stretch of time, with bounded work and in silence."""

from functools import cached_property
from typing import Any

import casadi
import numpy as np
from scipy.integrate import RK45

from robsyn.models.nonlinear.dynamics import Compiled
from robsyn.simulation.nonlinear.loop import ClosedLoop
from robsyn.simulation.nonlinear.lsoda import lsoda
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline, OutOfTime

# The error of one step in the scaled states: three digits below those that a score shows, as errors add up.
TOLERANCE = 1e-7
STEPS_PER_CALL = 400
ATTEMPTS_PER_SAMPLE = 150
EXPLICIT_STEPS = 4
RUNAWAY = 1e30


class Stepper:
    """Tries a cheap solver first: explicit steps between close samples, and LSODA over a long stretch.

    Where that fails CVODES takes over, and creeps up to the place where the solution ends.
    """

    def __init__(self, loop: ClosedLoop, shares: Array) -> None:
        self.loop, self.shares = loop, shares

    def advance(self, z: Array, settings: Array, deadline: Deadline) -> Array:
        """The states at each share of the stretch, one a row. There are fewer rows if the solution ends before."""
        if self.loop.symbol is casadi.SX:
            if len(self.shares) == 1:
                end, excess = self._explicit(z, settings)
                if excess[0, 0] < 1:
                    return end
            elif _usable(rows := lsoda(self.loop, z, settings, self.shares, TOLERANCE, STEPS_PER_CALL)):
                return rows
        rows = _solved(self._whole, z, settings)
        count = len(rows) if _usable(rows) else next(k for k, row in enumerate(rows) if not _usable(row))
        while count < len(rows):
            begin, start = (self.shares[count - 1], rows[count - 1]) if count else (0.0, z)
            rows[count] = self._creep(start, settings, begin, self.shares[count], deadline)
            if not _usable(rows[count]):
                break
            count += 1
        return rows[:count]

    def _creep(self, z: Array, settings: Array, share: float, end: float, deadline: Deadline) -> Array:
        """Cross one sampling interval in pieces, which shrink wherever the solver fails."""
        at, piece = self.loop.layout, settings.copy()
        stride = width = end - share
        for _ in range(ATTEMPTS_PER_SAMPLE):
            if deadline.expired:
                raise OutOfTime
            last = stride >= end - share
            stride = min(stride, end - share)
            piece[at.begin] = settings[at.begin] + share * settings[at.length]
            piece[at.length] = stride * settings[at.length]
            (reached,) = _solved(self._single, z, piece)
            if np.isfinite(reached).all():
                if last or not _usable(reached):
                    return reached
                z, share, stride = reached, share + stride, 2 * stride
            elif (stride := stride / 4) < 1e-10 * width:
                break
        return np.full(len(z), np.nan)

    @cached_property
    def _whole(self) -> Compiled:
        return self._cvodes(self.shares)

    @cached_property
    def _single(self) -> Compiled:
        return self._cvodes(np.ones(1))

    def _symbols(self) -> tuple[Any, Any]:
        return self.loop.symbol.sym("z", self.loop.size), self.loop.symbol.sym("p", self.loop.layout.size)

    def _cvodes(self, shares: Array) -> Compiled:
        (z, settings), share = self._symbols(), self.loop.symbol.sym("share")
        options = {
            "abstol": TOLERANCE,
            "reltol": TOLERANCE,
            "max_num_steps": STEPS_PER_CALL,
            "always_recalculate_jacobian": False,
            "nonlin_conv_coeff": 0.33,
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
        }
        problem = {"x": z, "p": settings, "t": share, "ode": self.loop.slope(z, settings, share)}
        return Compiled(casadi.integrator("stretch", "cvodes", problem, 0, shares.tolist(), options))

    @cached_property
    def _explicit(self) -> Compiled:
        """Equal Dormand-Prince steps, and their error estimate over the tolerance. Restarting CVODES costs more."""
        start, settings = self._symbols()
        z, excess, step = start, 0, 1 / EXPLICIT_STEPS
        slope = self.loop.slope(z, settings, 0)
        for index in range(EXPLICIT_STEPS):
            slopes = slope
            for weights, node in [*zip(RK45.A[1:], RK45.C[1:], strict=True), (RK45.B, 1)]:
                stage = z + slopes @ casadi.DM(step * weights[: slopes.shape[1]])
                slope = self.loop.slope(stage, settings, (index + node) * step)
                slopes = casadi.horzcat(slopes, slope)
            z = stage
            excess += casadi.sumsqr(slopes @ casadi.DM(step * RK45.E) / (TOLERANCE * (1 + casadi.fabs(z))))
        # The estimate is that of the fourth-order solution, and the fifth-order one is kept.
        excess = excess / (100 * self.loop.size * EXPLICIT_STEPS) + casadi.sumsqr(z) / RUNAWAY**2
        return Compiled(casadi.Function("explicit", [start, settings], [z, excess]))


def _solved(integrator: Compiled, z: Array, settings: Array) -> Array:
    """The integrator's states, with NaN from where it failed."""
    integrator.results[0].fill(np.nan)
    integrator.arguments[0][:], integrator.arguments[2][:] = z, settings
    try:
        integrator.evaluate()
    except RuntimeError as error:
        if "KeyboardInterrupt" in str(error):
            raise KeyboardInterrupt from None
    return integrator.results[0].copy()


def _usable(z: Array) -> bool:
    """Whether the states are finite and short of running away. The integrals of the error may be larger."""
    size = np.abs(z)
    return bool((largest := size.max()) < RUNAWAY or (largest < np.inf and size[..., :-3].max() < RUNAWAY))
