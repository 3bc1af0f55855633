"""Stability of many loops at once in floating point. The characteristic function is p(s) + q(s)*exp(-delay*s)."""

import numpy as np

from robsyn.models.transfer import TransferBatch
from robsyn.numerics.polynomials import evaluate, multiply, squared_modulus, with_width
from robsyn.numerics.roots import by_degree, roots
from robsyn.support.arrays import Array, Mask
from robsyn.support.deadline import NEVER, Deadline

# A root whose real part is below this share of its size is on the axis, as far as a companion matrix can tell.
ON_AXIS = 1e-12
# Loops tried in one go, for memory; and with dead time, the sum of their squared orders, for a tenth of a second.
_LOOPS_AT_ONCE, _DELAYED_WORK = 10_000, 250_000


def open_loops(plants: TransferBatch, num: Array, den: Array) -> TransferBatch:
    """Each plant times the controller num/den of its row, with both polynomials of one width."""
    q, p = multiply(plants.num, num), multiply(plants.den, den)
    width = max(q.shape[1], p.shape[1])
    return TransferBatch(with_width(q, width), with_width(p, width), np.broadcast_to(plants.delay, len(p)))


def are_stable(loops: TransferBatch) -> Mask:
    """Whether each loop is stable under negative feedback."""
    stable, delayed = np.zeros(len(loops), dtype=bool), loops.delay > 0
    stable[~delayed] = _are_hurwitz((loops.den + loops.num)[~delayed])
    if delayed.any():
        late = loops[delayed]
        stable[delayed] = (unstable_roots(late) == 0) & (late.den[:, -1] + late.num[:, -1] != 0)
    return stable


def loops_at_once(plants: TransferBatch) -> int:
    """How many loops around such plants to try between two looks at a deadline."""
    return (
        min(_DELAYED_WORK // (plants.den.shape[1] + 1) ** 2 + 1, _LOOPS_AT_ONCE)
        if plants.delay.any()
        else _LOOPS_AT_ONCE
    )


def failures(plants: TransferBatch, controllers: TransferBatch, deadline: Deadline = NEVER) -> Mask:
    """Whether the plant of each row is unstable with the controller of each column."""
    plant, controller = np.divmod(np.arange(len(plants) * len(controllers)), len(controllers))
    failed, size = np.empty(len(plant), dtype=bool), loops_at_once(plants)
    for start in deadline.checked(range(0, len(plant), size)):
        rows = slice(start, start + size)
        chosen = controllers[controller[rows]]
        failed[rows] = ~are_stable(open_loops(plants[plant[rows]], chosen.num, chosen.den))
    return failed.reshape(len(plants), len(controllers))


def unstable_roots(loops: TransferBatch) -> Array:
    """How many closed-loop roots lie right of the axis. A dead time can make it infinitely many."""
    undelayed = roots(loops.den + loops.num)
    count = (undelayed.real > ON_AXIS * np.abs(undelayed)).sum(axis=1).astype(float)
    if (delayed := loops.delay > 0).any():
        count[delayed] += _crossed_by_delay(loops[delayed])
    return count


def _crossed_by_delay(loops: TransferBatch) -> Array:
    """The net number of roots that cross to the right as the delay grows from zero (Walton and Marshall, 1987)."""
    p, q = loops.den, loops.num
    with np.errstate(all="ignore"):
        # Roots can cross only where |p| = |q|, and they move right where |p| - |q| rises.
        excess = squared_modulus(p) - squared_modulus(q)
        squares = roots(excess)
        crossing = (squares.imag == 0) & (squares.real > 0)
        omega = np.sqrt(np.where(crossing, squares.real, 1.0))
        slope = excess * np.arange(excess.shape[1])[::-1]
        direction = np.sign(evaluate(slope, omega**2))
        lag = np.angle(-evaluate(q, 1j * omega) / evaluate(p, 1j * omega))
        # A root that starts on the axis was not counted, so it may leave to the right but not to the left.
        first_lag = (lag + 1e3 * ON_AXIS * direction) % (2 * np.pi)
        passes = np.floor((loops.delay[:, None] * omega - first_lag) / (2 * np.pi)) + 1
        crossed = np.where(crossing, 2 * direction * passes, 0).sum(axis=1)
    rows, top = np.arange(len(p)), ((p != 0) | (q != 0)).argmax(axis=1)
    return np.where((np.abs(q[rows, top]) < np.abs(p[rows, top])) & np.isfinite(crossed), crossed, np.inf)


def _are_hurwitz(polynomials: Array) -> Mask:
    """Routh's test on each row."""
    stable = np.zeros(len(polynomials), dtype=bool)
    for rows, monic in by_degree(polynomials):
        upper, lower = monic.T[0::2], monic.T[1::2]
        passed = np.ones(len(monic), dtype=bool)
        with np.errstate(all="ignore"):
            while len(lower):
                passed &= lower[0] > 0
                following = upper[1:].copy()
                following[: len(lower) - 1] -= upper[0] / lower[0] * lower[1:]
                upper, lower = lower, following
        stable[rows] = passed
    return stable
