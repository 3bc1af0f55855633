"""Parametric plants: the edge theorem, Bernstein subdivision, or zero exclusion."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from flint import fmpq_mpoly

from robsyn.errors import InputError
from robsyn.exact import stability
from robsyn.exact.bernstein import COEFFICIENTS
from robsyn.exact.box_sign import may_vanish, search_positive
from robsyn.exact.families import Ranges
from robsyn.exact.parametric import at_corner, boundary_polynomials, determinant_size, is_affine, unstable_edges
from robsyn.exact.polynomials import fraction, rational
from robsyn.models.numbers import significant, simplest
from robsyn.proofs.crossing import points_to_try
from robsyn.proofs.exclusion import CELLS, Stuck, search_exclusion
from robsyn.proofs.interval import DEGREE_DROP
from robsyn.proofs.question import GRACE, TOO_CLOSE, TOUCHING, Finding, Point, Question, once, undecided
from robsyn.proofs.screening import corners_and_inside, refute_uphill, refute_worst, single_loop_abscissae
from robsyn.support.arrays import Array

DELAY_TOUCHES_ZERO = (
    "The dead time touches 0 inside the ranges, where no bound can show that it is not negative. Give the dead time a "
    "parameter of its own, or split the range at that point."
)
# Up to this many coefficients the Hurwitz determinant is the quicker route; zero exclusion scales better.
SMALL_DETERMINANT = 3000
# A subdivision is checked in about the time it took to find.
SEARCH_SHARE = 0.55
_FEW_CELLS = 500


@once
def _characteristic(question: Question) -> list[fmpq_mpoly]:
    """The closed-loop polynomial's coefficients; none with dead time."""
    if question.stated.has_delay:
        return []
    budget = question.budget(least=GRACE)
    coefficients = question.stated.characteristic(question.feedback.ratio(budget), budget)
    if may_vanish(coefficients[-1], question.stated.ranges, budget):
        raise InputError(DEGREE_DROP)
    return coefficients


def suits_edges(question: Question) -> bool:
    return not question.stated.has_delay and is_affine(_characteristic(question))


def suits_exclusion(question: Question) -> bool:
    return not suits_edges(question)


def _determinant_size(question: Question) -> float:
    return np.inf if question.stated.has_delay or suits_edges(question) else determinant_size(_characteristic(question))


def has_small_determinant(question: Question) -> bool:
    return _determinant_size(question) <= SMALL_DETERMINANT


def has_large_determinant(question: Question) -> bool:
    return SMALL_DETERMINANT < _determinant_size(question) <= COEFFICIENTS


def needs_exclusion(question: Question) -> bool:
    return suits_exclusion(question) and not has_small_determinant(question)


@once
def _starts(question: Question) -> Array:
    return corners_and_inside(question, corners=64, inside=32)


def witness_among_corners(question: Question) -> Finding | None:
    _characteristic(question)  # A loop whose degree can drop is refused, even if it has an unstable member.
    found = refute_worst(question, single_loop_abscissae(question), question.plant.from_unit(_starts(question)))
    return found or question.refuted([[low for low, _ in question.stated.ranges]])


def witness_uphill(question: Question) -> Finding | None:
    return refute_uphill(question, single_loop_abscissae(question), _starts(question))


def by_edges(question: Question) -> Finding:
    budget, coefficients, ranges = question.budget(), _characteristic(question), question.stated.ranges
    why = (
        "The parameters enter the closed-loop polynomial affinely, and the edges of their box are stable in exact "
        "arithmetic. By the edge theorem, so is every member."
    )
    if found := question.proved(stability.EDGES, {}, budget, why):
        return found
    for corners in unstable_edges(coefficients, ranges, budget):
        start, end = ([ends[side] for ends, side in zip(ranges, corner, strict=True)] for corner in corners)
        first, second = (at_corner(coefficients, ranges, corner) for corner in corners)
        if found := question.refuted(chain([start, end], points_to_try((start, end), first, second, budget))):
            return found
    return undecided(TOUCHING)


def by_determinant(question: Question) -> Finding:
    budget, ranges, subdivisions = question.budget(SEARCH_SHARE), question.stated.ranges, []
    for poly in boundary_polynomials(_characteristic(question), ranges, budget):
        search = search_positive(poly, ranges, budget)
        if search.steps is None:
            return _refuted_near(question, search.point) or undecided(TOO_CLOSE)
        subdivisions.append(search.steps)
    why = (
        "One member is stable, and exact Bernstein bounds show that the leading coefficient, the constant term and the "
        "Hurwitz determinant keep their signs over the whole box. So every member is stable."
    )
    found = question.proved(stability.BERNSTEIN, {"subdivisions": subdivisions}, question.budget(), why)
    return found or undecided(TOO_CLOSE)


def by_few_cells(question: Question) -> Finding:
    return by_many_cells(question, _FEW_CELLS)


def by_many_cells(question: Question, cells: int = CELLS) -> Finding:
    found: list[Finding] = []

    def is_hopeless(box: Ranges) -> bool:
        low, high = np.array([[float(end) for end in ends] for ends in box]).T
        unit = corners_and_inside(question, corners=16, inside=4)
        points = low * (1 - unit) + high * unit
        found[:] = filter(None, [refute_worst(question, single_loop_abscissae(question), points, tries=1)])
        return bool(found)

    try:
        budget = question.budget(SEARCH_SHARE)
        evidence = search_exclusion(question.stated, question.feedback.ratio(budget), budget, is_hopeless, cells)
    except Stuck as stuck:
        centre = [(low + high) / 2 for low, high in stuck.box]
        obstacle = TOO_CLOSE if stuck.delay_is_bounded else DELAY_TOUCHES_ZERO
        return found[0] if found else _refuted_near(question, centre) or undecided(obstacle)
    why = (
        "Rigorous bounds over all parameters and all frequencies show that no pole reaches the imaginary axis, and the "
        "argument principle that none lies to its right."
    ) + " The dead time is not approximated." * question.stated.has_delay
    return question.proved(stability.EXCLUSION, evidence, question.budget(), why) or undecided(TOO_CLOSE)


def _refuted_near(question: Question, point: Point) -> Finding | None:
    """A clearly unstable member near this point; or else the point itself, or simple fractions close to it."""
    centre = question.plant.to_unit(np.array([float(x) for x in point]))
    steps = np.geomspace(1e-7, 0.1, 48)[:, None] * question.random.normal(size=(48, len(point)))
    nearby = question.plant.from_unit(np.clip(np.vstack([centre, centre + steps]), 0, 1))
    found = refute_worst(question, single_loop_abscissae(question), nearby)
    return found or question.refuted([point, *_simple_points(point, question.stated.ranges)])


def _simple_points(point: Point, ranges: Ranges) -> Iterator[Point]:
    """Where a root only touches the axis, the place is often a short decimal or a simple fraction."""
    values, widths = [fraction(x) for x in point], [fraction(high - low) for low, high in ranges]
    for digits in (3, 4, 5, 6, 7, 8, 12, 18):
        yield [rational(significant(x, digits)) for x in values]
        yield [rational(simplest(x, width / 10**digits)) for x, width in zip(values, widths, strict=True)]
