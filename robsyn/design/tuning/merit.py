"""Scores candidate controllers on a working set of plants, and folds the scores into one number to minimise."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from robsyn.design.tuning.discrete import image_scores, scenario_scores
from robsyn.design.tuning.sampled import held_loops
from robsyn.design.tuning.space import Space
from robsyn.loops.polynomial_loops import PolynomialLoops
from robsyn.loops.root_count import failures
from robsyn.loops.scores import badness
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import TransferBatch
from robsyn.models.weights import Weighting
from robsyn.numerics.polynomials import with_width
from robsyn.support.arrays import Array, Mask

# Merits fall in tiers: a finite objective, an infinite one, a requirement missed, and an unstable loop.
NO_OBJECTIVE, MISSED, UNSTABLE = 1e3, 2e3, 4e3
# Requirements are met with this much to spare, so that verification's own rounding cannot fail them.
SPARE = 2e-5
# Below these, a score is as good as it can be.
PERFECT = {
    "overshoot": 1e-4,
    "undershoot": 1e-4,
    "steady_error": 1e-12,
    "phase_margin": 1e-3,
    "gain_margin": 1e-9,
    "disk_margin": 1e-9,
}


@dataclass(frozen=True)
class Goal:
    minimize: str
    limits: dict[str, float]
    weights: tuple[Weighting, ...] = ()
    spare: float = SPARE

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([self.minimize, *self.limits]))

    def excess(self, name: str, worst: Array) -> Array:
        """By what share of its limit a score misses; `worst` is signed so that higher is worse."""
        limit = self.limits[name]
        return (worst - badness(name, limit)) / abs(limit) + self.spare if limit else worst

    @np.errstate(all="ignore")
    def cost(self, objective: Array) -> Array:
        """The objective, signed so that higher is worse, on a logarithmic scale."""
        if badness(self.minimize, 1) < 0 or self.minimize == "abscissa":
            objective = -1 / np.minimum(objective, -1e-300)
        least = PERFECT.get(self.minimize.removesuffix("_input"), 1e-300)
        return np.minimum(np.log(np.maximum(objective, least)), NO_OBJECTIVE)

    def merit(self, worst: dict[str, Array]) -> Array:
        """The cost, unless a requirement is missed."""
        with np.errstate(all="ignore"):
            merit = self.cost(worst[self.minimize])
            missed = sum((np.maximum(self.excess(name, worst[name]), 0) for name in self.limits), np.zeros(len(merit)))
            return np.where(missed > 0, MISSED + np.log1p(np.minimum(missed, 1e300)), merit)


class Bench:
    """The linear plants that candidates are scored on. It grows as worse ones are found."""

    def __init__(self, space: Space, goal: Goal, scenario: Scenario | None, plants: TransferBatch) -> None:
        self.space, self.goal, self.scenario, self.plants = space, goal, scenario, plants

    def add(self, plants: TransferBatch) -> bool:
        """Whether any of these plants was new."""
        parts = [(self.plants.num, plants.num), (self.plants.den, plants.den)]
        num, den = (_stacked(*pair) for pair in parts)
        joined = TransferBatch(num, den, np.append(self.plants.delay, plants.delay))
        firsts = np.unique(np.column_stack([num, den, joined.delay]), axis=0, return_index=True)[1]
        grew = len(firsts) > len(self.plants)
        self.plants = joined[np.sort(firsts)]
        return grew

    def merits(self, gains: Array) -> Array:
        merits = np.full(len(gains), UNSTABLE)
        stable = ~self._unstable(gains, self.plants).any(axis=0)
        if stable.any():
            merits[stable] = self.goal.merit(self.worst(gains[stable], self.goal.names))
            # Among equals, a loop about as fast as the plant is the sensible choice.
            merits[stable] += 1e-9 * np.abs(
                np.log(self.space.crossovers(gains[stable]) / np.sqrt(np.prod(self.space.band)))
            )
        return merits

    def _unstable(self, gains: Array, plants: TransferBatch) -> Mask:
        """With a row for each plant and a column for each candidate."""
        if self.space.hold:
            return self.scores(gains, plants, ["abscissa"])["abscissa"].T >= 0
        return failures(plants, self.space.batch(gains))

    def objective(self, gains: Array) -> float:
        return float(self.worst(gains[None], [self.goal.minimize])[self.goal.minimize][0])

    def worst(self, gains: Array, names: Collection[str]) -> dict[str, Array]:
        """Each candidate's worst scores, signed so that higher is worse."""
        return {name: values.max(axis=1) for name, values in self.scores(gains, self.plants, names).items()}

    def scores(self, gains: Array, plants: TransferBatch, names: Collection[str]) -> dict[str, Array]:
        """Signed scores, with a row for each candidate and a column for each plant."""
        candidate, plant = np.divmod(np.arange(len(gains) * len(plants)), len(plants))
        loops = (
            held_loops(self.space, gains, plants, self.scenario)
            if self.space.hold
            else PolynomialLoops(plants[plant], self.space.batch(gains)[candidate], self.goal.weights)
        )
        if self.space.discrete and isinstance(loops, PolynomialLoops):
            timed = scenario_scores(self.space, gains, plants, names, self.scenario) if self.scenario else {}
            scores = image_scores(loops, self.space.period, set(names) - set(timed)) | timed
        else:
            scores = loops.scores(names, self.scenario)
        return {name: badness(name, values).reshape(len(gains), -1) for name, values in scores.items()}

    def add_worst_of(self, plants: TransferBatch, gains: Array) -> bool:
        """Adds, for each score, the one of these plants that is worse with this controller than any on the bench."""
        unstable = self._unstable(gains[None], plants)[:, 0]
        if unstable.any():
            return self.add(plants[np.flatnonzero(unstable)[:: unstable.sum() // 3 + 1]])
        known, scores = self.worst(gains[None], self.goal.names), self.scores(gains[None], plants, self.goal.names)
        worse = [row.argmax() for name, (row,) in scores.items() if self._matters(name, row.max(), known[name][0])]
        return bool(worse) and self.add(plants[worse])

    def _matters(self, name: str, value: float, known: float) -> bool:
        breaks = name in self.goal.limits and self.goal.excess(name, np.array(value)) > 0
        return bool(value > known and (breaks or name == self.goal.minimize))


def _stacked(first: Array, second: Array) -> Array:
    width = max(first.shape[1], second.shape[1])
    return np.vstack([with_width(part, width) for part in (first, second)])
