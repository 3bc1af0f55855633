"""Candidates for a Lyapunov matrix of a polytope, found in coordinates that suit its centre."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, optimize

from robsyn.proofs.instability import balanced_lyapunov
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline


def common_matrices(corners: Array, deadline: Deadline) -> Iterator[Array]:
    """Matrices P for which A'P + PA may be negative definite at every corner."""
    if not corners.shape[1]:
        yield np.zeros((0, 0))
        return
    for t, rate in _coordinates(corners.mean(axis=0)):
        shown, weight = t @ corners @ np.linalg.inv(t), np.linalg.inv(rate)
        no_slack = np.zeros((len(t), 0)), np.zeros((len(corners), 0, len(t)))
        if found := _by_descent(weight, np.eye(len(t)), shown @ weight, *no_slack, deadline.share(0.5)):
            yield _symmetric(t.T @ found[0] @ t)
        elif is_affordable(len(t), len(corners), deadline):
            import cvxpy as cp

            p = cp.Variable(t.shape, symmetric=True)
            falls = [weight @ p @ a for a in shown @ weight]
            if _solved([p], [fall + fall.T for fall in falls], deadline):
                yield _symmetric(t.T @ p.value @ t)


def _by_descent(
    left: Any, ps: Array, right: Array, slack: Array, equations: Array, deadline: Deadline
) -> tuple[Array, Array] | None:
    """Move P and the slack G until each `left` P `right` + G H is negative definite. It is quick at any size.

    `ps` starts with one P for all vertices, or one for each.
    """
    found: list[tuple[Array, Array]] = []

    def excess(flat: Array) -> tuple[float, Array]:
        p, g = _symmetric(flat[: ps.size].reshape(ps.shape)), flat[ps.size :].reshape(slack.shape)
        values, vectors = np.linalg.eigh(2 * _symmetric(left @ p @ right + g @ equations))
        if values.max() < -0.01:
            found.append((p, g.copy()))
        # A gradient of zero ends the descent.
        over = np.maximum(values + 1, 0) * (not found and not deadline.expired)
        push = 4 * (vectors * over[:, None]) @ vectors.swapaxes(1, 2)
        along_p = _symmetric(left.T @ push @ right.swapaxes(-1, -2)).reshape(-1, *ps.shape).sum(axis=0)
        return float((over**2).sum()), np.append(along_p, (push @ equations.swapaxes(1, 2)).sum(axis=0))

    optimize.minimize(excess, np.append(ps, slack), jac=True, method="L-BFGS-B", options={"maxfun": 200})
    return found[0] if found else None


def varying_matrices(equations: Array, states: int, deadline: Deadline) -> Iterator[tuple[list[Array], Any]]:
    """A P for each vertex and a slack G, for which [0 P 0; P 0 0; 0 0 0] + G H + H'G' may be negative definite."""
    centre = equations.mean(axis=0)
    if np.linalg.slogdet(centre[:, states:]).sign == 0:
        return
    if not states:
        yield [np.zeros((0, 0))] * len(equations), -np.linalg.inv(centre)
        return
    motion = -np.linalg.solve(centre[:, states:], centre[:, :states])
    for t, rate in _coordinates(motion[:states]):
        left, right = _about_centre(equations, motion, np.linalg.inv(t), rate)
        x, velocity, shown = t @ right[:states], t @ right[states : 2 * states], left @ equations @ right
        # With P = I, this slack makes the centre's inequality -2 I.
        start = np.tile(np.eye(states), (len(shown), 1, 1)), -(x.T @ velocity + np.eye(len(right)))[:, states:]
        found = _by_descent(x.T, start[0], velocity, start[1], shown, deadline.share(0.5))
        if found := found or _varying_by_solver(x, velocity, shown, deadline):
            yield list(_symmetric(t.T @ found[0] @ t)), np.linalg.solve(right.T, found[1] @ left)


def _varying_by_solver(x: Array, velocity: Array, equations: Array, deadline: Deadline) -> tuple[Array, Any] | None:
    if not is_affordable(equations.shape[2], len(equations), deadline):
        return None
    import cvxpy as cp

    ps, slack = [cp.Variable((len(x), len(x)), symmetric=True) for _ in equations], cp.Variable(equations[0].T.shape)
    halves = [x.T @ p @ velocity + slack @ h for p, h in zip(ps, equations, strict=True)]
    solved = _solved(ps, [half + half.T for half in halves], deadline)
    return (np.array([p.value for p in ps]), slack.value) if solved else None


def _about_centre(equations: Array, motion: Array, back: Any, rate: Array) -> tuple[Array, Array]:
    """L and R for which L H R is [0 I] at the centre, with departures from it of even size."""
    states, algebraic = len(back), equations.mean(axis=0)[:, len(back) :]
    basis = np.vstack([np.eye(states), motion]) @ back @ np.linalg.inv(rate)

    def transforms(units: Array) -> tuple[Array, Array]:
        departure = linalg.block_diag(back @ rate, np.diag(units))
        return np.linalg.inv(algebraic @ departure), np.hstack([basis, np.pad(departure, [(states, 0), (0, 0)])])

    left, right = transforms(np.ones(len(motion) - states))
    spread = np.abs(left @ (equations - equations.mean(axis=0)) @ right).max(axis=0)
    # Each control's unit balances how much the vertices disturb it against how much it disturbs the states.
    taken, given = spread[states:, :states].max(axis=1), spread[:states, 2 * states :].max(axis=0)
    usual = np.maximum(np.abs(basis[2 * states :]).max(axis=1), 1e-150)
    taken = np.maximum(taken, 1e-3 * usual)
    return transforms(np.sqrt(taken / np.maximum(given, 1e-3 / usual)))


def _coordinates(a: Array) -> Iterator[tuple[Array, Array]]:
    """T for which |Tx|^2 falls along x' = Ax, with the square root of the matrix that says how fast."""
    p, scale = balanced_lyapunov(a)
    vectors = np.linalg.eig(a * scale / scale[:, None]).eigenvectors
    # Modal coordinates treat fast and slow motions alike, but need distinct poles.
    modal = [np.linalg.inv((vectors @ vectors.conj().T).real)] if np.linalg.cond(vectors) < 1e4 else []
    for candidate in [*modal, p]:
        try:
            t = np.linalg.cholesky(_symmetric(candidate)).T / scale
        except np.linalg.LinAlgError:
            continue
        values, axes = np.linalg.eigh(-_symmetric(t @ a @ np.linalg.inv(t)))
        if values[0] > 0:
            yield t, axes * np.sqrt(values) @ axes.T


def _solved(positive: list[Any], negative: list[Any], deadline: Deadline) -> bool:
    """Make the matrices definite by the widest margin."""
    import cvxpy as cp

    from robsyn.lmi.solver import solve

    margin, size = cp.Variable(), positive[0].shape[0]
    constraints = [matrix >> margin * np.eye(size) for matrix in positive]
    constraints += [matrix << -margin * np.eye(matrix.shape[0]) for matrix in negative]
    constraints += [sum(map(cp.trace, positive)) == size * len(positive)]
    with warnings.catch_warnings(action="ignore"):
        outcome = solve(-margin, constraints, time_limit=max(deadline.remaining, 1e-3))
    return outcome.has_point and bool(margin.value > 0)


def is_affordable(side: int, blocks: int, deadline: Deadline) -> bool:
    """A solver cannot be stopped within a step, whose time grows with the sixth power of a block's side."""
    return side <= 90 and (blocks + 1) * (0.01 + side**6 * 1e-9) < deadline.remaining


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.swapaxes(-1, -2)) / 2
