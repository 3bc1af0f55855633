"""Estimates how far each state of a loop will move, so that the solver's tolerances fit any units."""

from typing import NamedTuple

import numpy as np

from robsyn.models.laws import Law
from robsyn.models.nonlinear.steady import Rest
from robsyn.models.scenario import Scenario
from robsyn.simulation.nonlinear.loop import ClosedLoop
from robsyn.support.arrays import Array

LEAST_MOVE = 1e-3  # as a share of the value at rest
TRANSIENT = 0.01  # The share of the duration for which a typical error lasts.


class Scales(NamedTuple):
    states: Array
    output: float


def scales(loop: ClosedLoop, law: Law, scenario: Scenario, rest: Rest, output: str, phases: Array) -> Scales:
    """`phases` holds the settings after each of the scenario's steps."""
    at, plant = loop.layout, loop.plant_states
    values, jacobian = rest.balance.dynamics.linearised(output, rest.point, rest.balance.constants)
    start, sensitivity = values[-1], np.abs(jacobian[-1, :-1])
    # One more probe, a small step, gives the controller's states a size when the scenario asks for nothing.
    probes = np.vstack([phases, phases[0]])
    probes[-1, at.setpoint] = start + max(LEAST_MOVE * abs(start), scenario.noise)
    probes[:, at.scale], probes[:, at.length] = 1, 1
    least = [*(LEAST_MOVE * np.abs(rest.point[:-1])), *law.sizes]
    moved = np.maximum(_linear_reach(loop, probes, scenario.duration), least)
    moved = np.where(moved > 0, moved, np.append(rest.typical[:-1], np.ones(len(law.sizes))))
    size = max(np.abs(phases[:, at.setpoint] - start).max(), np.nansum(sensitivity * moved[plant]))
    size, brief = float(size) if 0 < size < np.inf else 1.0, TRANSIENT * scenario.duration
    when = brief + np.mean(scenario.breakpoints[:-1])  # ITAE weighs each transient by the time at which it comes.
    return Scales(np.array([*moved, size * brief, size * size * brief, size * brief * when]), size)


def _linear_reach(loop: ClosedLoop, probes: Array, duration: float) -> Array:
    """How far each state moves under each probe's settings, from the linearised loop at a few speeds."""
    rest, moving = np.zeros(loop.size), slice(0, loop.law_states.stop)
    forcing = np.nan_to_num([loop.rates(rest, probe, 0)[0][0, moving].copy() for probe in probes], posinf=0, neginf=0)
    jacobian = np.nan_to_num(loop.jacobian(rest, probes[-1], 0)[0][moving, moving], posinf=0, neginf=0)
    speeds = np.geomspace(1, 1e6, 7) * np.exp(1j) / duration
    responses = np.linalg.solve(speeds[:, None, None] * np.eye(len(jacobian)) - jacobian, forcing.T)
    return np.nan_to_num(np.abs(responses).max(axis=(0, 2)), posinf=0)
