"""The transfer functions of scipy.signal, read without scipy's conversions, which round and drop coefficients."""

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
from scipy import signal

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.polynomials import coefficients_of, polynomial
from robsyn.models.exact_system import ExactTransferFunction, Polynomial, without_leading_zeros
from robsyn.models.numbers import exact_number


def from_coefficients(system: signal.TransferFunction, field: str) -> ExactTransferFunction:
    """Each row of the numerator is one output."""
    den, *nums = (_coefficients(row, field) for row in (system.den, *np.atleast_2d(system.num)))
    if not any(den):
        raise InputError(f"{field} has a denominator that is zero.")
    return ExactTransferFunction([[(num, den)] for num in nums])


def from_roots(system: signal.ZerosPolesGain, field: str) -> ExactTransferFunction:
    """Zeros and poles are multiplied out exactly. Each row of the zeros is one output."""
    rows, gains = np.atleast_2d(system.zeros), np.ravel(system.gain)
    if rows.ndim > 2 or np.ndim(system.poles) > 1 or len(gains) not in (1, len(rows)):
        raise InputError(f"{field} needs one list of poles, and a list of zeros and a gain for each output.")
    den = _expanded(system.poles, Fraction(1), f"{field}.poles")
    nums = (
        _expanded(zeros, _real(gain, f"{field}.gain"), f"{field}.zeros")
        for zeros, gain in zip(rows, np.broadcast_to(gains, len(rows)), strict=True)
    )
    return ExactTransferFunction([[(num, den)] for num in nums])


def _expanded(roots: np.ndarray, gain: Fraction, field: str) -> Polynomial:
    limits.check_limit(f"The number of {field}", len(roots), limits.STATES)
    counts = Counter((exact_number(root.real, field), exact_number(root.imag, field)) for root in roots)
    product = polynomial([gain])
    for (real, imag), count in counts.items():
        if counts[real, -imag] < count:
            raise InputError(
                f"{field}: {complex(real, imag)} has no exact conjugate, so the system is not real. "
                "Give complex roots in pairs, as p and p.conjugate()."
            )
        if imag >= 0:
            product *= polynomial([1, -2 * real, real**2 + imag**2] if imag else [1, -real]) ** count
    return tuple(exact_number(value, f"A coefficient of {field}, expanded,") for value in coefficients_of(product))


def _coefficients(values: Iterable[complex], field: str) -> Polynomial:
    return without_leading_zeros([_real(value, f"A coefficient of {field}") for value in values])


def _real(value: complex, field: str) -> Fraction:
    """A complex type is no obstacle where the imaginary part is zero."""
    return exact_number(
        value.real if isinstance(value, complex | np.complexfloating) and not value.imag else value, field
    )
