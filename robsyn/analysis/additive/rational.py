"""The parts of the small-gain condition that rational plants settle in exact arithmetic."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from flint import ctx, fmpq_poly

from robsyn.analysis.gain_regions.axis import frequencies, real_roots, squared_modulus
from robsyn.exact.kharitonov import kharitonov_polynomials
from robsyn.exact.polynomials import even_and_odd, is_hurwitz, polynomial, rational
from robsyn.models.numbers import Interval, shortest_decimal
from robsyn.models.transfer import Transfer


class UnstablePoles(NamedTuple):
    """How many poles lie right of the axis, and the frequencies of those on it, each as often as it occurs."""

    right: int
    on_axis: tuple[float, ...]


def exact_peak(member: Transfer, nominal: Transfer, controller: Transfer) -> tuple[float, float]:
    """The peak of |(G - Gn) C/(1 + Gn C)| and its frequency, from the stationary points of its square."""
    (n, d), (n0, d0), (nc, dc) = ((polynomial(t.num), polynomial(t.den)) for t in (member, nominal, controller))
    top, bottom = squared_modulus((n * d0 - n0 * d) * nc), squared_modulus(d * (d0 * dc + n0 * nc))
    if not top or not bottom:
        return (math.inf if top else 0.0), 0.0
    common = top.gcd(bottom)
    top, bottom = top // common, bottom // common
    if poles := [0.0] * (bottom[0] == 0) + frequencies(bottom) + [math.inf] * (top.degree() > bottom.degree()):
        return math.inf, poles[0]
    squares = {0.0: top[0] / bottom[0], math.inf: top[bottom.degree()] / bottom[bottom.degree()]}
    for square in real_roots(top.derivative() * bottom - top * bottom.derivative()):
        if square > 0:
            at = rational(shortest_decimal(square))
            squares[math.sqrt(square)] = top(at) / bottom(at)
    frequency = max(squares, key=squares.__getitem__)
    return math.sqrt(float(min(squares[frequency], rational(10**308)))), frequency


def unstable_poles(den: fmpq_poly) -> UnstablePoles:
    if is_hurwitz(den):
        return UnstablePoles(0, ())
    # Poles on the axis are shared with den(-s). So are pairs on both sides of it, half of which are unstable.
    mirrored = den.gcd(den(fmpq_poly([0, -1])))
    with ctx.workprec(256):
        right = sum(times for root, times in (den // mirrored).complex_roots() if not root.real < 0)
        axis = sorted(
            float(root.imag) for root, times in mirrored.complex_roots() for _ in range(times) if root.real.contains(0)
        )
    return UnstablePoles(right + (mirrored.degree() - len(axis)) // 2, tuple(axis))


def keeps_its_poles_off_the_axis(den: Sequence[Interval]) -> bool:
    """Whether no pole of an interval polynomial can reach the axis, other than those that all members have there."""
    while den[-1] == (0, 0):
        den = den[:-1]
    corners = [polynomial(coefficients) for coefficients in kharitonov_polynomials(den)]
    if all(map(is_hurwitz, corners)) or not any(bounds.uncertain for bounds in den):
        return True
    if den[-1].low <= 0 <= den[-1].high:
        return False
    # At each frequency the members fill the rectangle of the four corners, which must leave out the origin.
    sides = list(zip(*map(even_and_odd, corners), strict=True))
    edges = sorted({square for side in sides for part in side for square in real_roots(part) if square > 0})
    for low, high in pairwise([0.0, *edges, 2 * max(edges, default=1.0)]):
        for span in ((low * (1 - 1e-14), low * (1 + 1e-14)), ((low + high) / 2,)):
            values = [[part(rational(shortest_decimal(at))) for part in side for at in span] for side in sides]
            if all(min(side) <= 0 <= max(side) for side in values):
                return False
    return True
