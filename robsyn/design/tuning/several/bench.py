"""Scores matrices of PIDs on a working set of members, with the slopes of those scores that may decide."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import control
import numpy as np

from robsyn.design.structured.goal import Evaluation, SmoothPieces
from robsyn.design.tuning.merit import UNSTABLE, Goal
from robsyn.design.tuning.several.space import MatrixSpace
from robsyn.errors import InputError
from robsyn.loops.close import ClosedFamily, Wiring
from robsyn.loops.delayed.loops import DelayedLoops
from robsyn.loops.delayed.matrices import Closure, Plants
from robsyn.loops.delayed.plant import DelayedPlant
from robsyn.loops.scores import LOAD_SCORES, TIME_SCORES, badness, unstable_scores
from robsyn.loops.state import StateLoop
from robsyn.loops.state_loops import StateSpaceLoops
from robsyn.models.families.family import Family, LinearSystem
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
from robsyn.models.systems import as_state_space
from robsyn.support.arrays import Array, Rows
from robsyn.support.deadline import Deadline
from robsyn.support.progress import pulse

# The step of a difference, in a gain's units. Scores have about nine digits while their grids stay the same.
_DIFFERENCE = 1e-4
# A score further than this share from the worst, or from its limit, is given no slope.
_ACTIVE = 0.15
# A member joins the set if it is worse than the set by this share.
_WORSE = 1e-3
# What stands for an infinite excess or merit, which a descent could not step back from.
_FAR = 30.0
_INTEGRALS = {"iae", "ise", "itae", "load_iae", "load_ise"}
_PAIRS_AT_ONCE = 64


@dataclass(frozen=True)
class Member:
    """One plant, in the forms that its loops are made from. One without dead time has a `model`."""

    key: bytes
    system: LinearSystem
    delayed: DelayedPlant | None = None
    model: Realisation | None = None

    @classmethod
    def at(cls, family: Family, point: Array) -> "Member":
        system = family.member(point)
        if hasattr(system, "delays"):
            if (plant := DelayedPlant.of(system)).delays.any():
                return cls(point.tobytes(), system, plant)
            system = system.pade(1)
        model: control.StateSpace = as_state_space(system, "plant", family.timebase)
        return cls(point.tobytes(), model, model=Realisation.of(model))


class MatrixBench:
    """The members that candidates are scored on. It grows as worse ones are found."""

    def __init__(
        self, space: MatrixSpace, goal: Goal, wiring: Wiring, scenario: Scenario | None, first: Member
    ) -> None:
        self.space, self.goal, self.wiring, self.scenario, self.plants = space, goal, wiring, scenario, [first]

    def add(self, members: Sequence[Member]) -> bool:
        """Whether any of these was new."""
        before = len(self.plants)
        self.plants = list({member.key: member for member in (*self.plants, *members)}.values())
        return len(self.plants) > before

    def merits(self, gains: Array) -> Array:
        worst = self.worst(gains, {*self.goal.names, "abscissa"})
        return np.where(worst["abscissa"] < 0, self.goal.merit(worst), UNSTABLE)

    def objective(self, gains: Array) -> float:
        return float(self.worst(gains[None], [self.goal.minimize])[self.goal.minimize][0])

    def worst(self, gains: Array, names: Collection[str]) -> dict[str, Array]:
        """Each candidate's worst scores, signed so that higher is worse."""
        return {name: values.max(axis=1) for name, values in self.scores(gains, self.plants, names).items()}

    def scores(
        self, gains: Array, members: Sequence[Member], names: Collection[str], nearby: bool = False
    ) -> dict[str, Array]:
        """Signed scores, with a row for each candidate and a column for each member.

        Candidates that are `nearby` differ so little that the poles found for the first serve for all.
        """
        pulse()
        scores = {
            name: each.reshape(len(gains), -1)
            for name, each in unstable_scores(names, len(gains) * len(members)).items()
        }
        if self.scenario or self.space.period:
            for row, each in enumerate(gains):
                self._enter(scores, row, slice(None), self._as_it_runs(each, members, names))
            return {name: badness(name, values) for name, values in scores.items()}
        controllers = self.space.batch(gains)
        if late := {column: member.delayed for column, member in enumerate(members) if member.delayed}:
            closure = Closure(Plants(list(late.values())), controllers)
            loops = DelayedLoops(closure, self.wiring.weights, self.wiring.tracked, rough=_are_smooth(names))
            if nearby and "abscissa" not in names:
                first = replace(loops, closure=closure[closure.pairs[:, 1] == 0])
                loops = replace(loops, known=first.spectrum[closure.pairs[:, 0]])
            self._enter(scores, closure.pairs[:, 1], np.array(list(late))[closure.pairs[:, 0]], loops.scores(names))
        for column, model in ((column, each.model) for column, each in enumerate(members) if each.model):
            for row, controller in enumerate(controllers.models):
                self._enter(scores, row, [column], self._in_state_space(model, controller, names))
        return {name: badness(name, values) for name, values in scores.items()}

    @staticmethod
    def _enter(scores: dict[str, Array], rows: int | Rows, columns: object, found: dict[str, Array]) -> None:
        for name, values in found.items():
            scores[name][rows, columns] = values  # type: ignore[index]

    def _in_state_space(self, plant: Realisation, controller: Realisation, names: Collection[str]) -> dict[str, Array]:
        """None for a loop that is ill-posed."""
        try:
            return StateSpaceLoops([StateLoop.of(plant, controller)], self.wiring.weights, self.wiring.tracked).scores(
                names
            )
        except (InputError, np.linalg.LinAlgError):
            return {}

    def _as_it_runs(self, gains: Array, members: Sequence[Member], names: Collection[str]) -> dict[str, Array]:
        plants = PlantSet([member.system for member in members])
        closed = ClosedFamily(plants, self.space.controller(gains), self.wiring, self.scenario)
        return closed(plants.points(0, len(plants))).scores(names, self.scenario)

    def add_worst_of(self, members: Sequence[Member], gains: Array, deadline: Deadline) -> bool:
        """Adds, for each score, the one of these members that is worse with this controller than any on the bench."""
        names, parts = {*self.goal.names, "abscissa"}, []
        for start in range(0, len(members), _PAIRS_AT_ONCE // 4):
            parts.append(self.scores(gains[None], members[start : start + _PAIRS_AT_ONCE // 4], names))
            if deadline.expired:
                break
        scores = {name: np.concatenate([part[name][0] for part in parts]) for name in names}
        if scores["abscissa"].max() >= 0:
            return self.add([members[int(scores["abscissa"].argmax())]])
        known, worse = self.worst(gains[None], self.goal.names), []
        for name in self.goal.names:
            value, record = scores[name].max(), known[name][0]
            breaks = name in self.goal.limits and value > record and self.goal.excess(name, np.array(value)) > 0
            if breaks or (name == self.goal.minimize and value > record + _WORSE * abs(record)):
                worse.append(members[int(scores[name].argmax())])
        return self.add(worse)

    def read(self, gains: Array, units: Array) -> Evaluation | None:
        """The cost and the limits of each member, with slopes in the free gains. None unless every loop is stable."""
        goal, scores = self.goal, self.scores(gains[None], self.plants, {*self.goal.names, "abscissa"})
        if scores["abscissa"].max() >= 0:
            return None
        # Each is a score, how it becomes a piece, and the level near which that needs a slope.
        costs = np.minimum(goal.cost(scores[goal.minimize][0]), _FAR * 10)
        measures = [(goal.minimize, lambda values: np.minimum(goal.cost(values), _FAR * 10), costs.max())]
        for name in goal.limits:
            measure = lambda values, name=name: np.clip(np.arcsinh(goal.excess(name, values)), -_FAR, _FAR)  # noqa: E731
            measures.append((name, measure, min(measure(scores[name][0]).max(), 0)))
        values = np.array([measure(scores[name][0]) for name, measure, _ in measures])
        active = values > np.array([[level - _ACTIVE] for _, _, level in measures])
        slopes, (moved, steps) = np.zeros((*values.shape, len(self.space.free))), self._moved(gains, units)
        for pattern in np.unique(active[:, active.any(axis=0)], axis=1).T:
            columns = np.flatnonzero((active == pattern[:, None]).all(axis=0))
            names = {measures[row][0] for row in np.flatnonzero(pattern)}
            found = self.scores(moved, [self.plants[column] for column in columns], names, nearby=True)
            for row in np.flatnonzero(pattern):
                pieces = measures[row][1](found[measures[row][0]])
                slopes[row, columns] = (pieces[1:] - pieces[0]).T / steps
        return Evaluation(
            SmoothPieces(values[0], slopes[0]), SmoothPieces(values[1:].ravel(), slopes[1:].reshape(-1, len(steps)))
        )

    def instability(self, gains: Array, units: Array) -> Evaluation:
        """The abscissa of each member, in units of the plant's slowest corner."""
        moved, steps = self._moved(gains, units)
        values = np.clip(self.scores(moved, self.plants, ["abscissa"])["abscissa"] / self.space.band[0], -1e12, 1e12)
        return Evaluation(SmoothPieces(values[0], (values[1:] - values[0]).T / steps), SmoothPieces.none(len(steps)))

    def _moved(self, gains: Array, units: Array) -> tuple[Array, Array]:
        """These gains, and then the same with a small step in each that is free."""
        steps = _DIFFERENCE * units[self.space.free]
        return np.vstack([gains, gains + np.eye(len(gains))[self.space.free] * steps[:, None]]), steps


def _are_smooth(names: Collection[str]) -> bool:
    """Whether the only scores in time are integrals, which a rough mesh gives to four digits."""
    return not set(names) & (set(TIME_SCORES + LOAD_SCORES) - _INTEGRALS)
