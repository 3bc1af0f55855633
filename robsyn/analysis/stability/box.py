"""Parametric plants: the edge theorem, Bernstein subdivision, or zero exclusion."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from flint import fmpq_mpoly

from robsyn.analysis.stability.cells import CELLS, Stuck, search_exclusion
from robsyn.analysis.stability.crossing import points_to_try
from robsyn.analysis.stability.interval import DEGREE_DROP
from robsyn.analysis.stability.question import (
    GRACE,
    TOO_CLOSE,
    TOUCHING,
    Finding,
    Point,
    Question,
    significant,
    undecided,
    unfinished,
)
from robsyn.analysis.stability.screening import box_abscissae, climb, corners_and_inside, refute_worst
from robsyn.errors import InputError
from robsyn.exact import checker
from robsyn.exact.bernstein import COEFFICIENTS
from robsyn.exact.box_sign import may_vanish, search_positive
from robsyn.exact.budget import TooCostly
from robsyn.exact.families import Ranges
from robsyn.exact.parametric import at_corner, boundary_polynomials, determinant_size, is_affine, unstable_edges
from robsyn.exact.polynomials import fraction, rational
from robsyn.models.numbers import simplest
from robsyn.models.parametric import ParametricPlant
from robsyn.support.arrays import Array

DELAY_TOUCHES_ZERO = (
    "The dead time touches 0 inside the ranges, where no bound can show that it is not negative. Give the dead time a "
    "parameter of its own, or split the range at that point."
)
# Up to this many coefficients the Hurwitz determinant is the quicker route; zero exclusion scales better.
_SMALL_DETERMINANT = 3000
# A subdivision is checked in about the time it took to find.
_SEARCH_SHARE = 0.55
_FEW_CELLS = 500


class BoxSearch:
    def __init__(self, question: Question, plant: ParametricPlant) -> None:
        self.question, self.plant, self.ranges = question, plant, question.family.ranges
        budget = question.budget(least=GRACE)
        self.controller, self.measure = question.feedback.ratio(budget), box_abscissae(question, plant)
        self.coefficients: list[fmpq_mpoly] = []
        if not plant.has_delay:
            self.coefficients = question.family.characteristic(self.controller, budget)
            if may_vanish(self.coefficients[-1], self.ranges, budget):
                raise InputError(DEGREE_DROP)

    def settle(self) -> Finding:
        question, box = self.question, self.plant.box
        starts = corners_and_inside(question, box.dimension, corners=64, inside=32 if box.dimension else 0)
        lowest = [low for low, _ in self.ranges]
        if found := refute_worst(question, self.measure, box.from_unit(starts)) or question.refuted([lowest]):
            return found
        finding = undecided(TOO_CLOSE)
        for attempt in (attempts := self._attempts(starts)):
            try:
                finding = attempt() or finding
            except TooCostly as error:
                if attempt is attempts[0] or finding.note not in (TOO_CLOSE, DELAY_TOUCHES_ZERO):
                    finding = unfinished(error)
            if finding.stable is not None:
                break
        return finding

    def _attempts(self, starts: Array) -> list[Callable[[], Finding | None]]:
        """Quick proofs, then a longer look for a witness, then the proofs that may take all the time."""
        uphill = partial(climb, self.question, self.measure, self.plant.box.from_unit, starts, rounds=30)
        briefly, fully = partial(self._by_exclusion, cells=_FEW_CELLS), partial(self._by_exclusion, cells=CELLS)
        if self.plant.has_delay:
            return [briefly, uphill, fully] if self.ranges else [fully]
        if is_affine(self.coefficients):
            return [self._by_edges, uphill] if self.ranges else [self._by_edges]
        if determinant_size(self.coefficients) <= _SMALL_DETERMINANT:
            return [self._by_determinant, uphill, briefly]
        if determinant_size(self.coefficients) <= COEFFICIENTS:
            return [briefly, uphill, self._by_determinant, fully]
        return [briefly, uphill, fully]

    def _by_edges(self) -> Finding:
        budget = self.question.budget()
        if found := self.question.proved(checker.EDGES, {}, budget):
            return found
        for corners in unstable_edges(self.coefficients, self.ranges, budget):
            start, end = ([ends[side] for ends, side in zip(self.ranges, corner, strict=True)] for corner in corners)
            first, second = (at_corner(self.coefficients, self.ranges, corner) for corner in corners)
            found = self.question.refuted([start, end])
            if found := found or self.question.refuted(points_to_try((start, end), first, second, budget)):
                return found
        return undecided(TOUCHING)

    def _by_determinant(self) -> Finding:
        budget, subdivisions = self.question.budget(_SEARCH_SHARE), []
        for poly in boundary_polynomials(self.coefficients, self.ranges, budget):
            search = search_positive(poly, self.ranges, budget)
            if search.steps is None:
                return self._refuted_near(search.point) or undecided(TOO_CLOSE)
            subdivisions.append(search.steps)
        evidence = {"subdivisions": subdivisions}
        return self.question.proved(checker.BERNSTEIN, evidence, self.question.budget()) or undecided(TOO_CLOSE)

    def _by_exclusion(self, cells: int) -> Finding:
        question = self.question
        found: list[Finding] = []

        def is_hopeless(box: Ranges) -> bool:
            low, high = np.array([[float(end) for end in ends] for ends in box]).T
            unit = corners_and_inside(question, len(box), corners=16, inside=4)
            found[:] = filter(None, [refute_worst(question, self.measure, low * (1 - unit) + high * unit, tries=1)])
            return bool(found)

        try:
            evidence = search_exclusion(
                question.family, self.controller, question.budget(_SEARCH_SHARE), is_hopeless, cells
            )
        except Stuck as stuck:
            centre = [(low + high) / 2 for low, high in stuck.box]
            why = TOO_CLOSE if stuck.delay_is_bounded else DELAY_TOUCHES_ZERO
            return found[0] if found else self._refuted_near(centre) or undecided(why)
        return question.proved(checker.EXCLUSION, evidence, question.budget()) or undecided(TOO_CLOSE)

    def _refuted_near(self, point: Point) -> Finding | None:
        """A clearly unstable member near this point; or else the point itself, or simple fractions close to it."""
        question, box = self.question, self.plant.box
        centre = box.to_unit(np.array([float(x) for x in point]))
        steps = np.geomspace(1e-7, 0.1, 48)[:, None] * question.random.normal(size=(48, box.dimension))
        nearby = box.from_unit(np.clip(np.vstack([centre, centre + steps]), 0, 1))
        return refute_worst(question, self.measure, nearby) or question.refuted([point, *self._simple_points(point)])

    def _simple_points(self, point: Point) -> Iterator[Point]:
        """Where a root only touches the axis, the place is often a short decimal or a simple fraction."""
        values, widths = [fraction(x) for x in point], [fraction(high - low) for low, high in self.ranges]
        for digits in (3, 4, 5, 6, 7, 8, 12, 18):
            yield [rational(significant(x, digits)) for x in values]
            yield [rational(simplest(x, width / 10**digits)) for x, width in zip(values, widths, strict=True)]
