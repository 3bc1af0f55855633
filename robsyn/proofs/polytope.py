"""Polytopes of state-space models: an unstable member, or a Lyapunov matrix for the whole hull."""

from collections.abc import Iterator
from itertools import chain, combinations, islice

import numpy as np
from flint import fmpq
from scipy import linalg

from robsyn.exact import stability
from robsyn.exact.bilinear import equations_image
from robsyn.exact.lyapunov import closes_affinely
from robsyn.models.statement import rows
from robsyn.proofs.finite import ill_posed, require_well_posed
from robsyn.proofs.instability import floats
from robsyn.proofs.lyapunov import common_matrices, varying_matrices
from robsyn.proofs.question import GRACE, Finding, Point, Question, once, undecided
from robsyn.proofs.screening import refute_uphill, refute_worst
from robsyn.support.arrays import Array, ComplexArray

NO_LYAPUNOV_MATRIX = (
    "No Lyapunov matrix was found for the whole hull, and no unstable member. Stable vertices alone are not a proof. "
    "For a large loop, a longer time_limit allows a more thorough search."
)


class _Hull:
    """Each vertex's loop is H (x, x', u) = 0, and a member's H is that same combination of the vertices'."""

    def __init__(self, question: Question) -> None:
        require_well_posed(question, question.stated.vertices)
        self.question, budget = question, question.budget(least=GRACE)
        exact = [question.feedback.equations(vertex, budget) for vertex in question.stated.vertices]
        self.equations = np.array([floats(h) for h in exact])
        self.period = question.plant.timebase.period
        # Lyapunov matrices of a discrete loop are those of its image in s.
        images = (floats(equations_image(h, question.feedback.period)) for h in exact)
        self.continuous = np.array([*images]) if self.period else self.equations
        self.count, self.states = len(exact), exact[0].ncols() - exact[0].nrows()
        if len(set(np.linalg.slogdet(self.equations[:, :, self.states :]).sign.tolist()) - {0}) > 1:
            raise ill_posed(" with a member of the polytope")

    def state_matrices(self, weights: Array, continuous: bool = False) -> Array:
        h = np.tensordot(weights, self.continuous if continuous else self.equations, 1)
        return -np.linalg.solve(h[:, :, self.states :], h[:, :, : self.states])[:, : self.states]

    @np.errstate(all="ignore")
    def measure(self, weights: Array) -> Array:
        values = np.full(len(weights), -np.inf)
        for start in range(0, len(weights), step := max(4, 20_000 // (self.states + 1) ** 2)):
            if start and self.question.deadline.expired:
                break
            try:
                poles = np.linalg.eigvals(self.state_matrices(weights[start : start + step]))
            except np.linalg.LinAlgError:
                continue
            values[start : start + step] = (np.abs(poles) - 1 if self.period else poles.real).max(1, initial=-np.inf)
        return values


@once
def _hull(question: Question) -> _Hull:
    return _Hull(question)


@once
def _starts(question: Question) -> Array:
    """The vertices, the centre, points along edges, and points inside."""
    size, corners = min(400, 500_000 // (_hull(question).states + 1) ** 2), np.eye(_hull(question).count)
    edges = list(islice(combinations(corners, 2), size))
    along = np.linspace(0, 1, max(size // max(len(edges), 1), 1) + 2)[1:-1, None]
    on_edges = [(1 - along) * first + along * second for first, second in edges]
    inside = question.random.dirichlet(np.full(len(corners), 0.6), size // 2)
    return np.vstack([corners, corners.mean(axis=0), *on_edges, inside])


@once
def _vertices(question: Question) -> Iterator[Point]:
    """Those that are yet to be tried exactly, least stable first."""
    hull = _hull(question)
    order = np.argsort(-hull.measure(np.eye(hull.count)), kind="stable")
    return ([fmpq(int(i == j)) for j in range(hull.count)] for i in order)


def witness_among_vertices(question: Question) -> Finding | None:
    found = refute_worst(question, _hull(question).measure, _starts(question))
    return found or question.refuted(islice(_vertices(question), 16))


def by_common_lyapunov(question: Question) -> Finding | None:
    if not closes_affinely(question.stated, question.feedback, question.budget()):
        return None
    hull, why = _hull(question), "One Lyapunov matrix, checked rigorously, holds for every plant in the convex hull."
    try:
        corners = hull.state_matrices(np.eye(hull.count), continuous=True)
    except np.linalg.LinAlgError:
        return None
    matrices = common_matrices(corners, question.deadline.share(0.4))
    findings = (question.proved(stability.LYAPUNOV, {"P": rows(p)}, question.budget(), why) for p in matrices)
    return next(filter(None, findings), None)


def by_varying_lyapunov(question: Question) -> Finding | None:
    why = (
        "A Lyapunov matrix that varies with the weights of the vertices, checked rigorously, holds for every plant in "
        "the convex hull."
    )
    hull = _hull(question)
    for ps, slack in varying_matrices(hull.continuous, hull.states, question.deadline.share(0.7)):
        evidence = {"P": [rows(p) for p in ps], "slack": rows(slack)}
        if found := question.proved(stability.VARYING_LYAPUNOV, evidence, question.budget(), why):
            return found
    return None


def witness_inside(question: Question) -> Finding:
    found = refute_uphill(question, _hull(question).measure, _starts(question))
    if found := found or question.refuted(chain(_vertices(question), _between_crossings(question))):
        return found
    question.budget().check()
    return undecided(NO_LYAPUNOV_MATRIX)


def _between_crossings(question: Question) -> Iterator[Point]:
    """Along each edge, the members between those where two poles mirror each other, however close these lie."""
    hull = _hull(question)
    corners = np.eye(hull.count)
    for first, second in combinations(corners, 2) if 0 < hull.states <= 20 else ():
        if question.deadline.expired:
            return
        at = (_products_of_one if hull.period else _sums_of_zero)(*hull.state_matrices(np.array([first, second])))
        at = np.unique(at.real[(np.abs(at.imag) < 1e-6) & (at.real > 0) & (at.real < 1)])
        for weight in (at[1:] + at[:-1]) / 2 if len(at) > 1 else at:
            yield question.exact((1 - weight) * first + weight * second)


@np.errstate(all="ignore")
def _sums_of_zero(first: Array, second: Array) -> ComplexArray:
    """The weights w at which two eigenvalues of (1 - w) first + w second sum to zero."""
    unit = np.eye(len(first))
    start, end = (np.kron(a, unit) + np.kron(unit, a) for a in (first, second))
    return linalg.eigvals(start, start - end)


@np.errstate(all="ignore")
def _products_of_one(first: Array, second: Array) -> ComplexArray:
    """The same for a product of one: with A at that weight, [I, A⊗I; I⊗A, I] is then singular."""
    unit, whole = np.eye(len(first)), np.eye(len(first) ** 2)
    start, end = (np.block([[whole, np.kron(a, unit)], [np.kron(unit, a), whole]]) for a in (first, second))
    return linalg.eigvals(start, start - end)
