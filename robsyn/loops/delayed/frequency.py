"""Peaks, margins and weighted norms of stable loops with several dead times."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from robsyn.loops.delayed.grid import base_grid, distinct_points, filled, highest
from robsyn.loops.delayed.matrices import Closure, Values, largest_gain, product
from robsyn.loops.delayed.plant import CIRCLE, CIRCLE_SHARE
from robsyn.loops.frequency import open_loop_scores
from robsyn.loops.response.transients import NO_OFFSET
from robsyn.loops.scores import FLOORS, NORMS
from robsyn.models.split_weight import Weight
from robsyn.models.weights import Weighting, channels_of, joined_norm
from robsyn.numerics.timebase import CONTINUOUS
from robsyn.support.arrays import Array, ComplexArray, Mask, Rows

PEAKS = {"ms": "S", "mt": "T", "ms_input": "S_input", "mt_input": "T_input"}
# The matrices whose gain is wanted, from the loop's values at the points s.
Picker = Callable[[Values, ComplexArray], ComplexArray]
# The most points that a row gains where its crossings are sought, and where its energy is summed.
_CROSSING_POINTS, _ENERGY_POINTS = 2000, 1000
# Above the last frequency where a loop's gain is this share of its gain at a phase crossover, no margin is smaller.
_HARMLESS_GAIN = 0.7
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
# Stretches of frequency, in multiples of the grid's last, from which the power of s that a signal falls with is read.
_FAR = np.outer([1, 100], 1 + np.arange(16) * (5**0.5 - 1) / 32)


@dataclass(frozen=True)
class FrequencyView:
    """`omega` is each loop's grid, and `slowest` the size of its smallest pole."""

    closure: Closure
    omega: Array
    slowest: Array

    @cached_property
    def _on_grid(self) -> Values:
        return self.closure.at(self.closure.everyone, CONTINUOUS.points(self.omega))

    def _circle(self, nearest: float = np.inf) -> ComplexArray:
        """Around s = 0, where the open loop may be infinite. The mean over it is the closed loop's value there."""
        return CIRCLE_SHARE * np.minimum(np.minimum(self.slowest, nearest), 1 / self.closure.longest)[:, None] * CIRCLE

    def static_gain(self, channel: str) -> Array:
        values = self.closure.at(self.closure.everyone, self._circle()).channel(channel)
        mean = values.mean(axis=1).real
        return np.where(np.abs(mean) > NO_OFFSET * np.abs(values).max(axis=1), mean, 0)

    def scores(self, names: Collection[str], weights: Sequence[Weighting]) -> dict[str, Array]:
        scores = {name: self.peak(partial(_channel, PEAKS[name]))[0] for name in PEAKS if name in names}
        for suffix in ("", "_input"):
            wanted = {name for name in FLOORS if f"{name}{suffix}" in names and not name.endswith("_input")}
            scores |= {name + suffix: values for name, values in self._margins("S" + suffix, wanted).items()}
        for name in NORMS.keys() & set(names):
            groups = channels_of(weights, NORMS[name])
            scores[name] = joined_norm(NORMS[name], [self.norm(group, NORMS[name])[0] for group in groups])
        return scores

    def peak(self, pick: Picker, omega: Array | None = None) -> tuple[Array, Array]:
        """The largest gain of each loop, and its frequency."""

        def curve(rows: Rows, points: Array) -> Array:
            return largest_gain(pick(self.closure.at(rows, CONTINUOUS.points(points)), CONTINUOUS.points(points)))

        if omega is None:
            return highest(
                curve,
                self.omega,
                largest_gain(pick(self._on_grid, CONTINUOUS.points(self.omega))),
                self.closure.longest,
            )
        return highest(curve, omega, curve(self.closure.everyone, omega), self.closure.longest)

    def _margins(self, channel: str, names: set[str]) -> dict[str, Array]:
        """The least with one loop at a time broken. The loops of all channels are searched as one batch."""
        if not names:
            return {}
        own = np.diagonal(self._on_grid.channel(channel), axis1=2, axis2=3).swapaxes(1, 2)
        count, scores = own.shape[1], {}
        omega, longest = (np.repeat(each, count, axis=0) for each in (self.omega, self.closure.longest))
        own = own.reshape(omega.shape)

        def open_loop(rows: Rows, points: Array) -> tuple[ComplexArray, ComplexArray]:
            values = self.closure.at(rows // count, CONTINUOUS.points(points)).channel(channel)
            value = values[np.arange(len(rows)), :, rows % count, rows % count]
            return 1 - value, value

        def off_centre(rows: Rows, points: Array) -> Array:
            return np.nan_to_num(np.abs(open_loop(rows, points)[1] - 0.5))

        if "disk_margin" in names:
            scores["disk_margin"] = 1 / highest(off_centre, omega, np.nan_to_num(np.abs(own - 0.5)), longest)[0]
        if crossed := names - {"disk_margin"}:
            static = np.diagonal(self.static_gain(channel), axis1=1, axis2=2).ravel()
            gain = np.nan_to_num(1 / own - 1)
            # What is left at the end of the grid passes through every phase, unless it has no dead time.
            ends = np.column_stack([static, 1 / (1 + np.abs(gain[:, -1]))])
            scores |= open_loop_scores(open_loop, _crossing_grid(omega, gain, longest), (1 - ends, ends), crossed)
        return {name: values.reshape(-1, count).min(axis=1) for name, values in scores.items()}

    def norm(self, group: Sequence[Weighting], norm: str) -> tuple[Array, Array]:
        """Of the weighted signals that answer one input; and for "hinf" the frequency of the peak."""
        weights, closure, omega = [each.split for each in group], self.closure, self.omega
        pick, corners = partial(_weighted, weights), np.concatenate([np.linalg.eigvals(w.stable.A) for w in weights])
        if corners.size:
            tiled = np.tile(corners.astype(complex), (len(omega), 1))
            omega = distinct_points(np.hstack([omega, base_grid(tiled, tiled[:, :0], closure.delays)]))
        far = 1j * omega[:, -1:] * _FAR.ravel()
        near, further = (
            largest_gain(pick(closure.at(closure.everyone, far), far)).reshape(-1, *_FAR.shape).max(axis=2).T
        )
        # A power of s changes the size a hundredfold, so a tenfold change is the divide.
        infinite = further > near * (10 if norm == "hinf" else 0.1)
        drifts = self._drifts(weights, np.abs(corners).min(initial=np.inf))
        value, where = self.peak(pick, omega) if norm == "hinf" else (self._energy(pick, omega) ** 0.5, omega[:, 0])
        return np.where(infinite | drifts, np.inf, value), np.where(drifts, omega[:, 0], where)

    def _drifts(self, weights: Sequence[Weight], nearest: float) -> Mask:
        """Where the loop does not cancel the weights' integrators."""
        s, order = self._circle(nearest), max(len(weight.integrals) for weight in weights)
        values = _weighted(weights, self.closure.at(self.closure.everyone, s), s)
        residues = np.abs(np.einsum("kp,rpij->krij", CIRCLE ** np.arange(1, order + 1)[:, None], values)) / len(CIRCLE)
        return np.asarray((residues > NO_OFFSET * np.abs(values).max(axis=(1, 3))[:, :, None]).any(axis=(0, 2, 3)))

    def _energy(self, pick: Picker, omega: Array) -> Array:
        """The integrand is flat below the grid, and falls as 1/omega² above it."""
        omega = filled(omega, self.closure.longest, np.ones(np.diff(omega).shape, dtype=bool), _ENERGY_POINTS)
        spans = np.diff(np.log(omega))[:, :, None]
        points = omega[:, :-1, None] * np.exp(spans * (_NODES + 1) / 2)
        s = 1j * np.hstack([omega[:, [0, -1]], points.reshape(len(omega), -1)])
        shares = np.hstack([np.ones((len(omega), 2)), (spans * _WEIGHTS / 2).reshape(len(omega), -1)])
        squares = (np.abs(pick(self.closure.at(self.closure.everyone, s), s)) ** 2).sum(axis=(2, 3))
        return np.asarray(np.nansum(squares * shares * s.imag, axis=1) / np.pi)


def _channel(name: str, values: Values, s: ComplexArray) -> ComplexArray:
    return values.channel(name)


def weight_at(weight: Weight, s: ComplexArray) -> ComplexArray:
    value, points = weight.stable.at(s.ravel()).reshape(*s.shape, *weight.stable.D.shape), s[..., None, None]
    value = value + sum(gain / points ** (k + 1) for k, gain in enumerate(weight.integrals))
    return value + sum(gain * points ** (k + 1) for k, gain in enumerate(weight.derivatives))


def _weighted(weights: Sequence[Weight], values: Values, s: ComplexArray) -> ComplexArray:
    return np.concatenate([product(weight_at(each, s), values.channel(each.channel)) for each in weights], axis=-2)


def _crossing_grid(omega: Array, gain: ComplexArray, longest: Array) -> Array:
    """The grid, followed as far as the loop's gain could still make the least margin, and cut off there."""
    sizes, negative = np.abs(gain), gain.real < 0
    passes = np.diff(gain.imag > 0) & negative[:, :-1] & negative[:, 1:] & (np.maximum(sizes[:, :-1], sizes[:, 1:]) < 1)
    record = np.where(passes, np.minimum(sizes[:, :-1], sizes[:, 1:]), 0).max(axis=1, keepdims=True)
    last = omega.shape[1] - 1 - (sizes >= _HARMLESS_GAIN * record)[:, ::-1].argmax(axis=1)
    top = np.take_along_axis(omega, np.minimum(last + 1, omega.shape[1] - 1)[:, None], axis=1)
    chosen = (np.maximum(sizes[:, :-1], sizes[:, 1:]) >= _HARMLESS_GAIN * record) & (omega[:, 1:] <= top)
    return distinct_points(filled(np.minimum(omega, top), longest, chosen, _CROSSING_POINTS))
