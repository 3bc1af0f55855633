"""Looks among a family's members, in floating point, for the least stable."""

from contextlib import suppress

import numpy as np

from robsyn.exact.budget import UNLIMITED
from robsyn.loops.close import ClosedFamily
from robsyn.models.families.family import Abscissae
from robsyn.numerics.bilinear import growth_rates, polynomial_images
from robsyn.numerics.polynomials import multiply, with_width
from robsyn.numerics.roots import FLOAT_ROW_SIZE, abscissae, float_rows, roots
from robsyn.numerics.search import highest
from robsyn.proofs.question import Finding, Question
from robsyn.support.arrays import Array

# A member is plainly stable if its abscissa is below this share of the largest in size.
_PLAINLY_STABLE = -1e-6


def single_loop_abscissae(question: Question) -> Abscissae:
    @np.errstate(all="ignore")
    def measure(points: Array) -> Array:
        controller, batch = question.feedback.ratio(UNLIMITED), question.plant.batch(points)
        den, num = (row / FLOAT_ROW_SIZE for row in float_rows(controller.den, controller.num))
        d, n = multiply(batch.den, den), multiply(with_width(batch.num, batch.den.shape[1]), num)
        if period := question.plant.timebase.period:
            return growth_rates(roots(polynomial_images(d + n, period)), period)
        first = ((d != 0) | (n != 0)).any(axis=0).argmax()
        return abscissae(d[:, first:], n[:, first:], batch.delay)

    return measure


def member_abscissae(question: Question) -> Abscissae:
    """A point that gives no loop, or that there is no time for, counts as stable. That costs at most a witness."""
    if question.plant.shape == (1, 1) and question.kind in ("interval", "parametric"):
        return single_loop_abscissae(question)

    @np.errstate(all="ignore")
    def measure(points: Array) -> Array:
        found, closed = (
            np.full(len(points), -np.inf),
            ClosedFamily(question.plant, question.controller, question.wiring),
        )
        for row, point in enumerate(points):
            if row and question.deadline.expired:
                break
            with suppress(ValueError):
                found[row] = closed(point[None]).scores(["abscissa"])["abscissa"][0]
        return found

    return measure


def witness_among_suspects(question: Question) -> Finding | None:
    return question.refuted(question.exact(point) for point in question.suspects if np.isfinite(point).all())


def refute_worst(question: Question, measure: Abscissae, points: Array, tries: int = 2) -> Finding | None:
    """Try the least stable of these points as witnesses, unless they are plainly stable."""
    values = measure(points)
    doubtful = values >= _PLAINLY_STABLE * np.abs(values[np.isfinite(values)]).max(initial=0)
    worst = np.argsort(-values, kind="stable")[:tries]
    return question.refuted(question.exact(points[index]) for index in worst if doubtful[index])


def refute_uphill(question: Question, measure: Abscissae, starts: Array) -> Finding | None:
    """The same for the members that a search reaches from these places in the unit cube."""
    place = question.plant.from_unit
    found = highest(lambda unit: measure(place(unit)), starts, question.deadline, finest=1e-4, rounds=30)
    return refute_worst(question, measure, place(found))


def corners_and_inside(question: Question, corners: int, inside: int) -> Array:
    """In the unit cube: the centre, the corners or as many as asked, and random points."""
    dimension, chosen = len(question.plant.names), question.plant.corners(question.random, corners)
    return np.vstack([np.full(dimension, 0.5), chosen, question.random.random((inside * bool(dimension), dimension))])
