"""The weights of a perturbed plant, each as one square transfer matrix with exact coefficients."""

from fractions import Fraction
from typing import Any

import control

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.polynomials import is_hurwitz, polynomial
from robsyn.models.exact_system import ExactTransferFunction, exact_entries, without_leading_zeros
from robsyn.models.numbers import entry_name, is_list
from robsyn.models.systems import as_system, require_siso
from robsyn.models.transfer import Transfer, entries_of

_ZERO = Transfer((Fraction(0),), (Fraction(1),))


def read_weight(value: Any, size: int, role: str) -> control.TransferFunction:
    """From one system for every channel, a list with one for each, rows of entries, or a square system."""
    channels = f"the plant has {size} {'input' if role == 'input' else 'output'}{'s' * (size > 1)}"
    if is_list(value) and len(value) != size:
        raise InputError(f"{role} has {len(value)} entries or rows, but {channels}.")
    if is_list(value) and any(map(is_list, value)):
        for i, row in enumerate(value):
            if not is_list(row) or len(row) != size:
                raise InputError(f"{role}[{i}] (row {i + 1}) must have {size} entries, as {channels}.")
        rows = [[_scalar(entry, entry_name(role, i, j)) for j, entry in enumerate(row)] for i, row in enumerate(value)]
    elif is_list(value):
        rows = _diagonal([_scalar(entry, f"{role}[{k}]") for k, entry in enumerate(value)])
    elif (system := _system(value, role)).issiso():
        rows = _diagonal([_scalar(system, role)] * size)
    elif (system.noutputs, system.ninputs) != (size, size):
        raise InputError(f"{role} is {system.noutputs}×{system.ninputs}, but must be square, and {channels}.")
    else:
        rows = [
            [_checked(entry, entry_name(role, i, j)) for j, entry in enumerate(row)]
            for i, row in enumerate(entries_of(system))
        ]
    return ExactTransferFunction([[(entry.num, entry.den) for entry in row] for row in rows])


def weight_times(weight: control.TransferFunction, factor: Fraction) -> control.TransferFunction:
    rows = exact_entries(weight)
    return ExactTransferFunction(
        [[(without_leading_zeros([factor * value for value in num]), den) for num, den in row] for row in rows]
    )


def _diagonal(entries: list[Transfer]) -> list[list[Transfer]]:
    return [[entry if i == j else _ZERO for j in range(len(entries))] for i, entry in enumerate(entries)]


def _system(value: Any, field: str) -> control.TransferFunction | control.StateSpace:
    system = as_system(value, field)
    limits.check_limit(f"The number of states of {field}", getattr(system, "nstates", 0) or 0, limits.POLYNOMIAL_ORDER)
    return system


def _scalar(value: Any, field: str) -> Transfer:
    require_siso(system := _system(0 if value is None else value, field), field)
    return _checked(Transfer.of(system), field)


def _checked(entry: Transfer, field: str) -> Transfer:
    limits.check_limit(f"The order of {field}", len(entry.den) - 1, limits.POLYNOMIAL_ORDER)
    if len(entry.num) > len(entry.den):
        raise InputError(
            f"{field} is improper: the degree of its numerator is above that of its denominator. Give it a fast pole."
        )
    if not is_hurwitz(polynomial(entry.den)):
        raise InputError(
            f"{field} is not stable: it has a pole on the imaginary axis or to the right of it. Only a weight's gain "
            "counts, so mirror such a pole, and move an integrator a little to the left."
        )
    # A state-space weight writes all of its poles under each entry.
    return entry if any(entry.num) else _ZERO
