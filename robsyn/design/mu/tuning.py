"""Tunes a controller of a given order against mu, on a set of frequencies and real parameters that grows as needed."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from robsyn.design.mu.dk import DkStep
from robsyn.design.mu.scaled_gain import ScaledGain, best_logs
from robsyn.design.mu.weighted import WeightedLft
from robsyn.design.optimal.fence import Fence
from robsyn.design.structured.norm_goal import Norm, NormGoal
from robsyn.design.structured.objective import Objective
from robsyn.design.structured.race import race
from robsyn.design.structured.rounds import Round
from robsyn.design.structured.sensitivities import pole_slacks
from robsyn.design.structured.starts import at_random, balanced_in_loop, grown, reduced
from robsyn.design.structured.structure import Affine
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.numerics.peaks import local_maxima
from robsyn.numerics.timebase import CONTINUOUS
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.progress import pulse, track

# The peaks of mu that a search finds for a controller, highest first: each value, and its real blocks.
Peaks = Callable[[Realisation], list[tuple[float, Array]]]

_SHARPNESS = 30, 100, 300, 1000
_HEAT, _ROUND, _MOST_ROUNDS = 80, 400, 12
_STARTS, _RANDOM_STARTS, _MOST_MEMBERS, _ADDED_PEAKS = 4, 8, 8, 6
_SCANNED_PER_DECADE = 20
# A scan this much above the frequencies tuned on shows that the last round leant on the gaps between them.
_SLIP = 1.005
# A round that gains this share is repeated.
_PROGRESS = 0.005
# A change of states may move the controller's response by this share.
_ROUNDING = 1e-3
# A pole this little past the fence counts as inside it.
_AT_FENCE = 0.02
# Among starts, a pole that is a factor e past the fence weighs as much as this share of mu.
_FENCE_WEIGHT = 0.2
# Two reduced designs that are within this factor of the full one are starts enough.
_LOSS = 1.3
_ALL = slice(None), slice(None)


@dataclass(frozen=True, eq=False)
class Tuned:
    """A controller, what a scan says of its mu, and the logarithm of the factor by which a pole is past the fence.

    The rest is what it should be tuned on next.
    """

    mu: float
    excess: float
    controller: Realisation
    omega: Array
    directions: tuple[Array, ...] = ()
    members: Sequence[WeightedLft] = field(default=())
    slipped: bool = False

    @property
    def merit(self) -> float:
        return math.log(self.mu) + _FENCE_WEIGHT * self.excess


class MuTuning:
    """`problems` hold one LFT for each plant of a set."""

    def __init__(self, problems: Sequence[WeightedLft], omega: Array, fence: Fence, peaks: Peaks, seed: int) -> None:
        self.problems, self.omega, self.fence, self.peaks = problems, omega, fence, peaks
        self.centres = [each.at(np.zeros(len(each.reals))) for each in problems]
        self.random = np.random.default_rng(seed)

    def best(self, steps: Sequence[DkStep], order: int, deadline: Deadline) -> Tuned | None:
        """None if no start could be made stable."""
        starts = self._starts(steps, order, first := deadline.share(0.4))
        if not starts and first.expired and not deadline.expired:
            starts = self._starts(steps, order, deadline)
        if not (starts := sorted(starts, key=lambda each: each.merit)[:_STARTS]):
            return None
        heat = [self._round(start, _SHARPNESS[0], _HEAT, deadline) for start in track(starts, "Starts", len(starts))]
        found, current, level = starts + heat, min(heat, key=lambda each: each.merit), 0
        for _ in range(_MOST_ROUNDS):
            if deadline.expired or level == len(_SHARPNESS):
                break
            current = self._balanced(steps[0].plant, current)
            before = current.merit
            found.append(current := self._round(current, _SHARPNESS[level], _ROUND, deadline))
            level += not (current.slipped or (level and current.merit < before - _PROGRESS))
            pulse(f"μ about {current.mu:.4g}")
        return min(found, key=lambda each: (max(each.excess, _AT_FENCE), each.mu))

    def _balanced(self, plant: GeneralizedPlant, tuned: Tuned) -> Tuned:
        """The same controller in states that suit a descent, unless rounding makes it another."""
        with contextlib.suppress(np.linalg.LinAlgError):
            same, points = balanced_in_loop(plant, tuned.controller), CONTINUOUS.points(tuned.omega)
            loops = (member.measuring.close(same).A for member in tuned.members)
            before, after = tuned.controller.at(points), same.at(points)
            change = np.linalg.norm(after - before, axis=(1, 2)) <= _ROUNDING * np.linalg.norm(before, axis=(1, 2))
            if (
                same.order == tuned.controller.order
                and change.all()
                and all(np.linalg.eigvals(a).real.max() < 0 for a in loops)
            ):
                return replace(tuned, controller=same)
        return tuned

    def _starts(self, steps: Sequence[DkStep], order: int, deadline: Deadline) -> list[Tuned]:
        """Reduced designs. If they lose much, a race of those and of random ones on the best scaled plant adds more."""
        plant, candidates = steps[0].plant, []
        for step in steps:
            a, b, c, d = step.controller
            more = ((0, 0), (0, plant.nmeas - d.shape[1]))
            for each in reduced(step.plant, Realisation(a, np.pad(b, more), c, np.pad(d, more)), order):
                candidates.append(grown(plant, each, order, self.random) if each.order < order else each)
        found = list(filter(None, (self._scanned(each, self.omega, ()) for each in candidates)))
        if sum(each.merit < math.log(_LOSS * steps[0].bound) for each in found) > (len(steps) > 1):
            return found
        structure, norms = Affine.of_order(order, plant.nmeas, plant.ncon), [Norm("hinf", (_ALL,), 1.0)]
        candidates += [at_random(plant, order, self.random) for _ in range(_RANDOM_STARTS)]
        plants = [plant, *(each.measuring for each in self.centres[1:])]
        goals = [NormGoal(each, order, norms, self.fence.holding(each).region) for each in plants]
        raced = race(Objective(structure, goals), list(map(structure.point, candidates)), deadline, final_cycles=0)
        stable = [structure.controller(each.point) for each in raced[:_STARTS] if each.cost < math.inf]
        found += filter(None, (self._scanned(each, self.omega, ()) for each in stable))
        return found

    def _round(self, start: Tuned, sharpness: float, evaluations: int, deadline: Deadline) -> Tuned:
        if deadline.expired:
            return start
        structure = Affine.of_order(start.controller.order, *start.controller.D.shape[::-1])
        goal = ScaledGain(start.members, start.controller, start.omega, sharpness, self.fence)
        objective, point = Objective(structure, [goal]), np.r_[structure.point(start.controller), np.zeros(goal.size)]
        run = Round(objective.read, point, objective.units(point), objective.bounds(point), evaluations, deadline)
        controller = objective.controller(run.by_bfgs(1e-5).least_merit.point)
        return self._scanned(controller, start.omega, start.directions) or replace(start, slipped=False)

    def _scanned(self, controller: Realisation, omega: Array, directions: tuple[Array, ...]) -> Tuned | None:
        """Adds the peaks that lie between the frequencies, and the worst values of the real blocks."""
        members, mu, slipped = self.centres, 0.0, False
        if self.problems[0].reals:
            if not (peaks := self.peaks(controller)):
                return None
            known = len(directions)
            for _, direction in (each for each in peaks[:2] if each[0] > 0.9 * peaks[0][0]):
                directions += (direction,) * all(np.abs(direction - each).max() > 0.05 for each in directions)
            mu, slipped, directions = peaks[0][0], len(directions) > known, directions[-_MOST_MEMBERS:]
            members = [*members, *filter(None, (self._member(controller, each / mu) for each in directions))]
        loops = [member.measuring.close(controller) for member in members]
        poles = np.concatenate(modes := [np.linalg.eigvals(loop.A).astype(complex) for loop in loops])
        if not poles.real.max() < 0:
            return None
        low, high = min(np.abs(poles).min(), omega[0]) / 10, max(np.abs(poles).max(), omega[-1]) * 10
        dense = np.geomspace(low, high, int(_SCANNED_PER_DECADE * np.log10(high / low)))
        dense = np.unique(np.r_[dense, omega, poles.imag[poles.imag > -poles.real]])
        responses = (loop.at(1j * dense) for loop in loops)
        gains = np.max(
            [best_logs(part, at)[1] for each, at in zip(members, responses, strict=True) for part in each.parts], 0
        )
        level = gains[np.isin(dense, omega)].max()
        tops = np.flatnonzero(local_maxima(np.pad(gains, 1)[None])[0] & (gains > level))
        added = dense[tops[np.argsort(-gains[tops])[:_ADDED_PEAKS]]]
        slipped |= bool(gains.max() > _SLIP * level)
        mu = max(mu, gains.max())
        slacks = (
            pole_slacks(own, self.fence.holding(each.measuring).region)[0]
            for each, own in zip(members, modes, strict=True)
        )
        excess = math.log1p(max(0.0, *(-each.min() for each in slacks)))
        return Tuned(mu, excess, controller, np.union1d(omega, added), directions, members, slipped)

    def _member(self, controller: Realisation, values: Array) -> WeightedLft | None:
        """At these real blocks, or as far towards them as the loop is stable."""
        for share in 0.9 ** np.arange(10):
            with contextlib.suppress(np.linalg.LinAlgError):
                member = self.problems[0].at(share * values)
                if np.linalg.eigvals(member.measuring.close(controller).A).real.max() < 0:
                    return member
        return None
