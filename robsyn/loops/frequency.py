"""Sensitivity peaks and stability margins of many loops at once."""

from collections.abc import Callable, Collection

import control
import numpy as np

from robsyn.loops.delay_grid import OpenLoop, delay_grid
from robsyn.loops.state import StateLoop
from robsyn.loops.transfer import TransferLoops
from robsyn.numerics.peaks import crossings, peak, pole_grid
from robsyn.numerics.polynomials import degrees, on_axis, with_width
from robsyn.numerics.roots import roots
from robsyn.support.arrays import Array, ComplexArray, Rows


def transfer_frequency_scores(loops: TransferLoops, poles: ComplexArray, names: Collection[str]) -> dict[str, Array]:
    """The frequency scores of stable single loops, with or without dead time."""
    delayed = bool(loops.delay.any())
    # Time is scaled by a power of two, so that high powers of the frequency stay in range.
    exponent = np.frexp(np.abs(poles).max(axis=1, initial=0))[1] if not delayed else -np.frexp(loops.delay)[1]
    powers = -exponent[:, None] * np.arange(loops.order + 1)
    size = np.abs(loops.den[:, :1]) + np.abs(loops.num[:, :1])
    num, den, delay = (
        np.ldexp(loops.num / size, powers),
        np.ldexp(loops.den / size, powers),
        np.ldexp(loops.delay, exponent),
    )
    poles = poles * np.ldexp(1.0, -exponent)[:, None]

    def open_loop(rows: Rows, omega: Array) -> tuple[ComplexArray, ComplexArray]:
        forward = on_axis(num[rows], omega)
        return forward * np.exp(-1j * delay[rows, None] * omega) if delayed else forward, on_axis(den[rows], omega)

    if not delayed:
        return _scores(open_loop, pole_grid(poles), (num[:, [-1, 0]], den[:, [-1, 0]]), names)
    zeros = roots(with_width(num, max(degrees(num).max(), 0) + 1))
    corners = np.hstack([zeros, roots(den), roots(den + num)])
    omega, crossing = delay_grid(open_loop, np.nan_to_num(corners), delay)
    # Dead time turns the gain that is left at infinite frequency through every phase; the worst is 180 degrees.
    worst_gain = np.maximum(np.abs(num[:, 0] / den[:, 0]), crossing)
    known = np.column_stack([num[:, -1], -worst_gain]), np.column_stack([den[:, -1], np.ones(len(den))])
    return _scores(open_loop, omega, known, names)


def state_margins(loop: StateLoop) -> dict[str, float]:
    """The least margins with one loop at a time broken at the plant's output, and the others closed."""
    outputs = loop.outputs
    channels = [control.ss(loop.a, loop.b[:, [row]], loop.c[[row]], loop.d[row, row]) for row in range(outputs)]

    def open_loop(rows: Rows, omega: Array) -> tuple[ComplexArray, ComplexArray]:
        sensitivity = np.empty(omega.shape, dtype=complex)
        for row in np.unique(rows):
            points = 1j * omega[rows == row]
            sensitivity[rows == row] = np.reshape(channels[row](points.ravel(), warn_infinite=False), points.shape)
        return 1 - sensitivity, sensitivity

    ends = np.column_stack([np.diag(loop.final)[:outputs], np.diag(loop.d)[:outputs]])
    omega = np.repeat(pole_grid(loop.poles[None]), outputs, axis=0)
    margins = _scores(open_loop, omega, (1 - ends, ends), ("gain_margin", "phase_margin"))
    return {name: values.min() for name, values in margins.items()}


def _scores(open_loop: OpenLoop, omega: Array, ends: tuple[Array, Array], names: Collection[str]) -> dict[str, Array]:
    """`ends` is the open loop's numerator and denominator where it is known to be real, as at zero frequency."""
    sampled = open_loop(np.arange(len(omega)), omega)

    def highest(size: Callable[..., Array]) -> Array:
        inside = peak(lambda rows, points: size(*open_loop(rows, points)), omega, size(*sampled))[0]
        return np.fmax(inside, size(*ends).max(axis=1))

    def gains_where_zero(level: Callable[..., Array]) -> tuple[Rows, ComplexArray]:
        rows, points = crossings(lambda rows, points: level(*open_loop(rows, points)), omega, level(*sampled))
        return rows, np.divide(*open_loop(rows, points[:, None]))[:, 0]

    # Both crossings are sought on the closed loop, which is as smooth as the grid: T is real where L is, and
    # T - S is imaginary where |L| is 1.
    scores = {}
    if "ms" in names:
        scores["ms"] = highest(lambda num, den: np.abs(den) / np.abs(num + den))
    if "mt" in names:
        scores["mt"] = highest(lambda num, den: np.abs(num) / np.abs(num + den))
    if "gain_margin" in names:
        rows, gains = gains_where_zero(lambda num, den: (num / (num + den)).imag)
        scores["gain_margin"] = _factor_to_instability(np.divide(*ends)).min(axis=1)
        # A pole or zero on the axis flips the sign as well, but leaves the gain far from real.
        on_axis = np.abs(gains.imag) < 1e-2 * np.abs(gains.real)
        np.minimum.at(scores["gain_margin"], rows[on_axis], _factor_to_instability(gains.real[on_axis]))
    if "phase_margin" in names:
        rows, gains = gains_where_zero(lambda num, den: ((num - den) / (num + den)).real)
        scores["phase_margin"] = np.full(len(omega), np.inf)
        np.fmin.at(scores["phase_margin"], rows, np.abs(np.angle(-gains, deg=True)))
    return scores


def _factor_to_instability(gain: Array) -> Array:
    """By how much a real loop gain must be multiplied, or divided, to be -1. Past 1e10 it is rounding."""
    factor = np.where(gain < 0, np.maximum(-gain, -1 / gain), np.inf)
    return np.where(factor < 1e10, factor, np.inf)
