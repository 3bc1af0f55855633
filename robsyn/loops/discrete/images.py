"""The images in s of discrete loops, which have their stability, their gains on the boundary and their ISE."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robsyn.loops.discrete import delay_margin
from robsyn.loops.discrete.response import held_response
from robsyn.loops.frequency import transfer_frequency_scores
from robsyn.loops.norms import h2_norm, hinf_norm
from robsyn.loops.polynomial_loops import PolynomialLoops
from robsyn.loops.scores import FREQUENCY_SCORES, LOAD_SCORES, NORMS, TIME_SCORES, columns
from robsyn.loops.state import StateLoop
from robsyn.loops.state_loops import StateSpaceLoops
from robsyn.loops.step_scores import rational_step_scores, state_step_scores
from robsyn.loops.transfer import TransferLoops
from robsyn.loops.weighted_transfers import transfer_norm
from robsyn.models.bilinear import lagged, state_image
from robsyn.models.realisation import Realisation
from robsyn.models.weights import Weighting
from robsyn.numerics.polynomials import multiply, with_width
from robsyn.numerics.roots import roots
from robsyn.numerics.stability import eigenvalues
from robsyn.support.arrays import Array, ComplexArray, Rows

_STEP_SCORES = {*TIME_SCORES, *LOAD_SCORES}
_DELAY_MARGINS = {"delay_margin", "delay_margin_input"}


@dataclass(frozen=True)
class PolynomialImages:
    """Single loops. `orders` are those in z: an image has a lower one where its loop has a pole at z = -1."""

    period: float
    loops: PolynomialLoops
    orders: Rows

    def poles(self) -> list[ComplexArray]:
        """NaN stands for z = -1."""
        plants, controllers, width = self.loops.plants, self.loops.controllers, self.orders.max() + 1
        den, num = (with_width(multiply(getattr(plants, n), getattr(controllers, n)), width) for n in ("den", "num"))
        return [row[:order] for row, order in zip(roots(den + num), self.orders, strict=True)]

    def scores(self, stable: Rows, names: Collection[str]) -> dict[str, Array]:
        chosen, scores = self.loops[stable], {name: np.full(len(stable), np.nan) for name in names}
        for rows, loops in TransferLoops.groups(chosen.plants, chosen.controllers, chosen.setpoint):
            poles = roots(loops.characteristic)
            found = {n: transfer_norm(loops, poles, chosen.weights, NORMS[n]) for n in NORMS.keys() & set(names)}
            if set(names) & set(FREQUENCY_SCORES):
                found |= transfer_frequency_scores(loops, poles, set(names) - _DELAY_MARGINS)
            if _DELAY_MARGINS & set(names):
                found |= dict.fromkeys(_DELAY_MARGINS, delay_margin.of_transfers(loops, poles, self.period))
            if for_step := _STEP_SCORES & set(names):
                found |= rational_step_scores(loops, poles, for_step, partial(held_response, self.period))
            for name in names:
                scores[name][rows] = found[name]
        return scores


def _image_poles(a: Array, period: float) -> ComplexArray:
    try:
        return eigenvalues(state_image(Realisation(a, a[:, :0], a[:0], a[:0, :0]), period).A)
    except np.linalg.LinAlgError:
        z = np.linalg.eigvals(a).astype(complex)
        z[np.abs(z + 1).argmin()] = np.nan
        return 2 / period * (z - 1) / (z + 1)


@dataclass(frozen=True)
class StateImages:
    """`loops` are in z."""

    period: float
    loops: Sequence[StateLoop]
    weights: tuple[Weighting, ...]
    tracked: tuple[int, ...] | None = None

    def poles(self) -> list[ComplexArray]:
        return [_image_poles(loop.a, self.period) for loop in self.loops]

    def _image(self, loop: StateLoop) -> StateLoop:
        a, b, c, d = state_image(Realisation(loop.a, loop.b, loop.c, loop.d), self.period).balanced()
        return replace(loop, a=a, b=b, c=c, d=d, weighting=None)

    def scores(self, stable: Rows, names: Collection[str]) -> dict[str, Array]:
        images = [self._image(self.loops[row]) for row in stable]
        scores = StateSpaceLoops(images, self.weights).scores(set(names) - _DELAY_MARGINS - _STEP_SCORES)
        for name in _DELAY_MARGINS & set(names):
            scores[name] = np.array([delay_margin.of_state_loop(image, self.period, name) for image in images])
        if for_step := _STEP_SCORES & set(names):
            stepped, respond = (
                (self._image(self.loops[row].for_steps) for row in stable),
                partial(held_response, self.period),
            )
            scores |= columns([state_step_scores(image, respond, self.tracked) for image in stepped], for_step)
        return scores


@dataclass(frozen=True)
class LftImages:
    """`loops` are generalised ones in z. Each norm is of its own outputs."""

    period: float
    loops: Sequence[Realisation]
    hinf_outputs: slice
    h2_outputs: slice

    def poles(self) -> list[ComplexArray]:
        return [_image_poles(loop.A, self.period) for loop in self.loops]

    def scores(self, stable: Rows, names: Collection[str]) -> dict[str, Array]:
        measures = {
            "hinf_norm": lambda image: hinf_norm(image.part(self.hinf_outputs, slice(None))),
            "h2_norm": lambda image: h2_norm(lagged(image.part(self.h2_outputs, slice(None)), self.period)),
        }
        images = (state_image(self.loops[row], self.period) for row in stable)
        return columns([{name: measures[name](image) for name in names} for image in images], names)


Images = PolynomialImages | StateImages | LftImages
