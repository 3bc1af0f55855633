"""Finds the matrices that bound a norm or the abscissa on a polytope that is too large to subdivide."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg

from robsyn.exact.dissipation import DISSIPATION, Vertices
from robsyn.exact.systems import Unsuitable
from robsyn.models.statement import rows
from robsyn.proofs.instability import floats
from robsyn.proofs.lyapunov import is_affordable
from robsyn.proofs.question import Finding, Question
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# With fewer states times parameters than this, subdivision is quick, and it is never conservative.
_LARGE = 10
# This share of a Gramian's diagonal is added to it, so that a state that w or z does not reach still has a unit.
_REGULARISATION = 1e-3


def suits_dissipation(question: Question) -> bool:
    claim, (first, *others) = question.claim, question.stated.vertices
    fits = claim.score == "abscissa" or (claim.wiring.lft and claim.limit > 0)
    return bool(fits and claim.premise.holds and first.a.nrows() * len(others) >= _LARGE)


def by_dissipation(question: Question) -> Finding | None:
    claim, deadline = question.claim, question.deadline.share(0.6)
    outputs, is_h2, evidence = question.statement["claim"]["outputs"], claim.score == "h2_norm", None
    # Where this does not apply, the subdivision that is tried next says why.
    with suppress(Unsuitable, np.linalg.LinAlgError), warnings.catch_warnings(action="ignore"):
        loop = Vertices.of(question.stated, question.feedback, outputs, question.budget())
        if is_affordable(loop.rates.stop, len(loop.equations), deadline) and (not is_h2 or loop.is_strictly_proper()):
            evidence = _evidence(loop, claim.score, claim.limit, deadline)
    why = f"Matrix inequalities at the vertices, checked rigorously, show that {claim} for every member."
    return question.proved(DISSIPATION, evidence, question.budget(), why) if evidence else None


def _evidence(loop: Vertices, score: str, limit: float, deadline: Deadline) -> dict[str, Any] | None:
    """The inequalities of `dissipates`, solved in units in which the limit and the centre's speed are 1."""
    import cvxpy as cp

    from robsyn.lmi.solver import solve

    hs, zs = (np.array([floats(each) for each in matrices]) for matrices in (loop.equations, loop.outputs))
    is_h2, is_rate = score == "h2_norm", score == "abscissa"
    basis, speed, unit = _units(loop, hs.mean(axis=0), zs.mean(axis=0), 1 if is_rate else limit, is_h2)
    left = np.linalg.inv((hs.mean(axis=0) @ basis)[:, loop.kept(loop.x, loop.w)])
    hs, zs = left @ hs @ basis, zs @ basis / unit
    x, w, rates = (np.eye(len(basis))[signal] for signal in (loop.x, loop.w, loop.rates))
    ps = [cp.Variable((len(x), len(x)), symmetric=True) for _ in hs]
    xs = [cp.Variable((len(w), len(w)), symmetric=True) for _ in hs if is_h2]
    gains = [2 * x.T @ p @ rates + (z.T @ z - w.T @ w) for p, z in zip(ps, zs, strict=True)]
    if is_rate:
        gains = [x.T @ p @ (rates - limit / speed * x) for p in ps]
    # Each family of forms, the signals that it keeps, and its size in the plant's own units.
    families = [(gains, loop.kept(loop.w) if is_h2 or is_rate else loop.kept(), unit**2)]
    if is_h2:
        impulses = [rates.T @ p @ rates - w.T @ each @ w for p, each in zip(ps, xs, strict=True)]
        families.append((impulses, loop.kept(loop.x), limit**2))
    margin, slacks = cp.Variable(), [cp.Variable((len(kept), len(left))) for _, kept, _ in families]
    constraints = [margin <= 1, *(cp.trace(each) <= 1 - margin for each in xs)]
    constraints += [each for p in ps if is_rate for each in (p >> margin * np.eye(len(x)), cp.trace(p) <= len(x))]
    for (forms, kept, _), slack in zip(families, slacks, strict=True):
        sums = (form[kept][:, kept] + slack @ h[:, kept] for form, h in zip(forms, hs, strict=True))
        constraints += [each + each.T << -margin * np.eye(len(kept)) for each in sums]
    outcome = solve(-margin, constraints, time_limit=max(deadline.remaining, 1e-3))
    if not (outcome.has_point and margin.value > 0):
        return None
    back = np.linalg.inv(basis)
    to_x = x @ back @ x.T
    halves = (unit**2 / speed / 2 * to_x.T @ p.value @ to_x for p in ps)
    return {
        "P": [rows(half + half.T) for half in halves],
        "X": [rows(limit**2 * each.value) for each in xs],
        "slacks": [
            rows(size * back[np.ix_(kept, kept)].T @ slack.value @ left)
            for (_, kept, size), slack in zip(families, slacks, strict=True)
        ],
    }


def _units(loop: Vertices, h: Array, z: Array, limit: float, is_h2: bool) -> tuple[Array, float, float]:
    """A basis for v in which this loop is balanced, the geometric mean of its poles, and the unit of z."""
    free, bound = [*loop.x, *loop.w], loop.kept(loop.x, loop.w)
    motion = np.eye(h.shape[1])[:, free]
    motion[bound] = -np.linalg.solve(h[:, bound], h[:, free])
    a, b = np.hsplit(motion[loop.rates], [len(loop.x)])
    speed = float(np.exp(np.linalg.slogdet(a).logabsdet / len(a)))
    unit = limit / speed**0.5 if is_h2 else limit
    c = (z @ motion)[:, loop.x] / unit
    reach, sight = (_gramian_root(*pair) for pair in ((a / speed, b / speed), (a.T / speed, c.T)))
    _, values, right = np.linalg.svd(sight.T @ reach)
    states = reach @ right.T / np.sqrt(values)
    signals = np.linalg.norm(motion[[*loop.u, *loop.y]] @ linalg.block_diag(states, np.eye(len(loop.w))), axis=1)
    units = np.diag(np.where(signals > 0, signals, 1))
    return linalg.block_diag(states, units, np.eye(len(loop.w)), speed * states), speed, unit


def _gramian_root(a: Array, b: Array) -> Array:
    gramian = linalg.solve_continuous_lyapunov(a, -b @ b.T)
    diagonal = np.abs(np.diag(gramian))
    return np.linalg.cholesky(gramian + _REGULARISATION * np.diag(np.where(diagonal > 0, diagonal, 1)))
