"""Cheap stabilising controllers: to scale the LMIs by, and to start a local search from when the LMIs fail."""

import cmath
import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg
from slycot import sb01bd
from slycot.exceptions import SlycotError

from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.riccati import lqg_controller, observer_controller, regularised, regulator
from robsyn.design.optimal.scaling import scale
from robsyn.lmi.regions import Region
from robsyn.loops.norms import is_stable
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline


def cautious_controller(problem: Problem) -> Realisation | None:
    """An LQG controller for a scaled problem with a good deal of regularisation, and its decay rate if it can."""
    for decay in dict.fromkeys((1.05 * problem.region.speeds[0], 0.0)):
        for epsilon in (0.1, 1e-3):
            controller = lqg_controller(regularised(problem.plant, epsilon), problem.static, decay)
            if controller and controller.finite and is_stable(problem.plant.close(controller).A):
                return controller
    return None


def cautious_start(problem: Problem, deadline: Deadline) -> Iterator[Candidate]:
    scaled = scale(problem)
    controller = cautious_controller(scaled.problem)
    if controller and (found := scaled.candidate(controller, "riccati")):
        yield found


def placed_starts(problem: Problem, pilot: Candidate, deadline: Deadline) -> Iterator[Candidate]:
    """LQG controllers of several speeds, with the poles that fall outside the region moved into it."""
    scaled = scale(problem, pilot)
    plant, region = scaled.problem.plant, scaled.problem.region
    for epsilon, depth in itertools.product((1.0, 0.1, 0.01), (0.05, 0.3)):
        regular = regularised(plant, epsilon)
        sides = (plant.A, plant.B2, regular.C1, regular.D12), (plant.A.T, plant.C2.T, regular.B1.T, regular.D21.T)
        if deadline.expired:
            return
        try:
            gains = [_placed(a, b, regulator(a, b, c, d), region, depth) for a, b, c, d in sides[: 2 - problem.static]]
        except (np.linalg.LinAlgError, SlycotError):
            continue
        if problem.static:
            controller = Realisation.static(np.linalg.solve(plant.C2.T, gains[0].T).T)
        else:
            controller = observer_controller(plant, gains[0], gains[1].T)
        if found := scaled.candidate(controller, "pole placement"):
            yield found


def _placed(a: Array, b: Array, gain: Array, region: Region, depth: float) -> Array:
    """The gain, changed to move only the poles outside the region to about this relative depth inside it."""
    triangle, basis, kept = linalg.schur(a + b @ gain, sort=lambda real, imag: region.contains(complex(real, imag)))
    if kept == len(a):
        return gain
    block, basis = triangle[kept:, kept:], basis[:, kept:]
    poles = np.linalg.eigvals(block).astype(complex)
    targets: list[complex] = []
    for index, pole in enumerate(poles[poles.imag >= 0]):
        # Each goes to another depth, since a repeated pole is very sensitive.
        target = _moved_inside(pole, region, depth * (1 + 2 * index / len(poles)))
        targets += [target, target.conjugate()] if pole.imag else [target]
    shift = -2 * np.abs(poles).max() - 1
    order = len(block)
    change = sb01bd(order, b.shape[1], order, shift, block, basis.T @ b, np.array(targets), "C")[5]
    return gain + change @ basis.T


def _moved_inside(pole: complex, region: Region, depth: float) -> complex:
    slowest, fastest = region.speeds
    inset = min(1 + depth, (fastest / slowest) ** (depth / 2) if slowest else math.inf)
    size = min(max(abs(pole), slowest * inset**1.5), fastest / inset**0.5)
    # The law of cosines gives the angle at which a pole of this size leaves a disk.
    edges = [
        (size**2 + center**2 - radius**2) / (-2 * size * center) for radius, center in region.off_center if center < 0
    ]
    widest = math.acos(min(max(region.damping, slowest * inset / size, *edges), 1)) / (1 + depth)
    return -size * cmath.exp(-1j * min(math.atan2(pole.imag, -pole.real), widest))
