"""First-order forms, which enclose the terms of a delayed sum on a cell of parameters and frequency.

The frequency is scale*t/(1 - t), for t from 0 to 1. A cell gives each parameter, and last t, a span of its range.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from math import prod
from operator import mul

from flint import acb, acb_mat, arb, fmpq, fmpq_mpoly

from robsyn.exact.budget import Budget, check_size
from robsyn.exact.delayed.sums import Quotient, Sum, require_small
from robsyn.exact.families import Ranges
from robsyn.exact.ring import Poly, with_one_more_parameter

# The ends of a span are whole numbers from 0 to this, which stands for the end of the range.
WHOLE = 2**128
Spans = tuple[tuple[int, int], ...]
_POWERS_OF_J = ((1, 0), (0, 1), (-1, 0), (0, -1))
_REMEMBERED = 4096
# More would take a tenth of a second on each cell.
_SHIFTED_TERMS = 20_000
_ZERO, _ONE = arb(0), arb(1)


@dataclass(slots=True, eq=False)
class Form:
    """The function is within `rest` of row[0] + row[1] x1 + row[2] x2 + ..., where each x runs from -1 to 1.

    `size` is |row[0]|, and `spread` is at least the sum of the other sizes.
    """

    row: acb_mat
    size: arb
    spread: arb
    rest: arb

    @property
    def bound(self) -> arb:
        return self.size + self.spread + self.rest

    def __mul__(self, other: "Form") -> "Form":
        first, second = self.row[0, 0], other.row[0, 0]
        row = self.row * second + other.row * first
        row[0, 0] = first * second
        rest = self.size * other.rest + other.size * self.rest + (self.spread + self.rest) * (other.spread + other.rest)
        return Form(row, self.size * other.size, self.size * other.spread + other.size * self.spread, rest)


Enclosure = Callable[[Spans], Form]


class Unbounded(Exception):
    """A denominator, which depends on these axes, may vanish on the cell."""

    def __init__(self, axes: Sequence[int]) -> None:
        self.axes = axes


def _remembered(axes: Sequence[int], compute: Enclosure) -> Enclosure:
    """Neighbouring cells share the forms of whatever does not depend on the axes in which they differ."""
    forms: dict[Spans, Form] = {}

    def enclosure(spans: Spans) -> Form:
        if (form := forms.get(key := tuple([spans[axis] for axis in axes]))) is None:
            if len(forms) > _REMEMBERED:
                forms.clear()
            form = forms[key] = compute(spans)
        return form

    return enclosure


def turned(angle: Form) -> Form:
    """exp(-j angle), for a real angle."""
    reach = (angle.spread + angle.rest).upper()
    if not reach < 1:
        return unit_disc(angle.row.ncols())
    # For |x| <= h, cos x is within h^2/4 of 1 - h^2/4; and sin x within h^3/24 + h^5/120 of (1 - h^2/8) x.
    square, turn = reach * reach, (angle.row[0, 0] * acb(0, -1)).exp()
    size, slope = 1 - square / 4, 1 - square / 8
    row = angle.row * (turn * acb(0, -slope))
    row[0, 0] = turn * size
    rest = abs(acb(square / 4, reach * square * (5 + square) / 120))
    return Form(row, size, slope * angle.spread, rest + slope * angle.rest)


def unit_disc(width: int) -> Form:
    return Form(acb_mat(1, width), _ZERO, _ZERO, _ONE)


@dataclass(frozen=True, eq=False)
class Term:
    """The product of its `factors`, which is `rational`, times exp(-j `angle`) if it has a dead time."""

    factors: Sequence[Enclosure]
    angle: Enclosure | None
    rational: Enclosure
    whole: Enclosure


Expanded = list[tuple[fmpq, Term]]


def summed(expanded: Expanded, spans: Spans) -> tuple[list[acb], arb]:
    """The linear part and the rest of a sum."""
    row, rest = acb_mat(1, len(spans) + 1), _ZERO
    for constant, term in expanded:
        form = term.whole(spans)
        row, rest = row + form.row * constant, rest + form.rest * abs(constant)
    return row.entries(), rest


class Expander:
    """Expands sums into constants times terms. Terms and factors that are equal are enclosed only once."""

    def __init__(self, ranges: Ranges, scale: fmpq, budget: Budget) -> None:
        self.ranges, self.scale, self.budget = [*ranges, (fmpq(0), fmpq(1))], scale, budget
        self._terms: dict[str, Term] = {}
        self._factors: dict[str, tuple[Enclosure, set[int]]] = {}

    def expanded(self, total: Sum, order: int = 0) -> Expanded:
        """The sum times (1 - t)^order."""
        expanded = []
        for delay, ratio in total.terms:
            self.budget.check()
            constant = ratio.num.leading_coefficient()
            if (key := repr((delay, unit := Quotient(ratio.num / constant, ratio.den), order))) not in self._terms:
                self._terms[key] = self._term(delay, unit, order)
            expanded.append((constant, self._terms[key]))
        return expanded

    def _term(self, delay: Quotient, ratio: Quotient, order: int) -> Term:
        """Each factor that holds a parameter is enclosed on its own, and all the rest as one."""
        one = ratio.den**0
        (upper, num), (lower, den) = map(_varying_factors, (ratio.num, ratio.den))
        order -= int(ratio.num.degrees()[-1] - ratio.den.degrees()[-1])
        pairs = [(num, den, order), *((f, one, 0) for f in upper), *((one, f, 0) for f in lower)]
        factors, used = zip(*(self._factor(*pair) for pair in pairs), strict=True)
        axes = set().union(*used)
        rational = _remembered(sorted(axes), lambda spans: reduce(mul, [factor(spans) for factor in factors]))
        if delay.num.is_zero():
            return Term(factors, None, rational, rational)
        # In a dead time the last variable is the frequency, so the angle is a constant plus a multiple of that.
        t = one.context().gens()[-1]
        phase = delay * Quotient(t, one)
        constant, slope = map(with_one_more_parameter, [*Poly.split(phase.num).terms, Poly.split(0 * t).zero][:2])
        above, below = (constant * (1 - t) + slope * self.scale * t, 1 - t) if slope else (constant, one)
        angle, more = self._quotient((above, 0 * t), (phase.den * below, 0 * t))

        def lag(spans: Spans) -> Form:
            try:
                return turned(angle(spans))
            except Unbounded:
                return unit_disc(len(spans) + 1)

        lagged = _remembered(sorted(more), lag)
        whole = _remembered(sorted(axes | more), lambda spans: rational(spans) * lagged(spans))
        return Term(factors, angle, rational, whole)

    def _factor(self, num: fmpq_mpoly, den: fmpq_mpoly, extra: int) -> tuple[Enclosure, set[int]]:
        """num/den times (1 - t) to the power of its own order and `extra` more."""
        return self._quotient(self._on_axis(num, max(extra, 0)), self._on_axis(den, max(-extra, 0)))

    def _on_axis(self, poly: fmpq_mpoly, extra: int) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """The real and the imaginary part, times the power of 1 - t that makes them polynomials and `extra` more."""
        terms, t = Poly.split(poly).terms, poly.context().gens()[-1]
        parts = [
            with_one_more_parameter(term) * (self.scale * t) ** k * (1 - t) ** (len(terms) - 1 - k + extra)
            for k, term in enumerate(terms)
        ]
        real, imag = (sum(part * _POWERS_OF_J[k % 4][side] for k, part in enumerate(parts)) for side in (0, 1))
        return real, imag

    def _quotient(self, num: Sequence[fmpq_mpoly], den: Sequence[fmpq_mpoly]) -> tuple[Enclosure, set[int]]:
        """Of two polynomials that are each given by their real and imaginary parts; and the axes that it depends on."""
        if (key := repr((num, den))) in self._factors:
            return self._factors[key]
        degrees = [max(0, *map(int, powers)) for powers in zip(*(p.degrees() for p in (*num, *den)), strict=True)]
        check_size("the number of terms of a factor on a cell", prod(degree + 1 for degree in degrees), _SHIFTED_TERMS)
        axes, variables = [axis for axis, degree in enumerate(degrees) if degree], num[0].context().gens()

        def enclose(spans: Spans) -> Form:
            self.budget.check()
            moved = list(variables)
            for axis in axes:
                (low, high), (first, last) = self.ranges[axis], spans[axis]
                moved[axis] = low + (high - low) / (2 * WHOLE) * (first + last + (last - first) * variables[axis])
            return _divided(_coefficients(num, moved), _coefficients(den, moved), axes, len(spans))

        self._factors[key] = _remembered(axes, enclose), set(axes)
        return self._factors[key]


def _varying_factors(poly: fmpq_mpoly) -> tuple[list[fmpq_mpoly], fmpq_mpoly]:
    """The factors that hold a parameter, each as often as it occurs; and the product of all else."""
    found = require_small(poly).factor()[1] if any(poly.degrees()[:-1]) else []
    factors = [factor for factor, count in found if any(factor.degrees()[:-1]) for _ in range(count)]
    return factors, poly / prod(factors, start=poly**0)


Coefficients = dict[tuple[int, ...], acb]


def _coefficients(parts: Sequence[fmpq_mpoly], moved: Sequence[fmpq_mpoly]) -> Coefficients:
    real, imag = (part.compose(*moved).to_dict() for part in parts)
    return {tuple(map(int, key)): acb(real.get(key, 0), imag.get(key, 0)) for key in [*real, *imag]}


def _divided(num: Coefficients, den: Coefficients, axes: Sequence[int], count: int) -> Form:
    """With l the linear part of num/den, the rest is (num - l den)/den."""
    origin, zero = (0,) * count, acb(0)
    if (middle := den.get(origin, zero)).contains(0):
        raise Unbounded(axes)
    num, den = ({powers: value / middle for powers, value in poly.items()} for poly in (num, den))
    least = _ONE - sum(abs(value.real) for powers, value in den.items() if powers != origin)
    if not least > 0:
        raise Unbounded(axes)

    def raised(powers: tuple[int, ...], axis: int) -> tuple[int, ...]:
        return (*powers[:axis], powers[axis] + 1, *powers[axis + 1 :])

    centre, slopes = num.get(origin, zero), [zero] * count
    for powers, value in den.items():
        num[powers] = num.get(powers, zero) - centre * value
    for axis in axes:
        slopes[axis] = num.get(raised(origin, axis), zero)
    for axis in axes:
        for powers, value in den.items():
            key = raised(powers, axis)
            num[key] = num.get(key, zero) - slopes[axis] * value
    rest = sum(map(abs, num.values()), _ZERO) / least
    return Form(acb_mat([[centre, *slopes]]), abs(centre), sum(map(abs, slopes), _ZERO), rest)
