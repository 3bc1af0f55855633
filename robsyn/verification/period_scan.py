"""Scans the period upward, as stability is not monotone in it: first in floating point, and then with proofs."""

import math
from collections.abc import Iterator
from itertools import pairwise

import control
import numpy as np

from robsyn import limits
from robsyn.loops.close import ClosedFamily
from robsyn.loops.held.loop import SHORT_LAG
from robsyn.models.families.family import Family
from robsyn.models.tustin import tustin
from robsyn.numerics.search import highest
from robsyn.proofs.decide import decide
from robsyn.proofs.question import Question
from robsyn.proofs.verdict import Verdict
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import Deadline

# Periods that are proved lie this factor apart, and those tried in floating point so many times as close.
STEP, _BETWEEN = 1.25, 8
# The scan starts where the fastest mode turns by this many radians in a period, and ends where the slowest has
# had this many time constants.
_FIRST_ANGLE, _LAST_DECAY = 0.1, 100
# The last proof is tried at these shares of the critical period, in turn. Its cost grows as the share nears 1.
_APPROACH = (0.9992, 0.99, 0.95)
_BISECTED = 1e-5
_MEMBERS, _CORNERS, _DOMINANT_POLES = 16, 256, 6


def _short(period: float) -> float:
    return float(f"{period:.7g}")


class PeriodScan:
    """`proofs` holds the periods proved below `upper`, at which `refutation` has an unstable member."""

    def __init__(self, plant: Family, controller: control.LTI, deadline: Deadline, seed: int) -> None:
        self.plant, self.controller, self.deadline, self.seed = plant, controller, deadline, seed
        self.proofs: dict[float, Verdict] = {}
        self.refutation: Verdict | None = None
        self.upper, self.obstacle = math.inf, ""
        rng = np.random.default_rng(seed)
        self.corners = np.vstack([plant.points(0, 1), plant.from_unit(rng.permutation(plant.corners(rng, _CORNERS)))])
        self.members = self.corners[: 1 + _MEMBERS]
        systems = [plant.member(point) for point in self.members]
        self.delay = max(getattr(system, "delay", 0) for system in systems)
        self.modes: ComplexArray = np.concatenate([getattr(system, "sys", system).poles() for system in systems])
        closed = ClosedFamily(plant, controller).nominal.poles()[0][: _DOMINANT_POLES if self.delay else None]
        rates = np.abs(np.concatenate([self.modes, closed]))
        rates = rates[rates > 1e-12 * rates.max()] if rates.any() else np.ones(1)
        self.shortest = 2 * self.delay / limits.DELAY_PERIODS
        self.first = float(f"{max(_FIRST_ANGLE / rates.max(), self.shortest):.2g}")
        self.last = max(_LAST_DECAY / rates.min(), 10 * self.delay)

    def run(self) -> None:
        while self.first > 2 * self.shortest and self._is_unstable(self.first) and not self.deadline.expired:
            if self.first < np.finfo(float).eps ** 0.5 * self.last:
                break
            self.first = _short(self.first / 2)
        periods = [_short(self.first * STEP**k) for k in range(int(math.log(self.last / self.first, STEP)) + 2)]
        if self._is_unstable(self.first):
            self._refute(self.first, self.members)
        scan = self.deadline.share(0.5)
        for stable, period in pairwise(self._closer(periods)):
            if self.refutation or scan.expired:
                break
            if self._is_unstable(period):
                self._narrow(stable, period)
        for period in periods:
            if period >= _APPROACH[0] * self.upper or not self._prove(period):
                break
        self._approach()

    def _closer(self, periods: list[float]) -> Iterator[float]:
        """More periods, and those at which a sharp resonance aliases onto z = -1 or z = 1."""
        sharp = np.unique(self.modes.imag[self.modes.imag > 10 * np.abs(self.modes.real)])
        aliasing = np.outer(np.pi / sharp, np.outer([1, 2], [0.997, 1, 1.003])).ravel()
        for low, high in pairwise(periods):
            between = np.geomspace(low, high, 1 if self.delay > SHORT_LAG * low else _BETWEEN, endpoint=False)
            yield from map(_short, np.union1d(between, aliasing[(low < aliasing) & (aliasing < high)]))

    def _abscissae(self, period: float, points: Array) -> Array:
        return ClosedFamily(self.plant, tustin(self.controller, period))(points).scores(["abscissa"])["abscissa"]

    def _is_unstable(self, period: float) -> bool:
        return bool(self._abscissae(period, self.members).max() >= 0)

    def _narrow(self, stable: float, unstable: float) -> None:
        """Bisects for the members that are least stable at the longer period."""
        points = np.vstack([self.members, self.corners])
        points = points[np.argsort(-self._abscissae(unstable, points))[:_MEMBERS]]
        if self.plant.has_interior:
            place, starts = self.plant.from_unit, self.plant.to_unit(points[:1])
            found = highest(
                lambda unit: self._abscissae(unstable, place(unit)), starts, self.deadline.share(0.1), 1e-3, 12
            )
            points = np.vstack([points, place(found)])
        known = unstable
        while stable > self.first and self._abscissae(stable, points).max() >= 0:
            stable, unstable = max(stable / STEP ** (1 / _BETWEEN), self.first), stable
        while unstable > stable * (1 + _BISECTED) and not self.deadline.expired:
            middle = (stable + unstable) / 2
            stable, unstable = (stable, middle) if self._abscissae(middle, points).max() >= 0 else (middle, unstable)
        if not self._refute(_short(unstable * (1 + _BISECTED)), points):
            self._refute(known, points)

    def _decide(self, period: float, suspects: Array, share: float) -> Verdict:
        sampled = tustin(self.controller, period)
        verdict = decide(Question(self.plant, sampled, self.deadline.share(share), self.seed, suspects=suspects))
        if verdict.witness is not None and period < self.upper:
            self.upper, self.refutation = period, verdict
            self.members = np.vstack([self.members, verdict.witness.point])
            self.proofs = {each: proof for each, proof in self.proofs.items() if each < period}
        return verdict

    def _refute(self, period: float, points: Array) -> bool:
        return self._decide(period, points[[self._abscissae(period, points).argmax()]], 0.1).status == "refuted"

    def _prove(self, period: float) -> bool:
        """A refutation lowers the upper end. Without a verdict, `obstacle` says why."""
        if self.deadline.expired:
            self.obstacle = "The time limit ended the scan there."
            return False
        verdict = self._decide(period, self.members[:0], 0.7)
        if verdict.status == "proved":
            self.proofs[period] = verdict
        elif verdict.status == "refuted":
            self._narrow(max(self.proofs, default=period), period)
        else:
            self.obstacle = f"At {period:g} there was no verdict. {verdict.explanation}"
        return verdict.status == "proved"

    def _approach(self) -> None:
        """Proves a period just below the upper end, if the scan got within a step of that."""
        shares = iter(_APPROACH)
        while self.proofs and (share := next(shares, None)) and not self.deadline.expired:
            upper, period = self.upper, _short(share * self.upper)
            if not max(self.proofs) < period < STEP * 1.001 * max(self.proofs) or self._prove(period):
                return
            shares = iter(_APPROACH) if self.upper < upper else shares
