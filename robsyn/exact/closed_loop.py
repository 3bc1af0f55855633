"""The closed loops of a family as ratios of polynomials in s and the parameters of a box."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly

from robsyn.exact.bilinear import image
from robsyn.exact.blurred import blurred
from robsyn.exact.budget import Budget
from robsyn.exact.families import (
    Family,
    FiniteFamily,
    IntervalFamily,
    ParametricFamily,
    Polytope,
    Ranges,
    parameter_ring,
)
from robsyn.exact.feedback import Feedback
from robsyn.exact.kharitonov import SEGMENTS, kharitonov_polynomials
from robsyn.exact.rational_loop import POLYTOPE_PARAMETERS, as_transfer_function, closed_loop
from robsyn.exact.realisation import as_model
from robsyn.exact.ring import Poly
from robsyn.exact.symbolic import UNIT, Place, Symbolic, symbolic
from robsyn.exact.systems import (
    System,
    Unsuitable,
    as_ratio,
    blocks,
    characteristic_polynomial,
    identity,
    is_zero,
    part,
    times,
)
from robsyn.exact.uncertain import MatrixFamily, StateFamily, has_dynamic_blocks

Matrix = list[list[Poly]]


@dataclass(frozen=True)
class Loop:
    """`numerators` gives a channel over `characteristic`: "S", "T", "KS", "GS", "S at input" or "T at input"; or "LFT".

    With dead time the denominator is S + T exp(-delay*s), where `delay` is a numerator and a denominator. `place`
    says which member a point of the box is. Each of the `blurs`, times a dynamic block, adds to the numerator of T.
    """

    ranges: Ranges
    characteristic: Poly
    numerators: Callable[[str], Matrix]
    delay: tuple[fmpq_mpoly, fmpq_mpoly]
    place: Place
    blurs: Sequence[Poly] = ()

    @property
    def has_delay(self) -> bool:
        return not self.delay[0].is_zero()

    def image(self, period: fmpq, budget: Budget) -> "Loop":
        """For a stable loop in z, the one in s that has on the axis the values that it has on the circle."""

        def mapped(poly: Poly) -> Poly:
            return Poly(image(poly.terms, len(self.characteristic.terms) - 1, period, budget))

        def numerators(name: str) -> Matrix:
            return [list(map(mapped, row)) for row in self.numerators(name)]

        return replace(self, characteristic=mapped(self.characteristic), numerators=numerators)


def loops(family: Family, feedback: Feedback, on_axis: bool, budget: Budget) -> Iterator[Loop]:
    """Loops that between them hold the family's worst; `on_axis` if that is a matter of the frequency response."""
    single = family.shape == (1, 1) and not feedback.lft
    if has_dynamic_blocks(family):
        yield from blurred_loops(family, feedback, budget)
    elif isinstance(family, FiniteFamily):
        for index, member in enumerate(family.members):
            place = _constant([fmpq(index)])
            if single:
                yield _single(ParametricFamily.of_one(as_ratio(member, budget)), feedback, place, budget)
            else:
                yield _fixed(member, feedback, place, budget)
    elif isinstance(family, Polytope | MatrixFamily | StateFamily):
        yield _of_symbols(symbolic(family, POLYTOPE_PARAMETERS), feedback, single, budget)
    elif single and isinstance(family, IntervalFamily):
        yield from (_single(plant, feedback, place, budget) for plant, place in _interval_parts(family, on_axis))
    elif single and isinstance(family, ParametricFamily):
        yield _single(family, feedback, list, budget)
    else:
        raise Unsuitable("no theorem on scores covers this kind of plant")


def blurred_loops(family: Any, feedback: Feedback, budget: Budget) -> Iterator[Loop]:
    if feedback.lft or feedback.period:
        raise Unsuitable("this theorem on dynamic blocks is for u = C (r - y) in continuous time")
    for each in blurred(family, budget):
        blurs = [blur.times(feedback.ratio(budget).num, budget) for blur in each.blurs]
        yield replace(_single(each.centre, feedback, each.place, budget), blurs=blurs)


def _constant(point: Sequence[fmpq]) -> Place:
    return lambda _: point


def _values(polys: Sequence[fmpq_mpoly]) -> Place:
    return lambda point: [poly(*point) for poly in polys]


def _single(plant: ParametricFamily, feedback: Feedback, place: Place, budget: Budget) -> Loop:
    controller, num, den = feedback.ratio(budget), Poly(plant.num), Poly(plant.den)
    d, n = den.times(controller.den, budget), num.times(controller.num, budget)

    def numerators(name: str) -> Matrix:
        if name in ("KS", "GS"):
            return [[den.times(controller.num, budget) if name == "KS" else num.times(controller.den, budget)]]
        return [[{"S": d, "T": n}[name.removesuffix(" at input")]]]

    return Loop(plant.ranges, d + n, numerators, (plant.delay_num, plant.delay_den), place)


def _interval_parts(family: IntervalFamily, on_axis: bool) -> Iterator[tuple[ParametricFamily, Place]]:
    """The whole box, or the segments between the Kharitonov plants.

    At each frequency the segments hold the boundary of the plant's values (Chapellat, Dahleh and Bhattacharyya, 1990).
    A weighted gain is subharmonic in that value, and a margin's path starts outside it, so both are worst there.
    """
    bounds = [*family.num, *family.den]
    uncertain = [index for index, (low, high) in enumerate(bounds) if low < high]
    if not on_axis or len(uncertain) <= 2:
        yield family.as_box(), list
        return
    nums, dens = kharitonov_polynomials(family.num), kharitonov_polynomials(family.den)
    ends = dict.fromkeys(tuple(sorted(nums[i] + dens[j] for i, j in segment)) for segment in SEGMENTS)
    ring, ranges = parameter_ring(1), [UNIT]
    rows = [[a + (b - a) * ring.gen(0) for a, b in zip(*pair, strict=True)] for pair in ends if pair[0] != pair[1]]
    for row in rows:
        num, den = row[: len(family.num)][::-1], row[len(family.num) :][::-1]
        plant = ParametricFamily(ranges, num, den, ring.constant(0), ring.constant(1))
        yield plant, _values([row[index] for index in uncertain])


def loop_equations(plant: System, feedback: Feedback, budget: Budget) -> tuple[fmpq_mat, int, int]:
    """The matrix from (states, u, y, w) to (rates, 0, 0, z), the number of states, and that of all unknowns.

    Under u = C (r - y), w is the set-points and the loads, and z the errors and the controls.
    """
    g, k = as_model(plant, budget), as_model(feedback.controller, budget)
    if not is_zero(k.e):
        raise Unsuitable("a loop in state space needs a proper controller")
    n, m, (nu, ny) = g.a.nrows(), k.a.nrows(), k.shape
    b, c, d, zeros = g.b, g.c, g.d, fmpq_mat
    if not feedback.lft:
        b, c = blocks([[zeros(n, ny), b, b]]), blocks([[-c], [zeros(nu, n)], [-c]])
        error = [identity(ny), -d, -d]
        d = blocks([error, [zeros(nu, ny), zeros(nu, nu), identity(nu)], error])
    x, z, w = range(n), range(d.nrows() - ny), range(d.ncols() - nu)
    y, u = range(len(z), d.nrows()), range(len(w), d.ncols())
    rows = [
        [g.a, zeros(n, m), part(b, x, u), zeros(n, ny), part(b, x, w)],
        [zeros(m, n), k.a, zeros(m, nu), k.b, zeros(m, len(w))],
        [zeros(nu, n), k.c, -identity(nu), k.d, zeros(nu, len(w))],
        [part(c, y, x), zeros(ny, m), part(d, y, u), -identity(ny), part(d, y, w)],
        [part(c, z, x), zeros(len(z), m), part(d, z, u), zeros(len(z), ny), part(d, z, w)],
    ]
    return blocks(rows), n + m, n + m + nu + ny


def _of_entries(
    ranges: Ranges,
    characteristic: Poly,
    entry: Callable[[int, int], Poly],
    shape: Any,
    feedback: Feedback,
    place: Place,
) -> Loop:
    outputs = feedback.controller.shape[1]
    errors, controls = range(outputs), range(outputs, shape[0])

    def block(rows: range, columns: range, sign: int = 1, complement: bool = False) -> Matrix:
        return [[characteristic * int(complement and i == j) + entry(i, j) * sign for j in columns] for i in rows]

    channels = {
        "S": (errors, errors),
        "T": (errors, errors, -1, True),
        "KS": (controls, errors),
        "GS": (errors, controls, -1),
        "S at input": (controls, controls, 1, True),
        "T at input": (controls, controls, -1),
        "LFT": (range(shape[0]), range(shape[1])),
    }
    delay = characteristic.zero, characteristic.zero + 1
    return Loop(ranges, characteristic, lambda name: block(*channels[name]), delay, place)  # type: ignore[arg-type]


def _fixed(plant: System, feedback: Feedback, place: Place, budget: Budget) -> Loop:
    whole, states, unknowns = loop_equations(plant, feedback, budget)
    x, algebraic = range(states), range(states, unknowns)
    rows, columns = ([*x, *range(unknowns, count)] for count in (whole.nrows(), whole.ncols()))
    if (square := part(whole, algebraic, algebraic)).det() == 0:
        raise Unsuitable("the loop is ill-posed")
    solved = times(square.inv(), part(whole, algebraic, columns), budget)
    closed = part(whole, rows, columns) - times(part(whole, rows, algebraic), solved, budget)
    den = characteristic_polynomial(a := part(closed, x, x), budget)

    @cache
    def entry(i: int, j: int) -> Poly:
        moved = a - part(closed, x, [states + j]) * part(closed, [states + i], x)
        return Poly.fixed(characteristic_polynomial(moved, budget) + (closed[states + i, states + j] - 1) * den, 0)

    return _of_entries((), Poly.fixed(den, 0), entry, (len(rows) - states, len(columns) - states), feedback, place)


def _of_symbols(form: Symbolic, feedback: Feedback, single: bool, budget: Budget) -> Loop:
    if single:
        return _single(as_transfer_function(form, budget), feedback, form.place, budget)
    den, rows = closed_loop(form, feedback, budget)
    shape = len(rows), len(rows[0]) if rows else 0
    return _of_entries(form.ranges, den, lambda i, j: rows[i][j], shape, feedback, form.place)
