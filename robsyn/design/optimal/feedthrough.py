"""The controller feed-throughs that keep an H2 norm finite: those with D11 + D12 Dk D21 = 0 on its channels."""

from typing import NamedTuple

import numpy as np

from robsyn.design.optimal.problem import ROUNDING, Problem
from robsyn.errors import DesignError
from robsyn.support.arrays import Array


class Feedthroughs(NamedTuple):
    """Every Dk = offset + a combination of the matrices in `free`."""

    offset: Array
    free: Array


def allowed_feedthroughs(problem: Problem, every: bool = False) -> Feedthroughs:
    """Solve for Dk, or raise DesignError when no controller removes the feed-through.

    `every` keeps the directions that rounding spoils, for a controller that has too few states to do without them.
    """
    shape = (problem.plant.ncon, problem.plant.nmeas)
    size = shape[0] * shape[1]
    blocks = [(plant, channel) for plant in problem.plants for channel in problem.h2]
    if not blocks:
        return Feedthroughs(np.zeros(shape), np.eye(size).reshape(size, *shape))
    effect = np.vstack([np.kron(plant.D12[rows], plant.D21[:, columns].T) for plant, (rows, columns) in blocks])
    direct = np.concatenate([plant.D11[channel].ravel() for plant, channel in blocks])
    # Unit columns make the rank independent of the units of u and y; entries with no effect stay exactly free.
    sizes = np.linalg.norm(effect, axis=0)
    acting = np.flatnonzero(sizes)
    offset, free = np.zeros(size), np.eye(size)[sizes == 0]
    exact = 0 if problem.has_d22 and acting.size else len(free)
    if acting.size:
        scaled = effect[:, acting] / sizes[acting]
        offset[acting] = np.linalg.lstsq(scaled, -direct, rcond=1e-12)[0] / sizes[acting]
        _, values, directions = np.linalg.svd(np.linalg.qr(scaled, mode="r"))
        null = directions[np.count_nonzero(values > 1e-12 * values[0]) :]
        combined = np.zeros((len(null), size))
        combined[:, acting] = np.where(np.abs(null) > 1e-14, null, 0) / sizes[acting]
        free = np.vstack([free, combined / np.linalg.norm(combined, axis=1, keepdims=True)])
    left = np.abs(effect @ offset + direct).max()
    if left > 1e-12 * np.abs(direct).max():
        raise DesignError(
            f"The H2 norm is infinite for every controller: a feed-through of {left:.4g} leads from the disturbances "
            "straight to the H2 outputs (D11), and no feedback cancels it. Filter those outputs with a strictly "
            "proper weight, or move them to the H-infinity channel."
        )
    # Rounding leaves a trace of terms that only cancel, or that pass through D22, and any other tool then finds the
    # H2 norm infinite. So such directions are used only where an H-infinity channel's own feed-through may need them.
    if not every and not any(plant.D11[channel].any() for plant in problem.plants for channel in problem.hinf):
        free = free[:exact]
    return Feedthroughs(offset.reshape(shape), free.reshape(len(free), *shape))


def check_feedthrough(problem: Problem) -> None:
    """Raise DesignError when no Dk keeps the H2 norm finite, or when the only one that does breaks gamma."""
    offset, free = allowed_feedthroughs(problem)
    if len(free) or not problem.hinf:
        return
    direct = [plant.D11 + plant.D12 @ offset @ plant.D21 for plant in problem.plants]
    floor = max(np.linalg.norm(matrix[channel], 2) for matrix in direct for channel in problem.hinf)
    if floor > problem.gamma * (1 + ROUNDING):
        raise DesignError(
            f"gamma = {problem.gamma:.5g} cannot be met: a finite H2 norm fixes the controller's feed-through, "
            f"and the H-infinity channel then has a gain of {floor:.4g} at high frequency. Raise gamma above that, or "
            "filter the H2 outputs with a strictly proper weight."
        )
