"""Families that add dynamic blocks to the members of another."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import control
import numpy as np
from flint import fmpq

from robsyn.exact.polynomials import rational
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.blocks import DynamicBlock
from robsyn.models.families.family import Abscissae, ExactPoint, Family, LinearSystem
from robsyn.models.numbers import shortest_decimal
from robsyn.support.arrays import Array, ComplexArray

SAMPLED_MEMBERS = 48
# So many of the sample are constant, which is the worst at rest and at high frequency.
_CONSTANT = 6
# Lags reach this factor past the plant's own time constants, as a loop can be much faster or slower than its plant.
_BEYOND = 100
# A root below this share of the largest is an integrator but for rounding.
_NEGLIGIBLE = 1e-9
_STEP = 1e-6
# A root that moves by half when the entries of its model move by this share is made by rounding; so is a zero this
# many times faster than every pole.
_NUDGE, _FASTEST_ZERO = 1e-12, 1e6


class DynamicFamily(Family):
    """A point is one of `base`, and then the coordinates of each of `blocks`.

    The base's members are numbered first, with every block at zero. A seeded sample with blocks of gain 1 follows.
    """

    base: Family
    blocks: tuple[DynamicBlock, ...]

    @abstractmethod
    def with_parts(self, base: Family, factor: Fraction) -> "DynamicFamily":
        """The family around another base, with the gains of its blocks times this factor."""

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.base.names, *(name for block in self.blocks for name in block.names))

    @property
    def dynamic_blocks(self) -> tuple[DynamicBlock, ...]:
        return (*self.base.dynamic_blocks, *self.blocks)

    @property
    def uncertainties(self) -> tuple[str, ...]:
        return (*(self.base.uncertainties if self.base.has_interior else ()), *(block.name for block in self.blocks))

    @property
    def shape(self) -> tuple[int, int]:
        return self.base.shape

    @property
    def signal_names(self) -> dict[str, list[str]]:
        return self.base.signal_names

    @property
    def has_delay(self) -> bool:
        return self.base.has_delay

    @property
    def listed_orders(self) -> Sequence[int]:
        return self.base.listed_orders

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        return self.base.ranges

    @cached_property
    def _slices(self) -> list[slice]:
        ends = accumulate([len(self.base.names), *(block.width for block in self.blocks)], initial=0)
        return [slice(start, stop) for start, stop in pairwise(ends)]

    def _first(self, point: Any) -> Any:
        """The base's part of a point, or of each row of points."""
        return point[..., self._slices[0]] if isinstance(point, np.ndarray) else point[self._slices[0]]

    def _parts(self, point: Any) -> Iterator[tuple[DynamicBlock, Any]]:
        for block, own in zip(self.blocks, self._slices[1:], strict=True):
            yield block, point[..., own] if isinstance(point, np.ndarray) else point[own]

    def _at_rest(self, first: Array) -> Array:
        """These points of the base, with every block at zero."""
        return np.hstack([first, np.zeros((len(first), len(self.names) - first.shape[1]))])

    def _stated(self, point: Array) -> list[fmpq]:
        """The member's coordinates in the statement. Rounding cannot move them out of the family."""
        return list(map(rational, self.stated_point(self.rounded(tuple(map(shortest_decimal, point)), 17))))

    # The numbered members

    @property
    def size(self) -> int:
        return self.base.size + SAMPLED_MEMBERS

    def points(self, start: int, stop: int, seed: int = 0) -> Array:
        count, parts = self.base.size, [np.empty((0, len(self.names)))]
        if start < count:
            parts.append(self._at_rest(self.base.points(start, min(stop, count), seed)))
        if stop > count:
            sample = self.from_unit(self.corners(np.random.default_rng(seed), SAMPLED_MEMBERS))
            parts.append(sample[max(start - count, 0) : stop - count])
        return np.vstack(parts)

    @property
    def description(self) -> str:
        slow, fast = (f"{float(f'{1 / lag:.1g}'):g}" for lag in reversed(self._lags))
        base = self.base.description if self.base.size > 1 else "the nominal plant"
        return (
            f"{base}, and a seeded sample of {SAMPLED_MEMBERS} members with dynamic blocks of gain 1, "
            f"whose phase turns at frequencies from {slow} to {fast}"
        )

    def label(self, number: int) -> str:
        return self.base.label(number) if number < self.base.size else f"dynamic member {number - self.base.size}"

    def named(self, point: Array) -> dict[str, float]:
        return super().named(point) | self.base.named(self._first(point))

    def witness_values(self, point: Array) -> dict[str, float]:
        return self.base.witness_values(self._first(point)) | self.named(point)

    def blocks_at(self, point: Array) -> dict[str, LinearSystem]:
        own = {block.name: block.system(part) for block, part in self._parts(point)}
        return self.base.blocks_at(self._first(point)) | own

    def in_words(self, point: Array, digits: int) -> dict[str, str]:
        alone = self.base.size == 1 and not self.base.ranges and self.base.names
        own = {block.name: block.in_words(part, digits) for block, part in self._parts(point)}
        return ({} if alone else self.base.in_words(self._first(point), digits)) | own

    # Searches

    @cached_property
    def _lags(self) -> tuple[float, float]:
        """The shortest and the longest lag, from the poles, zeros and dead times with the blocks at 0 and at ±1."""
        centre = self.base.points(0, 1)[0]
        widths = [block.width // 2 for block in self.blocks]
        points = [np.concatenate([centre, np.tile([gain, 0.0], sum(widths))]) for gain in (0.0, 1.0, -1.0)]
        rates = np.abs(np.concatenate([_rates(self.member(point)) for point in points]))
        rates = rates[rates > _NEGLIGIBLE * rates.max(initial=0)]
        slowest, fastest = (rates.min(), rates.max()) if len(rates) else (1.0, 1.0)
        return float(1 / (_BEYOND * fastest)), float(_BEYOND / slowest)

    def from_unit(self, unit: Array) -> Array:
        parts = (block.from_unit(part, self._lags) for block, part in self._parts(unit))
        return np.concatenate([self.base.from_unit(self._first(unit)), *parts], axis=-1)

    def to_unit(self, points: Array) -> Array:
        units = []
        for block, part in self._parts(points):
            unit = block.to_unit(part, self._lags)
            # The lag of a section of gain 0 is free, and a search does best from the middle.
            unit[..., 1::2] = np.where(part[..., 0::2] == 0, 0.5, unit[..., 1::2])
            units.append(unit)
        return np.concatenate([self.base.to_unit(self._first(points)), *units], axis=-1)

    def corners(self, rng: np.random.Generator, most: int = 1024) -> Array:
        first = self.base.corners(rng, most) if self.base.size > 1 else self.base.to_unit(self.base.points(0, 1))
        first = rng.permutation(first)[np.arange(most) % len(first)]
        constant = most * _CONSTANT // SAMPLED_MEMBERS
        places = np.append(np.zeros(constant), (np.arange(most - constant) + 0.5) / (most - constant))
        return np.hstack([first, *(block.extreme(places, rng) for block in self.blocks)])

    def point_through(self, real_point: Array, omega: float, values: Sequence[ComplexArray]) -> Array:
        inner = len(self.base.dynamic_blocks)
        own = (block.through(omega, value) for block, value in zip(self.blocks, values[inner:], strict=True))
        return np.concatenate([self.base.point_through(real_point, omega, values[:inner]), *own])

    # Proofs and margins

    def stated_point(self, point: ExactPoint) -> ExactPoint:
        return (*self.base.stated_point(self._first(point)), *point[len(self.base.names) :])

    def rounded(self, point: ExactPoint, digits: int) -> ExactPoint:
        own = (value for block, part in self._parts(point) for value in block.rounded(part, digits))
        return (*self.base.rounded(self._first(point), digits), *own)

    def scaled(self, factor: Fraction) -> "DynamicFamily":
        return self.with_parts(self.base.scaled(factor) if self.base.has_interior else self.base, factor)

    def traced_back(self, point: ExactPoint, factor: Fraction) -> tuple[Fraction, ExactPoint]:
        # At a factor of 0 a box has no coordinates, so the blocks are counted from the end.
        count = len(point) - sum(block.width for block in self.blocks)
        reach, first = Fraction(0), point[:count]
        if self.base.has_interior:
            reach, first = self.base.traced_back(first, factor)
        parts = list(self._parts((*first, *point[count:])))
        own = (value for block, part in parts for value in block.times(part, factor))
        return max(reach, *(factor * block.size(part) for block, part in parts)), (*first, *own)

    def far_members(self, factor: Fraction, abscissae: Abscissae) -> Iterator[tuple[ExactPoint, Family]]:
        at_rest = (Fraction(0),) * sum(block.width for block in self.blocks)
        for point, alone in self.base.far_members(factor, lambda first: abscissae(self._at_rest(first))):
            yield (*point, *at_rest), alone

    @np.errstate(all="ignore")
    def influence(self, witness: Array | None, factor: float, abscissae: Abscissae) -> Array:
        """How far each parameter's range, and each block's gain, moves the rightmost pole."""
        if witness is None:
            sample = self.points(self.base.size, self.size)
            witness = sample[np.argmax(abscissae(sample))]
        point, effects = witness, []
        if self.base.has_interior:
            rest = point[len(self.base.names) :]
            effects = list(
                self.base.influence(
                    self._first(point),
                    factor,
                    lambda first: abscissae(np.hstack([first, np.tile(rest, (len(first), 1))])),
                )
            )
        for (block, part), own in zip(self._parts(point), self._slices[1:], strict=True):
            exact, moved = list(map(Fraction, part)), np.tile(point, (2, 1))
            step = 2 * _STEP / (float(block.size(exact)) or np.inf)
            moved[:, own] = [block.times(exact, Fraction(1 + sign * step)) for sign in (1, -1)]
            effects.append(np.subtract(*abscissae(moved)))
        return np.abs(np.nan_to_num(effects, posinf=0, neginf=0))

    def scaling_notes(self, factor: float) -> list[str]:
        if self.base.size > 1 and not self.base.has_interior:
            return ["Only the dynamic blocks grow: the plants of the set stay as they are."]
        return self.base.scaling_notes(factor)


def _rates(system: LinearSystem) -> ComplexArray:
    """The poles, the zeros of each entry or of a square model, and the inverse of each dead time."""
    if isinstance(system, DelayedSystem):
        rational_parts = map(_rates, (system.sys, *system.around.values()))
        return np.concatenate([1 / system.delays[system.delays > 0], *rational_parts])
    if isinstance(system, control.StateSpace):
        rng, matrices = np.random.default_rng(0), (system.A, system.B, system.C, system.D)
        nudged = control.ss(*(each * (1 + _NUDGE * rng.normal(size=each.shape)) for each in matrices))
        poles = _common(system.poles(), nudged.poles())
        if system.ninputs != system.noutputs or not system.nstates:
            return poles
        zeros = _common(system.zeros(), nudged.zeros())
        return np.concatenate([poles, zeros[np.abs(zeros) < _FASTEST_ZERO * np.abs(poles).max(initial=0)]])
    return np.concatenate([np.roots(poly) for polys in (system.num, system.den) for row in polys for poly in row])


def _common(roots: ComplexArray, others: ComplexArray) -> ComplexArray:
    return np.asarray(roots[np.abs(roots[:, None] - others).min(axis=1, initial=np.inf) < np.abs(roots) / 2])
