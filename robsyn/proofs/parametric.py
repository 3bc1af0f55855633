"""A characteristic polynomial over a box of parameters: the edge theorem, Bernstein subdivision, or zero exclusion."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from flint import fmpq_mpoly

from robsyn.errors import InputError
from robsyn.exact import stability
from robsyn.exact.bernstein import COEFFICIENTS
from robsyn.exact.bilinear import stand_in
from robsyn.exact.box_sign import may_vanish, search_positive
from robsyn.exact.families import ParametricFamily, Ranges
from robsyn.exact.feedback import DISCRETE, UNIT_FEEDBACK, Feedback
from robsyn.exact.parametric import at_corner, boundary_polynomials, determinant_size, is_affine, unstable_edges
from robsyn.exact.polynomials import fraction, rational
from robsyn.exact.rational_loop import POLYTOPE_PARAMETERS, as_single_loop
from robsyn.exact.symbolic import Place, symbolic
from robsyn.exact.systems import Ratio
from robsyn.models.numbers import significant, simplest
from robsyn.proofs.crossing import points_to_try
from robsyn.proofs.exclusion import CELLS, Stuck, search_exclusion
from robsyn.proofs.interval import DEGREE_DROP
from robsyn.proofs.question import GRACE, TOO_CLOSE, TOUCHING, Finding, Point, Question, once, undecided
from robsyn.proofs.screening import corners_and_inside, member_abscissae, refute_uphill, refute_worst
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
def _single_loop(question: Question) -> tuple[ParametricFamily, Feedback, Place]:
    """One loop with the same characteristic polynomial, and which member each point of its box is."""
    if question.kind in ("interval", "parametric"):
        return question.stated.as_box() if question.kind == "interval" else question.stated, question.feedback, list
    form = symbolic(question.stated, POLYTOPE_PARAMETERS)
    return *as_single_loop(form, question.feedback, question.budget(SEARCH_SHARE, least=GRACE)), form.place


def _members(question: Question, points: Iterable[Point]) -> Iterator[Point]:
    return map(_single_loop(question)[2], points)


@once
def _loop(question: Question) -> tuple[ParametricFamily, Ratio]:
    """A family and a controller in s. For a discrete loop they are a stand-in, with the same stable members."""
    budget = question.budget(least=GRACE)
    family, feedback, _ = _single_loop(question)
    controller = feedback.ratio(budget)
    if family.has_delay:
        return family, controller
    coefficients = family.characteristic(controller, budget)
    if may_vanish(coefficients[-1], family.ranges, budget):
        raise InputError(DEGREE_DROP)
    if question.time == DISCRETE:
        return stand_in(coefficients, family.ranges, budget), UNIT_FEEDBACK.ratio(budget)
    return family, controller


def _ranges(question: Question) -> Ranges:
    return _loop(question)[0].ranges


@once
def _characteristic(question: Question) -> list[fmpq_mpoly]:
    """The closed-loop polynomial's coefficients; none with dead time."""
    family, controller = _loop(question)
    return [] if family.has_delay else family.characteristic(controller, question.budget(least=GRACE))


def require_well_posed(question: Question) -> None:
    """A loop whose degree can drop is refused, even if it has an unstable member."""
    _loop(question)


def is_box(question: Question) -> bool:
    """Whether the family has real parameters only; and dead time only if it is one transfer function."""
    return question.kind == "parametric" or not (question.plant.dynamic_blocks or question.plant.has_delay)


def suits_edges(question: Question) -> bool:
    return is_box(question) and not question.plant.has_delay and is_affine(_characteristic(question))


def suits_exclusion(question: Question) -> bool:
    return is_box(question) and not suits_edges(question)


def _determinant_size(question: Question) -> float:
    is_needed = suits_exclusion(question) and not question.plant.has_delay
    return determinant_size(_characteristic(question)) if is_needed else np.inf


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
    require_well_posed(question)
    found = refute_worst(question, member_abscissae(question), question.plant.from_unit(_starts(question)))
    return found or question.refuted(_members(question, [[low for low, _ in _ranges(question)]]))


def witness_at_minus_one(question: Question) -> Finding | None:
    """The stand-in's leading coefficient is zero where a pole is at z = -1, and changes sign as one passes it."""
    lead, ranges = _characteristic(question)[-1], _ranges(question)
    lead *= 1 if lead(*(low for low, _ in ranges)) > 0 else -1
    if is_affine([lead]):
        slopes = (lead.derivative(axis)(*[0] * len(ranges)) for axis in range(len(ranges)))
        lowest = [low if slope > 0 else high for slope, (low, high) in zip(slopes, ranges, strict=True)]
        return question.refuted(_members(question, [lowest] if lead(*lowest) <= 0 else []))
    search = search_positive(lead, ranges, question.budget(SEARCH_SHARE))
    return _refuted_near(question, search.point) if search.steps is None else None


def witness_uphill(question: Question) -> Finding | None:
    return refute_uphill(question, member_abscissae(question), _starts(question))


def by_edges(question: Question) -> Finding:
    budget, coefficients, ranges = question.budget(), _characteristic(question), _ranges(question)
    why = (
        "The parameters enter the closed-loop polynomial affinely, and the edges of their box are stable in exact "
        "arithmetic. By the edge theorem, so is every member."
    )
    if found := question.proved(stability.EDGES, {}, budget, why):
        return found
    for corners in unstable_edges(coefficients, ranges, budget):
        start, end = ([ends[side] for ends, side in zip(ranges, corner, strict=True)] for corner in corners)
        first, second = (at_corner(coefficients, ranges, corner) for corner in corners)
        points = chain([start, end], points_to_try((start, end), first, second, budget))
        if found := question.refuted(_members(question, points)):
            return found
    return undecided(TOUCHING)


def by_determinant(question: Question) -> Finding:
    budget, ranges, subdivisions = question.budget(SEARCH_SHARE), _ranges(question), []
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
        found[:] = filter(None, [refute_worst(question, member_abscissae(question), points, tries=1)])
        return bool(found)

    try:
        budget = question.budget(SEARCH_SHARE)
        evidence = search_exclusion(*_loop(question), budget, is_hopeless, cells)
    except Stuck as stuck:
        centre = [(low + high) / 2 for low, high in stuck.box]
        obstacle = TOO_CLOSE if stuck.delay_is_bounded else DELAY_TOUCHES_ZERO
        return found[0] if found else _refuted_near(question, centre) or undecided(obstacle)
    why = (
        "Rigorous bounds over all parameters and all frequencies show that no pole reaches the imaginary axis, and the "
        "argument principle that none lies to its right."
    ) + " The dead time is not approximated." * question.plant.has_delay
    return question.proved(stability.EXCLUSION, evidence, question.budget(), why) or undecided(TOO_CLOSE)


def _refuted_near(question: Question, point: Point) -> Finding | None:
    """A clearly unstable member near this point; or else the point itself, or simple fractions close to it."""
    centre = question.plant.to_unit(np.array([*_members(question, [point])][0], dtype=float))
    steps = np.geomspace(1e-7, 0.1, 48)[:, None] * question.random.normal(size=(48, len(centre)))
    nearby = question.plant.from_unit(np.clip(np.vstack([centre, centre + steps]), 0, 1))
    found = refute_worst(question, member_abscissae(question), nearby)
    return found or question.refuted(_members(question, [point, *_simple_points(point, _ranges(question))]))


def _simple_points(point: Point, ranges: Ranges) -> Iterator[Point]:
    """Where a root only touches the axis, the place is often a short decimal or a simple fraction."""
    values, widths = [fraction(x) for x in point], [fraction(high - low) for low, high in ranges]
    for digits in (3, 4, 5, 6, 7, 8, 12, 18):
        yield [rational(significant(x, digits)) for x in values]
        yield [rational(simplest(x, width / 10**digits)) for x, width in zip(values, widths, strict=True)]
