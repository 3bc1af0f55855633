"""Shows that one loop with several dead times is not stable, or breaks a condition."""

from functools import reduce
from typing import Any

from flint import acb, arb, ctx, fmpq, fmpq_poly

from robsyn.exact.budget import Budget
from robsyn.exact.dead_time import PRECISION, Delayed, derivative, has_unstable_chain
from robsyn.exact.delayed.loop import AxisCondition, DelayedLoop, Room
from robsyn.exact.delayed.plants import every_minor
from robsyn.exact.delayed.sums import Sum, minors, value_at
from robsyn.exact.polynomials import gcd, is_hurwitz, zeros_at_origin
from robsyn.exact.reader import fields, items, numbers, require

# Routh's test on this degree takes milliseconds. A longer chain is shown by a disc around one of its roots.
_CHAIN_DEGREE = 60


def characteristic(loop: DelayedLoop) -> Delayed:
    """Of a loop with no parameters. Away from 0, its unstable roots are just the loop's unstable poles.

    That is so as terms with different dead times cannot cancel a pole at any other algebraic number (Lindemann, 1882).
    """
    function = sorted(loop.characteristic.at([])[0], key=lambda term: term[1])
    require(function and function[0][1] == 0, "the loop is ill-posed")
    return function


def shared_factor(function: Delayed, budget: Budget) -> fmpq_poly:
    """Of all terms, without its roots at 0."""
    common = fmpq_poly()
    for poly, _ in function:
        common = gcd(common, poly, budget)
    return common.right_shift(zeros_at_origin(common))


def has_pole_at_zero(loop: DelayedLoop) -> bool:
    """Different dead times can cancel a pole of the plant at 0, and then a root there is no pole of the loop."""
    plant, budget = loop.plant, loop.budget
    if not (roots := _order_at_zero(loop.characteristic, budget)):
        return False
    # An integrator that is written, but is in no entry, is a hidden mode.
    if all(ratio.den(0) != 0 for row in plant.entries for entry in row for _, ratio in entry.terms):
        return True
    poles, each_minor = Sum.rational(plant.poles), every_minor(plant.entries, minors(plant.entries, plant.one, budget))
    return any(_order_at_zero(poles.times(minor, budget), budget) < roots for minor in each_minor if minor)


def _order_at_zero(total: Sum, budget: Budget) -> int:
    """How often 0 is a root of a sum that is finite there, and is not zero everywhere."""
    function, order = total.at([])[0], 0
    while sum(poly[0] for poly, _ in function) == 0:
        budget.check()
        function, order = derivative(function), order + 1
    return order


def _has_short_chain(function: Delayed, budget: Budget) -> bool:
    """The terms of highest degree are a short polynomial in z = exp(-unit*s), with a root where |z| is at most 1."""
    order = max(poly.degree() for poly, _ in function)
    terms = [(poly[order], delay) for poly, delay in function if poly[order] != 0]
    unit = reduce(fmpq.gcd, (delay for _, delay in terms))
    if unit == 0 or (degree := int((terms[-1][1] / unit).p)) > _CHAIN_DEGREE:
        return False
    # With z = (1 - w)/(1 + w), the outside of the circle is the left half-plane, and z = -1 lowers the degree.
    powers = ((value, int((delay / unit).p)) for value, delay in terms)
    image: Any = sum(value * fmpq_poly([1, -1]) ** k * fmpq_poly([1, 1]) ** (degree - k) for value, k in powers)
    return image.degree() < degree or not is_hurwitz(image, budget)


def is_plainly_unstable(loop: DelayedLoop) -> bool:
    """There is an unstable chain of roots, an unstable root that all terms share, or a pole at 0."""
    function = characteristic(loop)
    is_hidden = not is_hurwitz(shared_factor(function, loop.budget), loop.budget)
    return (
        is_hidden or has_unstable_chain(function) or _has_short_chain(function, loop.budget) or has_pole_at_zero(loop)
    )


def breaks(condition: AxisCondition | Room, place: Any) -> bool:
    """If the loop is stable, it is past the limit at this place. If it is not, it is past every limit."""
    with ctx.workprec(PRECISION):
        return (
            _is_past_peak(condition, place)
            if isinstance(condition, AxisCondition)
            else _has_less_room(condition, place)
        )


def _is_past_peak(condition: AxisCondition, place: Any) -> bool:
    """The place is a frequency, and an input that is amplified too much, by its real and imaginary parts."""
    loop, gain, (frequency, parts) = condition.loop, condition.gain, fields(place, "frequency", "input")
    assert gain is not None
    s = acb(0, *numbers([frequency], loop.budget))
    vector = [acb(*numbers(each, loop.budget, 2)) for each in items(parts, len(gain.numerators[0]))]
    image = [sum(value_at(entry, [], s) * x for entry, x in zip(row, vector, strict=True)) for row in gain.numerators]
    out, into = (sum(abs(x) * abs(x) for x in each) for each in (image, vector))
    return bool(gain.limit < 0 or out > into * gain.limit**2 * abs(value_at(loop.characteristic, [], s)) ** 2)


def _has_less_room(room: Room, place: Any) -> bool:
    """The place is a band of frequencies, in which the one loop's gain L is real, or is 1 in size.

    With E = S - 1/2, L is real where E is, and |L| is 1 where E is imaginary.
    """
    loop, (low, high) = room.loop, numbers(place, room.loop.budget, 2)
    require(0 <= low <= high, "a band of frequencies is reversed")
    ((above,),) = loop.off_centre(room.at_input, room.index, fmpq(1)).numerators
    first, last, everywhere = (
        value_at(above, [], acb(0, omega)) / value_at(loop.characteristic, [], acb(0, omega))
        for omega in (low, high, arb(low).union(arb(high)))
    )
    # This is -1/L: the factor that puts a pole on the axis.
    factor = (2 * everywhere + 1) / (2 * everywhere - 1)
    if room.kind == "gain":
        is_real = high == 0 or first.imag * last.imag < 0
        return bool(is_real and 1 / room.limit < factor.real < room.limit)
    if not first.real * last.real < 0:
        return False
    if room.kind == "phase":
        return bool(room.limit > 180 or abs(factor.arg()) < arb.pi() * room.limit / 180)
    return bool(arb.pi() - (-factor).arg() < room.limit * low)
