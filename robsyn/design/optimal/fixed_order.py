"""A synthesis problem as the structured optimiser takes it: the controller's form, the goals and the starts."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.feedthrough import allowed_feedthroughs
from robsyn.design.optimal.fence import Fence
from robsyn.design.optimal.goals import norm_goal
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.riccati_route import riccati_route
from robsyn.design.optimal.scaling import Scaled
from robsyn.design.structured import starts
from robsyn.design.structured.objective import Objective
from robsyn.design.structured.race import race
from robsyn.design.structured.structure import Affine
from robsyn.errors import DesignError
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# How many starts race, of which at least so many are random, and so many grown where the order allows.
_STARTS, _LEAST_RANDOM, _GROWN = 16, 5, 3
_VARIANTS = 3
# The starts for the order below, and with two more for each unknown, those of a small problem.
_FEWEST = 6
# Guides from two routes are often one controller, to about this share.
_SAME = 1e-6
# Growing needs a race at the order below, which pays only where reduction loses much.
_MOST_GROWN_ORDER = 2
# The Riccati route's first controllers are the tamest, and reduce best.
_TAME = 2
# The shares of its gain that a controller is turned down to, when there is no time to find a good one.
_TURNED_DOWN = 1e-3, 1e-2, 1e-1


def without_measurements(problem: Problem, count: int) -> Problem:
    """The problem without its last measurements."""
    plant = problem.plant
    system = plant.system.part(slice(plant.nz + plant.nmeas - count), slice(None))
    return replace(problem, plants=(GeneralizedPlant(system, plant.nmeas - count, plant.ncon),))


class FixedOrder:
    """Controllers of one order for a scaled problem. The last `spare` measurements serve only those of low order.

    `others` are scaled members of a family, on which D must keep the H2 norm finite too.
    """

    def __init__(
        self, scaled: Scaled, order: int, spare: int, seed: int, others: Sequence[GeneralizedPlant] = ()
    ) -> None:
        self._scaled, self._order, self._spare, self._rng = scaled, order, spare, np.random.default_rng(seed)
        problem = scaled.problem
        # An exact proof on a family would find the H2 norm infinite for a trace of rounding.
        all_plants, every = replace(problem, plants=(problem.plant, *others)), not others
        free = allowed_feedthroughs(all_plants, every).free if problem.h2 else None
        self._form = problem.plant.nmeas, problem.plant.ncon, free
        self.structure = Affine.of_order(order, *self._form)

    def guides(self, plant: GeneralizedPlant, deadline: Deadline, each: int = _TAME) -> list[Realisation]:
        """Quick controllers of full order for a scaled plant: up to `each` for each norm alone, the best first."""
        problem, found = (
            without_measurements(replace(self._scaled.problem, plants=(plant,)), self._spare),
            list[Candidate](),
        )
        for norm in ("h2", "hinf"):
            # The block around several H2 channels can have a feed-through that none of them has.
            with contextlib.suppress(DesignError, np.linalg.LinAlgError):
                if getattr(problem, norm) and not deadline.expired:
                    found += list(itertools.islice(riccati_route(problem.plain(norm), deadline), _TAME))[-each:]
        return [self.widened(candidate.controller) for candidate in reversed(found)]

    def widened(self, controller: Realisation) -> Realisation:
        """A controller that ignores the spare measurements."""
        return Realisation.split(np.pad(controller.matrix, ((0, 0), (0, self._spare))), controller.order)

    def starts(
        self, guides: Sequence[tuple[GeneralizedPlant, Realisation]], fence: Fence, deadline: Deadline
    ) -> list[Array]:
        """Reduced from each plant's guide, grown from the best of the order below, and random."""
        count = min(_STARTS, _FEWEST + 2 * self.structure.size)
        return list(map(self.structure.point, self._controllers(self._order, guides, fence, deadline, count)))

    def variants(self, point: Array) -> list[Array]:
        """The controller with its weakest state replaced, which frees one that a descent has left idle."""
        plant, order, rng = self._scaled.problem.plant, self._order, self._rng
        lower = list(starts.reduced(plant, self.structure.controller(point), order - 1))[:1] if order else []
        grown = [starts.grown(plant, each, order, rng) for each in lower * _VARIANTS if each.finite]
        return list(map(self.structure.point, grown))

    def timid(self, point: Array) -> list[Array]:
        """Controllers of low gain, the weakest first, which suit any stable plant: an idle one, and this one."""
        plant, (a, b, c, d) = self._scaled.problem.plant, self.structure.controller(point)
        idle = starts.grown(plant, Realisation.static(0 * d), self._order, self._rng)
        weak = [Realisation(a, b, share * c, share * d) for share in _TURNED_DOWN]
        return list(map(self.structure.point, [idle._replace(C=_TURNED_DOWN[0] * idle.C), *weak]))

    def _controllers(
        self,
        order: int,
        guides: Sequence[tuple[GeneralizedPlant, Realisation]],
        fence: Fence,
        deadline: Deadline,
        count: int,
    ) -> list[Realisation]:
        problem, rng = self._scaled.problem, self._rng
        plant, found = problem.plant, []
        for own, guide in guides:
            for each in starts.reduced(own, guide, order):
                found.append(starts.grown(own, each, order, rng) if each.order < order else each)
        found = _distinct(found)[: count - _LEAST_RANDOM]
        if 0 < order <= _MOST_GROWN_ORDER and order == self._order:
            lower = Affine.of_order(order - 1, *self._form)
            plants = list(dict.fromkeys([plant, *(own for own, _ in guides)]))
            objective = Objective(lower, [norm_goal(problem, each, order - 1, fence) for each in plants])
            points = list(map(lower.point, self._controllers(order - 1, guides[:1], fence, deadline, _FEWEST)))
            if (best := race(objective, points, deadline.share(0.2), final_cycles=0)[0]).cost < math.inf:
                found += [starts.grown(plant, lower.controller(best.point), order, rng) for _ in range(_GROWN)]
        idle = Realisation.static(np.zeros((plant.ncon, plant.nmeas)))
        found.append(starts.grown(plant, idle, order, rng))
        gains = itertools.islice(itertools.cycle(starts.GAINS), max(count - len(found), _LEAST_RANDOM))
        return found + [starts.at_random(plant, order, rng, decades) for decades in gains]


def _distinct(controllers: list[Realisation]) -> list[Realisation]:
    """Those that are finite and differ. Balanced states are unique but for their signs."""
    kept: list[Realisation] = []
    for each in controllers:
        sizes = np.abs(each.matrix)
        if each.finite and not any(np.allclose(sizes, np.abs(other.matrix), _SAME, 0) for other in kept):
            kept.append(each)
    return kept
