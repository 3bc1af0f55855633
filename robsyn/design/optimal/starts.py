"""Cheap stabilising controllers: to scale the LMIs by, and to start a local search from when the LMIs fail."""

import cmath
import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg
from slycot import sb01bd
from slycot.exceptions import SlycotError

from robsyn.design.optimal.candidates import Candidate, measure
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.riccati import first_sizes, is_regular, lqg_controller, observer_controller, regulator
from robsyn.design.optimal.riccati_route import riccati_route
from robsyn.design.optimal.scaling import scale
from robsyn.errors import DesignError
from robsyn.lmi.regions import Region
from robsyn.loops.norms import is_stable
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# The size of the regularisation, in scaled units, that keeps a loop near the bandwidth that those units stand for.
_CAUTIOUS_SIZE = 0.1
# The bandwidth is sought while each round divides the norm by this, but not for ever, since the norm may tend to zero.
_MUCH_LOWER, _MOST_ROUNDS = 1.5, 4


def cautious_controller(problem: Problem) -> Realisation | None:
    """An LQG controller for a scaled problem with a good deal of regularisation, and its decay rate if it can."""
    for decay in dict.fromkeys((1.05 * problem.region.speeds[0], 0.0)):
        for sizes in first_sizes(problem.plant, _CAUTIOUS_SIZE, problem.static):
            controller = lqg_controller(sizes.added_to(problem.plant), problem.static, decay)
            if controller and controller.finite and is_stable(problem.plant.close(controller).A):
                return controller
    return None


def cautious_start(problem: Problem, deadline: Deadline) -> Iterator[Candidate]:
    """One tame controller, designed in the units of a loop of the right bandwidth if that is quickly found."""
    free = replace(problem, gamma=math.inf, nu=math.inf)
    for guide in dict.fromkeys((_near_bandwidth(free, deadline.share(0.5)), None)):
        scaled = scale(free, guide)
        controller = cautious_controller(scaled.problem)
        if controller and (found := scaled.candidate(controller, "riccati")):
            yield found
            return


def _near_bandwidth(problem: Problem, deadline: Deadline) -> Candidate | None:
    """The Riccati route's controller once its norm stops falling fast. A regular plant's own units serve as well."""
    norm, last = "hinf" if problem.hinf and not problem.static else "h2", None
    if not getattr(problem, norm):
        return None
    plain = problem.plain(norm)
    # The block around several H2 channels can have a feed-through that none of them has.
    with contextlib.suppress(DesignError):
        if is_regular(scale(plain).problem.plant):
            return None
        for found in itertools.islice(riccati_route(plain, deadline), _MOST_ROUNDS):
            if last and not _MUCH_LOWER * found.cost(plain) < last.cost(plain):
                break
            last = found
    return last and measure(problem, last.controller, last.route)


def placed_starts(problem: Problem, pilot: Candidate, deadline: Deadline) -> Iterator[Candidate]:
    """LQG controllers of several speeds, with the poles that fall outside the region moved into it."""
    scaled = scale(problem, pilot)
    plant, region = scaled.problem.plant, scaled.problem.region
    for epsilon, depth in itertools.product((1.0, 0.1, 0.01), (0.05, 0.3)):
        regular = first_sizes(plant, epsilon, problem.static)[0].added_to(plant)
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
