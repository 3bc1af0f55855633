"""Samples a continuous controller by Tustin's rule, s = 2 (z - 1)/(h (z + 1))."""

from fractions import Fraction

import control
import numpy as np
from flint import fmpq_poly

from robsyn.errors import InputError
from robsyn.exact.polynomials import coefficients_of, polynomial, rational
from robsyn.models.bilinear import from_state_image
from robsyn.models.exact_system import ExactTransferFunction, Polynomial, exact_entries
from robsyn.models.numbers import shortest_decimal
from robsyn.models.pid import PID
from robsyn.models.realisation import Realisation
from robsyn.models.systems import from_matrices, labels_of


def tustin(controller: control.LTI, period: float) -> control.LTI:
    """A transfer function is mapped exactly, so that an integrator is at z = 1 and not a rounding away from it."""
    if isinstance(controller, PID) and not controller.edited:
        return controller.sample(period, "tustin")
    if isinstance(controller, control.StateSpace):
        try:
            matrices = from_state_image(Realisation.of(controller), period)
        except np.linalg.LinAlgError:
            raise _not_causal(period) from None
        return from_matrices(matrices, period, **labels_of(controller))
    entries = [[_mapped(num, den, period) for num, den in row] for row in exact_entries(controller)]
    return ExactTransferFunction(entries, period, **labels_of(controller))


def _mapped(num: Polynomial, den: Polynomial, period: float) -> tuple[Polynomial, Polynomial]:
    degree, half = max(len(num), len(den)) - 1, shortest_decimal(period) / 2
    above, below = polynomial([Fraction(1), Fraction(-1)]), polynomial([half, half])
    top, bottom = (
        sum((rational(value) * above**k * below ** (degree - k) for k, value in enumerate(reversed(poly))), fmpq_poly())
        for poly in (num, den)
    )
    if bottom.degree() < degree:
        raise _not_causal(period)
    return coefficients_of(top / bottom[degree]), coefficients_of(bottom / bottom[degree])


def _not_causal(period: float) -> InputError:
    return InputError(
        f"The controller has a pole at s = 2/{period:g}, which Tustin's rule maps to infinity. Use another period."
    )
