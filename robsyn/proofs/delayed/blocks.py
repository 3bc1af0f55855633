"""Builds the dynamic blocks that do most harm to one member with several dead times."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robsyn.exact.delayed import theorems
from robsyn.exact.families import FiniteFamily
from robsyn.proofs.delayed.balance import balanced_logs, factors
from robsyn.proofs.delayed_witness import float_spectrum, response_of
from robsyn.proofs.question import GRACE, STABLE, Question
from robsyn.support.arrays import Array, ComplexArray

# Blocks are tried this much past the size that puts a pole on the axis, and at their full size.
_PAST = 1.002, 1.05, np.inf
_ZOOMS, _ZOOM_POINTS = 2, 17


@np.errstate(all="ignore")
def harmful_members(question: Question, at_rest: Array, real: Array) -> Iterator[Array]:
    """`at_rest` is the member at the point `real` of the base, with every block at zero."""
    member = question.member(question.exact(at_rest))
    family = replace(question.stated, base=FiniteFamily([member]))
    claim = None if question.claim is STABLE else question.statement["claim"]
    grid = np.unique(float_spectrum(member, question.feedback).omega)
    for _, part in theorems.parts(family, question.feedback, claim, question.budget(least=GRACE)):
        if (gain := part.tested.gain) is None:
            continue
        response, omega, count = response_of(gain, part.loop.characteristic), grid, gain.blocks
        for _ in range(_ZOOMS + 1):
            found = [_opposed(matrix, count) for matrix in np.nan_to_num(response(omega))]
            top = int(np.argmax([abs(eigenvalue) for eigenvalue, _ in found]))
            frequency, (eigenvalue, phases) = omega[top], found[top]
            omega = np.linspace(omega[max(top - 1, 0)], omega[min(top + 1, len(omega) - 1)], _ZOOM_POINTS)
        for past in _PAST if eigenvalue else ():
            values = phases * abs(eigenvalue) / eigenvalue * min(past / abs(eigenvalue), 1)
            yield question.plant.point_through(real, frequency, list(values.reshape(-1, 1, 1)))


def _opposed(matrix: ComplexArray, blocks: int) -> tuple[complex, ComplexArray]:
    """The largest eigenvalue of M Δ, and the blocks of that Δ, which turns the balanced M's output into its input."""
    if not matrix.any():
        return 0, np.ones(blocks, dtype=complex)
    scaled = matrix * factors(balanced_logs(matrix, np.abs(matrix), blocks), matrix.shape)
    left, _, right = np.linalg.svd(scaled)
    out, into = left[:, 0], right[0].conj()
    phases, delta = (
        np.exp(1j * np.angle(into[:blocks] * out[:blocks].conj())),
        np.zeros(matrix.shape[::-1], dtype=complex),
    )
    delta[range(blocks), range(blocks)] = phases
    # The channel whose norm is bounded is closed by a full block.
    rest = np.outer(into[blocks:], out[blocks:].conj())
    delta[blocks:, blocks:] = rest / (np.linalg.norm(rest) or 1)
    values = np.linalg.eigvals(scaled @ delta)
    return values[np.abs(values).argmax()], phases
