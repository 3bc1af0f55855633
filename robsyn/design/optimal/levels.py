"""Controllers for a regularised plant at a given level of the norm, computed in the units of a nearby loop."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robsyn.design.optimal.loop_units import LoopUnits
from robsyn.design.optimal.regularisation import Sizes
from robsyn.design.optimal.riccati import central_controller, first_sizes, lqg_controller
from robsyn.design.optimal.scaling import Scaled
from robsyn.loops.norms import h2_norm, hamiltonian_peak, is_stable
from robsyn.models.realisation import Realisation
from robsyn.support.deadline import Deadline

# The sizes of the first loop, in the units of the open loop: large enough for any solver, and of similar bandwidth.
_FIRST_SIZE = 0.1
# A controller may pass its level by this factor, which covers the tolerance of the quick norm.
_OVERSHOOT = 1.001
_LONGEST_STRIDE = 30.0
# Sizes are not raised by less than this factor, which would make no difference to the conditioning.
_LEAST_RAISE = 2.0


class Level(NamedTuple):
    """A controller for a scaled plant, whose loop has a norm of at most `norm` with these sizes added."""

    sizes: Sizes
    norm: float
    controller: Realisation


def first_level(scaled: Scaled) -> Level | None:
    """A cautious LQG loop."""
    problem, plant = scaled.problem, scaled.plant_with_d22
    for sizes in first_sizes(plant, _FIRST_SIZE, problem.static):
        regular = sizes.added_to(plant)
        controller = lqg_controller(regular, problem.static)
        if controller and controller.finite and is_stable((loop := regular.close(controller)).A):
            norm = h2_norm(loop) if problem.h2 else hamiltonian_peak(loop.balanced(), 1e-4).gain
            if norm < math.inf:
                return Level(sizes, norm, controller)
    return None


class Levels:
    """Solves for other sizes and levels in the units of one loop. Past the deadline, every attempt fails."""

    def __init__(self, scaled: Scaled, nearby: Level, deadline: Deadline) -> None:
        self._problem, self._plant, self._deadline = scaled.problem, scaled.plant_with_d22, deadline
        self._h2 = bool(scaled.problem.h2)
        self._units = LoopUnits.of(nearby.sizes.added_to(self._plant), nearby.controller, nearby.norm, self._h2)

    def meeting(self, sizes: Sizes, norm: float) -> Level | None:
        """The LQG or the central controller, if its loop is stable and meets this norm."""
        if self._deadline.expired:
            return None
        units = self._units
        plant, restore = units.applied_to(sizes.added_to(self._plant))
        if self._h2:
            controller = lqg_controller(plant, self._problem.static)
            reached = h2_norm(plant.close(controller)) * units.gain * math.sqrt(units.rate) if controller else math.inf
            return Level(sizes, reached, restore(controller)) if controller and reached <= norm else None
        # Balancing the Hamiltonians helps with tiny penalties, and harms with weights that span many decades.
        for balance in (True, False) if sizes.used else (False,):
            controller = central_controller(plant, norm / units.gain, balance)
            # Rounding can give a controller that is stable and misses its level.
            if controller and hamiltonian_peak(plant.close(controller), 1e-4).gain * units.gain <= norm * _OVERSHOOT:
                return Level(sizes, norm, restore(controller))
        return None

    def lowest(self, met: Level, stride: float, tolerance: Callable[[float], float], floor: float) -> Level:
        """The least level for these sizes, within a factor tolerance(level): by ever longer strides, then bisection."""
        missed = 0.0
        while not self._h2 and met.norm > max(missed * tolerance(met.norm), floor) and not self._deadline.expired:
            norm = math.sqrt(missed * met.norm) if missed else met.norm / stride
            stride = min(stride**4, _LONGEST_STRIDE)
            if found := self.meeting(met.sizes, norm):
                met = found
            else:
                missed = norm
        return met

    def raised(self, met: Level, allowance: float, most: float) -> Level:
        """Each size in turn multiplied by up to `most`, where that raises the level by no more than `allowance`."""
        for index in met.sizes.used:
            factor = most
            while factor > _LEAST_RAISE:
                sizes = met.sizes.times(np.where(np.arange(len(met.sizes)) == index, factor, 1))
                if found := self.meeting(sizes, met.norm * allowance):
                    met = found
                    break
                factor = math.sqrt(factor)
        return met
