"""Looks for the smallest Delta that makes I - M Delta singular, over Delta and the frequency together.

Where M Delta has a real eigenvalue above 0, Delta divided by it does that. So that eigenvalue is maximised.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

from robsyn.exact.families import Ranges
from robsyn.exact.scalings_loop import FULL, REAL
from robsyn.numerics.peaks import local_maxima
from robsyn.proofs.structured.centres import Pattern
from robsyn.proofs.structured.response import BEYOND, BlockResponse
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import Deadline

# What the score's block does as the others shrink: the same, or it stays; or they stay while it shrinks.
TOGETHER, SMALLEST, WORST = "together", "smallest", "worst"
_ALIGNMENTS, _STARTS, _ITERATIONS = 4, 4, 60
# An eigenvalue with an angle below this is real, and a constraint within it is met.
_REAL = 1e-7
# The logarithm of how far the score's block may be resized.
_RESIZE = 20.0
# The step of a derivative in frequency, as a share of the width of M's features.
_STEP = 1e-4
# Inverse iteration is shifted off its eigenvalue by this share.
_SHIFT = 1e-11


@dataclass(frozen=True)
class Singular:
    """M(j omega) Delta has this `value` as an eigenvalue, once the score's block is multiplied by exp(`resized`)."""

    omega: float
    delta: ComplexArray
    value: complex
    resized: float = 0.0


def _eigen(matrices: ComplexArray, deltas: ComplexArray, near: Any = None) -> tuple[Any, ComplexArray, ComplexArray]:
    """An eigenvalue of each M Delta, with y* M and x, for which a change in Delta moves it by y* M change x.

    It is the one nearest `near`; or else the furthest along the real axis.
    """
    products = matrices @ deltas
    values = np.linalg.eigvals(products)
    scores = np.abs(values.imag) / 2 - np.abs(values.real) if near is None else np.abs(values - near)
    value = np.take_along_axis(values, scores.argmin(axis=-1)[..., None], -1)[..., None]
    size = products.shape[-1]
    shifted, probe = products - (value * (1 + _SHIFT) + 1e-30) * np.eye(size), np.cos(np.arange(1, size + 1))
    try:
        # One step of inverse iteration gives both vectors, even where other eigenvalues are defective.
        inverse = np.linalg.inv(shifted)
        right, left = inverse @ probe, probe @ inverse
    except np.linalg.LinAlgError:
        columns, _, rows = np.linalg.svd(shifted)
        right, left = rows[..., -1, :].conj(), columns[..., -1].conj()
    left = left / (left * right).sum(axis=-1, keepdims=True)
    return value[..., 0, 0], left, right


def aligned(
    pattern: Pattern, matrices: ComplexArray, random: np.random.Generator, ends: Array, rounds: int = _ALIGNMENTS
) -> tuple[ComplexArray, ComplexArray] | None:
    """For each matrix, a Delta on the boundary with a large eigenvalue near the positive axis, and that eigenvalue."""
    if not np.isfinite(matrices).all():
        return None
    signs = np.repeat(random.choice([-1.0, 1.0], (len(matrices), len(ends))), [len(s) for _, s in pattern.spans], 1)
    deltas = signs[:, :, None] * np.eye(pattern.size, dtype=complex) * random.uniform(0.5, 1, pattern.size)
    for _ in range(rounds):
        value, left, right = _eigen(matrices, deltas)
        # A Delta of the other sign serves an eigenvalue on the negative axis.
        left = (left[:, None] @ matrices)[:, 0]
        deltas = np.zeros_like(deltas)
        for (block, span), (low, high) in zip(pattern.spans, ends, strict=True):
            at = slice(span.start, span.stop)
            if block.kind == FULL:
                deltas[:, at, at] = (_unit(left[:, at])[:, :, None] * _unit(right[:, at])[:, None]).conj()
            else:
                slope = (left[:, at] * right[:, at]).sum(axis=1, keepdims=True)
                best = np.where(slope.real < 0, low, high) if block.kind == REAL else _unit(slope).conj()
                deltas[:, span, span] = best
    values = np.linalg.eigvals(matrices @ deltas)
    return deltas, np.take_along_axis(values, (values.real - np.abs(values.imag) / 2).argmax(axis=1)[:, None], 1)[:, 0]


def _unit(vectors: ComplexArray) -> ComplexArray:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    usable = np.isfinite(lengths) & (lengths > 0)
    return np.where(usable, vectors / np.where(usable, lengths, 1), np.eye(vectors.shape[-1])[0])


class Ascent:
    """Sequential quadratic programming from one start.

    The variables are the frequency, the size of the score's block, each real number, the angle of each complex one,
    and the two vectors of each matrix. A complex block loses nothing by being of rank one and of full size.
    """

    def __init__(self, pattern: Pattern, ends: Array, at: Any, start: Singular, width: float = 0.0) -> None:
        self.pattern, self.at, self.start, self.width = pattern, at, start, width
        self.bounds: list[tuple[Any, Any]] = [(0, 0), (-_RESIZE, _RESIZE)]
        x, self.places = [0.0, start.resized], []
        for (block, span), (low, high) in zip(pattern.spans, ends, strict=True):
            part = start.delta[span.start : span.stop, span.start : span.stop]
            if block.kind == FULL and len(span) > 1:
                left, _, right = np.linalg.svd(part)
                own = np.concatenate([left[:, 0], right[0]]).view(float).tolist()
            else:
                own = [np.clip(part[0, 0].real, low, high) if block.kind == REAL else np.angle(part[0, 0])]
            self.places.append(slice(len(x), len(x) + len(own)))
            self.bounds += [(low, high) if block.kind == REAL else (None, None)] * len(own)
            x += own
        self.x = np.array(x)
        self._last = self.x * np.nan, np.log(start.value), np.zeros(len(x), complex)

    def _delta(self, x: Array) -> ComplexArray:
        delta = np.zeros((self.pattern.size,) * 2, complex)
        for (block, span), place in zip(self.pattern.spans, self.places, strict=True):
            if len(own := x[place]) > 1:
                column, row = _unit(own.view(complex).reshape(2, -1))
                delta[span.start : span.stop, span.start : span.stop] = np.outer(column, row)
            else:
                delta[span, span] = own[0] if block.kind == REAL else np.exp(1j * own[0])
        return delta

    def _log(self, x: Array) -> tuple[complex, ComplexArray]:
        """The logarithm of the eigenvalue that continues the last one, and its gradient."""
        before, log, slopes = self._last
        if np.array_equal(x, before):
            return log, slopes
        x, last = x.copy(), self.pattern.spans[-1][1]
        steps = x[0] + np.array([0, -_STEP, _STEP] if self.width else [0])
        matrices = self.at(self.start.omega * np.exp(self.width * steps))
        matrices = matrices * np.where(np.arange(self.pattern.size) >= last.start, np.exp(x[1]), 1)
        guess = np.exp(log + np.nan_to_num(slopes @ (x - before)))
        value, left, right = _eigen(matrices[0], delta := self._delta(x), guess)
        pulled, pushed = left @ matrices[0], delta @ right
        slopes, shares = np.zeros(len(x), complex), pulled * pushed
        slopes[:2] = left @ (matrices[-1] - matrices[-2 if self.width else 0]) @ pushed / 2 / _STEP, shares[last].sum()
        for (block, span), place in zip(self.pattern.spans, self.places, strict=True):
            at = slice(span.start, span.stop)
            if len(own := x[place]) > 1:
                vectors, sides = own.view(complex).reshape(2, -1), np.array([pulled[at], right[at]])
                lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
                sides = sides / lengths * (sides * vectors / lengths).sum(axis=1, keepdims=True)[::-1]
                slopes[place] = np.outer(sides, [1, 1j]).ravel()
                slopes[place] -= shares[at].sum() * (vectors / lengths**2).view(float).ravel()
            else:
                slopes[place] = pulled[at] @ right[at] if block.kind == REAL else 1j * shares[at].sum()
        self._last = x, np.log(value), slopes / value
        return self._last[1:]

    def run(self, aim: str = TOGETHER, span: tuple[float, float] | None = None) -> Singular | None:
        """The frequency stays, unless it has a `span` to move in."""
        if span:
            self.bounds[0] = tuple(np.log(np.array(span) / self.start.omega) / self.width)
        if aim == TOGETHER:
            self.bounds[1] = (0, 0)
        size = np.eye(len(self.x))[1]
        # Each is the real part of a times the logarithm, plus b times the size of the score's block.
        goal = (0, 1) if aim == WORST else (-1, 0)
        equations = [(-1j, 0), *{TOGETHER: [], SMALLEST: [(1, -1)], WORST: [(1, 0)]}[aim]]

        def measured(a: complex, b: float) -> dict[str, Any]:
            return {
                "fun": lambda x: (a * self._log(x)[0]).real + b * x[1],
                "jac": lambda x: (a * self._log(x)[1]).real + b * size,
            }

        with suppress(np.linalg.LinAlgError), warnings.catch_warnings(action="ignore"):
            log, slopes = self._log(self.x)
            # An eigenvalue of a real matrix can be real whatever the variables, which would make the equation singular.
            is_free = abs(log.imag) < _REAL and np.abs(slopes.imag).max() < _REAL
            constraints = [{"type": "eq", **measured(*each)} for each in equations[int(is_free) :]]
            options = {"maxiter": _ITERATIONS, "ftol": 1e-10}
            x = optimize.minimize(
                x0=self.x,
                method="SLSQP",
                bounds=self.bounds,
                constraints=constraints,
                options=options,
                **measured(*goal),
            ).x
            # Without real blocks, a turn of the whole Delta makes any eigenvalue real.
            unmet = equations[not self.pattern.has_real :]
            if np.isfinite(x).all() and all(abs(measured(*each)["fun"](x)) < _REAL for each in unmet):
                omega, log = self.start.omega * np.exp(self.width * x[0]), self._log(x)[0]
                if np.isfinite(value := np.exp(log.real)) and value > 0:
                    turn = 1 if self.pattern.has_real else np.exp(-1j * log.imag)
                    return Singular(float(omega), turn * self._delta(x), value, float(x[1]))
        return None


class Search:
    """Local searches on one interconnection. Each result has a real value."""

    def __init__(self, response: BlockResponse, random: np.random.Generator, deadline: Deadline) -> None:
        self.response, self.random, self.deadline, self.pattern = response, random, deadline, response.pattern
        self.ends = np.array([[float(end) for end in ends] for ends in response.loop.box])

    def refined(self, start: Singular, aim: str = TOGETHER, moving: bool = True) -> Singular | None:
        if self.deadline.expired or not (np.isfinite(start.value) and start.value):
            return None
        moving, grid = moving and 0 < start.omega < math.inf, self.response.grid
        width = float(self.response.width(start.omega)) if moving else 0.0
        span = min(grid[0] / BEYOND, start.omega), max(grid[-1] * BEYOND, start.omega)
        return Ascent(self.pattern, self.ends, self.response, start, width).run(aim, span if moving else None)

    def everywhere(self) -> list[Singular]:
        """From the likeliest frequencies, largest value first."""
        found = filter(None, map(self.refined, self._starts()))
        return sorted(found, key=lambda each: -each.value.real)

    def _starts(self) -> Iterator[Singular]:
        omega = np.array([0, *self.response.grid, np.inf])
        matrices = np.concatenate([self.response([0]), self.response.on_grid, self.response([np.inf])])
        for _ in range(1 + self.pattern.has_real):
            if self.deadline.expired or not (scan := aligned(self.pattern, matrices, self.random, self.ends)):
                return
            deltas, values = scan
            chosen = {0, len(omega) - 1}
            for scores in (values.real[1:-1], (values.real - 2 * np.abs(values.imag))[1:-1]):
                peaks = np.flatnonzero(local_maxima(np.pad(scores, 1, constant_values=-np.inf)[None])[0])
                chosen |= set(1 + peaks[np.argsort(-scores[peaks])[:_STARTS]])
            # A start far below the best is seldom worth its time, unless real blocks make the best a false promise.
            least = values.real.max() * (0 if self.pattern.has_real else 0.7)
            for k in sorted(chosen, key=lambda k: -values[k].real):
                if values[k].real > least:
                    yield Singular(float(omega[k]), deltas[k], values[k])

    def near(self, box: Ranges, omega: float) -> list[Singular]:
        """From a part of the box, at a frequency where it seems to hold a singular Delta."""
        ends = np.array([[float(end) for end in pair] for pair in box])
        sizes = [len(span) for _, span in self.pattern.spans]
        centre, radius = (np.repeat(ends @ shares, sizes) for shares in ([0.5, 0.5], [-0.5, 0.5]))
        matrix, found = self.response([omega])[0], []
        with suppress(np.linalg.LinAlgError):
            moved = radius[:, None] * np.linalg.solve(np.eye(len(matrix)) - matrix * centre, matrix)
            if scan := aligned(self.pattern, moved[None], self.random, np.tile([-1.0, 1.0], (len(box), 1))):
                delta = np.diag(centre) + scan[0][0] * radius / max(abs(scan[1][0]), 1)
                start = Singular(omega, delta, 1.0)
                # A dynamic block is real at 0 and at infinity, but as near to them as one likes it need not be.
                inside = float(np.clip(omega, *self.response.grid[[0, -1]]))
                found = [self.refined(replace(start, omega=each)) for each in {omega, inside}]
        return list(filter(None, found))
