"""A lower bound on the cost of a mixed problem, for controllers of any order, from its Lagrange dual.

Let L(j omega) be the gradient of the penalty at some Q, and a the integral of its nuclear norm. For any price p > 0,
p J + Re <L, T> is a quadratic in Q whose Hessian is at least p. So it is nowhere below its value at that Q less
|G|^2 / p, where G is the stable part of half its gradient. Since Re <L, T> <= a |T|, that gives a floor on p J + a |T|
for every loop. The integrals are by quadrature, so this is not a proof.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.scaling import scale
from robsyn.design.optimal.youla.basis import basis_values
from robsyn.design.optimal.youla.convex import BasisExpansion, basis_poles, leading_poles, minima, optima
from robsyn.design.optimal.youla.cost import Cost, SampledLoop
from robsyn.design.optimal.youla.grid import covering, phase_grid
from robsyn.design.optimal.youla.parametrisation import Parametrisation
from robsyn.lmi.regions import Region
from robsyn.loops.norms import is_stable
from robsyn.support.arrays import ComplexArray
from robsyn.support.deadline import Deadline

# The basis has some functions for each state besides its least number, within limits on them and on the unknowns.
_LEAST_FUNCTIONS, _PER_STATE, _MOST_FUNCTIONS, _MOST_UNKNOWNS = 40, 4, 100, 1200
_LEADING_POLES = 12
# Past this many entries in the controller, the derivatives on the fine grids take gigabytes.
_MOST_ENTRIES = 36
# The bound is found on two grids, and their difference is taken off as its error.
_PER_TURN, _CHECKS_PER_TURN = 8, (10, 14)
# The gradient left at a minimum comes off the bound, and heavy penalties make it large for a small error.
_TOLERANCE = 1e-10
# How far from 1 the gains of the inner factors may be found, by rounding.
_INNER = 1e-4
# Heavier penalties than one that is this share of the cost could raise the bound by no more than that.
_SMALL_PENALTY = 1e-3
_ROUND_DOWN = 1 - 1e-4  # The bound is a floating-point figure, so it is lowered by more than any tool's tolerance.


def dual_bounds(problem: Problem, found: Candidate, deadline: Deadline) -> Iterator[float]:
    """Bounds on the cost, given a controller that meets the limits. A singular H2 channel has none.

    They ignore the pole region, which can only raise the cost.
    """
    entries = problem.plant.ncon * problem.plant.nmeas
    if problem.is_hull or problem.static or not problem.plant.order or entries > _MOST_ENTRIES:
        return
    scaled = scale(replace(problem, region=Region()), found)
    inner, cost = scaled.problem, found.cost(problem)
    if not (youla := _around_h2_optimum(inner)):
        return
    best = optima(inner, youla, [scaled.adopt(found.controller)], deadline.share(0.5))
    q = best[0][1] if best else youla.parameter(scaled.adopt(found.controller))
    if not (cost and len(leading := leading_poles(inner, youla, q, _LEADING_POLES))):
        return
    functions = min(_LEAST_FUNCTIONS + _PER_STATE * problem.plant.order, _MOST_FUNCTIONS, _MOST_UNKNOWNS // entries)
    once = basis_poles(leading, 1, 10)
    poles = np.r_[once, np.tile(leading, max((functions - len(once)) // len(leading), 1))]
    followed = np.r_[poles, covering(youla.poles)]
    solved, *checks = (
        BasisExpansion(inner, youla, poles, phase_grid(followed, n)) for n in (_PER_TURN, *_CHECKS_PER_TURN)
    )
    unit, highest = cost / inner.cost(found.hinf / scaled.units[0], found.h2 / scaled.units[1]), 0.0
    for minimum in minima(inner, solved, _TOLERANCE, deadline):
        loops = [check.loop(minimum.point) for check in checks]
        if not _has_inner_factors(loops[-1]):
            return
        coarse, fine = (_least_cost(inner, Cost(loop, minimum.terms), followed) for loop in loops)
        bound = _ROUND_DOWN * unit * (min(coarse, fine) - abs(coarse - fine))
        # Heavier penalties give a rougher L, which the basis follows less well.
        if not highest <= bound <= cost:
            return
        yield (highest := bound)
        if minimum.cost.penalty < _SMALL_PENALTY:
            return


def _around_h2_optimum(problem: Problem) -> Parametrisation | None:
    plant, (rows, columns) = problem.plant, problem.h2[0]
    ranks = np.linalg.matrix_rank(plant.D12[rows], rtol=1e-8), np.linalg.matrix_rank(plant.D21[:, columns], rtol=1e-8)
    if ranks != (plant.ncon, plant.nmeas):
        return None
    youla = Parametrisation.around_lqg(plant, plant, problem.h2[0])
    return youla if is_stable(youla.stabilised.A) else None


def _has_inner_factors(loop: SampledLoop) -> bool:
    """Whether T12 and T21 keep the size of Q in the first H2 channel, on which the bound rests."""
    rows, columns = loop.problem.h2[0]
    gains = (np.linalg.svd(side, compute_uv=False) for side in (loop.left[:, rows], loop.right[:, :, columns]))
    return all(np.abs(values - 1).max() < _INNER for values in gains)


def _least_cost(problem: Problem, cost: Cost, poles: ComplexArray) -> float:
    """The least cost of any two norms within the limits that are above the floor. The grid follows these poles."""
    grid, price, gradient = cost.loop.grid, cost.variance_price, cost.derivatives().gradient
    # What finitely many unstable functions leave of the gradient is no less than its stable part.
    unstable = (basis_values(np.tile(poles, len(grid.omega) // len(poles)), grid.omega).T @ gradient).real
    stable = max(float(np.sum(np.abs(gradient) ** 2 / grid.weights[:, None]) - np.sum(unstable**2)), 0) / (
        1 - 4 * _INNER
    )
    floor = price * cost.loop.variance + cost.pairing - stable / price
    if not (floor > 0 and cost.hinf_price):
        return problem.cost(0, math.sqrt(max(floor, 0) / price))
    (on_hinf, on_h2), slope = problem.weights, cost.hinf_price / price
    balanced = on_h2 * slope / (2 * on_hinf) if on_hinf else math.inf
    hinf = min(max(balanced, (floor / price - problem.nu**2) / slope), problem.gamma, floor / cost.hinf_price)
    return problem.cost(hinf, math.sqrt(max(floor / price - slope * hinf, 0)))
