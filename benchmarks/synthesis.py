"""The speed of synthesis: `python -m benchmarks.synthesis`."""

import math
import warnings
from functools import partial

import control
import cvxpy as cp
import numpy as np

import robsyn as rs
from benchmarks import compleib
from benchmarks.timing import Row, timed

HINF_STATES = (20, 40, 60)
# For each number of states, the first seed at which gamma binds, and the least ratio of the peer's time to ours.
MIXED_CASES = {10: (0, 1), 20: (0, 10), 40: (1, 3), 60: (0, 5)}
MOST_TEXTBOOK_STATES = 20
PEER_TIME_LIMIT = 60.0


def regular_plant(states: int, seed: int, channels: int = 1) -> control.StateSpace:
    """A random plant with a few unstable modes, 2 controls and 2 measurements, and 4 outputs in each channel."""
    rng = np.random.default_rng([states, seed])
    a = rng.normal(size=(states, states)) / np.sqrt(states) - 0.8 * np.eye(states)
    b, c = rng.normal(size=(states, 6)), rng.normal(size=(4 * channels + 2, states))
    d = np.zeros((len(c), 6))
    d[:-2, 4:], d[-2:, 2:4] = np.tile(np.eye(4, 2, -2), (channels, 1)), np.eye(2)
    return control.ss(a, b / np.sqrt(states), c, d)


def hinf_row(states: int) -> Row:
    plant = regular_plant(states, 0)
    ours = min((compleib.ours(plant, 2, 2, 60) for _ in range(3)), key=lambda result: result.seconds)
    peer = compleib.peer(plant, 2, 2, PEER_TIME_LIMIT)
    if peer.timed_out:
        agreement, agrees = f"norm {ours.measured:.4g}; hinfsyn was stopped after {peer.seconds:g} s", True
    else:
        agreement = f"norm {ours.measured:.4g} against {peer.measured:.4g}"
        agrees = not ours.measured > 1.01 * peer.measured
    agrees = agrees and math.isfinite(ours.measured) and not ours.misreported
    return Row(f"hinf_synthesis, {states} states", ours.seconds, peer.seconds, 10, agreement, agrees)


def textbook_mixed(plant: control.StateSpace, gamma: float) -> control.StateSpace | None:
    """The LMIs of Scherer, Gahinet and Chilali (1997) for `regular_plant`, solved once by Clarabel."""
    n, eye = plant.nstates, np.eye
    a, b1, b2, c1, c2 = plant.A, plant.B[:, :4], plant.B[:, 4:], plant.C[:8], plant.C[8:]
    d12, d21 = plant.D[:8, 4:], plant.D[8:, :4]
    x, y, q = (cp.Variable((size, size), symmetric=True) for size in (n, n, 4))
    ah, bh, ch = cp.Variable((n, n)), cp.Variable((n, 2)), cp.Variable((2, n))
    lyapunov, acl = cp.bmat([[x, eye(n)], [eye(n), y]]), cp.bmat([[a @ x + b2 @ ch, a], [ah, y @ a + bh @ c2]])
    bcl, ccl, zero = cp.vstack([b1, y @ b1 + bh @ d21]), cp.hstack([c1 @ x + d12 @ ch, c1]), np.zeros((4, 4))
    constraints = [
        cp.bmat([[acl + acl.T, bcl, ccl[:4].T], [bcl.T, -eye(4), zero], [ccl[:4], zero, -(gamma**2) * eye(4)]]) << 0,
        cp.bmat([[acl + acl.T, bcl], [bcl.T, -eye(4)]]) << 0,
        cp.bmat([[lyapunov, ccl[4:].T], [ccl[4:], q]]) >> 0,
    ]
    try:
        with warnings.catch_warnings(action="ignore"):
            cp.Problem(cp.Minimize(cp.trace(q)), constraints).solve(solver="CLARABEL")
    except cp.SolverError:
        return None
    if x.value is None:
        return None
    x, y, ah, bh, ch = (variable.value for variable in (x, y, ah, bh, ch))
    inverse = np.linalg.inv(eye(n) - y @ x)
    return control.ss(inverse @ (ah - bh @ c2 @ x - y @ b2 @ ch - y @ a @ x), inverse @ bh, ch, 0)


def _h2_if_right(plant: control.StateSpace, controller: control.StateSpace | None, gamma: float) -> float:
    """The H2 norm of a loop that is stable and meets gamma; otherwise infinite."""
    loop = None if controller is None else plant.lft(controller, 2, 2)
    if loop is None or compleib.independent_norm(loop[:4, :]) > gamma * 1.001:
        return math.inf
    return float(np.sqrt(np.trace(loop.C[4:] @ control.lyap(loop.A, loop.B @ loop.B.T) @ loop.C[4:].T)))


def _hinf_channel(plant: control.StateSpace) -> control.StateSpace:
    return plant[[0, 1, 2, 3, 8, 9], :]


def mixed_row(states: int) -> Row:
    """Least H2 norm at 1.2 times the least gamma, beside the textbook LMI or, where that is too slow, hinfsyn."""
    seed, target = MIXED_CASES[states]
    plant = regular_plant(states, seed, channels=2)
    gamma = 1.2 * rs.hinf_synthesis(_hinf_channel(plant), 2, 2).hinf_norm
    lqg = plant.lft(rs.h2_synthesis(plant[4:, :], 2, 2).controller, 2, 2)
    binds = compleib.independent_norm(lqg[:4, :]) > gamma
    seconds, design = timed(partial(rs.mixed_synthesis, plant, 2, 2, 4, gamma, time_limit=600), 3)
    ours = _h2_if_right(plant, design.controller, gamma)
    agreement = f"H2 norm {ours:.4g}, lower bound {design.lower_bound:.4g}"
    agrees = binds and design.lower_bound <= ours <= 1.01 * design.lower_bound
    if states <= MOST_TEXTBOOK_STATES:
        peer, controller = timed(partial(textbook_mixed, plant, gamma))
        theirs = _h2_if_right(plant, controller, gamma)
        agreement += f"; the LMI gives {f'{theirs:.4g}' if theirs < math.inf else 'a failure'}"
        agrees = agrees and ours <= theirs
    else:
        peer = compleib.peer(_hinf_channel(plant), 2, 2, PEER_TIME_LIMIT).seconds
        agreement += "; hinfsyn has the H-infinity channel alone"
    return Row(f"mixed_synthesis, {states} states", seconds, peer, target, agreement, agrees)


def rows() -> list[Row]:
    textbook_mixed(regular_plant(2, 0, channels=2), 1e3)  # Imports are not timed, for either side.
    return [*map(hinf_row, HINF_STATES), *map(mixed_row, MIXED_CASES)]


if __name__ == "__main__":
    for row in rows():
        times = f"{row.ours:7.2f} s {row.peer:7.2f} s  ratio {row.ratio:6.2f} (target {row.target:.2g})"
        print(f"{row.work:28}{times}  {row.agreement}{'' if row.agrees else '  DISAGREES'}")
