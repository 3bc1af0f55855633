"""Closes the loop around a state-space model, a transfer matrix or a polytope, with its real parameters as symbols.

Polynomials here have s as their last variable. The poles of a transfer matrix are those that it has at almost every
point. Where a member has fewer, its characteristic polynomial divides this one, so a proof still covers it.
"""

from collections.abc import Iterable
from functools import reduce
from math import comb

from flint import fmpq_mpoly, fmpq_poly

from robsyn.exact.budget import Budget, check_size
from robsyn.exact.families import ParametricFamily
from robsyn.exact.feedback import UNIT_FEEDBACK, Feedback, IllPosed
from robsyn.exact.quotients import Quotient, Sparse, add_to, product, schur_complement
from robsyn.exact.realisation import as_model
from robsyn.exact.ring import Poly
from robsyn.exact.symbolic import Symbolic
from robsyn.exact.systems import Unsuitable, characteristic_polynomial, transfer_entries

# Those of a matrix of six rows and eight columns.
_MINORS = comb(14, 6)
# Each parameter of a polytope raises the number of Bernstein coefficients at least threefold.
POLYTOPE_PARAMETERS = 10


def as_single_loop(form: Symbolic, feedback: Feedback, budget: Budget) -> tuple[ParametricFamily, Feedback]:
    """A transfer function and a controller that have this loop's characteristic polynomial."""
    if form.shape == (1, 1):
        return as_transfer_function(form, budget), feedback
    characteristic = Poly.split(_closed(form, feedback, False, budget)[0].num)
    zero = characteristic.zero
    return ParametricFamily(form.ranges, [zero], characteristic.terms, zero, zero + 1), UNIT_FEEDBACK


def as_transfer_function(form: Symbolic, budget: Budget) -> ParametricFamily:
    """Of a plant with one input and one output. Hidden modes stay in both polynomials."""
    den, ((num,),) = _over_one_denominator(*_open_loop(form, budget), (1, 1), budget)
    return ParametricFamily(form.ranges, num.terms, den.terms, den.zero, den.zero + 1)


def closed_loop(form: Symbolic, feedback: Feedback, budget: Budget) -> tuple[Poly, list[list[Poly]]]:
    """The characteristic polynomial, and over it the loop from w to z, as `closed_loop.loop_equations` names those."""
    (outputs, inputs), (controls, measurements) = form.shape, feedback.controller.shape
    shape = (outputs - measurements, inputs - controls) if feedback.lft else (outputs + inputs,) * 2
    return _over_one_denominator(*_closed(form, feedback, True, budget), shape, budget)


def _order(poly: fmpq_mpoly) -> int:
    return int(poly.degrees()[-1])


def _common_multiple(polys: Iterable[fmpq_mpoly], first: fmpq_mpoly) -> fmpq_mpoly:
    return reduce(lambda so_far, poly: so_far * (poly / so_far.gcd(poly)), polys, first)


def _over_one_denominator(
    poles: Quotient, entries: Sparse, shape: tuple[int, int], budget: Budget
) -> tuple[Poly, list[list[Poly]]]:
    """What is left to clear divides a product of the plant's own divisors, and so is nowhere zero in the box."""
    nums = {place: product(entry, poles, budget) for place, entry in entries.items()}
    common = _common_multiple((num.den for num in nums.values()), poles.den)
    if _order(common):
        raise Unsuitable("the loop has a pole that its characteristic polynomial lacks")

    def cleared(value: Quotient | None) -> Poly:
        budget.check()
        return Poly.split(value.num * (common / value.den) if value else 0 * common)

    return cleared(poles), [[cleared(nums.get((i, j))) for j in range(shape[1])] for i in range(shape[0])]


def _open_loop(form: Symbolic, budget: Budget) -> tuple[Quotient, Sparse]:
    """The polynomial of the plant's poles, up to a factor that is nowhere zero; and its transfer matrix."""
    if form.dynamic:
        raise Unsuitable("a dynamic parameter has no range to subdivide")
    if (states := form.states) is None:
        return Quotient(_pole_polynomial(form, budget)), form.entries
    equations, s = dict(form.entries), form.ring.gens()[-1]
    for k in range(states):
        add_to(equations, (k, k), Quotient(-s))
    entries, pivots = schur_complement(equations, range(states), budget)
    poles = reduce(lambda so_far, pivot: product(so_far, pivot, budget), pivots, Quotient(s**0))
    return poles, {(i - states, j - states): entry for (i, j), entry in entries.items()}


def _pole_polynomial(form: Symbolic, budget: Budget) -> fmpq_mpoly:
    """The least common denominator of all minors (MacFarlane and Karcanias, 1976), with the poles that cancel."""
    check_size("the number of minors of a transfer matrix", comb(sum(form.size), form.size[0]), _MINORS)
    poles = form.ring.constant(1)
    minors: dict[tuple[tuple[int, ...], tuple[int, ...]], Quotient] = {((), ()): Quotient(poles)}
    while minors:
        smaller, minors = minors, {}
        # Laplace's expansion along the last row.
        for (rows, columns), minor in smaller.items():
            for (i, j), entry in form.entries.items():
                if i > max(rows, default=-1) and j not in columns:
                    term = product(minor, -entry if sum(k > j for k in columns) % 2 else entry, budget)
                    add_to(minors, ((*rows, i), tuple(sorted([*columns, j]))), term)
        for minor in minors.values():
            poles = product(Quotient(poles), Quotient(minor.den / poles.gcd(minor.den)), budget).num
    return _common_multiple((factor**least for factor, least in form.cancelled_poles(budget)), poles)


def _closed(form: Symbolic, feedback: Feedback, with_signals: bool, budget: Budget) -> tuple[Quotient, Sparse]:
    """The characteristic polynomial, whose leading coefficient is zero just where the loop is ill-posed."""
    poles, plant = _open_loop(form, budget)
    (outputs, inputs), (controls, measurements), s = form.shape, feedback.controller.shape, form.ring.gens()[-1]
    if not feedback.lft:
        plant = _with_errors(plant, outputs, inputs, Quotient(s**0))
        outputs, inputs = 2 * outputs + inputs, outputs + 2 * inputs
    # The unknowns y and u come first, then z among the rows and w among the columns.
    unknowns, z, w = range(measurements + controls), outputs - measurements, inputs - controls
    equations = {
        (i - z if i >= z else len(unknowns) + i, measurements + j - w if j >= w else len(unknowns) + j): entry
        for (i, j), entry in plant.items()
        if with_signals or (i >= z and j >= w)
    }

    def lifted(poly: fmpq_poly) -> fmpq_mpoly:
        return form.ring.from_dict({(*[0] * len(form.ranges), k): value for k, value in enumerate(poly.coeffs())})

    model = as_model(feedback.controller, budget)
    direct = {i for (i, j), x in equations.items() if max(i, j) in unknowns and _order(x.num) == _order(x.den)}
    if any(model.e[i, j] for i in range(controls) for j in direct):
        raise Unsuitable("the controller differentiates an output that depends directly on the plant's input")
    for i, row in enumerate(transfer_entries(feedback.controller, budget)):
        for j, entry in enumerate(row):
            add_to(equations, (measurements + i, j), Quotient(lifted(entry.num), lifted(entry.den)))
    equations |= {(k, k): Quotient(-(s**0)) for k in unknowns}
    entries, pivots = schur_complement(equations, unknowns, budget)
    open_poles = poles * lifted(characteristic_polynomial(model.a, budget))
    characteristic = reduce(lambda so_far, pivot: product(so_far, pivot, budget), pivots, open_poles)
    if _order(characteristic.den) or _order(characteristic.num) != _order(open_poles.num):
        raise IllPosed("the loop is ill-posed")
    return characteristic, {(i - len(unknowns), j - len(unknowns)): entry for (i, j), entry in entries.items()}


def _with_errors(plant: Sparse, outputs: int, inputs: int, one: Quotient) -> Sparse:
    """The generalised plant from (set-points, loads, u) to (errors, u, errors)."""
    last = outputs + inputs
    errors = {(i, i): one for i in range(outputs)}
    errors |= {(i, start + j): -entry for (i, j), entry in plant.items() for start in (outputs, last)}
    controls = {(outputs + j, last + j): one for j in range(inputs)}
    return errors | controls | {(last + i, j): entry for (i, j), entry in errors.items()}
