"""The cost of mu-synthesis: a soft maximum of the singular values of D M inv(D), with a free D at each frequency."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from robsyn.design.mu.weighted import Part, WeightedLft
from robsyn.design.optimal.fence import Fence
from robsyn.design.structured.goal import Evaluation, PlantGoal, SmoothPieces
from robsyn.design.structured.sensitivities import Lifted, Sensitivities
from robsyn.lmi.regions import Region
from robsyn.models.realisation import Realisation
from robsyn.numerics.timebase import CONTINUOUS
from robsyn.support.arrays import Array, ComplexArray

_ALL = slice(None), slice(None)
_SWEEPS, _STEPS, _SHARP = 12, 40, 200.0
# Where a block has no effect its scaling would run off. Balancing counts this share of the whole as a floor.
_NEGLIGIBLE = 1e-6
_TINY = 1e-300


def _soft_peak(scaled: ComplexArray, sharpness: float) -> tuple[Array, ComplexArray]:
    """At each frequency, a soft maximum of the logarithms of the singular values, and G: it changes by Re tr(G* dM)."""
    left, values, right = np.linalg.svd(scaled, full_matrices=False)
    values = np.maximum(values, _TINY)
    shares = (values / values[:, :1]) ** sharpness
    total = shares.sum(axis=1, keepdims=True)
    return np.log(values[:, 0]) + np.log(total[:, 0]) / sharpness, left * (shares / total / values)[:, None] @ right


def _by_logs(part: Part, scaled: ComplexArray, slope: ComplexArray) -> Array:
    shares = (slope.conj() * scaled).real
    return np.asarray(shares.sum(axis=2) @ part.row_groups - shares.sum(axis=1) @ part.column_groups)


def best_logs(part: Part, response: ComplexArray) -> tuple[Array, Array]:
    """The logarithms of the scalings that make the gain least at each frequency, and that gain."""
    logs = np.zeros((len(response), part.row_groups.shape[1]))
    for _ in range(_SWEEPS):
        for k, (rows, columns) in enumerate(zip(part.row_groups.T, part.column_groups.T, strict=True)):
            squares = np.abs(part.scaled(response, logs)[0]) ** 2
            floor = _NEGLIGIBLE * squares.sum(axis=(1, 2)) + _TINY
            logs[:, k] += (
                np.log((squares @ columns @ (1 - rows) + floor) / (squares @ (1 - columns) @ rows + floor)) / 4
            )

    def total(x: Array) -> tuple[float, Array]:
        scaled = part.scaled(response, x.reshape(logs.shape))[0]
        values, slope = _soft_peak(scaled, _SHARP)
        return float(values.sum()), _by_logs(part, scaled, slope).ravel()

    if logs.size:
        ends = optimize.Bounds(logs.ravel() - 3, logs.ravel() + 3)
        found = optimize.minimize(
            total, logs.ravel(), jac=True, method="L-BFGS-B", bounds=ends, options={"maxfun": _STEPS}
        )
        logs = found.x.reshape(logs.shape)
    return logs, np.linalg.norm(part.scaled(response, logs)[0], 2, axis=(1, 2))


@dataclass(frozen=True, eq=False)
class _Member:
    lifted: Lifted
    region: Region
    parts: Sequence[tuple[Part, Array]]


class ScaledGain(PlantGoal):
    """Over these members and frequencies. The goal's own unknowns move the logarithms from those best for `start`."""

    def __init__(
        self, members: Sequence[WeightedLft], start: Realisation, omega: Array, sharpness: float, fence: Fence
    ) -> None:
        self._s, self._sharpness, self._members = CONTINUOUS.points(omega), sharpness, []
        for member in members:
            response = member.measuring.close(start).at(self._s)
            parts = [(part, best_logs(part, response)[0]) for part in member.parts]
            self._members.append(
                _Member(Lifted(member.measuring, start.order), fence.holding(member.measuring).region, parts)
            )
        self.size = sum(logs.size for member in self._members for _, logs in member.parts)

    def read(self, controller: Realisation, own: Array) -> Evaluation | None:
        loops = [Sensitivities(member.lifted, controller) for member in self._members]
        if not all(loop.poles.real.max() < 0 for loop in loops):
            return None
        changes = iter(np.split(own, sum(len(member.parts) for member in self._members)))
        pieces = [
            piece
            for member, loop in zip(self._members, loops, strict=True)
            for piece in self._pieces(
                loop, [(part, logs + next(changes).reshape(logs.shape)) for part, logs in member.parts]
            )
        ]
        values, by_gains, by_logs = zip(*pieces, strict=True)
        shares = np.exp(self._sharpness * (np.array(values) - (top := max(values))))
        value, shares = top + np.log(shares.sum()) / self._sharpness, shares / shares.sum()
        slopes = np.r_[shares @ by_gains, (shares[:, None] * by_logs).ravel()]
        limits, edges = SmoothPieces.joined(
            [loop.outside(each.region, nearest=False) for each, loop in zip(self._members, loops, strict=True)]
        )
        return Evaluation(
            SmoothPieces(np.array([value]), slopes[None]), SmoothPieces(limits, np.pad(edges, ((0, 0), (0, len(own)))))
        )

    def _pieces(self, loop: Sensitivities, parts: list[tuple[Part, Array]]) -> Iterator[tuple[float, Array, Array]]:
        """For each part, its soft peak and the gradients in the controller and in the logarithms.

        A resonance would slip between fixed frequencies, so its own moves with it, and takes the scalings of those.
        """
        resonances, drifts, fading = loop.resonances()
        count, place = len(self._s), np.interp(np.log(resonances), np.log(self._s.imag), np.arange(len(self._s)))
        between = np.vstack([np.eye(count), np.maximum(1 - np.abs(place[:, None] - np.arange(count)), 0)])
        response, to_outputs, from_inputs, resolvent = loop.paths(_ALL, np.r_[self._s, 1j * resonances])
        turning = -1j * loop.loop.C @ resolvent[count:] @ resolvent[count:] @ loop.loop.B
        for part, logs in parts:
            scaled, left, right = part.scaled(response, between @ logs)
            values, slope = _soft_peak(scaled, self._sharpness)
            # A resonance that joined all at once would make a step in the cost, at which a descent stops.
            shares = np.exp(self._sharpness * (values - values.max())) * np.r_[np.ones(count), fading]
            slope *= (shares / shares.sum())[:, None, None]
            pulled = left[:, :, None] * slope.conj() * right[:, None]
            by_gains = (to_outputs[:, part.rows].mT @ pulled @ from_inputs[:, :, part.columns].mT).real.sum(axis=0)
            by_frequency = (pulled[count:] * turning[:, part.rows][:, :, part.columns]).real.sum(axis=(1, 2))
            value = values.max() + np.log(shares.sum()) / self._sharpness
            yield value, by_gains.ravel() + by_frequency @ drifts, (between.T @ _by_logs(part, scaled, slope)).ravel()

    def effects(self, controller: Realisation) -> Array:
        effects = []
        for member in self._members:
            response, to_outputs, from_inputs, _ = Sensitivities(member.lifted, controller).paths(_ALL, self._s)
            for part, logs in member.parts:
                scaled, left, right = part.scaled(response, logs)
                rows = np.linalg.norm(left[:, :, None] * to_outputs[:, part.rows], axis=1)
                columns = np.linalg.norm(from_inputs[:, :, part.columns] * right[:, None], axis=2)
                effects.append((rows[:, :, None] * columns[:, None]).max(axis=0) / np.abs(scaled).max())
        return np.asarray(np.max(effects, axis=0))
