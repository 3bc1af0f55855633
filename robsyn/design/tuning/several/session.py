"""One run of `tune` on several loops. They have too many gains for a population, so it descends from guesses."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robsyn.design.structured.goal import Evaluation, SmoothPieces
from robsyn.design.structured.objective import MARGIN
from robsyn.design.structured.rounds import Round
from robsyn.design.tuning import diagnosis
from robsyn.design.tuning.merit import MISSED, UNSTABLE, Goal
from robsyn.design.tuning.session import FINE, GUESSES_KEPT, Session, Verified
from robsyn.design.tuning.several.bench import MatrixBench, Member
from robsyn.design.tuning.several.guesses import loop_shapes
from robsyn.design.tuning.several.obstacles import require_integral_control
from robsyn.design.tuning.several.space import MatrixSpace
from robsyn.errors import InputError
from robsyn.loops.close import Wiring, require_continuous
from robsyn.models.drive import on_plant
from robsyn.models.families.family import Family
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.quiet import quiet_numerics

# Requirements keep this share to spare. The proof of one takes longer the closer it is met.
_SPARE = 2e-3
_CORNERS, _CORNERS_AT_REST = 64, 256
# An abscissa of this share of the plant's slowest corner is far enough inside for the other scores to take over.
_STABLE = -0.02
_GUESSES, _CROSSINGS, _STARTS = 40, 120, 3
_ALL_BUT_OPEN = 1e-9
# Evaluations of one descent, and of one that only has to reach stability.
_ROUGH_STEPS, _FINE_STEPS, _STABILISING_STEPS = 12, 20, 80


class SeveralLoops(Session):
    space: MatrixSpace
    bench: MatrixBench
    # The bounds of every gain.
    ends = -math.inf, math.inf

    def __init__(
        self,
        plant: Family,
        structure: str,
        tf: float | None,
        goal: Goal,
        scenario: Scenario | None,
        deadline: Deadline,
        seed: int,
        period: float,
    ) -> None:
        super().__init__(plant, replace(goal, spare=_SPARE), scenario, deadline, seed)
        self.space, self._raced = MatrixSpace(structure, tf, plant.nominal, period), False
        self._check(plant, bool(period) and not plant.dt)
        corners = plant.from_unit(self.rng.permutation(plant.corners(self.rng, _CORNERS_AT_REST)))
        corners = np.vstack([plant.points(0, 1), corners[:_CORNERS_AT_REST]])
        if "i" in self.space.terms:
            require_integral_control(plant, list(corners), deadline.share(0.1))
        self.corners = [Member.at(plant, point) for point in deadline.checked(corners[: _CORNERS + 1])]
        wiring = Wiring(weights=goal.weights, tracked=on_plant(plant, scenario)[0].subset)
        self.bench = MatrixBench(self.space, self.goal, wiring, scenario, self.corners[0])

    def _check(self, plant: Family, is_held: bool) -> None:
        (outputs, inputs), space = plant.shape, self.space
        require_continuous(plant, is_held)
        if outputs != inputs and not space.is_full:
            raise InputError(
                f"A diagonal controller needs as many inputs as outputs, but the plant has {inputs} and {outputs}. "
                f'Use structure="full_{space.terms}".'
            )
        if outputs > inputs and "i" in space.terms:
            raise InputError(
                f"Integral action on {outputs} outputs needs as many inputs, but the plant has {inputs}. Use "
                'structure="full_p" or "full_pd", or mixed_sensitivity.'
            )
        if space.tf == 0 and "d" in space.terms:
            raise InputError("With several loops a derivative needs its filter, so tf must be positive.")

    def _first_guesses(self) -> Array:
        """Gains that stabilise the members on the bench, best first."""
        guesses = self.rng.permutation(loop_shapes(self.space, self.rng))
        stable, nearest = self._stable_among(guesses, _GUESSES)
        # Failing that, close one loop at a time. The second turn is for those that came before an unstable one.
        closed = _ALL_BUT_OPEN * guesses[:1]
        for error in 2 * [*range(self.plant.shape[0])]:
            if not len(stable) and len(closed):
                stable, closed = self._stable_among(
                    np.vstack([closed[:1], self._crossed(closed[0], guesses, error)]), _GUESSES
                )
        if not len(stable):
            stable = self._stabilised(np.vstack([closed[:1], nearest, guesses[:_STARTS]]))
        if not len(stable):
            raise diagnosis.nothing_stabilises(self.space, self.deadline)
        ranked = self._ranked(stable)[0]
        # Loops of very different speeds are seldom all right in one guess, so each in turn tries those of others.
        for error in range(self.plant.shape[0]):
            if len(crossed := self._stable_among(self._crossed(ranked[0], guesses, error), _GUESSES // 2)[0]):
                ranked = self._ranked(np.vstack([ranked[:GUESSES_KEPT], crossed]))[0]
        return ranked

    def _crossed(self, gains: Array, guesses: Array, error: int) -> Array:
        """These gains, with those on one error taken from each of some guesses."""
        return np.where(
            np.repeat(self.space.places[:, 1] == error, 3), self.rng.permutation(guesses)[:_CROSSINGS], gains
        )

    def _stable_among(self, guesses: Array, most: int) -> tuple[Array, Array]:
        """Some that are stable, of which half are the quickest; and the few that are nearest to it."""
        abscissae = np.full(len(guesses), np.inf)
        for rows in np.array_split(np.arange(len(guesses)), len(guesses) // _GUESSES + 1):
            abscissae[rows] = self.bench.worst(guesses[rows], ["abscissa"])["abscissa"]
            if self._out_of_time():
                break
        order = np.argsort(abscissae, kind="stable")
        stable = guesses[order][abscissae[order] < 0]
        others = self.rng.permutation(stable[most // 2 :])[: most // 2]
        return np.vstack([stable[: most // 2], others]), guesses[order[:_STARTS]]

    def _stabilised(self, starts: Array) -> Array:
        """The first of these starts from which a descent reaches stability, moved there; or none."""
        for start in starts:
            gains = self._descent(self.bench.instability, start, _STABILISING_STEPS, self._time_to_search(), _STABLE)
            if self._merit(gains) < UNSTABLE:
                return gains[None]
        return starts[:0]

    def _descent(
        self,
        read: Callable[[Array, Array], Evaluation | None],
        start: Array,
        steps: int,
        deadline: Deadline,
        target: float = -math.inf,
        by_slsqp: bool = False,
    ) -> Array:
        """The best gains that one round of BFGS, or of SLSQP, reads."""
        free, units = self.space.free, self.space.units(start)

        def gains_at(point: Array) -> Array:
            gains = start.copy()
            gains[free] = point
            return gains

        low, high = (np.full(len(free), end) for end in self.ends)
        run = Round(
            lambda at: read(gains_at(at), units), start[free], units[free], (low, high), steps, deadline, target
        )
        return gains_at((run.by_slsqp() if by_slsqp else run.by_bfgs(self.settled / 10)).best.point)

    def _improved(self, starts: Array, pace: tuple[float, float]) -> Array:
        """The first time, several starts race. After that the best goes on, by turns with two methods."""
        deadline = self._time_to_search()
        with quiet_numerics():
            if not self._raced:
                self._raced, apart = True, starts[:: max(len(starts) // (2 * _STARTS), 1)][:_STARTS]
                found = [self._descended(each, _ROUGH_STEPS, deadline.share(0.2), False) for each in apart]
                return self._ranked(np.array(found))[0][0]
            return self._descended(starts[0], _FINE_STEPS, deadline, pace == FINE)

    def _descended(self, start: Array, steps: int, deadline: Deadline, thorough: bool) -> Array:
        before = self._merit(start)
        gains = self._descent(self.bench.read, start, steps, deadline, by_slsqp=True)
        if before - (after := self._merit(gains)) < self.settled and (thorough or after >= MISSED):
            # SLSQP stalls where two peaks meet, and where the limits cannot all be kept.
            read = self._limits if after >= MISSED else self.bench.read
            target = -MARGIN if after >= MISSED else -math.inf
            gains = self._descent(read, gains, steps, deadline, target)
        # A score that improves without end flattens out, and no descent would go far enough to show that.
        return self._ranked(np.clip([gains, start, gains / 10, gains * 10], *self.ends))[0][0]

    def _limits(self, gains: Array, units: Array) -> Evaluation | None:
        reading = self.bench.read(gains, units)
        return reading and Evaluation(reading.limits, SmoothPieces.none(len(self.space.free)))

    def _add_worst_corners(self, gains: Array) -> bool:
        return self.bench.add_worst_of(self.corners, gains, self._time_to_search())

    def _add_worst_found(self, outcome: Verified) -> bool:
        verification = outcome.verification
        names = [self.goal.minimize, *(need.name for need in verification.requirements if need.status != "proved")]
        worst = [verification.witness] if verification.witness else list(map(verification.worst, names))
        return self.bench.add([Member.at(self.plant, each.point) for each in worst])
