"""A local search on the penalised cost, which wins back what truncation lost and brings the loop within its limits."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robsyn.design.optimal.problem import ROUNDING, Problem
from robsyn.design.optimal.youla.cost import Cost, SampledLoop, Terms
from robsyn.design.optimal.youla.grid import Grid, Response, covering, phase_grid
from robsyn.design.optimal.youla.modal import ModalForm, loop_poles, modal, modal_response
from robsyn.design.optimal.youla.newton import Newton
from robsyn.design.structured.sensitivities import pole_slacks
from robsyn.models.realisation import Realisation
from robsyn.numerics.peaks import local_maxima
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import Deadline

# A round ends once a step promises less than this share of the cost, which is far below _PROGRESS.
_ROUNDS, _STEPS, _TOLERANCE = 20, 15, 5e-5
_PER_TURN = 4
_FIRST_DAMPING = 1e-4
_MOST_RHO = 1e9
# The penalties grow until meeting the limits would add less than this share to the squared cost.
_SHORTFALL = 2e-3
# They also grow until the limits are passed by less than this share.
_SMALL_EXCESS = 3e-3
# A round that lowers the squared cost by more than this share has not converged.
_PROGRESS = 2e-3
# A round that leaves this share of a cost that is mostly penalty has found no way into the limits.
_STUCK = 0.97
# The shares by which the limits are lowered: at first by the error of the scan for peaks, and never by much.
_LEAST_MARGIN, _MOST_MARGIN = 5e-5, 0.05
# Poles are drawn this far inside their region, by a penalty of this share of rho for each.
_DEPTH, _ON_POLES = 2e-3, 0.01
# Peaks within this share of the highest may rise above it in the next round.
_NEAR_PEAK = 0.02
# The margin on gamma is whole where doubling the controller would move the gain by this share of gamma.
_FULL_AUTHORITY = 0.1


class ScannedLoop(NamedTuple):
    """A modal controller, with its plant and its loop on a grid that holds the loop's highest peaks."""

    controller: Realisation
    plant: ComplexArray
    loop: SampledLoop
    peaks: Array
    poles: ComplexArray


def survey(
    problem: Problem, plant: Response, controller: Realisation, earlier: Array | None = None
) -> ScannedLoop | None:
    """None unless the loop is stable. `earlier` has frequencies at which the loop peaked before."""
    controller = modal(controller)
    if not (controller.finite and (poles := loop_poles(problem, controller)).real.max() < 0):
        return None

    def heights(omega: Array) -> Array:
        return SampledLoop.of(problem, Grid(omega, 0 * omega), plant(omega), modal_response(controller, omega)).heights

    grid = phase_grid(covering(poles), _PER_TURN)
    omega = np.sort(np.r_[grid.omega, np.sqrt(grid.omega[1:] * grid.omega[:-1]), grid.omega[[0, -1]] * [0.1, 10]])
    values = heights(omega)
    tops = np.flatnonzero(local_maxima(values[None]) & (values[1:-1] > (1 - _NEAR_PEAK) * values.max()))
    peaks = omega[tops + 1]
    if len(tops):
        points = np.linspace(omega[tops], omega[tops + 2], 13, axis=1)
        peaks = points[range(len(tops)), heights(points.ravel()).reshape(points.shape).argmax(axis=1)]
    grid = grid.including(peaks if earlier is None else np.r_[peaks, earlier])
    sampled = plant(grid.omega)
    loop = SampledLoop.of(problem, grid, sampled, modal_response(controller, grid.omega))
    return ScannedLoop(controller, sampled, loop, peaks, poles)


def polished(
    problem: Problem, plant: Response, start: ScannedLoop, rho: float, deadline: Deadline, rounds: int = _ROUNDS
) -> Iterator[Realisation]:
    """Controllers that meet the limits as far as a scan can tell, and then the last one if that does not."""
    now, newton, margins = start, Newton(_STEPS, _TOLERANCE, deadline, _FIRST_DAMPING), np.full(3, _LEAST_MARGIN)
    norms, within = (now.loop.peak, math.sqrt(now.loop.variance)), False
    for _ in range(rounds):
        on_gamma, on_nu, on_region = margins
        raised, depth = _with_margin(now, on_gamma), _DEPTH + on_region
        model = ModalForm(problem, now.controller, now.loop.grid, raised, _ON_POLES * rho, depth)
        point, terms = np.zeros(model.size), Terms.around(problem, *norms, rho)._replace(nu=problem.nu * (1 - on_nu))
        if deadline.expired or not (loop := model.loop(point)):
            break
        newton.damping = min(newton.damping, _FIRST_DAMPING)
        point, cost = newton.minimise(model, point, loop, terms)
        if not (later := survey(problem, plant, model.controller(point), now.peaks)):
            break
        now, norms, excess, left = later, cost.norms, _excess(later), cost.value / Cost(loop, terms).value
        if within := not excess.any():
            yield now.controller
        elif cost.penalty > 1 and left > _STUCK:
            break
        # First raise the penalties, then converge, and only then lower the limits by what still passes them.
        lowered = margins.max() > _LEAST_MARGIN
        if not lowered and (cost.shortfall > _SHORTFALL or excess.max() > _SMALL_EXCESS) and rho < _MOST_RHO:
            rho *= 10
        elif left < 1 - _PROGRESS and (within or not lowered):
            continue
        elif within or excess.max() > _MOST_MARGIN:
            break
        else:
            margins, rho = margins + 1.3 * excess + _LEAST_MARGIN * (excess > 0), rho * (3 if lowered else 1)
    if not within:
        yield now.controller


def _authority(now: ScannedLoop) -> Array:
    """The share of the margin at each frequency.

    Integral action pins T(0) to 1, which may be gamma itself. So the margin fades where the controller has no effect.
    """
    loop = now.loop
    controller = modal_response(now.controller, loop.grid.omega)
    effects = [
        np.abs(loop.left[:, rows]) @ np.abs(controller) @ np.abs(loop.right[:, :, columns])
        for rows, columns in loop.problem.hinf
    ]
    highest = np.argmax([gains[:, -1] for gains in loop.gains], axis=0)
    effect = np.choose(highest, [np.linalg.norm(matrices, axis=(1, 2)) for matrices in effects])
    return np.asarray(np.clip(effect / (_FULL_AUTHORITY * loop.problem.gamma), 1e-100, 1) ** 2)


def _with_margin(now: ScannedLoop, margin: float) -> ComplexArray:
    """The plant with its H-infinity outputs raised, which is to lower gamma."""
    plant, factors = now.plant.copy(), 1 + margin * _authority(now)
    for channel in now.loop.problem.hinf:
        plant[:, channel.outputs] *= factors[:, None, None]
    return plant


def _excess(now: ScannedLoop) -> Array:
    """The further margins on gamma, nu and the region that would bring the loop within them."""
    problem = now.loop.problem
    over_gamma = ((now.loop.heights / problem.gamma - 1 - ROUNDING / 2) / _authority(now)).max()
    over_nu, outside = math.sqrt(now.loop.variance) / problem.nu - 1, -pole_slacks(now.poles, problem.region)[0].min()
    return np.maximum(np.array([over_gamma, over_nu, outside]) + _LEAST_MARGIN / 2, 0)
