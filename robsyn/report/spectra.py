"""The frequency responses behind the scores, on a grid that holds the frequency of each peak that is drawn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control
import numpy as np

from robsyn.loops.scores import NORMS
from robsyn.models.weights import Weighting, channels_of, joined_norm
from robsyn.numerics.peaks import peak, pole_grid
from robsyn.numerics.timebase import TimeBase
from robsyn.report.subject import Subject
from robsyn.support.arrays import Array, ComplexArray

PEAKS = {"ms": "S", "mt": "T", "ms_input": "S_input", "mt_input": "T_input"}
# The grid reaches this factor beyond the poles, where a gain is within a fraction of a per cent of its limit.
_BEYOND_POLES, _MOST_DECADES = 20, 7
# With dead time it covers this many radians of the dead time's phase, in even steps.
_DELAY_PHASE, _DELAY_STEPS = 40, 160
_SWEEP, _MOST_POLES = 200, 20
# Frequencies at a time, which bounds the memory that large models take.
_BLOCK = 128


@dataclass(frozen=True)
class Spectra:
    """Of some of a subject's plants. Matrices are indexed [plant, frequency, output, input]."""

    subject: Subject
    points: Array
    omega: Array

    @cached_property
    def _closed(self) -> ComplexArray:
        """The sensitivity, or a generalised loop's map from w to z."""
        loops, blocks = self.subject.closed(self.points), range(0, len(self.omega), _BLOCK)
        return np.concatenate([loops.response(self.omega[at : at + _BLOCK]) for at in blocks], axis=1)

    def _at(self, system: Any) -> ComplexArray:
        values = system(TimeBase(self.subject.period).points(self.omega))
        return np.moveaxis(np.reshape(values, (system.noutputs, system.ninputs, -1)), -1, 0)

    @cached_property
    def _plants(self) -> ComplexArray:
        members = map(self.subject.linear[0].member, self.points)
        if self.subject.closed.is_held:
            members = (control.ss(member).sample(self.subject.period) for member in members)  # type: ignore[assignment]
        return np.array([self._at(member) for member in members])

    def channel(self, name: str) -> ComplexArray:
        """S, T, KS or GS; or S_input or T_input."""
        if name.endswith("_input") and not self.subject.channels.is_single:
            complement = self.channel("KS") @ self._plants
            return complement if name == "T_input" else np.eye(complement.shape[-1]) - complement
        if name == "KS":
            return self._at(self.subject.controller) @ self._closed
        if name == "GS":
            return self._closed @ self._plants
        return self._closed if name.startswith("S") else np.eye(self._closed.shape[-1]) - self._closed

    def open_loop(self, index: int, at_input: bool) -> ComplexArray:
        """The gain around one loop, broken at that output or input while the others stay closed."""
        return 1 / self.channel("S_input" if at_input else "S")[..., index, index] - 1

    def gains(self, score: str) -> Array:
        """The curve whose peak the score is. For `h2_norm` it is the one whose square is integrated."""
        if score in PEAKS:
            return _size(self.channel(PEAKS[score]), 2)
        norm, wiring = NORMS[score], self.subject.wiring
        kind = 2 if norm == "hinf" else "fro"
        if wiring.lft:
            return _size(self._closed[:, :, wiring.outputs(norm, self._closed.shape[2])], kind)
        stacks = (
            np.concatenate(list(map(self._weighted, group)), axis=2) for group in channels_of(wiring.weights, norm)
        )
        return joined_norm(norm, [_size(stack, kind) for stack in stacks])

    def _weighted(self, weight: Weighting) -> ComplexArray:
        ends = np.cumsum([block.ninputs for block in weight.blocks])
        parts = zip(weight.blocks, np.split(self.channel(weight.channel), ends[:-1], axis=2), strict=True)
        return np.concatenate([self._at(block) @ part for block, part in parts], axis=2)


def _size(matrices: ComplexArray, kind: Any) -> Array:
    if matrices.shape[-2:] == (1, 1):
        return np.abs(matrices[..., 0, 0])
    return np.asarray(np.linalg.norm(np.nan_to_num(matrices), kind, axis=(-2, -1)))


def spectra_of(subject: Subject) -> Spectra:
    points = subject.linear[1]
    usual = ["ms", "hinf_norm", *["ms_input"] * (not subject.channels.is_single)]
    peaks = [name for name in dict.fromkeys([*usual, *subject.asked]) if name in (*PEAKS, "hinf_norm")]
    peaks = [] if subject.has_unstable else [name for name in peaks if name in subject.tried.scores]
    omega = _grid(subject, points[sorted({0, *map(subject.row, [*peaks, *subject.asked[:1]])})])
    summits = [_peak_frequency(subject, name, omega) for name in peaks]
    return Spectra(subject, points, np.union1d(omega, summits))


def _peak_frequency(subject: Subject, score: str, omega: Array) -> float:
    point = subject.linear[1][[subject.row(score)]]

    def curve(_: object, at: Array) -> Array:
        return np.nan_to_num(Spectra(subject, point, at.ravel()).gains(score)).reshape(at.shape)

    return float(peak(curve, omega[None], curve(None, omega[None]))[1][0])


def _grid(subject: Subject, points: Array) -> Array:
    members = [subject.linear[0].member(point) for point in points]
    sets = [poles[np.isfinite(poles)] for poles in subject.closed(points).rates()]
    delay = max(np.max(getattr(member, "delays", 0)) for member in members)
    if not subject.family.dt and subject.family.shape == (1, 1):
        # A resonance of the plant shows in the open loop, however well the closed one is damped.
        sets += [getattr(member, "sys", member).poles().astype(complex) for member in members]
    sizes = np.abs(np.concatenate(sets))
    sizes = sizes[sizes > sizes.max(initial=0) * np.finfo(float).eps ** 0.75] if sizes.any() else np.ones(1)
    low, high = sizes.min() / _BEYOND_POLES, min(sizes.max() * _BEYOND_POLES, sizes.min() * 10**_MOST_DECADES)
    if subject.period:
        low, high = min(low, 0.1 / subject.period), np.pi / subject.period
    elif delay:
        ringing = (abs(pole) for poles in sets for pole in poles[:2])
        low, high = min(low, 0.1 / delay), max(_DELAY_PHASE / delay, 2 * max(ringing, default=0))
    parts = [np.geomspace(low, high, _SWEEP)]
    if delay:
        parts.append(np.linspace(0, min(high, _DELAY_PHASE / delay), _DELAY_STEPS))
    for poles in sets:
        if (sharp := poles[poles.imag > 2 * np.abs(poles.real)]).size:
            parts.append(pole_grid(sharp[None, np.argsort(np.abs(sharp.real / sharp.imag))[:_MOST_POLES]])[0])
    omega = np.unique(np.concatenate(parts))
    return np.asarray(omega[(omega >= low) & (omega <= high)])
