"""A family with its uncertainty scaled about its centre."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import control
import numpy as np

from robsyn.models.interval import IntervalPlant
from robsyn.models.numbers import Interval
from robsyn.models.parametric import ParametricPlant
from robsyn.models.plant import BoxPlant, LinearPlant
from robsyn.models.polytope import PolytopicPlant


def grown(plant: Any, factor: Fraction) -> LinearPlant:
    """The family with each range, or each vertex's distance from the mean, multiplied by the factor.

    Raises InputError where that is no family, as when a denominator vanishes in it.
    """
    if isinstance(plant, PolytopicPlant):
        even = np.full(len(plant.vertices()), (1 - float(factor)) / len(plant.vertices()))
        return PolytopicPlant(_vertex(plant, even + float(factor) * corner) for corner in np.eye(len(even)))
    return with_ranges(plant, grown_ranges(plant, factor)) if isinstance(plant, BoxPlant) else plant


def _vertex(plant: PolytopicPlant, weights: Any) -> control.StateSpace:
    """The member at these weights, where an entry that all vertices share is not rounded."""
    vertex = plant.member(weights)
    for name, stack in zip("ABCD", plant.matrices, strict=True):
        shared = (stack == stack[0]).all(axis=0)
        getattr(vertex, name)[shared] = stack[0][shared]
    return vertex


def grown_ranges(plant: BoxPlant, factor: Fraction) -> list[Interval]:
    ranges, stops = [], stops_at_zero(plant)
    for name, bounds in zip(plant.box.names, plant.box.bounds, strict=True):
        reach = factor * (bounds.high - bounds.middle)
        low = bounds.middle - reach
        ranges.append(Interval(max(low, Fraction(0)) if name in stops else low, bounds.middle + reach))
    return ranges


def stops_at_zero(plant: Any) -> list[str]:
    """The parameters that would take the dead time below zero with them."""
    if not isinstance(plant, ParametricPlant) or not plant.has_delay:
        return []
    powers = plant.family.delay_num.term_content().degrees()
    entries = zip(plant.box.names, plant.box.bounds, powers, strict=True)
    return [name for name, bounds, power in entries if power % 2 and bounds.low >= 0]


def with_ranges(plant: Any, ranges: Sequence[Interval]) -> BoxPlant:
    changed = dict(zip(plant.box.names, ranges, strict=True))
    if isinstance(plant, ParametricPlant):
        return ParametricPlant(plant.expression, plant.parameters | changed)
    coefficients = list((plant.coefficients | changed).values())
    return IntervalPlant(coefficients[: len(plant.num)], coefficients[len(plant.num) :])


def factor_to_reach(plant: BoxPlant, point: Sequence[Fraction]) -> Fraction:
    """The least factor by which the box must grow to hold the point."""
    pairs = zip(point, plant.box.bounds, strict=True)
    return max((abs(x - bounds.middle) / (bounds.high - bounds.middle) for x, bounds in pairs), default=Fraction(0))
