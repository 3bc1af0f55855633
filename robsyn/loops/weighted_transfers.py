"""The weighted norms of stable single loops, from their polynomials, with or without dead time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from robsyn.loops.delay_grid import weighted_energy, weighted_peak
from robsyn.loops.frequency import ScaledLoops
from robsyn.loops.response.transients import NO_OFFSET
from robsyn.loops.transfer import TransferLoops
from robsyn.models.weights import Weighting, channels_of, joined_norm
from robsyn.numerics.peaks import peak, pole_grid
from robsyn.numerics.polynomials import degrees, multiply, on_axis, routh_form, with_width
from robsyn.numerics.roots import roots
from robsyn.support.arrays import Array, ComplexArray, Mask, Rows


def transfer_norm(loops: TransferLoops, poles: ComplexArray, weights: Sequence[Weighting], norm: str) -> Array:
    """The norm "hinf" or "h2" of each loop. With dead time, `poles` are the dominant ones."""
    scaled = ScaledLoops.of(loops, poles)
    stacks = [_Stack(scaled, [*_signals(loops, scaled, group)]) for group in channels_of(weights, norm)]
    return joined_norm(norm, [stack.peak() if norm == "hinf" else stack.h2_norm() for stack in stacks])


@dataclass(frozen=True)
class _Signal:
    """num / (den χ), with χ the loop's characteristic function. Where `drifts`, it has a pole at 0 besides."""

    num: Array
    den: Array
    drifts: Mask


def _signals(loops: TransferLoops, scaled: ScaledLoops, weights: Sequence[Weighting]) -> Iterator[_Signal]:
    channels = {"S": loops.den, "KS": loops.whole_effort, "T": loops.num, "GS": loops.load}
    slowest = np.abs(scaled.poles).min(axis=1, initial=1, keepdims=True)
    for weight in weights:
        channel = scaled.polynomial(channels[weight.channel])
        for num, den in weight.polynomials:
            integrators = int((den[0, ::-1] != 0).argmax())
            product = np.pad(multiply(channel, scaled.in_time_unit(num, den.shape[1])), [(0, 0), (integrators, 0)])
            kept = product.shape[1] - integrators
            # The last coefficients cancel the weight's integrators if they are rounding even at the slowest pole.
            terms = np.abs(product) * slowest ** np.arange(product.shape[1])[::-1]
            drifts = terms[:, kept:].max(axis=1, initial=0) > NO_OFFSET * terms.max(axis=1)
            den = scaled.in_time_unit(den, den.shape[1])[:, : den.shape[1] - integrators]
            yield _Signal(product[:, :kept], den, drifts)


@dataclass(frozen=True)
class _Stack:
    """The weighted signals that answer one input."""

    loops: ScaledLoops
    signals: Sequence[_Signal]

    def size(self, rows: Rows, omega: Array) -> Array:
        """The length of the vector of signals, times |χ|."""
        sizes = (np.abs(on_axis(each.num[rows], omega) / on_axis(each.den[rows], omega)) for each in self.signals)
        return reduce(np.hypot, sizes)

    def peak(self) -> Array:
        loops, finite = self.loops, self._falls_by(0)
        everyone, zero = np.arange(len(finite)), np.zeros((len(finite), 1))

        def gain(rows: Rows, omega: Array) -> Array:
            return self.size(rows, omega) / np.abs(np.add(*loops.open_loop(rows, omega)))

        if loops.delayed:
            inside = weighted_peak(loops.open_loop, self.size, self._corners(), loops.delay)
            leading = np.abs(loops.den[:, 0]) - np.abs(loops.num[:, 0])
        else:
            omega = pole_grid(self._corners())
            inside, leading = peak(gain, omega, gain(everyone, omega))[0], np.abs(loops.den[:, 0] + loops.num[:, 0])
        limits = [with_width(each.num, self._width(each))[:, 0] / each.den[:, 0] for each in self.signals]
        ends = np.maximum(gain(everyone, zero)[:, 0], np.linalg.norm(limits, axis=0) / leading)
        return np.where(finite, np.fmax(inside, ends), np.inf)

    def h2_norm(self) -> Array:
        loops, energy = self.loops, np.zeros(len(self.loops.den))
        if not (finite := self._falls_by(1)).any():
            return energy + np.inf
        if loops.delayed:
            energy = weighted_energy(loops.open_loop, self.size, self._corners(), loops.delay)
        for each in () if loops.delayed else self.signals:
            if (order := self._width(each) - 1) > 0:
                c = routh_form(with_width(each.num, order)[:, None], multiply(loops.den + loops.num, each.den))[2]
                energy += np.vecdot(c, c)[:, 0] / 2
        return np.where(finite, np.sqrt(np.ldexp(energy, loops.exponent)), np.inf)

    def _width(self, signal: _Signal) -> int:
        """The number of coefficients in a signal's whole denominator."""
        return self.loops.den.shape[1] + signal.den.shape[1] - 1

    def _falls_by(self, powers: int) -> Mask:
        """Where every signal is bounded at zero, and falls at least as this power of a high frequency."""
        fine = [~each.drifts & (degrees(each.num) < self._width(each) - powers) for each in self.signals]
        return np.logical_and.reduce(fine)

    def _corners(self) -> ComplexArray:
        return np.hstack([self.loops.corners, *(roots(each.den) for each in self.signals)])
