"""The norms and poles of a closed loop, with their gradients in the controller's matrix [A B; C D]."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from robsyn.design.structured.goal import SmoothPieces
from robsyn.lmi.regions import Region
from robsyn.loops.norms import gramians, hamiltonian_peak
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array, ComplexArray, Rows

# These outputs of the loop, from these inputs.
Block = tuple[slice, slice]

# A pole with more slack cannot reach a limit in one step, and its gradient, which is huge near a double pole, is moot.
_FAR_INSIDE = 0.6
_NEAREST_POLES = 6
# This many times the fastest pole stands for an infinite frequency.
_INFINITE = 1e7
_ZOOM, _ZOOMS = np.linspace(-1, 1, 9), 2


class Lifted:
    """A plant under controllers of one order. With K = [A B; C D], the loop's is open + L K (I - direct K)^-1 R."""

    def __init__(self, plant: GeneralizedPlant, order: int) -> None:
        p, zeros, identity = plant, np.zeros, np.eye(order)
        self.states = p.order + order
        self.open = p.close(Realisation.split(zeros((order + p.ncon, order + p.nmeas)), order)).matrix
        self.left = np.block(
            [[zeros((p.order, order)), p.B2], [identity, zeros((order, p.ncon))], [zeros((p.nz, order)), p.D12]]
        )
        self.right = np.block(
            [[zeros((order, p.order)), identity, zeros((order, p.nw))], [p.C2, zeros((p.nmeas, order)), p.D21]]
        )
        self.direct = linalg.block_diag(0 * identity, p.D22) if p.D22.any() else None


class Sensitivities:
    """One closed loop. A small change in the controller's matrix changes the loop's by left @ change @ right."""

    def __init__(self, lifted: Lifted, controller: Realisation) -> None:
        gains, left, right, n = controller.matrix, lifted.left, lifted.right, lifted.states
        if lifted.direct is not None:
            left = left @ np.linalg.inv(np.eye(len(gains)) - gains @ lifted.direct)
            right = np.linalg.inv(np.eye(gains.shape[1]) - lifted.direct @ gains) @ right
        self.loop, self.size = Realisation.split(lifted.open + left @ gains @ lifted.right, n), gains.size
        self._to_states, self._to_outputs = left[:n], left[n:]
        self._from_states, self._from_inputs = right[:, :n], right[:, n:]
        self.poles = np.linalg.eigvals(self.loop.A).astype(complex)

    @cached_property
    def _modes(self) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        poles, vectors = np.linalg.eig(self.loop.A)
        try:
            return poles.astype(complex), vectors, np.linalg.inv(vectors)
        except np.linalg.LinAlgError:
            return poles.astype(complex), vectors, np.linalg.pinv(vectors)

    def _pole_slopes(self, index: Rows, factors: ComplexArray) -> Array:
        """The gradient of Re(factor * pole) for each of these poles."""
        _, vectors, inverse = self._modes
        return _outer(factors[:, None] * inverse[index] @ self._to_states, (self._from_states @ vectors[:, index]).T)

    def abscissa(self) -> SmoothPieces:
        poles = self._modes[0]
        index = np.array([poles.real.argmax()])
        return SmoothPieces(poles.real[index], self._pole_slopes(index, np.ones(1, complex)))

    def resonances(self) -> tuple[Array, Array, Array]:
        """The frequencies of the poles with little damping, their gradients, and a share that fades to 0 with more."""
        poles = self._modes[0]
        index = np.flatnonzero(poles.imag > 2 * np.abs(poles.real))
        shares = 1 - 2 * np.abs(poles.real[index]) / poles.imag[index]
        return poles.imag[index], self._pole_slopes(index, np.full(len(index), -1j)), shares

    def outside(self, region: Region, nearest: bool) -> SmoothPieces:
        """By about what share each stable pole lies outside each edge of the region; or only the `nearest` pairs."""
        slacks = pole_slacks(self.poles, region)[0]
        count = min(_NEAREST_POLES, len(self.poles)) if nearest else len(self.poles)
        values, slopes = np.full((len(slacks), count), -_FAR_INSIDE), np.zeros((len(slacks), count, self.size))
        if slacks.min() < _FAR_INSIDE:
            poles = self._modes[0]
            for edge, (slack, slope) in enumerate(zip(*pole_slacks(poles, region), strict=True)):
                near = np.flatnonzero((slack < _FAR_INSIDE) & ((poles.imag >= 0) | (not nearest)))
                near = near[np.argsort(slack[near])[:count]]
                # Outside, a logarithm keeps a pole that is decades away from outweighing all else.
                beyond = np.maximum(-slack[near], 0)
                values[edge, : len(near)] = np.log1p(beyond) - np.maximum(slack[near], 0)
                slopes[edge, : len(near)] = self._pole_slopes(near, -slope[near] / (1 + beyond))
        return SmoothPieces(values.ravel(), slopes.reshape(-1, self.size))

    def h2(self, blocks: tuple[Block, ...]) -> SmoothPieces:
        """The H2 norm over these blocks."""
        variance, slope = 0.0, 0.0
        for outputs, inputs in blocks:
            a, b, c, _ = self.loop.part(outputs, inputs)
            reach, see = gramians(a, b, c)
            variance += float(np.sum(c @ reach * c))
            seen, reached = self._to_states.T @ see, reach @ self._from_states.T
            slope += (seen + self._to_outputs[outputs].T @ c) @ reached + seen @ b @ self._from_inputs[:, inputs].T
        norm = math.sqrt(variance) if variance >= 0 else math.nan
        return SmoothPieces(np.array([norm]), np.reshape(slope, (1, -1)) / (norm or 1))

    def hinf(self, block: Block, grid: Array | None = None) -> SmoothPieces:
        """The H-infinity norm. With a row of frequencies for each band, two singular values at each band's peak."""
        gain, frequency = hamiltonian_peak(self.loop.part(*block), 1e-7)
        infinite = _INFINITE * np.abs(self.poles).max()
        omega = np.array([min(frequency, infinite) if gain < math.inf else math.nan])
        if grid is not None:
            omega = self._band_peaks(block, grid, omega[0], infinite)
        response, to_outputs, from_inputs, _ = self.paths(block, 1j * omega)
        left, values, right = np.linalg.svd(response, full_matrices=False)
        count = 1 if grid is None else 2
        rows = (left[:, :, :count].conj().mT @ to_outputs).reshape(-1, to_outputs.shape[2])
        columns = (right[:, :count].conj() @ from_inputs.mT).reshape(len(rows), -1)
        return SmoothPieces(values[:, :count].ravel(), _outer(rows, columns))

    def paths(self, block: Block, s: ComplexArray) -> tuple[Any, ...]:
        """At each s: the block, its paths from the controller's rows and to its columns, and (sI - A)^-1."""
        a, b, c, d = self.loop.part(*block)
        resolvent = np.linalg.inv(s[:, None, None] * np.eye(len(a)) - a)
        seen = c @ resolvent
        to_outputs = seen @ self._to_states + self._to_outputs[block[0]]
        return seen @ b + d, to_outputs, self._from_states @ (resolvent @ b) + self._from_inputs[:, block[1]], resolvent

    def gains(self, block: Block, omega: Array) -> Array:
        """The squared gain from the modes: quick, and good enough to tell where the peaks are."""
        (poles, vectors, inverse), (_, b, c, d) = self._modes, self.loop.part(*block)
        residues = (c @ vectors).T[:, :, None] * (inverse @ b)[:, None]
        modal = 1 / (1j * omega.reshape(-1, 1) - poles) @ residues.reshape(len(poles), -1)
        response = modal.reshape(-1, *d.shape) + d
        response = response if d.shape[0] <= d.shape[1] else response.mT
        squares = response @ response.conj().mT
        largest = squares[:, 0, 0].real if min(d.shape) == 1 else np.linalg.eigvalsh(squares)[:, -1]
        return np.asarray(largest.reshape(omega.shape), dtype=float)

    def _band_peaks(self, block: Block, grid: Array, highest: float, infinite: float) -> Array:
        """Where the gain is highest in each band, and 0 and infinity."""
        omega = np.unique(np.concatenate([grid.ravel(), self.poles.imag[self.poles.imag > 0]]))
        low, high, gains = grid[:, :1], grid[:, -1:], self.gains(block, omega)
        top = np.where((omega >= low) & (omega <= high), gains, -1).argmax(axis=1)
        peaks, below, above = omega[top], np.maximum(top - 1, 0), np.minimum(top + 1, len(omega) - 1)
        summits = np.flatnonzero((gains[top] > gains[below]) & (gains[top] > gains[above]))
        if summits.size:
            width = np.minimum(np.maximum(peaks - omega[below], omega[above] - peaks), peaks / 2)[summits]
            peaks[summits] = np.clip(self._summits(block, peaks[summits], width), low[summits, 0], high[summits, 0])
        if 0 < highest < infinite:
            peaks[min(np.searchsorted(high[:, 0], highest), len(grid) - 1)] = highest
        return np.concatenate([[0], peaks, [infinite]])

    def _summits(self, block: Block, omega: Array, width: Array) -> Array:
        """The peaks within `width` of these frequencies. An error here is noise in the pieces, and stalls a descent."""
        rows = np.arange(len(omega))
        for _ in range(_ZOOMS):
            points = omega[:, None] + width[:, None] * _ZOOM
            gains, width = self.gains(block, points), width * (_ZOOM[1] - _ZOOM[0])
            best = np.clip(gains.argmax(axis=1), 1, len(_ZOOM) - 2)
            # The inverse of a resonance's squared gain is a parabola.
            before, at, after = (1 / gains[rows, best + offset] for offset in (-1, 0, 1))
            shift = (before - after) / (2 * np.maximum(before - 2 * at + after, 1e-300))
            omega, width = points[rows, best] + np.fmax(np.fmin(shift, 1), -1) * width, width / 2
        return omega

    def effects(self, blocks: tuple[Block, ...], s: ComplexArray) -> Array:
        """By what share a unit step in each entry changes these blocks, or the loop gain, at the worst point."""
        effects = []
        for block in blocks:
            response, to_outputs, from_inputs, resolvent = self.paths(block, s)
            moved = np.linalg.norm(to_outputs, axis=1)[:, :, None] * np.linalg.norm(from_inputs, axis=2)[:, None]
            around = np.abs(self._from_states @ resolvent @ self._to_states).mT
            effects += [moved.max(axis=0) / (np.linalg.norm(response, axis=(1, 2)).max() or 1), around.max(axis=0)]
        return np.asarray(np.max(effects, axis=0))


def _outer(rows: ComplexArray, columns: ComplexArray) -> Array:
    """The real part of each outer product, flattened."""
    return (rows[:, :, None] * columns[:, None]).real.reshape(len(rows), rows.shape[1] * columns.shape[1])


def pole_slacks(poles: ComplexArray, region: Region) -> tuple[Array, ComplexArray]:
    """How far each stable pole is inside each limit, 0 at the edge, and g with d slack = Re(g d pole)."""
    rate, size = -poles.real, np.abs(poles)
    turn = poles.conj() / size
    slacks = [1 - region.decay / rate, 1 - size / region.radius]
    slopes = [-region.decay / rate**2 + 0j, -turn / region.radius]
    for radius, center in region.off_center:
        slacks.append(1 - np.abs(poles - center) / radius)
        slopes.append(-np.exp(-1j * np.angle(poles - center)) / radius)
    if region.damping:
        slacks.append((rate / size - region.damping) / (1 - region.damping))
        slopes.append(-(1 + rate / size * turn) / size / (1 - region.damping))
    return np.array(slacks), np.array(slopes)
