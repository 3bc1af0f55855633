"""Checks D and G scalings over cells of frequency and real parameters (Fan, Tits and Doyle, 1991).

Where the blocks of a cell have centres C and radii R, and the Hermitian D > 0 and G commute with them, G being zero
outside the real blocks, I - M Delta is singular for no Delta of the cell at a frequency at which

    (I - CM)* D (I - CM) - M* RDR M - j (GM - M* G) > 0.

A cover of a box lists cells in order of frequency, each beginning where the last one ends. A cell holds scalings, or
two that are mixed linearly between its ends, or a cover for each half of the box. So there can be no gap.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest
from typing import Any

from flint import acb, acb_poly, ctx, fmpq, fmpq_poly

from robsyn.exact.budget import Budget, check_size
from robsyn.exact.families import Ranges
from robsyn.exact.feedback import Feedback
from robsyn.exact.lft import read_lfts
from robsyn.exact.reader import fields, items, matrix, number, require
from robsyn.exact.scalings_loop import FULL, REAL, Interconnection, interconnections

SCALINGS = "D and G scalings"
INFINITY = "inf"
# How often a box may be halved, and an interval of frequency.
DEPTH = 200
# An interval that reaches 0 or infinity is cut at this multiple of its other end.
_OUTWARDS = 16

# The rows of a Hermitian matrix, each up to the diagonal.
Triangle = list[list[Any]]


@dataclass(frozen=True)
class ScaledCell:
    """`high` is None at infinity. The box has a range for each block, which only for a real one can be halved."""

    box: Ranges
    low: fmpq
    high: fmpq | None
    scalings: list[Any]


def whole_cell(loop: Interconnection) -> ScaledCell:
    return ScaledCell(loop.box, fmpq(0), None, [])


def halves(box: Ranges, side: int) -> list[Ranges]:
    low, high = box[side]
    middle = (low + high) / 2
    return [[*box[:side], half, *box[side + 1 :]] for half in ((low, middle), (middle, high))]


def cells(loop: Interconnection, cover: Any, whole: ScaledCell, depth: int = 0) -> Iterator[ScaledCell]:
    """The cells with scalings, which between them fill `whole`."""
    check_size("the depth of a cover", depth, DEPTH)
    require(items(cover), "a cover has no cell")
    low = whole.low
    for count, cell in enumerate(cover, 1):
        is_split = isinstance(cell, dict) and "split" in cell
        end, *rest = fields(cell, "to", *(("split", "halves") if is_split else ("scalings",)))
        high = None if end == INFINITY else number(end)
        require(high is None or low < high, "the frequencies of a cover do not rise")
        require(high == whole.high if count == len(cover) else high is not None, "a cover leaves a gap")
        if is_split:
            side, parts = rest
            is_block = type(side) is int and 0 <= side < len(loop.blocks)
            require(is_block and loop.blocks[side].kind == REAL, "only a real block can be halved")
            for box, part in zip(halves(whole.box, side), items(parts, 2), strict=True):
                yield from cells(loop, part, ScaledCell(box, low, high, []), depth + 1)
        else:
            require(1 <= len(items(rest[0])) <= (1 if high is None else 2), "a cell has the wrong number of scalings")
            yield ScaledCell(whole.box, low, high, rest[0])
        low = high


def failures(
    loop: Interconnection, cover: Any, whole: ScaledCell, budget: Budget
) -> Iterator[tuple[ScaledCell, fmpq | None]]:
    """Each cell whose inequality was not shown, with a frequency at which it fails or all but fails."""
    if not loop.blocks:
        require(cover == [], "a loop with no blocks has no cells")
        return
    # Cancellation in a polynomial on the axis costs a few bits for each degree.
    bits = 128 + 4 * loop.den.degree()
    with ctx.workprec(bits):
        inequality = _Inequality(loop, budget)
    for cell in cells(loop, cover, whole):
        with ctx.workprec(bits):
            found = list(islice(inequality.failures(cell), 1))
        yield from ((cell, omega) for omega in found)


def covers(loop: Interconnection, cover: Any, budget: Budget) -> bool:
    """I - M Delta is singular for no Delta of the whole box at any frequency, infinity included."""
    return next(failures(loop, cover, whole_cell(loop), budget), None) is None


def scalings_hold(family: Any, feedback: Feedback, claim: Any, evidence: Any, budget: Budget) -> bool:
    """With no `claim`, every member is stable. A cover also exists round an unstable M, so M's poles are tested."""
    form, given = fields(evidence, "lft", "covers")
    loops = (loop for lft in read_lfts(family, form, budget) for loop in interconnections(lft, feedback, claim, budget))
    pairs = zip_longest(loops, items(given))
    return all(loop is not None and loop.is_stable and covers(loop, cover, budget) for loop, cover in pairs)


def _is_positive(rows: Triangle) -> bool:
    """The pivots of an LDL factorisation are all positive."""
    while rows:
        *last, corner = rows[-1]
        if not (pivot := corner.real) > 0:
            return False
        factors = (value.conjugate() / pivot for value in last)
        rows = [[x - f * y for x, y in zip(row, last, strict=False)] for row, f in zip(rows, factors, strict=False)]
    return True


def _hermitian(value: Any, size: int, budget: Budget) -> list[list[acb]]:
    """From a real matrix with the real parts on and above its diagonal, and the imaginary parts below it."""
    m, span = matrix(value, size, size, budget), range(size)
    return [[acb(m[min(i, j), max(i, j)], m[max(i, j), min(i, j)] * ((i > j) - (i < j))) for j in span] for i in span]


def _on_axis(poly: fmpq_poly, sign: int) -> acb_poly:
    """p(jw) as a polynomial in w; with a sign of -1, its conjugate."""
    turns = [acb(1), acb(0, sign), acb(-1), acb(0, -sign)]
    return acb_poly([turns[power % 4] * value for power, value in enumerate(poly.coeffs())])


def _padded(poly: acb_poly, length: int) -> list[acb]:
    return list(poly.coeffs() + [acb(0)] * (length - poly.length()))


def _middle(low: fmpq, high: fmpq | None, unit: fmpq) -> fmpq:
    if high is None:
        return low * _OUTWARDS or unit
    if not low:
        return high / _OUTWARDS
    octaves = int((high / low).floor().bit_length()) - 1
    return low * 2 ** (octaves // 2) if octaves > 1 else (low + high) / 2


class _Inequality:
    """With M = N/d, the left side of the inequality times |d|^2 is a Hermitian matrix of polynomials in w."""

    def __init__(self, loop: Interconnection, budget: Budget) -> None:
        self.loop, self.budget, self.span = loop, budget, range(len(loop.rows))
        (self.n, d), (self.conjugate, d_conjugate) = (self._values(sign) for sign in (1, -1))
        self.square = d * d_conjugate
        self.over_d = [[entry * d_conjugate for entry in row] for row in budget.paced(self.n)]
        self.under_d = [[entry * d for entry in row] for row in budget.paced(self.conjugate)]
        self._last: tuple[Any, Triangle] = (None, [])

    def _values(self, sign: int) -> tuple[list[list[acb_poly]], acb_poly]:
        rows = [[_on_axis(entry, sign) for entry in row] for row in self.budget.paced(self.loop.rows)]
        if self.loop.turned:
            rows[-1] = [entry * acb(0, sign) for entry in rows[-1]]
        return rows, _on_axis(self.loop.den, sign)

    def _product(self, span: range, right: Sequence[Sequence[acb_poly]]) -> Triangle:
        """The adjoint of these rows of N, times a matrix."""
        pairs = [(self.conjugate[k], row) for k, row in zip(span, right, strict=True)]
        return [
            [sum((left[i] * row[j] for left, row in pairs), acb_poly()) for j in range(i + 1)]
            for i in self.budget.paced(self.span)
        ]

    @cached_property
    def _grams(self) -> dict[range, Triangle]:
        """Where D is one number, it only multiplies a product that is the same in every cell."""
        plain = (span for block, span in self.loop.spans if block.kind == FULL or len(span) == 1)
        return {span: self._product(span, self.n[span.start : span.stop]) for span in plain}

    def _matrix(self, box: Ranges, scalings: Any) -> Triangle:
        if self._last[0] == (box, scalings):
            return self._last[1]
        total = [[acb_poly() for _ in range(i + 1)] for i in self.span]
        for (block, span), (low, high), scaling in zip(self.loop.spans, box, items(scalings, len(box)), strict=True):
            size, names = 1 if block.kind == FULL else len(span), "DG" if block.kind == REAL else "D"
            d, *g = (_hermitian(each, size, self.budget) for each in fields(scaling, *names))
            require(_is_positive([row[: i + 1] for i, row in enumerate(d)]), "a scaling D is not positive definite")
            # R^2 - C^2 is -low*high.
            if size == 1:
                weight = d[0][0] * (low * high)
                terms = [[entry * weight for entry in row] for row in self._grams[span]]
            else:
                columns = list(zip(*self.n[span.start : span.stop], strict=True))
                weights = [[value * (low * high) for value in row] for row in d]
                terms = self._product(span, [[_combined(column, row) for column in columns] for row in weights])
            total = [[a + b for a, b in zip(*pair, strict=True)] for pair in zip(total, terms, strict=True)]
            for i, k in enumerate(span):
                for j in range(i + 1) if size > 1 else [i]:
                    total[k][span[j]] += self.square * d[i % size][j % size]
            if g:
                self._subtract_cross_terms(total, span, d, g[0], (low + high) / 2)
        self._last = (box, scalings), total
        return total

    def _subtract_cross_terms(self, total: Triangle, span: range, d: Triangle, g: Triangle, centre: fmpq) -> None:
        """(DC + jG) N conj(d), and its adjoint."""
        for k, d_row, g_row in zip(span, d, g, strict=True):
            self.budget.check()
            row = [a * centre + b * acb(0, 1) for a, b in zip(d_row, g_row, strict=True)]
            for j in range(k + 1):
                total[k][j] -= _combined([self.over_d[each][j] for each in span], row)
            for i in self.span[k:]:
                total[i][k] -= _combined([self.under_d[each][i] for each in span], [x.conjugate() for x in row])

    def failures(self, cell: ScaledCell) -> Iterator[fmpq | None]:
        polys, *other = (self._matrix(cell.box, scalings) for scalings in cell.scalings)
        if other:
            falling, rising = acb_poly([cell.high, -1]), acb_poly([-cell.low, 1])
            polys = [
                [a * falling + b * rising for a, b in zip(*pair, strict=True)]
                for pair in zip(polys, other[0], strict=True)
            ]
        pieces, length = [(cell.low, cell.high, 0)], 2 * self.loop.den.degree() + len(cell.scalings)
        while pieces:
            low, high, depth = pieces.pop()
            terms = [[_over(poly, length, low, high) for poly in row] for row in self.budget.paced(polys)]
            # The first and the last coefficient are the values at the ends.
            order = self.budget.paced([0, length - 1, *range(1, length - 1)])
            failed = next((k for k in order if not _is_positive([[each[k] for each in row] for row in terms])), None)
            if failed in (0, length - 1) or (failed and depth == DEPTH):
                yield high if failed else low
            elif failed:
                middle = _middle(low, high, self.loop.unit)
                pieces += [(middle, high, depth + 1), (low, middle, depth + 1)]


def _combined(polys: Sequence[acb_poly], weights: Sequence[acb]) -> acb_poly:
    return sum((poly * weight for poly, weight in zip(polys, weights, strict=True)), acb_poly())


def _over(poly: acb_poly, length: int, low: fmpq, high: fmpq | None) -> list[acb]:
    """The coefficients, times a positive factor, in a variable that runs from 0 to infinity over this interval."""
    terms = _padded(poly(acb_poly([low, 1])), length)
    if high is None:
        return terms
    return _padded(acb_poly(terms[::-1])(acb_poly([1 / (high - low), 1])), length)[::-1]
