"""The orthonormal rational functions of Takenaka and Malmquist, with real coefficients."""

import numpy as np
from scipy import linalg

from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array, ComplexArray


def basis_values(poles: ComplexArray, omega: Array) -> ComplexArray:
    """A row for each frequency and a column for each pole. The poles are stable and come with their conjugates."""
    s, all_pass, columns = 1j * omega, np.ones(len(omega), complex), []
    for pole in poles[poles.imag >= 0]:
        if pole.imag:
            denominator = (s - pole) * (s - pole.conjugate())
            common = np.sqrt(-4 * pole.real) * all_pass / denominator
            columns += [s * common, abs(pole) * common]
            all_pass = all_pass * denominator.conj() / denominator
        else:
            columns.append(np.sqrt(-2 * pole.real) * all_pass / (s - pole))
            all_pass = all_pass * (s + pole) / (s - pole)
    return np.column_stack(columns)


def basis_system(poles: ComplexArray, coefficients: Array, feedthrough: Array) -> Realisation:
    """The system that is the feed-through plus each function times its matrix of coefficients."""
    blocks, gains = [], []
    for pole in poles[poles.imag >= 0]:
        blocks.append([[2 * pole.real, -abs(pole)], [abs(pole), 0]] if pole.imag else [[pole.real]])
        gains += [np.sqrt(-4 * pole.real), 0] if pole.imag else [np.sqrt(-2 * pole.real)]
    a = linalg.block_diag(*blocks) - np.tril(np.outer(gains, gains), -1)
    inputs = np.eye(feedthrough.shape[1])
    a, b = (np.kron(matrix, inputs).astype(float) for matrix in (a, np.c_[gains]))
    return Realisation(a, b, np.hstack(list(coefficients)), feedthrough)
