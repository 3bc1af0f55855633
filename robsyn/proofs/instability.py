"""Finds the evidence that one loop is unstable."""

import warnings
from typing import Any

import numpy as np
from flint import acb, ctx, fmpq, fmpq_mat, fmpq_poly
from scipy import linalg

from robsyn.exact import dead_time
from robsyn.exact.budget import Budget
from robsyn.exact.delayed.member import characteristic, is_plainly_unstable
from robsyn.exact.delayed.theorems import member_loop
from robsyn.exact.feedback import Feedback
from robsyn.exact.systems import Model, Ratio, System, Unsuitable, has_delay
from robsyn.models.numbers import float_matrix
from robsyn.models.statement import rows, text
from robsyn.numerics.roots import distinct, roots_of_one
from robsyn.proofs.delayed_witness import float_spectrum
from robsyn.support.arrays import Array, ComplexArray

# Above this many states, a Lyapunov matrix is checked sooner than a characteristic polynomial is computed.
MANY_STATES = 70


def reason_for_instability(plant: System, feedback: Feedback, budget: Budget) -> dict[str, Any] | None:
    """What the checker needs besides the loop itself, which is often nothing; None if nothing was found."""
    if isinstance(plant, Ratio) and plant.delay != 0:
        d, n = feedback.polynomials(plant, budget)
        return (
            {}
            if dead_time.is_plainly_unstable(d, n, plant.delay, budget)
            else _disc_for_one_loop(d, n, plant.delay, budget)
        )
    if has_delay(plant):
        if is_plainly_unstable(loop := member_loop(plant, feedback, budget)):
            return {}
        return _disc_around_root(characteristic(loop), float_spectrum(plant, feedback).poles[0], budget)
    a = large_state_matrix(plant, feedback, budget)
    if a is None or not is_clear_of_axis(poles := np.linalg.eigvals(a)):
        return {}
    if poles.real.max() < 0:
        return None
    p, scale = balanced_lyapunov(a)
    values, vectors = np.linalg.eigh(p)
    residual = p @ (a * scale / scale[:, None])
    if not values[0] < 0 or not np.linalg.eigvalsh(residual + residual.T)[-1] < -0.5 * np.abs(poles).max():
        return {}
    return {"P": rows(p / np.outer(scale, scale)), "state": rows(vectors[:, :1] * scale[:, None])}


def floats(matrix: fmpq_mat) -> Array:
    try:
        return float_matrix(matrix)
    except OverflowError:
        raise Unsuitable("the closed loop has numbers too large for floating point") from None


def large_state_matrix(plant: System, feedback: Feedback, budget: Budget) -> Array | None:
    """The closed loop's state matrix in floating point, if it is continuous, in state space, and has many states."""
    if feedback.period:
        return None
    if sum(system.a.nrows() for system in (plant, feedback.controller) if isinstance(system, Model)) <= MANY_STATES:
        return None
    try:
        return floats(feedback.state_matrix(plant, budget))
    except Unsuitable:
        return None


def is_clear_of_axis(poles: Any) -> bool:
    return bool(np.abs(poles.real).min() > 1e-9 * np.abs(poles).max())


def balanced_lyapunov(a: Array) -> tuple[Array, Array]:
    """P with A'P + PA a negative multiple of I once the states are divided by `scale`, which is in powers of two."""
    balanced, (scale, _) = linalg.matrix_balance(a, permute=False, separate=True)
    with warnings.catch_warnings(action="ignore"):
        p = linalg.solve_continuous_lyapunov(balanced.T, -np.abs(np.linalg.eigvals(balanced)).max() * np.eye(len(a)))
    return np.nan_to_num(p + p.T) / 2, scale


def _disc_for_one_loop(d: fmpq_poly, n: fmpq_poly, delay: fmpq, budget: Budget) -> dict[str, str] | None:
    common = d.gcd(n)
    return _disc_around_root([(d, fmpq(0)), (n, delay)], roots_of_one(d // common, n // common, delay), budget)


def _disc_around_root(function: dead_time.Delayed, guesses: ComplexArray, budget: Budget) -> dict[str, str] | None:
    """The last term of the function has the longest dead time."""
    roots = distinct(guesses)
    for guess in roots[(roots.real > -1e-9 * np.abs(roots)) & (roots.imag >= 0)][:6]:
        budget.check()
        root = _polished(function, guess)
        if not (root.is_finite() and root.real > 0):
            continue
        real, imag = root.real.mid().fmpq(), root.imag.mid().fmpq()
        size = min(real, 1 / function[-1][1]) if function[-1][1] else real
        magnitude = (size.p.bit_length() - size.q.bit_length()) * 3 // 10
        for digits in (6, 12, 40):
            radius = fmpq(10) ** (magnitude - digits)
            disc = [(part * 100 / radius).floor() * radius / 100 for part in (real, imag)] + [radius]
            if dead_time.has_unstable_root(function, *disc):
                return dict(zip(("real", "imag", "radius"), map(text, disc), strict=True))
    return None


def _polished(function: dead_time.Delayed, guess: complex) -> acb:
    """By Newton's method on f/f', which is as quick at a repeated root."""
    slope = dead_time.derivative(function)
    curve = dead_time.derivative(slope)
    with ctx.workprec(512):
        root = acb(guess.real, guess.imag)
        for _ in range(8):
            f, first, second = (dead_time.value(each, root) for each in (function, slope, curve))
            if not (step := f * first / (first * first - f * second)).is_finite():
                break
            root = (root - step).mid()
    return root
