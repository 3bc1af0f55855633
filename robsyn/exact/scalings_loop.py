"""The system M that a family's blocks see once the loop is closed, with one more block for a claim on a score."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate
from typing import Any

from flint import arb, ctx, fmpq, fmpq_poly

from robsyn.exact.budget import Budget, check_size
from robsyn.exact.families import Ranges
from robsyn.exact.feedback import Feedback
from robsyn.exact.lft import Block, Lft
from robsyn.exact.polynomials import gcd, is_hurwitz, zeros_at_origin
from robsyn.exact.reader import items, require
from robsyn.exact.requirements import PEAKS, Weights, read_claim
from robsyn.exact.scalings_channels import Channels, Rows

# A real number or a dynamic scalar, times the identity; or a dynamic matrix.
REAL, SCALAR, FULL = "real", "scalar", "full"
_MARGINS = tuple(f"{name}_margin{side}" for name in ("gain", "phase", "disk") for side in ("", "_input"))
SCORES = (*PEAKS, "hinf_norm", *_MARGINS, "abscissa")
# The rows of M, once its blocks are square, and its order. Work grows as one cubed times the other squared.
SIZE, ORDER = 64, 200
_S = fmpq_poly([0, 1])


@dataclass(frozen=True)
class Structure:
    """A block of Delta with this many rows and columns. M has a column for each row, and a row for each column."""

    kind: str
    rows: int = 1
    columns: int = 1
    ends: tuple[fmpq, fmpq] = (fmpq(-1), fmpq(1))

    @classmethod
    def of(cls, block: Block) -> "Structure":
        require(block.repeats == 1 or block.shape == (1, 1), "only a scalar can be repeated")
        return cls(REAL if not block.dynamic else SCALAR if block.repeats > 1 else FULL, *block.size)


def spans_of(blocks: Sequence[Structure]) -> list[tuple[Structure, range]]:
    """Where each block lies once all are square. Rows or columns of zeros in M make them so, and do not change mu."""
    stops = list(accumulate(max(block.rows, block.columns) for block in blocks))
    return [(block, range(start, stop)) for block, start, stop in zip(blocks, [0, *stops], stops, strict=False)]


def places(blocks: Sequence[Structure]) -> tuple[list[int], list[int]]:
    """Where the rows of M, and its columns, lie in the square matrix."""
    spans = spans_of(blocks)
    return (
        [k for block, span in spans for k in span[: block.columns]],
        [k for block, span in spans for k in span[: block.rows]],
    )


@dataclass(frozen=True)
class Interconnection:
    """M = rows/den, square and proper. If `scored`, the last block is the score's; if `turned`, its row is times j.

    The claim holds if M `is_stable`, and I - M Delta is never singular on the axis.
    """

    rows: Rows
    den: fmpq_poly
    blocks: Sequence[Structure]
    is_stable: bool
    scored: bool = False
    turned: bool = False

    @property
    def spans(self) -> list[tuple[Structure, range]]:
        return spans_of(self.blocks)

    @property
    def box(self) -> Ranges:
        return [block.ends for block in self.blocks]

    @property
    def unit(self) -> fmpq:
        return _typical_frequency(self.den)


def interconnections(lft: Lft, feedback: Feedback, claim: Any, budget: Budget) -> Iterator[Interconnection]:
    """With no `claim`, the one that decides stability. Those of a claim on a score presume stability."""
    blocks = list(map(Structure.of, lft.blocks))
    check_size("the number of uncertain channels", sum(len(span) for _, span in spans_of(blocks)), SIZE)
    loop = Channels(lft, feedback, ORDER, budget)
    if claim is None:
        yield _arranged(loop.uncertain(), loop.den, blocks, loop.is_stable, budget)
        return
    score, limit, weights, outputs = read_claim(feedback, claim, budget)
    require(score in SCORES, "scalings do not bound this score")
    if score == "abscissa":
        require(not feedback.period, "scalings do not bound the abscissa in discrete time")
        require(all(block.kind == REAL for block in blocks), "a dynamic block can have a pole as slow as any")
        line = fmpq_poly([limit, 1])
        den, rows = loop.den(line), [[entry(line) for entry in row] for row in budget.paced(loop.uncertain())]
        yield _arranged(rows, den, blocks, is_hurwitz(den, budget), budget)
        return
    if score in _MARGINS:
        parts = _margins(loop, score, limit)
    else:
        require(limit > 0, "the limit is not positive")
        parts = _gains(loop, score, limit, weights, outputs, feedback.period, budget)
    for rows, weight_den, block in parts:
        whole = _arranged(rows, loop.den * weight_den, [*blocks, block], loop.is_stable, budget)
        yield replace(whole, scored=True, turned=score.startswith("phase"))


_Part = tuple[Rows, fmpq_poly, Structure]


def _margins(loop: Channels, score: str, limit: fmpq) -> Iterator[_Part]:
    """Each loop in turn is broken at the plant's output, or at its input."""
    if limit <= (1 if score.startswith("gain") else 0):
        return
    own, rows = loop.with_channel("S at input" if score.endswith("_input") else "S")
    for index, row in enumerate(rows):
        *others, sensitivity = (*row[: loop.inputs], row[loop.inputs + index])
        if score.startswith("gain"):
            # The gain 1 + k adds k times the signal that comes round the loop, which is S - 1 times what was added.
            last, block = [*others, sensitivity - loop.den], Structure(REAL, ends=(1 / limit - 1, limit - 1))
        else:
            # The gain (1 + k)/(1 - k) lies in a disk; and with k = j tan(angle/2), it is a turn by that angle.
            radius = limit / 2 if score.startswith("disk") else _half_tangent(limit)
            last = [entry * radius for entry in (*(2 * each for each in others), 2 * sensitivity - loop.den)]
            block = Structure(FULL if score.startswith("disk") else REAL)
        yield [*([*each[: loop.inputs], each[loop.inputs + index]] for each in own), last], fmpq_poly([1]), block


def _half_tangent(degrees: fmpq) -> fmpq:
    """Rounded up."""
    require(degrees < 180, "scalings cannot show a phase margin of 180 degrees")
    with ctx.workprec(64):
        tangent = (arb.pi() * degrees / 360).tan()
        require(tangent.is_finite(), "the phase margin is too near 180 degrees")
        return tangent.upper().fmpq()


def _gains(
    loop: Channels, score: str, limit: fmpq, weights: Weights, outputs: Any, period: fmpq, budget: Budget
) -> Iterator[_Part]:
    """The channels from the set-point are stacked, and GS, from the load, is one of its own."""

    def part(own: Rows, rows: Rows, den: fmpq_poly) -> _Part:
        require(rows and len(rows[0]) > loop.inputs, "the loop has no input or no output")
        whole = [[entry * factor for entry in row] for some, factor in ((own, den), (rows, 1 / limit)) for row in some]
        return whole, den, Structure(FULL, len(rows[0]) - loop.inputs, len(rows))

    if not weights:
        own, rows = loop.with_channel(PEAKS.get(score, "LFT"))
        chosen = range(len(rows)) if outputs is None else items(outputs)
        require(all(type(i) is int and 0 <= i < len(rows) for i in chosen), "an output is unknown")
        yield part(own, [rows[i] for i in chosen], fmpq_poly([1]))
    for from_load in (False, True):
        if group := [weight for weight in weights if (weight[0] == "GS") == from_load]:
            dens = [entry.den for _, rows in group for row in rows for entry in row]
            common, stacked = reduce(lambda a, b: a * b // gcd(a, b, budget), dens), []
            require(is_hurwitz(common.right_shift(zeros_at_origin(common)), budget), "a weight is unstable")
            for channel, weight in group:
                own, signals = loop.with_channel(channel)
                require(len(weight[0]) == len(signals), "a weight does not fit its channel")
                for row in budget.paced(weight):
                    factors = [entry.num * (common // entry.den) for entry in row]
                    columns = zip(*signals, strict=True)
                    stacked.append([sum(a * b for a, b in zip(factors, each, strict=True)) for each in columns])
            yield part(own, stacked, common)


def _typical_frequency(den: fmpq_poly) -> fmpq:
    """A power of two near the geometric mean of the roots that are not 0."""
    ratio = den[first := zeros_at_origin(den)] / den.leading_coefficient()
    return fmpq(2) ** int((ratio.p.bit_length() - ratio.q.bit_length()) // max(den.degree() - first, 1))


def _arranged(rows: Rows, den: fmpq_poly, blocks: list[Structure], is_stable: bool, budget: Budget) -> Interconnection:
    spans = spans_of(blocks)
    check_size("the number of uncertain channels", size := sum(len(span) for _, span in spans), SIZE)
    square, (down, across) = [[fmpq_poly()] * size for _ in range(size)], places(blocks)
    for i, row in zip(down, rows, strict=True):
        for j, entry in zip(across, row, strict=True):
            square[i][j] = entry
    if is_stable:
        groups = [span.start if block.kind == FULL else k for block, span in spans for k in span]
        square, den = _proper(square, den, groups, budget)
        common = reduce(lambda a, b: gcd(a, b, budget) if a.degree() else a, (x for row in square for x in row), den)
        square, den = [[entry // common for entry in row] for row in budget.paced(square)], den // common
    check_size("the order of the loop", den.degree(), ORDER)
    return Interconnection(square, den, blocks, is_stable)


def _proper(rows: Rows, den: fmpq_poly, groups: list[int], budget: Budget) -> tuple[Rows, fmpq_poly]:
    """L M inv(L), with no pole at 0 or at infinity, where a weight's integrator or an ideal derivative can put one.

    L is diagonal and commutes with Delta, so det(I - M Delta) is unchanged. It holds powers of s and of s + a.
    """
    entries = {(i, j): entry for i, row in enumerate(rows) for j, entry in enumerate(row) if entry}
    at_zero = _powers({at: zeros_at_origin(x) - zeros_at_origin(den) for at, x in entries.items()}, groups, "0")
    at_infinity = _powers({at: den.degree() - x.degree() for at, x in entries.items()}, groups, "infinity")
    lags = [-a - b for a, b in zip(at_zero, at_infinity, strict=True)]
    lag, most_zeros, most_lags = _S + _typical_frequency(den), -min(at_zero, default=0), max(lags, default=0)
    check_size("the order of the loop", den.degree() + most_lags, 2 * ORDER)
    scaled = [
        [
            x.left_shift(most_zeros + at_zero[i] - at_zero[j]) * lag ** (most_lags + lags[i] - lags[j])
            for j, x in enumerate(row)
        ]
        for i, row in enumerate(budget.paced(rows))
    ]
    return scaled, den.left_shift(most_zeros) * lag**most_lags


def _powers(orders: dict[tuple[int, int], int], groups: list[int], where: str) -> list[int]:
    """k <= 0, equal within a group, for which no order + k[i] - k[j] is negative, by Bellman and Ford's method."""
    powers = [0] * len(groups)
    for _ in range(len(groups) + 1):
        before = list(powers)
        for (i, j), order in orders.items():
            powers[groups[j]] = min(powers[groups[j]], powers[groups[i]] + order)
        if powers == before:
            break
    require(powers == before, f"a gain round the loop grows without bound as the frequency tends to {where}")
    return [powers[group] for group in groups]
