"""Bernstein coefficients, whose convex hull contains every value of a polynomial on a box (Garloff, 1986)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from math import comb, lcm, prod
from operator import add
from typing import Any, Protocol, Self, TypeVar

from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz_mat

from robsyn.exact.budget import MEMORY_BITS, Budget, check_size
from robsyn.exact.families import Ranges, degrees
from robsyn.exact.polynomials import height
from robsyn.exact.systems import Unsuitable

COEFFICIENTS = 500_000
DEPTH = 600
Rows = list[list[int]]


@dataclass(frozen=True)
class Patch:
    """Bernstein coefficients times a common positive factor, with the last axis running fastest."""

    values: list[int]
    shape: tuple[int, ...]

    def halves(self, axis: int) -> tuple["Patch", "Patch"]:
        """The coefficients on each half of the box, by de Casteljau's algorithm."""
        rows, lower, upper = self._rows(axis), [], []
        while rows:
            lower.append([value << len(rows) - 1 for value in rows[0]])
            upper.append([value << len(rows) - 1 for value in rows[-1]])
            rows = [list(map(add, left, right)) for left, right in zip(rows, rows[1:], strict=False)]
        return self._with_rows(axis, lower), self._with_rows(axis, upper[::-1])

    def transformed(self, axis: int, weights: fmpz_mat) -> "Patch":
        rows = (weights * fmpz_mat(self._rows(axis))).tolist()
        return self._with_rows(axis, [list(map(int, row)) for row in rows])

    @property
    def bits(self) -> int:
        """About how much memory the coefficients take."""
        return len(self.values) * (300 + max(max(self.values), -min(self.values)).bit_length())

    def _rows(self, axis: int) -> Rows:
        """The coefficients with each index along this axis."""
        count, run = self.shape[axis], prod(self.shape[axis + 1 :])
        runs = list(zip(*[iter(self.values)] * run, strict=True))
        return [list(chain.from_iterable(runs[index::count])) for index in range(count)]

    def _with_rows(self, axis: int, rows: Rows) -> "Patch":
        run = prod(self.shape[axis + 1 :])
        runs = zip(*(zip(*[iter(row)] * run, strict=True) for row in rows), strict=True)
        return Patch(list(chain.from_iterable(chain.from_iterable(runs))), self.shape)


def expand(polys: Sequence[fmpq_mpoly], ranges: Ranges, budget: Budget) -> Patch:
    """The coefficients of several polynomials on a box. The last axis runs over the polynomials."""
    shape = (*(degree + 1 for degree in degrees(polys)), len(polys))
    check_size("the number of Bernstein coefficients", prod(shape), COEFFICIENTS)
    coefficients = [value for poly in polys for value in poly.coeffs()]
    widths = (
        count * (low.height_bits() + high.height_bits()) for count, (low, high) in zip(shape, ranges, strict=False)
    )
    check_size(
        "the size of the Bernstein coefficients in bits",
        prod(shape) * (height(coefficients) + sum(widths)),
        MEMORY_BITS,
    )
    common = lcm(*{int(value.q) for value in coefficients})
    values, strides = [0] * prod(shape), [prod(shape[axis + 1 :]) for axis in range(len(ranges))]
    for index, poly in enumerate(polys):
        budget.check()
        for powers, value in poly.terms():
            values[index + sum(map(prod, zip(powers, strides, strict=True)))] = int((value * common).p)
    patch = Patch(values, shape)
    for axis, (low, high) in enumerate(ranges):
        if shape[axis] > 1:
            budget.check(patch.bits * shape[axis] // 2)
            patch = patch.transformed(axis, _change_of_basis(shape[axis] - 1, low, high, budget))
    return patch


def _change_of_basis(degree: int, low: fmpq, high: fmpq, budget: Budget) -> fmpz_mat:
    """Column k holds the Bernstein coefficients of x^k on [low, high], times a common positive factor."""
    check_size("the degree in a parameter", degree, 400)
    check_size("the size of a range in bits", degree**3 * (low.height_bits() + high.height_bits()), MEMORY_BITS)
    scale = low.q * high.q
    multiple = lcm(*(comb(degree, i) for i in range(degree + 1)))
    columns = []
    for k in range(degree + 1):
        budget.check()
        poly = fmpq_poly([low * scale, high * scale]) ** k * fmpq_poly([scale, scale]) ** (degree - k)
        columns.append([poly[i].p * (multiple // comb(degree, i)) for i in range(degree + 1)])
    return fmpz_mat(columns).transpose()


def ratio_bounds(patch: Patch) -> tuple[fmpq, fmpq] | None:
    """Bounds on the ratio of two polynomials, if they show it to be finite and not negative."""
    above, below = patch.values[0::2], patch.values[1::2]
    if min(below) <= 0 <= max(below):
        return None
    ratios = list(map(fmpq, above, below))
    return (min(ratios), max(ratios)) if min(ratios) >= 0 else None


class Divisible(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def bits(self) -> int: ...
    def halves(self, axis: int) -> tuple[Self, Self]: ...


Piece = TypeVar("Piece", bound=Divisible)


def halved(piece: Piece, axis: int, depth: int, budget: Budget) -> tuple[Piece, Piece]:
    """The halves of a piece, if there is time for them, and memory for one piece at each level above."""
    bits = piece.bits
    check_size("the memory of a subdivision in bits", (depth + 2) * bits, 3 * MEMORY_BITS)
    budget.check(bits * piece.shape[axis] // 5)
    return piece.halves(axis)


def leaves(whole: Piece, steps: Any, budget: Budget) -> Iterator[tuple[Piece, Any]]:
    """Follow a subdivision depth first, lower half first, and yield each final piece with its step.

    A whole number halves the current piece along that axis; any other step ends it. The pieces cover the box.
    """
    pending = [(whole, 0)]
    for step in steps if isinstance(steps, list) else ():
        if not pending:
            raise Unsuitable("a subdivision has steps left over")
        piece, depth = pending.pop()
        budget.check()
        if type(step) is not int:
            yield piece, step
            continue
        if not 0 <= step < len(piece.shape) - 1:
            raise Unsuitable("a subdivision halves an axis that does not exist")
        check_size("the depth of a subdivision", depth, DEPTH)
        pending += [(half, depth + 1) for half in reversed(halved(piece, step, depth, budget))]
    if pending:
        raise Unsuitable("a subdivision does not cover the box")


def subdivide(
    whole: Piece, ranges: Ranges, choose: Callable[[Piece, Ranges, int], Any], budget: Budget, first: Any = None
) -> list[Any]:
    """The steps for `leaves`, where `choose` gives the step for a piece, its box and its depth, or raises.

    Of two halves, the one with the lower key `first` is taken first, which finds a failure sooner.
    """
    steps, pending = {}, [("", whole, list(ranges))]
    while pending:
        budget.check()
        path, piece, box = pending.pop()
        axis = steps[path] = choose(piece, box, len(path))
        if type(axis) is int:
            low, high = box[axis]
            boxes = ([*box[:axis], span, *box[axis + 1 :]] for span in pairwise([low, (low + high) / 2, high]))
            halves = zip((path + "0", path + "1"), halved(piece, axis, len(path), budget), boxes, strict=True)
            pending += sorted(halves, key=lambda half: -first(half[1])) if first else halves
    return [steps[path] for path in sorted(steps)]


def term_bounds(poly: fmpq_mpoly, ranges: Ranges, budget: Budget) -> tuple[fmpq, fmpq]:
    """Bounds on a polynomial over a box, term by term. They are attained when it is affine."""
    least = most = fmpq(0)
    for powers, value in poly.terms():
        ends = [value]
        for power, (low, high) in zip(powers, ranges, strict=True):
            if power:
                budget.check()
                factors = [low**power, high**power] + [fmpq(0)] * (low < 0 < high)
                products = [end * factor for end in ends for factor in factors]
                ends = [min(products), max(products)]
        least, most = least + ends[0], most + ends[-1]
    return least, most


def is_positive(poly: fmpq_mpoly, ranges: Ranges, steps: Any, budget: Budget) -> bool:
    """The polynomial is positive on the box: term by term if there are no steps, or else on each piece."""
    if steps == []:
        return bool(term_bounds(poly, ranges, budget)[0] > 0)
    pieces = leaves(expand([poly], ranges, budget), steps, budget)
    return all(step == "+" and min(piece.values) > 0 for piece, step in pieces)
