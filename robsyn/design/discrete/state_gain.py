"""State feedback in discrete time, by LMIs with one Lyapunov matrix. The image in s has other states, so is no use."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg

from robsyn.design.discrete.circles import disks_in_z
from robsyn.design.discrete.measured import checked_fields
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.result import ROUND_UP
from robsyn.errors import DesignError
from robsyn.lmi.regions import Disk, RegionLike
from robsyn.lmi.solver import checked_solver, solve
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# Disks and limits are tightened by these shares in turn, until the solver's tolerance leaves them met.
_MARGINS = (1e-4, 3e-3, 3e-2)
# With no norm, the gain is the least that puts the poles this share of the way inside the region's edge.
_PLACEMENT_MARGIN = 1e-2
# Below this share of the largest, an eigenvalue of X is the solver's rounding.
_LEAST_EIGENVALUE = 1e-12


def state_gain(
    problem: Problem, region: RegionLike, period: float, solver: str | None, deadline: Deadline
) -> tuple[Realisation, dict[str, Any]]:
    """The gain, and the fields of its design. `problem` is in z, and has no region."""
    disks, solver = disks_in_z(region, period), solver and checked_solver(solver)
    # States are scaled by powers of two, and then by the Lyapunov matrix of the try before.
    basis = np.diag(problem.plant.system.part(slice(problem.plant.nz), slice(None)).balancing_scales())
    failure = DesignError(
        "No gain was found: the LMIs, with one Lyapunov matrix for every vertex, limit and disk, had no solution "
        "within the time limit. Check that the controls reach every unstable mode, or loosen the limits or the region."
    )
    passed = []
    for margin in (_MARGINS[0], *_MARGINS):
        if deadline.expired or not (found := _solved(problem, disks, basis, margin, solver, deadline)):
            break
        controller, basis = Realisation.static(found[0]), found[1]
        loops = [plant.close(controller) for plant in problem.plants]
        fields = {"parameters": {"order": 0, "route": "lmi"}, "hinf_channels": problem.hinf, "h2_channels": problem.h2}
        try:
            bounds = _hull_bounds(problem, loops, basis, disks) if problem.is_hull else {}
            passed.append((controller, checked_fields(fields | bounds, problem, loops, region, period)))
        except DesignError as error:
            failure = error
        # The second solution is in coordinates that suit it, and so is the more accurate.
        if len(passed) > 1 or (passed and margin > _MARGINS[0]):
            break
    if not passed:
        raise failure
    return min(passed, key=lambda each: problem.cost(each[1]["hinf_bound"], each[1]["h2_bound"]))


def _solved(
    problem: Problem, disks: tuple[Disk, ...], basis: Array, margin: float, solver: str | None, deadline: Deadline
) -> tuple[Array, Array] | None:
    """The gain K, and a square root of the matrix X for which X - A X A' exceeds B B' (Chilali and Gahinet, 1996)."""
    first, inverse, is_placement = problem.plant, np.linalg.inv(basis), not (problem.hinf or problem.h2)
    x, y = cp.Variable((first.order,) * 2, symmetric=True), cp.Variable((first.ncon, first.order))
    hinf, h2, constraints = cp.Variable(), cp.Variable(), []
    shrunk = 1 - max(margin, _PLACEMENT_MARGIN * is_placement)
    for plant in problem.plants:
        a, b = inverse @ plant.A @ basis @ x + inverse @ plant.B2 @ y, inverse @ plant.B1
        c = plant.C1 @ basis @ x + plant.D12 @ y
        for radius, center in (*disks, Disk(1.0, 0.0)) if is_placement else disks:
            moved = (a - center * x) / (radius * shrunk)
            constraints.append(cp.bmat([[x, moved], [moved.T, x]]) >> 0)
        if not is_placement:
            constraints.append(cp.bmat([[x - b @ b.T, a], [a.T, x]]) >> 0)
        for outputs, _ in problem.hinf:
            d = plant.D11[outputs]
            top, moved = (
                cp.bmat([[x - b @ b.T, -b @ d.T], [-d @ b.T, hinf * np.eye(len(d)) - d @ d.T]]),
                cp.vstack([a, c[outputs]]),
            )
            constraints.append(cp.bmat([[top, moved], [moved.T, x]]) >> 0)
        for outputs, _ in problem.h2:
            energy = cp.Variable((len(d := plant.D11[outputs]),) * 2, symmetric=True)
            constraints += [
                cp.bmat([[energy, c[outputs]], [c[outputs].T, x]]) >> 0,
                cp.trace(energy) + np.sum(d * d) <= h2,
            ]
    limits = (hinf, problem.gamma), (h2, problem.nu)
    constraints += [square <= (limit * (1 - margin)) ** 2 for square, limit in limits if limit < math.inf]
    terms = zip(problem.weights, (hinf, h2), (problem.hinf, problem.h2), strict=True)
    cost = sum(weight * square for weight, square, channels in terms if weight and channels)
    if is_placement:
        cost = cp.trace(energy := cp.Variable((first.ncon,) * 2, symmetric=True))
        constraints += [x >> np.eye(first.order), cp.bmat([[energy, y], [y.T, x]]) >> 0]
    if not solve(cost, constraints, solver, deadline.share().time_limit).has_point:
        return None
    values, vectors = np.linalg.eigh(x.value)
    if not values[-1] > 0:
        return None
    root = basis @ vectors * np.sqrt(np.maximum(values, values[-1] * _LEAST_EIGENVALUE))
    return np.linalg.solve(root @ root.T, basis @ y.value.T).T.astype(float), root


def _hull_bounds(problem: Problem, loops: list[Realisation], root: Array, disks: tuple[Disk, ...]) -> dict[str, float]:
    """What this Lyapunov matrix shows for the whole hull, found anew from the closed loops. Each test is convex."""
    systems = [loop.transformed(root, np.linalg.inv(root).astype(float)) for loop in loops]
    unit, bounds = np.eye(len(root)), {}
    spreads = (np.linalg.norm(each.A - center * unit, 2) / radius for each in systems for radius, center in disks)
    if max(spreads, default=0) > 1 or max(np.linalg.norm(each.A, 2) for each in systems) >= 1:
        raise DesignError("No gain was found whose Lyapunov matrix holds for the whole polytope. Loosen the region.")
    # X is stretched until X - A X A' exceeds B B' beyond the solver's tolerance.
    reach = max(linalg.eigh(b @ b.T, unit - a @ a.T, eigvals_only=True)[-1] for a, b, _, _ in systems)
    stretched = [each.rescaled(np.full(len(root), math.sqrt(max(reach, 1) * ROUND_UP))) for each in systems]
    for channel in problem.h2:
        bounds["h2_bound"] = max(float(np.linalg.norm(each.part(*channel).matrix[len(root) :])) for each in stretched)
    for channel in problem.hinf:
        bounds["hinf_bound"] = max(_level(each.part(*channel)) for each in stretched)
    if problem.excess(bounds.get("hinf_bound", 0), bounds.get("h2_bound", 0)) > 1:
        raise DesignError("No gain was found that keeps to the limits on the whole polytope. Loosen them.")
    return bounds


def _level(system: Realisation) -> float:
    """The least g for which [A B; C/g D/g] has a norm of at most 1, which bounds the H-infinity norm."""
    top, bottom = np.vsplit(system.matrix, [system.order])
    return math.sqrt(np.linalg.eigvalsh(bottom @ np.linalg.solve(np.eye(top.shape[1]) - top.T @ top, bottom.T))[-1])
