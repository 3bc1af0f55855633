"""A transfer matrix in state space with the fewest states, from its Markov parameters (Ho and Kalman, 1966)."""

from dataclasses import replace
from itertools import product as pairs

from flint import fmpq, fmpq_mat

from robsyn.exact.budget import Budget
from robsyn.exact.quotients import Quotient, Sparse, add_to, product, schur_complement
from robsyn.exact.ring import Poly
from robsyn.exact.symbolic import Symbolic, with_s


def in_state_space(form: Symbolic, order: int, budget: Budget) -> Symbolic | None:
    """`order` is the McMillan degree. None if the centre of the box has a lower one.

    The entries are divided by a minor of the Hankel matrix, which is not zero at the centre but may be elsewhere.
    """
    (outputs, inputs), zero = form.size, Quotient(form.ring.constant(0))
    series = {at: _markov(entry, 2 * order + 1, budget) for at, entry in form.entries.items()}

    def hankel(row: int, column: int) -> Quotient:
        """Negative rows of the first columns hold the feed-through."""
        (down, i), (across, j) = divmod(row, outputs), divmod(column, inputs)
        return series[i, j][down + across + 1] if (i, j) in series else zero

    centre = [*((low + high) / 2 for low, high in form.all_ranges), fmpq()]
    values = [[hankel(i, j) for j in range(order * inputs)] for i in range(order * outputs)]
    at_centre = fmpq_mat([[x.num(*centre) / x.den(*centre) for x in row] for row in budget.paced(values)])
    rows, columns = _independent(at_centre.transpose()), _independent(at_centre)
    if len(rows) < order:
        return None
    # [A; C] is these rows of the Hankel matrix times the inverse of its minor.
    later = [*(row + outputs for row in rows), *range(outputs)]
    equations: Sparse = {(k, order + k): Quotient(-form.ring.constant(1)) for k in range(order)}
    for (i, row), (j, column) in pairs(enumerate([*rows, *later]), enumerate(columns)):
        add_to(equations, (i, j), hankel(row, column))
    solved = schur_complement(equations, range(order), budget)[0]
    whole = [
        [*(solved.get((order + i, order + k), zero) for k in range(order)), *(hankel(row, j) for j in range(inputs))]
        for i, row in enumerate([*rows, *range(-outputs, 0)])
    ]
    return replace(form, states=order, written=[[(x.num, x.den) for x in row] for row in whole])


def _markov(entry: Quotient, count: int, budget: Budget) -> list[Quotient]:
    """The first coefficients of its series in 1/s, by long division."""
    num, den = ([Quotient(with_s([term])) for term in Poly.split(poly).terms[::-1]] for poly in (entry.num, entry.den))
    zero, series = Quotient(0 * entry.den), list[Quotient]()
    for left in ([zero] * (len(den) - len(num)) + num + [zero] * count)[:count]:
        known = (-product(a, b, budget) for a, b in zip(den[1:], reversed(series), strict=False))
        series.append(sum(known, left) / den[0])
    return series


def _independent(matrix: fmpq_mat) -> list[int]:
    """The first columns that span the others."""
    echelon, rank = matrix.rref()
    return [next(j for j, value in enumerate(row) if value) for row in echelon.table()[:rank]]
