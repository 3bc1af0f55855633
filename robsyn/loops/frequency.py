"""Sensitivity peaks and stability margins of many loops at once."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import control
import numpy as np

from robsyn.loops.delay_grid import OpenLoop, delay_grid
from robsyn.loops.scores import INPUT_MARGINS, OUTPUT_MARGINS
from robsyn.loops.state import StateLoop
from robsyn.loops.transfer import TransferLoops
from robsyn.models.realisation import Realisation
from robsyn.numerics.peaks import Curve, crossings, peak, pole_grid
from robsyn.numerics.polynomials import degrees, on_axis, with_width
from robsyn.numerics.roots import roots
from robsyn.support.arrays import Array, ComplexArray, Rows

# Each pair (a, b) stands for a T + b S. These peak: S, T, and S - 1/2, whose peak is the disk margin's reciprocal.
_PEAKS = {"ms": (0, 1), "mt": (1, 0), "disk_margin": (-0.5, 0.5)}
# Crossings are sought on the closed loop too, which is as smooth as the grid. They are the zeros of these real parts:
# T is real where L is, and T - S is imaginary where |L| is 1.
_PHASE_CROSSOVER, _GAIN_CROSSOVER = (-1j, 0), (1 + 0j, -1)
# A gain at infinite frequency that is this close to 1 is 1 but for rounding.
_UNIT_GAIN = 1 - 1e-14


@dataclass(frozen=True)
class ScaledLoops:
    """Single loops with frequency in units of 2**exponent, so that its high powers stay in range."""

    loops: TransferLoops
    exponent: Rows
    poles: ComplexArray

    @classmethod
    def of(cls, loops: TransferLoops, poles: ComplexArray) -> "ScaledLoops":
        fastest = np.abs(poles).max(axis=1, initial=0)
        exponent = -np.frexp(loops.delay)[1] if loops.delay.any() else np.frexp(fastest)[1]
        return cls(loops, exponent, poles * np.ldexp(1.0, -exponent)[:, None])

    def in_time_unit(self, polynomial: Array, width: int) -> Array:
        """A polynomial in each loop's unit, scaled as leaves the first of `width` coefficients alone."""
        return np.ldexp(polynomial, -self.exponent[:, None] * np.arange(width - polynomial.shape[1], width))

    def polynomial(self, product: Array) -> Array:
        """One of the products of `TransferLoops`, on the scale of `num` and `den`."""
        size = np.abs(self.loops.den[:, :1]) + np.abs(self.loops.num[:, :1])
        return self.in_time_unit(product / size, self.loops.order + 1)

    @cached_property
    def num(self) -> Array:
        return self.polynomial(self.loops.num)

    @cached_property
    def den(self) -> Array:
        return self.polynomial(self.loops.den)

    @cached_property
    def delay(self) -> Array:
        return np.ldexp(self.loops.delay, self.exponent)

    @cached_property
    def delayed(self) -> bool:
        return bool(self.loops.delay.any())

    @cached_property
    def corners(self) -> ComplexArray:
        """The points of the plane near which the response changes fast, apart from the turning of a dead time."""
        if not self.delayed:
            return self.poles
        zeros = roots(with_width(self.num, max(degrees(self.num).max(), 0) + 1))
        return np.nan_to_num(np.hstack([zeros, roots(self.den), roots(self.den + self.num)]))

    def open_loop(self, rows: Rows, omega: Array) -> tuple[ComplexArray, ComplexArray]:
        num, den = on_axis(self.num[rows], omega), on_axis(self.den[rows], omega)
        return num * np.exp(-1j * self.delay[rows, None] * omega) if self.delayed else num, den


def transfer_frequency_scores(loops: TransferLoops, poles: ComplexArray, names: Collection[str]) -> dict[str, Array]:
    """The frequency scores of stable single loops, with or without dead time."""
    scaled = ScaledLoops.of(loops, poles)
    num, den = scaled.num[:, [-1, 0]], scaled.den[:, [-1, 0]]
    if scaled.delayed:
        omega, crossing = delay_grid(scaled.open_loop, scaled.corners, scaled.delay)
        # Dead time turns the gain that is left at infinite frequency through every phase; the worst is 180 degrees.
        num[:, 1], den[:, 1] = -np.maximum(np.abs(num[:, 1] / den[:, 1]), crossing), 1
    else:
        omega = pole_grid(scaled.poles)
    # A single loop is the same wherever it is broken.
    scores = open_loop_scores(scaled.open_loop, omega, (num, den), {name.removesuffix("_input") for name in names})
    if "delay_margin" in scores:
        scores["delay_margin"] = np.ldexp(scores["delay_margin"], -scaled.exponent)
    return scores | {f"{name}_input": scores[name] for name in scores if f"{name}_input" in names}


def broken_loops(sensitivity: Realisation) -> OpenLoop:
    """A row for each channel of S or of S at the input, with the loop broken there and the others closed."""
    a, b, c, d = sensitivity
    channels = [control.ss(a, b[:, [row]], c[[row]], d[row, row]) for row in range(len(d))]

    def open_loop(rows: Rows, omega: Array) -> tuple[ComplexArray, ComplexArray]:
        own = np.empty(omega.shape, dtype=complex)
        for row in np.unique(rows):
            points = 1j * omega[rows == row]
            own[rows == row] = np.reshape(channels[row](points.ravel(), warn_infinite=False), points.shape)
        return 1 - own, own

    return open_loop


def state_margins(loop: StateLoop, names: Collection[str]) -> dict[str, float]:
    """The least margins with one loop at a time broken, at the plant's outputs or at its inputs."""
    scores: dict[str, float] = {}
    at_rest = np.split(np.diag(loop.final) + (np.arange(len(loop.d)) >= loop.outputs), [loop.outputs])
    for suffix, margins, static in zip(("", "_input"), (OUTPUT_MARGINS, INPUT_MARGINS), at_rest, strict=True):
        if wanted := {name.removesuffix(suffix) for name in margins if name in names}:
            sensitivity = loop.channel("S" + suffix)
            ends = np.column_stack([static, np.diag(sensitivity.D)])
            omega = np.repeat(pole_grid(loop.poles[None]), len(ends), axis=0)
            found = open_loop_scores(broken_loops(sensitivity), omega, (1 - ends, ends), wanted)
            scores |= {name + suffix: values.min() for name, values in found.items()}
    return scores


def open_loop_scores(
    open_loop: OpenLoop, omega: Array, ends: tuple[Array, Array], names: Collection[str]
) -> dict[str, Array]:
    """`ends` is the open loop's numerator and denominator where it is real: at zero frequency, and towards infinity."""
    count, scores = len(omega), {}
    sampled = open_loop(np.arange(count), omega)
    if peaks := {name: mix for name, mix in _PEAKS.items() if name in names}:
        inside = peak(*_together(open_loop, omega, sampled, np.array([*peaks.values()]), np.abs))[0].reshape(-1, count)
        for (name, mix), highest in zip(peaks.items(), inside, strict=True):
            size = np.fmax(highest, np.abs(_mixed(*mix, *ends)).max(axis=1))
            scores[name] = 1 / size if name == "disk_margin" else size
    margins = [(_PHASE_CROSSOVER, _gain_margin)] * ("gain_margin" in names)
    margins += [(_GAIN_CROSSOVER, _crossover_margins)] * ("phase_margin" in names or "delay_margin" in names)
    if margins:
        found, points = crossings(*_together(open_loop, omega, sampled, np.array([mix for mix, _ in margins]), np.real))
        blocks, rows = np.divmod(found, count)
        gains = np.divide(*open_loop(rows, points[:, None]))[:, 0]
        for block, (_, measure) in enumerate(margins):
            own = blocks == block
            scores |= measure(rows[own], points[own], gains[own], np.divide(*ends))
    return {name: values for name, values in scores.items() if name in names}


def _mixed(
    a: complex | ComplexArray, b: complex | ComplexArray, num: Array | ComplexArray, den: Array | ComplexArray
) -> ComplexArray:
    """a T + b S."""
    return np.asarray((a * num + b * den) / (num + den))


def _together(
    open_loop: OpenLoop,
    omega: Array,
    sampled: tuple[ComplexArray, ComplexArray],
    mixes: ComplexArray,
    part: Callable[[ComplexArray], Array],
) -> tuple[Curve, Array, Array]:
    """One curve, grid and set of samples for a part of several mixes, each a block of rows, to share one search."""

    def curve(rows: Rows, points: Array) -> Array:
        blocks, own = np.divmod(rows, len(omega))
        return part(_mixed(mixes[blocks, :1], mixes[blocks, 1:], *open_loop(own, points)))

    return curve, np.tile(omega, (len(mixes), 1)), np.vstack([part(_mixed(a, b, *sampled)) for a, b in mixes])


def _gain_margin(rows: Rows, omega: Array, gains: ComplexArray, ends: Array) -> dict[str, Array]:
    margin = _factor_to_instability(ends).min(axis=1)
    # A pole or zero on the axis flips the sign as well, but leaves the gain far from real.
    real = np.abs(gains.imag) < 1e-2 * np.abs(gains.real)
    np.minimum.at(margin, rows[real], _factor_to_instability(gains.real[real]))
    return {"gain_margin": margin}


def _crossover_margins(rows: Rows, omega: Array, gains: ComplexArray, ends: Array) -> dict[str, Array]:
    phase, delay = np.full(len(ends), np.inf), np.where(np.abs(ends[:, 1]) < _UNIT_GAIN, np.inf, 0)
    lag = np.angle(-gains)
    np.fmin.at(phase, rows, np.degrees(np.abs(lag)))
    # Dead time only lags, so where a lead would reach -1 it must go the long way round.
    np.fmin.at(delay, rows, lag % (2 * np.pi) / omega)
    return {"phase_margin": phase, "delay_margin": delay}


def _factor_to_instability(gain: Array) -> Array:
    """By how much a real loop gain must be multiplied, or divided, to be -1. Past 1e10 it is rounding."""
    factor = np.where(gain < 0, np.maximum(-gain, -1 / gain), np.inf)
    return np.where(factor < 1e10, factor, np.inf)
