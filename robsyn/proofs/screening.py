"""Looks among a family's members, in floating point, for the least stable."""

import numpy as np

from robsyn.exact.budget import UNLIMITED
from robsyn.exact.feedback import HELD
from robsyn.loops.close import ClosedFamily
from robsyn.models.families.family import Abscissae
from robsyn.numerics.bilinear import growth_rates, polynomial_images
from robsyn.numerics.polynomials import multiply, with_width
from robsyn.numerics.roots import FLOAT_ROW_SIZE, abscissae, float_rows, roots
from robsyn.numerics.search import highest
from robsyn.proofs.question import Finding, Question, once
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# A member is plainly stable if its abscissa is below this share of the largest in size.
_PLAINLY_STABLE = -1e-6
_AT_ONCE = 8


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


def member_abscissae(question: Question, deadline: Deadline | None = None) -> Abscissae:
    """A point that gives no loop, or that comes after the deadline, counts as stable. That costs at most a witness."""
    if question.kind in ("interval", "parametric") and question.time != HELD:
        return single_loop_abscissae(question)
    closed, end = _closed(question), deadline or question.deadline

    def of_rows(points: Array) -> Array:
        try:
            return closed(points).scores(["abscissa"])["abscissa"]
        except ValueError:
            return (
                np.concatenate([of_rows(point[None]) for point in points]) if len(points) > 1 else np.array([-np.inf])
            )

    @np.errstate(all="ignore")
    def measure(points: Array) -> Array:
        found = np.full(len(points), -np.inf)
        for start in range(0, len(points), _AT_ONCE):
            if start and end.expired:
                break
            found[start : start + _AT_ONCE] = of_rows(points[start : start + _AT_ONCE])
        return found

    return measure


@once
def _closed(question: Question) -> ClosedFamily:
    return ClosedFamily(question.plant, question.controller, question.wiring)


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
