"""The central H-infinity controller in ball arithmetic, and its rounding to floats."""

from collections.abc import Iterator

import numpy as np
from flint import acb_mat, arb, arb_mat, fmpq

from robsyn.exact.riccati import StandardPlant, Undecided, gain, joined, solve
from robsyn.exact.systems import identity, part
from robsyn.models.numbers import float_matrix
from robsyn.models.realisation import Realisation

# The controller is known to this share of its largest entry before it is rounded, so that small entries are right too.
_ACCURACY_BITS = 200


def central_controller(plant: StandardPlant, gamma: fmpq, x: arb_mat, y: arb_mat) -> arb_mat:
    """The matrix [A B; C D] of the controller of Glover and Doyle (1988), with D12 and D21 as they come and no D22."""
    dual, states, square = plant.transposed(), plant.states, arb(gamma**2)
    w, u, z, measured = range(plant.nw), plant.controls, range(plant.nz), dual.controls
    a, b, c, d = (arb_mat(m) for m in (plant.a, plant.b, plant.c, plant.d))
    d11, d12, d21 = part(d, z, w), part(d, z, u), part(d, measured, w)
    feedback, injection = gain(plant, gamma, x), gain(dual, gamma, y).transpose()
    b2 = part(b, states, u) + part(injection, states, z) * d12
    c2 = part(c, measured, states) + d21 * part(feedback, w, states)
    dk = _feedthrough(d11, d12, d21, square)
    bk = solve(_eye(len(states)) - y * x / square, b2 * dk - part(injection, states, measured))
    matrix = joined([[a + b * feedback - bk * c2, bk], [part(feedback, u, states) - dk * c2, dk]])
    entries = matrix.entries()
    if not max(e.rad() for e in entries) <= max(abs(e.mid()) for e in entries) / 2**_ACCURACY_BITS + arb(2) ** -1100:
        raise Undecided
    return matrix.mid()


def _feedthrough(d11: arb_mat, d12: arb_mat, d21: arb_mat, square: arb) -> arb_mat:
    """The central choice of D that keeps the gain at infinite frequency below the level."""
    left, right = solve(d12.transpose() * d12, d12.transpose()), solve(d21 * d21.transpose(), d21).transpose()
    unreached = d11 - d12 * left * d11
    fixed = unreached - unreached * right * d21
    slack = _eye(d11.nrows()) * square - fixed * fixed.transpose()
    return -left * (d11 + d11 * fixed.transpose() * solve(slack, unreached)) * right


def _eye(size: int) -> arb_mat:
    return arb_mat(identity(size))


def rounded(matrix: arb_mat, order: int) -> Iterator[Realisation]:
    """A controller in floats, as it is and in modal form, in which rounding disturbs slow poles the least."""
    yield Realisation.split(float_matrix(matrix), order)
    states, inputs, outputs = range(order), range(order, matrix.ncols()), range(order, matrix.nrows())
    a = part(matrix, states, states)
    poles, vectors = acb_mat(a).eig(right=True, algorithm="approx")
    columns, blocks = [], list[int]()
    for index, (pole, vector) in enumerate(zip(poles, vectors.transpose().tolist(), strict=True)):
        largest = max(vector, key=lambda entry: abs(entry).mid())
        vector = [entry / largest for entry in vector]
        if abs(pole.imag) <= abs(pole) / 2 ** (_ACCURACY_BITS // 2):
            columns.append([entry.real for entry in vector])
        elif pole.imag > 0:
            columns += [[entry.real for entry in vector], [entry.imag for entry in vector]]
        blocks += [index] * (len(columns) - len(blocks))
    if len(columns) != order:
        return
    basis = arb_mat(columns).transpose().mid()
    top = solve(basis, joined([[a * basis, part(matrix, states, inputs)]]))
    bottom = joined([[part(matrix, outputs, states) * basis, part(matrix, outputs, inputs)]])
    modal = Realisation.split(float_matrix(joined([[top], [bottom]])), order)
    yield modal._replace(A=modal.A * np.equal.outer(blocks, blocks))
