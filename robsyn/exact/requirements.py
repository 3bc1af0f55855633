"""Turns the claim that a score keeps to a limit, for a family that is stable, into conditions on polynomials."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce
from math import prod
from typing import Any

from flint import arb_mat, ctx, fmpq, fmpq_mpoly, fmpq_poly

from robsyn.exact.bernstein import COEFFICIENTS
from robsyn.exact.bilinear import ratio_image
from robsyn.exact.budget import Budget, TooCostly
from robsyn.exact.closed_loop import Loop, Matrix, loops
from robsyn.exact.conditions import Clear, Condition, LeftOf, Semidefinite
from robsyn.exact.families import Family, degrees, parameter_ring
from robsyn.exact.feedback import HELD, Feedback
from robsyn.exact.polynomials import gcd, is_hurwitz, zeros_at_origin
from robsyn.exact.reader import fields, items, number, read_system, require
from robsyn.exact.ring import Poly, eliminated, pivots, with_one_more_parameter
from robsyn.exact.systems import Ratio, transfer_entries

PEAKS = {"ms": "S", "mt": "T", "ms_input": "S at input", "mt_input": "T at input"}
STEP_ENERGIES = {"ise": "S", "load_ise": "GS"}
MARGINS = tuple(f"{kind}_margin{end}" for end in ("", "_input") for kind in ("gain", "phase", "disk", "delay"))
# These need only the frequency response, and so can be bounded with dead time too.
ON_AXIS = (*PEAKS, "hinf_norm", *MARGINS)
BOUNDED = (*ON_AXIS, *STEP_ENERGIES, "h2_norm", "abscissa")
# Past this many Bernstein coefficients, a squared gain is slower to bound than half-planes, which need no squares.
_LARGEST_SQUARE = COEFFICIENTS // 10
# Past this order, the exact integral of one loop has too many digits, and balls enclose it.
_EXACT_ORDER = 12

Weights = list[tuple[str, list[list[Ratio]]]]


def read_claim(feedback: Feedback, claim: Any, budget: Budget) -> tuple[str, fmpq, Weights, Any]:
    """The score, its limit, the weights in s, and the outputs that count."""
    kind, score, limit, weights, outputs = fields(claim, "kind", "score", "limit", "weights", "outputs")
    require(kind == "bound" and score in BOUNDED, "the kind of claim is unknown")
    is_norm = score in ("hinf_norm", "h2_norm")
    require(is_norm or score == "abscissa" or not feedback.lft, "the score does not fit the loop")
    require(bool(items(weights)) == (is_norm and not feedback.lft), "the weights do not fit the score")
    require(score == "ise" or (outputs is not None) == (is_norm and feedback.lft), "the outputs do not fit the score")
    limit, weights = number(limit), [_weight(weight, budget) for weight in weights]
    require(feedback.time != HELD, "no score of a sampled-data loop has a proof")
    if period := feedback.period:
        require(not score.startswith("delay_margin"), "this score has no proof in discrete time")
        weights = [(name, [[ratio_image(w, period, budget) for w in row] for row in rows]) for name, rows in weights]
    return score, limit, weights, outputs


def parts(family: Family, feedback: Feedback, claim: Any, budget: Budget) -> Iterator[Condition]:
    """All hold just if every member keeps to the limit: a floor on a margin, and a ceiling on any other score."""
    (score, limit, weights, outputs), period = read_claim(feedback, claim, budget), feedback.period
    # Kharitonov's segments do not bound the values on the circle.
    for given in loops(family, feedback, score in ON_AXIS and not period, budget):
        require((score in ON_AXIS and not period) or not given.has_delay, "this score has no proof with dead time")
        if given.blurs:
            require(score in ON_AXIS, "this score has no proof with dynamic blocks")
            require(all(name in ("S", "KS") for name, _ in weights), "dynamic blocks change the numerators of T and GS")
        # The image has the same peaks and margins, and its ISE is the period times the sum of the squared errors.
        loop = given.image(period, budget) if period else given
        if score == "abscissa":
            yield LeftOf(given, limit, period)
        elif score in MARGINS:
            yield from _margins(loop, score, limit, budget)
        elif limit < 0:
            yield _never(loop)
        elif loop.blurs and score in ("mt", "mt_input"):
            # T keeps to the limit while the loop's gain stays outside one of Hall's circles.
            require(limit > 1, "with dynamic blocks, a limit on T must be above 1")
            yield _outside_disk(loop, limit**2, limit**2 - 1, limit)
        elif score in PEAKS:
            yield from _peak(loop, loop.numerators(PEAKS[score]), fmpq_poly([1]), limit, budget)
        elif score in STEP_ENERGIES:
            yield _energy(
                loop, _tracked(loop.numerators(STEP_ENERGIES[score]), outputs), fmpq_poly([0, 1]), limit, budget
            )
        else:
            yield from _norms(loop, score, limit, weights, outputs, period, budget)


def _never(loop: Loop, infinite: bool = False) -> Semidefinite:
    return Semidefinite(loop, [Poly([loop.characteristic.zero - 1])], infinite)


def _tracked(rows: Matrix, outputs: Any) -> Matrix:
    """The part of S from the set-points of these outputs to their errors. Without a list, every output has one."""
    if outputs is None:
        return rows
    require(items(outputs) and all(type(i) is int and 0 <= i < len(rows) for i in outputs), "an output is unknown")
    require(len(set(outputs)) == len(outputs), "an output is listed twice")
    return [[rows[i][j] for j in outputs] for i in outputs]


def _norms(
    loop: Loop, score: str, limit: fmpq, weights: Weights, outputs: Any, period: fmpq, budget: Budget
) -> Iterator[Condition]:
    """The channels from the set-point are stacked, and GS, from the load, is one of its own."""
    if not weights:
        rows = loop.numerators("LFT")
        require(rows and rows[0], "the loop has no input or no output")
        require(items(outputs) and all(type(i) is int and 0 <= i < len(rows) for i in outputs), "an output is unknown")
        channels = [([rows[i] for i in outputs], fmpq_poly([1]))]
    elif score == "h2_norm":
        channels = [_weighted(loop, weights, budget)]
    else:
        groups = ([weight for weight in weights if (weight[0] == "GS") == from_load] for from_load in (False, True))
        channels = [_weighted(loop, group, budget) for group in groups if group]
    for rows, den in channels:
        if score == "h2_norm":
            # The squares of an impulse response in z sum to h times the energy of its image over 1 + sh/2.
            yield _energy(loop, rows, den * fmpq_poly([1, period / 2]), limit**2 / (period or 1), budget)
        else:
            yield from _peak(loop, rows, den, limit, budget)


def _weight(value: Any, budget: Budget) -> tuple[str, list[list[Ratio]]]:
    """A channel, and the entries of the weight that has these blocks along its diagonal."""
    channel, diagonal = fields(value, "channel", "blocks")
    require(channel in ("S", "KS", "T", "GS") and items(diagonal), "a weight has no channel or no blocks")
    blocks = [transfer_entries(read_system(block, budget), budget) for block in diagonal]
    zero, widths = [Ratio(fmpq_poly(), fmpq_poly([1]))], [len(block[0]) for block in blocks]
    rows = [
        zero * sum(widths[:k]) + row + zero * sum(widths[k + 1 :]) for k, block in enumerate(blocks) for row in block
    ]
    require(all(entry.delay == 0 for row in rows for entry in row), "a weight has dead time")
    return channel, rows


def _weighted(loop: Loop, weights: Weights, budget: Budget) -> tuple[Matrix, fmpq_poly]:
    """The rows of the weighted channels, over the loop's denominator times the one that is returned."""
    dens = [entry.den for _, rows in weights for row in rows for entry in row]
    common, stacked = reduce(lambda a, b: a * b // gcd(a, b, budget), dens), []
    for channel, rows in weights:
        signals = loop.numerators(channel)
        require(len(rows[0]) == len(signals), "a weight does not fit its channel")
        for row in rows:
            factors = [entry.num * (common // entry.den) for entry in row]
            terms = (
                [a.times(b, budget) for a, b in zip(column, factors, strict=True)]
                for column in zip(*signals, strict=True)
            )
            stacked.append([sum(rest, first) for first, *rest in terms])
    return stacked, common


def _without_integrators(rows: Matrix, den: fmpq_poly, budget: Budget) -> tuple[Matrix, fmpq_poly] | None:
    """The same once zeros at 0 have cancelled the weights' poles there; None if they do not."""
    count = zeros_at_origin(den)
    require(is_hurwitz(den := fmpq_poly(den.coeffs()[count:]), budget), "a weight is unstable")
    if any(not term.is_zero() for row in rows for entry in row for term in entry.terms[:count]):
        return None
    return [[Poly([*entry.terms[count:], entry.zero]) for entry in row] for row in rows], den


def _peak(loop: Loop, rows: Matrix, weight_den: fmpq_poly, limit: fmpq, budget: Budget) -> list[Condition]:
    """With N the numerators and d the denominator, limit^2 |d|^2 I - N*N is positive semidefinite on the axis."""
    if not (cancelled := _without_integrators(rows, weight_den, budget)):
        return [_never(loop, infinite=True)]
    rows, factor = cancelled[0], cancelled[1] * limit
    den = loop.characteristic.times(factor, budget)
    columns = rows if len(rows) < len(rows[0]) else list(map(list, zip(*rows, strict=True)))
    if loop.has_delay or loop.blurs:
        direct, lagged = (loop.numerators(name)[0][0].times(factor, budget) for name in "ST")
        blurs = [blur.times(factor, budget) for blur in loop.blurs]
        return [Clear(loop, loop.ranges, direct, lagged, loop.delay, columns[0], blurs=blurs)]
    size = len(den.terms) * prod(2 * degree + 1 for degree in degrees(den.terms))
    if len(columns) == 1 and size > _LARGEST_SQUARE:
        return [Clear(loop, loop.ranges, den, den * 0, loop.delay, columns[0])]
    square = _inner([den], [den], budget)
    matrix = [
        [square * int(i == j) - _inner(left, right, budget) for j, right in enumerate(columns)]
        for i, left in enumerate(columns)
    ]
    # One loop's pivots need far fewer pieces than its matrix, which an optimal design leaves all but singular.
    scalars = matrix[0] if len(matrix) == 1 else [] if loop.ranges else pivots(matrix, square, budget)
    if scalars:
        # Each is a polynomial in the square of the frequency.
        return [Semidefinite(loop, [Poly(scalar.on_axis().terms[::2])]) for scalar in scalars]
    entries = [entry.on_axis(imaginary=i > j) for i, row in enumerate(matrix) for j, entry in enumerate(row)]
    return [Semidefinite(loop, entries)]


def _inner(left: Sequence[Poly], right: Sequence[Poly], budget: Budget) -> Poly:
    first, *rest = (a.mirrored().times(b, budget) for a, b in zip(left, right, strict=True))
    return sum(rest, first)


def _energy(loop: Loop, rows: Matrix, weight_den: fmpq_poly, level: fmpq, budget: Budget) -> Condition:
    """The integral of the squared impulse responses of the entries N/d is at most `level`.

    It is the last coefficient of x over that of d, where d(s) x(-s) + d(-s) x(s) is the sum of N(s) N(-s) (Åström,
    1970). Those equations have a Hurwitz matrix, whose determinant keeps its sign while the loop is stable.
    """
    if not (cancelled := _without_integrators(rows, weight_den, budget)):
        return _never(loop, infinite=True)
    entries, den = (
        [entry for row in cancelled[0] for entry in row if entry],
        loop.characteristic.times(cancelled[1], budget),
    )
    order, zero = len(den.terms) - 1, den.zero
    if any(len(entry.terms) > order for entry in entries):
        return _never(loop, infinite=True)
    if not entries:
        return Semidefinite(loop, [Poly([zero + level])])
    d, squares = dict(enumerate(den.terms)), dict(enumerate(_inner(entries, entries, budget).terms))
    equations = [
        [*(d.get(2 * i - j, zero) * (2 * (-1) ** j) for j in range(order)), squares.get(2 * i, zero)]
        for i in range(order)
    ]
    if not loop.ranges and order > _EXACT_ORDER:
        return Semidefinite(loop, [Poly([zero + _sign_in_balls(equations, d[order](), level, budget)])])
    ((below, above),) = eliminated(equations, order - 1, budget)[1]
    below *= d[order]
    common = above.gcd(below)
    above, below = above / common, below / common
    sign = 1 if below(*(low for low, _ in loop.ranges)) > 0 else -1
    return Semidefinite(loop, [Poly([sign * (level * below - above)])])


def _sign_in_balls(equations: list[list[fmpq_mpoly]], lead: fmpq, level: fmpq, budget: Budget) -> int:
    """The sign of the level less the integral, for one loop. Each equation ends with its right-hand side."""
    rows = [[entry() for entry in row] for row in equations]
    for bits in (512, 4096):
        budget.check(len(rows) ** 3 * bits)
        with ctx.workprec(bits), suppress(ZeroDivisionError):
            x = arb_mat([row[:-1] for row in rows]).solve(arb_mat([row[-1:] for row in rows]), algorithm="lu")
            if not (slack := level - x[len(rows) - 1, 0] / lead).contains(0):
                return 1 if slack > 0 else -1
    raise TooCostly("the integral is too close to its limit to tell")


def _margins(loop: Loop, score: str, limit: fmpq, budget: Budget) -> Iterator[Condition]:
    """Each loop in turn is broken at the plant's output, or at its input, where its gain is lagged/direct."""
    channel, score = "S at input" if score.endswith("_input") else "S", score.removesuffix("_input")
    if limit <= (1 if score == "gain_margin" else 0):
        return
    for index, row in enumerate(loop.numerators(channel)):
        direct, lagged = row[index], loop.characteristic - row[index]
        if score != "disk_margin":
            yield _with_extra(loop, direct, lagged, score.removesuffix("_margin"), limit)
        elif not (loop.has_delay or loop.blurs):
            yield from _peak(loop, [[direct - lagged]], fmpq_poly([1]), 2 / limit, budget)
        elif (k := limit / 2) < 1:
            # Where |S - 1/2| > 1/limit, the loop's gain lies in a disk, whose radius the dead time does not turn.
            yield _outside_disk(loop, 1 + k * k, 1 - k * k, 2 * k)
        else:
            # A dead time turns any gain that is not zero into the left half-plane, where |S - 1/2| > 1/2.
            yield _never(loop) if lagged or loop.blurs or k > 1 else Semidefinite(loop, [lagged])


def _outside_disk(loop: Loop, offset: fmpq, slope: fmpq, radius: fmpq) -> Clear:
    """|offset + slope L| > radius for the gain L of a single loop, where the slope is positive."""
    (direct,), (lagged,) = (loop.numerators(name)[0] for name in "ST")
    blurs = [blur * slope for blur in loop.blurs]
    return Clear(loop, loop.ranges, direct * offset, lagged * slope, loop.delay, [direct * radius], blurs=blurs)


def _with_extra(loop: Loop, direct: Poly, lagged: Poly, extra: str, limit: fmpq) -> Clear:
    value = parameter_ring(len(loop.ranges) + 1).gens()[-1]
    above, below = map(with_one_more_parameter, loop.delay)
    span = {"gain": (1 / limit, limit), "delay": (fmpq(0), limit), "phase": (-limit, limit)}[extra]
    lagged, *blurs = (each.widened() * (value if extra == "gain" else 1) for each in (lagged, *loop.blurs))
    delay = above + value * below * (extra == "delay"), below
    return Clear(loop, [*loop.ranges, span], direct.widened(), lagged, delay, (), extra, blurs)
