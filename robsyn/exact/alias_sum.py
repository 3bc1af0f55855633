"""A disc that holds the aliases of a strictly proper plant G = N/D exp(-delay*s), with the period as unit of time.

S is the sum over k != 0 of exp(-2 pi j k delay) N(sk)/(sk D(sk)), where sk = j(w + 2 pi k) and w is from 0 to pi.
A finite disc also shows that no pole of the plant lies on an alias.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from flint import acb, acb_mat, arb, fmpq

from robsyn.exact.bernstein import Patch

Span = tuple[fmpq, fmpq]
_POWERS_OF_J = (acb(1), acb(0, 1), acb(-1), acb(0, -1))
# The tail is bounded on bands whose ends are a quarter apart. So many of them reach 19 decades.
_BANDS = 200


@dataclass(frozen=True)
class Disc:
    """Its radius has two parts: how far the first terms vary on the cell, and a bound on all the others."""

    centre: acb
    spread: arb
    tail: arb


class Hull:
    """Plants whose convex hull holds those of a box. A row of the patch is D and then N, from s^0 up to one degree."""

    def __init__(self, patch: Patch) -> None:
        self.patch, self.order = patch, patch.shape[-1] // 2 - 1
        self._tails: dict[int, tuple[arb, arb]] = {}

    def halves(self, axis: int) -> tuple["Hull", "Hull"]:
        lower, upper = map(Hull, self.patch.halves(axis)) if self.patch.shape[axis] > 1 else (self, self)
        return lower, upper

    @cached_property
    def matrices(self) -> tuple[acb_mat, acb_mat]:
        """The coefficients of D, and those of N."""
        values, width = self.patch.values, self.order + 1
        den, num = (acb_mat([values[k : k + width] for k in range(at, len(values), 2 * width)]) for at in (0, width))
        return den, num

    def disc(self, span: Span, delays: Span, terms: int) -> Disc:
        """For w/pi in the span, from the aliases with |k| up to `terms`."""
        aliases = [k for k in range(-terms, terms + 1) if k]
        of_den, of_num = _powers(span, terms, self.order)
        dens, nums = (
            (rows * powers).transpose().tolist() for rows, powers in zip(self.matrices, (of_den, of_num), strict=True)
        )
        delay, doubt = (delays[0] + delays[1]) / 2, arb(delays[1] - delays[0]) / 2
        centre, spread, turning = acb(0), arb(0), 2 * arb.pi() * doubt
        for k, den, num in zip(aliases, dens, nums, strict=True):
            value, radius = _quotient(num, den)
            if turning * abs(k) < 1:
                centre += value * acb(-2 * k * delay).exp_pi_i()
                spread += radius + abs(value) * turning * abs(k)
            else:
                spread += radius + abs(value)
        if terms not in self._tails:
            self._tails[terms] = self._tail(terms)
        slope, tail = self._tails[terms]
        if slope:
            # The later terms of slope/sk^2, with w = 0 in them, have a closed form (Bernoulli's second polynomial).
            share, whole = delay - delay.floor(), 1 / (2 * arb.pi() ** 2)
            first = sum(arb.cos_pi_fmpq(2 * k * share) / k**2 for k in range(1, terms + 1)) * whole
            # Its slope in the dead time is a tail of the sawtooth's series over pi, which is below Si(pi)/pi < 3/5.
            if 3 * doubt / 5 < whole / terms:
                centre -= slope * (arb(share**2 - share + fmpq(1, 6)) / 2 - first)
                spread += abs(slope) * doubt * 3 / 5
            else:
                tail += abs(slope) * whole / terms
            tail += abs(slope) * whole * span[1] / (2 * terms**2)
        return Disc(centre, spread, tail)

    def _tail(self, terms: int) -> tuple[arb, arb]:
        """A slope c, and a bound on the sum of |N/(sk D) - c/sk^2| over the later aliases.

        Where N/D tends to c/s, that c makes the bound fall as 1/terms^2, once the aliases have passed the poles.
        """
        values, width = self.patch.values, 2 * self.order + 2
        columns = [values[k::width] for k in range(width)]
        den, num = columns[: self.order + 1], [[0] * len(columns[0]), *columns[self.order + 1 : -1]]
        squares = _square_from_below([(min(column), max(column)) for column in den])
        bounds = []
        for slope in {fmpq(0), fmpq(sum(num[-1]), sum(den[-1]) or 1)}:
            rests = (
                max(abs(n * slope.q - d * slope.p) for n, d in zip(*pair, strict=True))
                for pair in zip(num, den, strict=True)
            )
            bound = _sum_over_bands([arb(rest) / slope.q for rest in rests], squares, 2 * terms + 1)
            bounds.append((bound.upper(), slope != 0, slope))
        bound, _, slope = min(bounds)
        return arb(slope), bound


@lru_cache(maxsize=256)
def _powers(span: Span, terms: int, order: int) -> tuple[acb_mat, acb_mat]:
    """s^(i - order) and s^(i - order - 1) in row i, on each alias of the span. Their sizes are monotone in w."""
    ends = [[1 / (arb.pi() * (end + 2 * k)) for end in span] for k in range(-terms, terms + 1) if k]
    rows = [[_POWERS_OF_J[-p % 4] * (low**p).union(high**p) for low, high in ends] for p in range(order + 1, -1, -1)]
    return acb_mat(rows[1:]), acb_mat(rows[:-1])


def _quotient(num: Sequence[acb], den: Sequence[acb]) -> tuple[acb, arb]:
    """A disc that holds N/D, for every convex combination of these pairs."""
    middle = sum(den, acb(0)).mid()
    value, towards = (sum(num) / middle).mid(), middle.conjugate() / abs(middle)
    sizes = [(each * towards).real for each in den]
    if not all(size > 0 for size in sizes):
        return acb(0), arb.pos_inf()
    farthest = max((n - value * d).abs_upper() for n, d in zip(num, den, strict=True))
    return value, farthest / min(map(arb.lower, sizes))


def _square_from_below(bounds: Sequence[tuple[int, int]]) -> list[arb]:
    """Lower bounds on the coefficients of |D(jw)|^2 as a polynomial in w^2, from bounds on those of D."""
    squares = [0] * len(bounds)
    for i, first in enumerate(bounds):
        for j in range(i % 2, len(bounds), 2):
            sign = -1 if (i - j) % 4 else 1
            squares[(i + j) // 2] += min(sign * a * b for a in first for b in bounds[j])
    return [arb(square) for square in squares]


def _sum_over_bands(sizes: Sequence[arb], squares: Sequence[arb], start: int) -> arb:
    """A bound on the sum of |Q/D|/w^2 over one w in each interval from m pi to (m + 1) pi, for m from `start` on.

    `sizes` bound the coefficients of Q. On each band, both polynomials are divided by the power that dominates D.
    """
    total, order = arb(0), len(squares) - 1
    for _ in range(_BANDS):
        low, stop = arb.pi() * start, start + 1 + start // 4
        power = max(range(order + 1), key=lambda k: (abs(squares[k]) * low ** (2 * k)).mid())
        high, last = arb.pi() * stop, power == order
        reach = [(low ** (k - power), arb(k == order) if last else high ** (k - power)) for k in range(order + 1)]
        least: arb = sum((square * a**2).min(square * b**2) for square, (a, b) in zip(squares, reach, strict=True))
        if not least > 0:
            break
        gain = sum(size * a.max(b) for size, (a, b) in zip(sizes, reach, strict=True)) / least.sqrt()
        # 1/m^2 is convex, so it is below its mean from m - 1/2 to m + 1/2.
        total += gain * (fmpq(2, 2 * start - 1) - (0 if last else fmpq(2, 2 * stop - 1))) / arb.pi() ** 2
        if last:
            return total
        start = stop
    return arb.pos_inf()
