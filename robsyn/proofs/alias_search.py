"""Chooses the subdivision, the half-planes and the numbers of aliases for a proof by the aliasing sum."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from flint import arb, ctx

from robsyn.exact.aliasing import PRECISION, TERMS, AliasCell, Enclosure
from robsyn.exact.bernstein import DEPTH, ratio_bounds, subdivide
from robsyn.exact.budget import Budget, check_size
from robsyn.exact.families import Ranges
from robsyn.proofs.exclusion import CELLS, scaled_floats, separating, spreads
from robsyn.support.arrays import Array

_HALVINGS = 50
# The frequencies are halved, and not the box, if their middle has room for this many times its own error.
_ROOM = 1.5
# Doubling the aliases costs less than halving a cell, so it comes first once the tail is this share of the error.
_TAIL_SHARE = 0.3
# Floats hold 16 digits of the balls' midpoints.
_NOISE = 1e-14
_MORE_ALIASES = -1


class NoHalfPlane(Exception):
    """A cell stays too close to zero, or its aliases stay unbounded, however small it is made."""

    def __init__(self, box: Ranges) -> None:
        self.box = box


@dataclass
class _CellWithTerms:
    """A cell, and the number of aliases that its parent needed."""

    cell: AliasCell
    terms: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cell.shape

    @property
    def bits(self) -> int:
        return self.cell.bits

    def halves(self, axis: int) -> tuple["_CellWithTerms", "_CellWithTerms"]:
        lower, upper = self.cell.halves(axis)
        return _CellWithTerms(lower, self.terms), _CellWithTerms(upper, self.terms)


def search_aliasing(whole: AliasCell, budget: Budget, is_hopeless: Callable[[Ranges], object]) -> list[int | list[int]]:
    """The steps of the subdivision. `is_hopeless` is shown boxes of parameters where a pole seems to cross."""
    count = deepest = 0

    def choose(piece: _CellWithTerms, box: Ranges, depth: int) -> int | list[int]:
        nonlocal count, deepest
        check_size("the number of cells", count := count + 1, CELLS)
        while (step := _step(piece.cell, piece.terms, budget)) == _MORE_ALIASES:
            if 2 * piece.terms > TERMS:
                raise NoHalfPlane(box[:-1])
            piece.terms *= 2
        if isinstance(step, list):
            return step
        (low, high), (first, last) = box[step], whole.ranges[step]
        if depth >= DEPTH or (high - low) * 2**_HALVINGS < last - first:
            raise NoHalfPlane(box[:-1])
        if step < len(box) - 1 and (depth > deepest + 4 or count % 128 == 0):
            deepest = max(deepest, depth)
            if is_hopeless(box[:-1]):
                raise NoHalfPlane(box[:-1])
        return step

    with ctx.workprec(PRECISION):
        return subdivide(_CellWithTerms(whole), whole.ranges, choose, budget)


class _Floats:
    """An enclosure in floating point, over a `unit` that keeps it in range."""

    def __init__(self, found: Enclosure, unit: arb | None = None) -> None:
        self.unit = unit or max(point.abs_upper() for point in found.points[0]) or arb(1)
        self.points = np.array([[complex(point / self.unit) for point in row] for row in found.points])
        self.radii, self.remainders, self.gains = (
            np.nan_to_num([float((value / self.unit).upper()) for value in values], nan=np.inf, posinf=np.inf)
            for values in (found.radii, found.remainders, found.gains)
        )
        self.spread, self.tail = float(found.disc.spread), float(found.disc.tail)

    def direction(self, radii: Array) -> list[int] | None:
        return separating(self.points, radii[:, None], _NOISE * (np.abs(self.points) + radii[:, None]))


@np.errstate(all="ignore")
def _step(cell: AliasCell, terms: int, budget: Budget) -> int | list[int]:
    """A half-plane that holds the cell, or else the axis to halve, or _MORE_ALIASES."""
    frequency_axis, middle = len(cell.ranges) - 1, sum(cell.ranges[-1]) / 2
    if (found := cell.enclosure(terms, budget)) is None:
        return int(np.argmax(spreads(scaled_floats(cell.delay.values).reshape(cell.delay.shape))[:-1]))
    wide = _Floats(found)
    if direction := wide.direction(wide.radii):
        return [*direction, terms]
    if wide.tail == np.inf:
        return _unbounded_tail(cell, terms)
    narrow = _Floats(
        replace(cell, ranges=[*cell.ranges[:-1], (middle, middle)]).enclosure(terms, budget) or found, wide.unit
    )
    gain = narrow.gains.max()
    aliased = narrow.gains * (narrow.spread + narrow.tail)
    if narrow.spread < np.inf and narrow.direction(narrow.radii + (_ROOM - 1) * aliased):
        return frequency_axis
    of_aliases, of_loop = _blame(cell, terms, narrow)
    if narrow.spread == np.inf:
        return int(np.argmax(of_aliases)) if of_aliases.any() else frequency_axis
    # Where the hull of the points misses zero by itself, only the aliases' disc is in the way.
    fits = narrow.direction(narrow.radii - aliased)
    of_box = gain * of_aliases + (0 if fits else of_loop)
    if gain * narrow.tail >= _TAIL_SHARE * (gain * narrow.tail + of_box.sum()):
        return _MORE_ALIASES
    of_frequency = wide.remainders.max() + gain * (wide.spread - narrow.spread)
    return int(np.argmax(np.nan_to_num([*of_box, of_frequency], nan=np.inf)))


def _coefficients(cell: AliasCell) -> tuple[Array, Array]:
    """Those of D and of N from s^0 up, after an axis for each parameter."""
    patch = cell.hull.patch
    den, num = np.split(scaled_floats(patch.values).reshape(patch.shape), 2, axis=-1)
    return den, num


def _unbounded_tail(cell: AliasCell, terms: int) -> int:
    """More aliases help if those so far have not passed a sharp resonance. Otherwise the box is too wide."""
    den = _coefficients(cell)[0]
    poles = np.roots(den.reshape(-1, den.shape[-1]).mean(axis=0)[::-1])
    widths = spreads(np.nan_to_num(den / np.abs(den).max(axis=tuple(range(den.ndim - 1)), keepdims=True)))[:-1]
    rings = (np.abs(poles.imag) > np.abs(poles.real)) & (np.abs(poles) > np.pi * terms)
    return _MORE_ALIASES if rings.any() or max(widths, default=0) < 0.2 else int(np.argmax(widths))


def _blame(cell: AliasCell, terms: int, narrow: _Floats) -> tuple[Array, Array]:
    """For each parameter, how far it moves the sum of the aliases, and how far it moves the rest of f."""
    (den, num), omega = _coefficients(cell), np.pi * float(sum(cell.ranges[-1]) / 2)
    if den.ndim == 1:
        return np.empty(0), np.empty(0)
    k = np.delete(np.arange(-terms, terms + 1), terms)
    s = 1j * (omega + 2 * np.pi * k)
    powers = (1 / s) ** np.arange(den.shape[-1])[::-1, None]
    aliases = np.nan_to_num(num @ powers / (den @ powers * s))
    above, below = np.moveaxis(scaled_floats(cell.delay.values).reshape(cell.delay.shape), -1, 0)
    delays, sizes = np.array(spreads(above / below)), np.abs(aliases).reshape(-1, len(k)).mean(axis=0)
    moved = [
        np.abs(np.diff(aliases, axis=axis)).sum(axis=-1).max(initial=0) * (count - 1)
        for axis, count in enumerate(den.shape[:-1])
    ]
    of_aliases = (moved + 2 * np.pi * np.outer(delays, np.abs(k)) @ sizes) / 2
    # The points of a row differ only by the turn of the dead time, unless that is so wide that a radius holds it.
    low, high = ratio_bounds(cell.delay) or (0, 0)
    turned = (
        np.abs(narrow.points - narrow.points[:, :1]).max()
        + (narrow.radii - narrow.gains * (narrow.spread + narrow.tail)).max()
    )
    of_loop = np.array(spreads(narrow.points[:, -1].reshape(den.shape[:-1]))) + turned * delays / (
        float(high - low) or 1
    )
    return of_aliases, of_loop / 2
